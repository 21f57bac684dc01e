//go:build interop

package console

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// browser is one tab. Any exception or breach of the page's policy fails the test.
type browser struct {
	t   *testing.T
	lab *lab.Lab
	ctx context.Context
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// theme is the colour scheme that the browser prefers.
type theme bool

const dark, light theme = true, false

func newBrowser(t *testing.T, l *lab.Lab, scheme theme) *browser {
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(lab.Require(t, "chromium")), chromedp.Headless, chromedp.DisableGPU, chromedp.NoFirstRun,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-sync", true), chromedp.Flag("disable-dev-shm-usage", true),
		// Nothing but loopback resolves, so the browser can reach no other host.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.*"), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("force-dark-mode", scheme == dark), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.WSURLReadTimeout(lab.Patience),
	}
	ctx, stop := context.WithTimeout(context.Background(), 3*lab.Patience)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var watching sync.WaitGroup
	b := &browser{t, l, ctx}
	t.Cleanup(func() {
		if t.Failed() {
			b.shoot("failed-" + t.Name())
		}
		closeTab()
		stopBrowser()
		stop()
		watching.Wait()
	})
	must(0, chromedp.Do(ctx, chromedp.EmulateViewport(1440, 900)))(t) // the browser lasts as long as its first action's context
	messages := chromedp.Console(ctx)
	watching.Go(func() {
		for m, err := range messages {
			// The browser also logs each request that is refused, which tests cause on purpose.
			if err == nil && (m.Type == chromedp.ConsoleError || m.Type == chromedp.ConsoleException) && !strings.Contains(m.Text, "Failed to load resource") {
				t.Errorf("the page reports: %s", m.Text)
			}
		}
	})
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, lab.Patience)
	defer cancel()
	must(0, chromedp.Do(ctx, steps...))(b.t)
}

func evaluate[T any](b *browser, format string, args ...any) T {
	b.t.Helper()
	return must(chromedp.Run(b.ctx, chromedp.Evaluate[T](fmt.Sprintf(format, args...), chromedp.EvalAwaitPromise)))(b.t)
}

// until waits for the visible text of an element, with single spaces, to pass a test.
func (b *browser) until(selector, what string, test func(string) bool) {
	b.t.Helper()
	script := fmt.Sprintf(`[...document.querySelectorAll(%q)].filter((e) => e.checkVisibility()).map((e) => e.innerText).join(' ')`, selector)
	b.lab.Until(selector+" "+what, func() error {
		text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script))
		if text = strings.Join(strings.Fields(text), " "); err == nil && !test(text) {
			err = fmt.Errorf("it shows %q", text)
		}
		return err
	})
}

func (b *browser) sees(selector, text string) {
	b.t.Helper()
	b.until(selector, "shows "+text, func(shown string) bool { return strings.Contains(shown, text) })
}

func (b *browser) hides(selector string) {
	b.t.Helper()
	b.holds(fmt.Sprintf(`!document.querySelector(%q).checkVisibility()`, selector))
}

// holds waits until a script gives true.
func (b *browser) holds(script string) {
	b.t.Helper()
	b.lab.Until(script, func() error {
		ok, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](script, chromedp.EvalAwaitPromise))
		if err == nil && !ok {
			err = errors.New("it is false")
		}
		return err
	})
}

// choose picks an option of a list.
func (b *browser) choose(selector, value string) {
	b.t.Helper()
	b.do(chromedp.WaitVisible(chromedp.CSS(selector)))
	evaluate[bool](b, `((e) => (e.value = %q, e.dispatchEvent(new Event('change'))))(document.querySelector(%q))`, value, selector)
}

func (b *browser) click(selector string) {
	b.t.Helper()
	b.do(chromedp.WaitEnabled(chromedp.CSS(selector)), chromedp.Click(chromedp.CSS(selector)))
}

// write replaces the text of a field, by typing.
func (b *browser) write(selector, text string) {
	b.t.Helper()
	b.do(chromedp.WaitVisible(chromedp.CSS(selector)))
	evaluate[bool](b, `((e) => (e.focus(), e.select(), true))(document.querySelector(%q))`, selector)
	b.do(chromedp.KeyEvent(text))
}

// tabTo presses Tab until an element has the focus.
func (b *browser) tabTo(selector string) {
	b.t.Helper()
	for range 40 {
		if evaluate[bool](b, `document.activeElement.matches(%q)`, selector) {
			return
		}
		b.do(chromedp.KeyEvent("\t"))
	}
	b.t.Fatalf("Tab never reaches %s", selector)
}

func (b *browser) signIn(s *lab.System, token string) {
	b.t.Helper()
	b.do(chromedp.Navigate("http://" + s.Admin.String() + "/"))
	b.click("#other-way")
	b.write("#token", token+"\r")
	b.sees("#feed", "Live")
}

func (b *browser) signInAs(s *lab.System, dispatcher string) {
	b.t.Helper()
	b.do(chromedp.Navigate("http://" + s.Admin.String() + "/"))
	b.write("#name", dispatcher)
	b.write("#password", lab.Password+"\r")
	b.sees("#feed", "Live")
}

// mapMiddle returns the middle of the map in the window.
func (b *browser) mapMiddle() (x, y float64) {
	b.t.Helper()
	box := evaluate[struct{ X, Y, Width, Height float64 }](b, `document.getElementById('map').getBoundingClientRect().toJSON()`)
	return box.X + box.Width/2, box.Y + box.Height/2
}

// painted waits until the page has drawn what is due.
func (b *browser) painted() {
	b.t.Helper()
	evaluate[bool](b, `new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))`)
}

func (b *browser) shoot(name string) {
	b.t.Helper()
	if folder := os.Getenv("MCFED_SCREENSHOTS"); folder != "" && b.ctx.Err() == nil {
		b.painted()
		picture := must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot()))(b.t)
		must(0, os.WriteFile(filepath.Join(folder, name+".png"), picture, 0o600))(b.t)
	}
}
