//go:build interop

package console

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

const readToken = "read-only-token-of-the-lab"

const areas = `{"type": "FeatureCollection", "features": [
{"type": "Feature", "properties": {"name": "tunnel"}, "geometry": {"type": "Polygon", "coordinates":
  [[[8.583, 46.5355], [8.586, 46.5368], [8.637, 46.5045], [8.634, 46.5032], [8.583, 46.5355]]]}},
{"type": "Feature", "properties": {"name": "shaft", "buffer": 150}, "geometry": {"type": "Point", "coordinates": [8.642, 46.516]}},
{"type": "Feature", "properties": {"name": "depot"}, "geometry": {"type": "Polygon", "coordinates":
  [[[8.645, 46.527], [8.66, 46.527], [8.662, 46.534], [8.647, 46.536], [8.645, 46.527]]]}}]}`

// region is two running systems around a tunnel at 46.52 8.61, and a third that is down.
type region struct {
	*browser
	north, south *lab.System
	radios       map[string]*radio.Radio
	api          *api.Client
}

func newRegion(t *testing.T, scheme theme) *region {
	l := lab.New(t)
	r := &region{radios: map[string]*radio.Radio{}}
	r.north = l.System("north.example",
		lab.User{ID: "ana", Org: "Rail", Roles: "dispatcher", Aliases: "control-1", Permissions: "alert|call|data|modify", Lat: 46.531, Lon: 8.654},
		lab.User{ID: "ben", Org: "Rail", Roles: "medic", Aliases: "medic-1", Lat: 46.5235, Lon: 8.613},
		lab.User{ID: "bea", Org: "Rail", Roles: "driver", Aliases: "train-4", Lat: 46.5215, Lon: 8.6035},
		lab.User{ID: "luca", Org: "Rail", Roles: "medic", Lat: 46.515, Lon: 8.606},
		lab.User{ID: "mia", Org: "Rail", Roles: "medic", Lat: 46.509, Lon: 8.558},
		lab.User{ID: "noah", Org: "Rail", Roles: "driver", Lat: 46.533, Lon: 8.572},
		lab.User{ID: "otto", Org: "<b>Fire</b>", Roles: "medic", Client: "softphone", Lat: 46.5175, Lon: 8.6175},
		lab.User{ID: "dora", Org: "Rail", Permissions: "dispatch|alert|call|data|modify|emergency"})
	r.south = l.System("south.example",
		lab.User{ID: "carl", Org: "Fire", Roles: "medic", Permissions: "call", Lat: 46.519, Lon: 8.609},
		lab.User{ID: "emil", Org: "Fire", Roles: "medic", Lat: 46.70, Lon: 8.61},
		lab.User{ID: "sven", Org: "Fire", Permissions: "dispatch"})
	l.Link(r.north, r.south, l.System("east.example"))
	r.north.Set("local.areas", l.Write("areas.geojson", []byte(areas))).Set("admin.read_token", readToken)
	for _, s := range []*lab.System{r.south, r.north} {
		// Nothing listens there: the console only links to it.
		nowhere := "http://" + l.Port(l.IP()).String()
		s.Set("telemetry.otlp_endpoint", nowhere).Set("telemetry.jaeger_url", nowhere).Start()
		for _, u := range s.Users {
			if u.Client == "" && u.Roles != "" { // the dispatchers have only the console
				r.switchOn(t, s, u.ID)
			}
		}
	}
	r.api, r.browser = &api.Client{URL: "http://" + r.north.Admin.String(), Token: lab.Token}, newBrowser(t, l, scheme)
	return r
}

func (r *region) switchOn(t *testing.T, s *lab.System, user string) {
	options := radio.Options{ID: "sip:" + user + "@" + s.Domain, Password: lab.Password, Servers: []string{"tcp://" + s.Local.String()}}
	r.radios[user] = must(radio.Start(t.Context(), options))(t)
	t.Cleanup(r.radios[user].Close)
}

// middle waits until the map shows the tunnel, and returns its middle in the window.
func (r *region) middle() (x, y float64) {
	r.click(`nav a[href="#users"]`)
	r.sees("#user-count", "6 of 8 registered")
	r.click(`nav a[href="#incidents"]`)
	r.sees("#map-readout", "46.52 8.61")
	return r.mapMiddle()
}

func (r *region) criteria() string {
	return evaluate[string](r.browser, `document.getElementById('criteria').value`)
}

