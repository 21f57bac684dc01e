package e2e

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
	"github.com/mcfed/mcfed/testbed/scenario"
)

// TestMain fails the package if any gateway or radio leaves a goroutine behind.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// transcript gathers the ladder and the logs, to show if a test fails.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (w *transcript) Write(b []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.text.Write(b)
}

func (w *transcript) String() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.text.String()
}

// bed is a running scenario whose steps have been played.
type bed struct {
	*scenario.Testbed
	t   *testing.T
	ctx context.Context

	mu      sync.Mutex
	crossed []*sip.Message // what was sent between systems
	arrived []*sip.Message // what was received
}

func play(t *testing.T, s *scenario.Scenario, err error) *bed {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	b, out := &bed{t: t, ctx: ctx}, &transcript{}
	b.Testbed, err = scenario.Start(ctx, s, scenario.Options{Ladder: out, Logger: slog.New(slog.NewTextHandler(out, nil)), Tap: b.tap})
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	t.Cleanup(func() {
		if err := b.Close(); err != nil {
			t.Error(err)
		}
		if t.Failed() {
			t.Log(out)
		}
	})
	b.ok(b.Play(ctx))
	return b
}

// start runs the usual cast, with each pair of texts replaced in its file.
func start(t *testing.T, steps string, replacements ...string) *bed {
	t.Helper()
	t.Parallel()
	cast, err := os.ReadFile("testdata/systems.yaml")
	if err != nil {
		t.Fatal(err)
	}
	text := string(cast)
	for i := 0; i < len(replacements); i += 2 {
		if !strings.Contains(text, replacements[i]) {
			t.Fatalf("the cast has no %q", replacements[i])
		}
		text = strings.Replace(text, replacements[i], replacements[i+1], 1)
	}
	if steps != "" {
		text = "steps:" + steps + "\n" + text
	}
	s, err := scenario.Parse(t.Name(), []byte(text))
	return play(t, s, err)
}

// withSettings returns the replacement that gives every system a line of settings.
func withSettings(line string) []string {
	return []string{"&settings\n", "&settings\n      " + line + "\n"}
}

// withRules returns the replacement that adds keys to every system's groups section.
func withRules(keys string) []string { return []string{"groups: {", "groups: {" + keys + ", "} }

func (b *bed) tap(_ string, interconnect, sent bool, m *sip.Message) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if interconnect && sent {
		b.crossed = append(b.crossed, m.Clone())
	} else if interconnect {
		b.arrived = append(b.arrived, m.Clone())
	}
}

// between returns the bodies of the requests of one procedure that went between systems.
func (b *bed) between(procedure string) (bodies []*mc.Body) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, m := range b.crossed {
		if body, err := mc.Parse(m); err == nil && m.IsRequest() && mc.Classify(m, body).Name == procedure {
			bodies = append(bodies, body)
		}
	}
	return bodies
}

func (b *bed) ok(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bed) id(name string) string { return b.RadioOptions(name).ID }

func (b *bed) users(names ...string) []mc.Entry {
	var ids []string
	for _, name := range names {
		ids = append(ids, b.id(name))
	}
	return radio.Users(ids...)
}

func (b *bed) call(name string, q radio.Request) *radio.Session {
	b.t.Helper()
	s, err := b.Radio(name).Call(b.ctx, q)
	b.ok(err)
	return s
}

// leg waits until a user is in the same session as s.
func (b *bed) leg(name string, s *radio.Session) *radio.Session {
	b.t.Helper()
	leg, err := b.Radio(name).WaitSession(b.ctx, s.State().Service, s.Group())
	b.ok(err)
	return leg
}

func (b *bed) until(s *radio.Session, condition func(radio.SessionState) bool) radio.SessionState {
	b.t.Helper()
	state, err := s.Wait(b.ctx, condition)
	if err != nil {
		b.t.Fatalf("%v\n%+v", err, state)
	}
	return state
}

// joined waits until the server counts n participants, so that their media is set up.
func (b *bed) joined(s *radio.Session, n int) radio.SessionState {
	b.t.Helper()
	b.ok(s.Subscribe(b.ctx))
	return b.until(s, func(state radio.SessionState) bool { return len(state.Connected()) == n })
}

func (b *bed) refused(err error, status, warning int) *radio.Refusal {
	b.t.Helper()
	r, ok := errors.AsType[*radio.Refusal](err)
	if !ok || r.Status != status || r.Warning != warning {
		b.t.Fatalf("want the refusal %d %d, got: %v", status, warning, err)
	}
	return r
}

func (b *bed) device(name string, change func(*radio.Options)) *radio.Radio {
	b.t.Helper()
	o := b.RadioOptions(name)
	o.Tap, o.MediaTap = nil, nil
	change(&o)
	r, err := radio.Start(b.ctx, o)
	b.ok(err)
	b.t.Cleanup(r.Close)
	return r
}