func TestDrawACircleRaiseAnAlertAndSeeAPartnersUser(t *testing.T) {
	r := newRegion(t, dark)
	r.signIn(r.north, lab.Token)
	x, y := r.middle()
	r.shoot("empty")
	must(r.radios["carl"].Call(r.ctx, radio.Request{Criteria: "role:driver, circle:46.533 8.572 600m"}))(t)

	r.click("#draw-circle")
	r.do(chromedp.DragAndDropXY(x, y, x+130, y))
	r.sees("#reach", "3 local users match")
	r.write("#actor", "ana")
	r.write("#criteria", r.criteria()+", role:medic")
	r.write("#info", "Smoke in the tunnel, km 14")
	r.sees("#reach", "2 local users match")
	r.sees("#preview", "Would match, but not registered otto")
	r.shoot("preview")
	r.click("#submit")
	r.sees("#participants", "carl south.example Alerted Matched by south.example")
	r.sees("#detail", "east.example Unreachable")
	group := must(r.api.Groups(r.ctx, false))(t)[0].ID
	if alert := must(r.radios["carl"].WaitAlert(r.ctx, group))(t); alert.Info.AdditionalInfo != "Smoke in the tunnel, km 14" {
		t.Errorf("carl got %+v", alert.Info)
	}
	must(0, r.radios["emil"].Move(r.ctx, 46.521, 8.611))(t)
	r.sees("#participants", "emil south.example Alerted")
	r.shoot("incident")

	r.click("#ladder-tab")
	r.sees("#ladder", "add user")
	if link := evaluate[string](r.browser, `document.querySelector('#ladder a').href`); !strings.HasSuffix(link, "/trace/"+must(r.api.Group(r.ctx, group))(t).TraceID) {
		t.Errorf("the first message links to %s", link)
	}
	r.click("#enlarge")
	r.shoot("ladder")
	r.click("#enlarge")

	r.sees("#link-summary", "east.example down")
	r.click(`#detail [data-key="modify"]`)
	r.sees("#preview", "east.example Its link is down")
	r.click("#draw-polygon")
	x, y = r.mapMiddle()
	for _, corner := range [][2]float64{{x - 120, y + 30}, {x + 20, y + 30}, {x - 30, y + 150}, {x - 120, y + 30}} {
		r.do(chromedp.MouseClickXY(corner[0], corner[1]))
	}
	r.sees("#reach", "1 local user matches. 0 would come in, 1 would leave")
	if text := r.criteria(); !strings.HasPrefix(text, "polygon:") || !strings.HasSuffix(text, ", role:medic") || strings.Contains(text, "circle") {
		t.Errorf("the criteria are now %q", text)
	}
	r.shoot("modify")
	r.click("#submit")
	must(0, r.radios["carl"].WaitNoAlert(r.ctx, group))(t)

	r.click(`#detail [data-key="end-alert"]`)
	r.write("#action-actor", "ben")
	r.click("#action-confirm")
	r.sees("#action-error", "refused with 403")
	r.shoot("ending")
	r.write("#action-actor", "ana\r")
	r.sees("#detail", "Ended")
	must(0, r.radios["luca"].WaitNoAlert(r.ctx, group))(t)

	r.click(`nav a[href="#links"]`)
	r.sees("#partners", "south.example Up")
	r.sees("#partners", "Media")
	r.sees("#partners", "east.example Down")
	r.sees("#nodes", "Ready")
	r.shoot("links")
}

func TestAnAlertByKeyboardAloneWhoseTextStaysText(t *testing.T) {
	r := newRegion(t, dark)
	r.signIn(r.north, lab.Token)
	r.middle()
	r.tabTo("#draw-circle")
	r.do(chromedp.KeyEvent(kb.Enter + kb.Enter + strings.Repeat(kb.ArrowRight, 4) + kb.Enter))
	r.sees("#reach", "3 local users match")
	const text = `<img src=x onerror=document.title=1> & "more"`
	r.tabTo("#actor")
	r.do(chromedp.KeyEvent("ana"))
	r.tabTo("#info")
	r.do(chromedp.KeyEvent(text+kb.Enter), chromedp.WaitEnabled(chromedp.CSS("#submit")))
	if groups := must(r.api.Groups(r.ctx, false))(t); len(groups) > 0 {
		t.Errorf("Enter in a field raised %+v", groups)
	}
	r.tabTo("#submit")
	r.do(chromedp.KeyEvent(kb.Enter))
	r.sees("#detail h2", text)
	r.sees("#groups", text)
	r.tabTo("#participants-tab")
	r.do(chromedp.KeyEvent(kb.ArrowRight))
	r.sees("#ladder", "alert from ana")
	r.tabTo(`nav a[href="#users"]`)
	r.do(chromedp.KeyEvent(kb.Enter))
	r.sees("#user-table", "<b>Fire</b>")
	if n := evaluate[int](r.browser, `document.querySelectorAll('main img, main b').length`); n > 0 {
		t.Errorf("users' text made %d elements", n)
	}
}

func TestAReaderCannotActAndIsToldWhenTheFeedIsLost(t *testing.T) {
	r := newRegion(t, light)
	must(r.api.Start(r.ctx, api.Start{User: "ana", Kind: "alert", Criteria: "area:tunnel|corridor:300 46.509 8.558 46.515 8.606", Info: "Signal failure"}))(t)
	r.do(chromedp.Navigate(r.api.URL))
	r.click("#other-way")
	r.write("#token", "not-the-token\r")
	r.sees("#sign-in-error", "not accepted")
	r.signIn(r.north, readToken)
	r.sees("#detail", "Signal failure") // the newest group opens by itself
	r.click("#new")
	r.write("#criteria", "rol:medic")
	r.sees("#reach", `did you mean`)
	if n := evaluate[int](r.browser, `document.querySelectorAll('#detail button, #submit:not([hidden])').length`); n > 0 {
		t.Errorf("a reader is offered %d actions", n)
	}
	r.click("#discard")

	// A link cannot carry a token, so the page fetches an export itself. The test takes the file in place of the browser.
	evaluate[bool](r.browser, `(URL.createObjectURL = (file) => (window.saved = file, '#'), HTMLAnchorElement.prototype.click = () => {}, true)`)
	r.click(`#detail [data-key="record"]`)
	r.click(`.exports [data-key="csv"]`)
	r.holds(`window.saved?.text().then((text) => text.includes('Signal failure')) ?? false`)
	r.click(`nav a[href="#incidents"]`)

	r.click("#alarm-list button")
	evaluate[bool](r.browser, `(window.connected = fetch, window.fetch = () => Promise.reject(new TypeError('no network')), true)`)
	r.north.Kill()
	r.sees("#banner", "The live feed was lost")
	r.shoot("lost")
	r.north.Start()
	missed := must(r.api.Start(r.ctx, api.Start{User: "ana", Kind: "alert", Criteria: "role:driver", Info: "In the dark"}))(t)
	must(r.api.End(r.ctx, missed.Group, api.End{User: "ana"}))(t)
	evaluate[bool](r.browser, `(window.fetch = connected, true)`)
	r.sees("#feed", "Live")
	r.sees("#alarm", "Alert, now over In the dark")
	r.hides("#alarm-all") // the one that was acknowledged does not sound again
	r.until("#banner", "is empty", func(text string) bool { return text == "" })
	must(r.api.Start(r.ctx, api.Start{User: "ana", Kind: "alert", Criteria: "role:driver", Info: "After the restart"}))(t)
	r.sees("#groups", "After the restart")
	r.do(chromedp.EmulateViewport(900, 1100))
	r.shoot("narrow")
}

func TestABorderAloneShowsALadderAndNoUsers(t *testing.T) {
	l := lab.New(t)
	north, south := l.System("north.example", lab.User{ID: "ana", Permissions: "alert"}), l.System("south.example")
	l.Link(north, south)
	// South's own server is down, which the border's operator should be able to see.
	south.Front("tcp://" + l.Port(l.IP()).String()).Start()
	client := api.Client{URL: "http://" + north.Start().Admin.String(), Token: lab.Token}
	b := newBrowser(t, l, dark)
	b.signIn(south, lab.Token)
	group := must(client.Start(b.ctx, api.Start{User: "ana", Kind: "alert", Criteria: "circle:46.52 8.61 2km"}))(t).Group
	evaluate[string](b, `location.hash = 'incidents?' + new URLSearchParams({group: %q})`, group)
	b.click("#ladder-tab")
	b.sees("#ladder", "get userlist 503")
	b.sees("nav", "Incidents History Links")
	b.shoot("border")
}

func TestFiveThousandParticipants(t *testing.T) {
	const size = 5000
	l := lab.New(t)
	users, names := []lab.User{{ID: "ana", Permissions: "alert"}}, []string(nil)
	for i := 1; i < size; i++ {
		names = append(names, fmt.Sprintf("unit-%04d", i))
		sin, cos := math.Sincos(2.4 * float64(i))
		radius := math.Sqrt(float64(i)) / 500
		users = append(users, lab.User{ID: names[i-1], Lat: 46.52 + radius*sin, Lon: 8.61 + 1.45*radius*cos})
	}
	north := l.System("north.example", users...).Start()
	b, client := newBrowser(t, l, dark), api.Client{URL: "http://" + north.Admin.String(), Token: lab.Token}
	must(client.Start(b.ctx, api.Start{User: "ana", Kind: "alert", Users: names, Info: "All units"}))(t)
	b.signIn(north, lab.Token)
	b.click("#groups a")
	b.sees("#participant-count", "5,000")
	if rows := evaluate[int](b, `document.querySelectorAll('#participants tr').length`); rows > 60 {
		t.Errorf("the page holds %d rows", rows)
	}
	b.tabTo("#participants")
	b.do(chromedp.KeyEvent(kb.End))
	b.sees("#participants", "unit-4999")
	b.shoot("large")
	t.Logf("ms to sort, to filter and to repaint the map: %v", evaluate[[]float64](b, `(async () => {
		const timed = async (act) => {
			await new Promise(requestAnimationFrame);
			const began = performance.now();
			act();
			await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
			return Math.round(performance.now() - began);
		};
		const filter = document.getElementById('participant-filter');
		return [
			await timed(() => document.querySelector('#participants th button').click()),
			await timed(() => { filter.value = 'unit-12'; filter.dispatchEvent(new Event('input')); }),
			await timed(() => document.getElementById('map-in').click()),
		];
	})()`))
	b.sees("#participant-count", "100 of 5,000")
	b.write("#participant-filter", "unit-1234")
	b.sees("#participants", "unit-1234 north.example")
}
