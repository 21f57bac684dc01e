//go:build interop

package console

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// listen has the page count the loops that it is playing aloud, for sounds.
func (b *browser) listen() {
	evaluate[bool](b, `(() => {
		const { start, stop } = AudioBufferSourceNode.prototype;
		window.playing = new Set();
		AudioBufferSourceNode.prototype.start = function () { playing.add(this); start.call(this); };
		AudioBufferSourceNode.prototype.stop = function () { playing.delete(this); stop.call(this); };
		return true;
	})()`)
}

func (b *browser) sounds(want bool) {
	b.t.Helper()
	b.holds(fmt.Sprintf(`%t === [...playing].some((s) => s.loop && s.context.state === 'running' && s.buffer.getChannelData(0).some((v) => v > 0.1))`, want))
}

// act opens the dialog of an action on the selected group, lets fill complete it, and confirms it.
func (b *browser) act(key string, fill func()) {
	b.t.Helper()
	b.click(`#detail [data-key="` + key + `"]`)
	b.sees("#action", " ")
	if fill != nil {
		fill()
	}
	b.click("#action-confirm")
	b.hides("#action")
}

// export returns what one of the export links of the selected incident leads to.
func (b *browser) export(format string) string {
	b.t.Helper()
	return evaluate[string](b, `fetch(document.querySelector('.exports [data-key=%s]').href).then((r) => r.text())`, format)
}

func TestADispatcherRunsAnIncidentAndFindsItsRecord(t *testing.T) {
	const text, lastText = "Smoke in the tunnel, km 14", "Smoke in the <b>tunnel</b>, km 15"
	r := newRegion(t, dark)
	r.do(chromedp.Navigate(r.api.URL))
	r.write("#name", "dora")
	r.write("#password", "a guess\r")
	r.sees("#sign-in-error", "name or password is wrong")
	r.shoot("sign-in")
	r.signInAs(r.north, "dora")
	partner := newBrowser(t, r.lab, light)
	partner.signInAs(r.south, "sven")
	partner.listen()
	partner.click(`nav a[href="#links"]`)

	x, y := r.middle()
	r.switchOn(t, r.north, "dora")
	r.click("#draw-corridor")
	r.write("#half-width", "900")
	for _, point := range [][2]float64{{x - 110, y - 100}, {x, y}, {x + 110, y + 100}, {x + 110, y + 100}} {
		r.do(chromedp.MouseClickXY(point[0], point[1]))
	}
	r.sees("#reach", "3 local users match")
	corridor := r.criteria()
	if !strings.HasPrefix(corridor, "corridor:900m ") || len(strings.Fields(corridor)) != 7 {
		t.Errorf("the corridor is %q", corridor)
	}
	r.write("#criteria", corridor+", role:medic|role:guard")
	r.write("#info", text)
	r.sees("#reach", "2 local users match")
	r.hides("#actor")
	r.click("#submit")
	r.sees("#participants", "carl south.example Alerted Matched by south.example")
	r.sees("#participants", "ben north.example Alerted In the corridor, role:medic carl")
	r.sees("#outcome", "east.example")
	r.hides("#alarm")
	group := must(r.api.Groups(r.ctx, false))(t)[0].ID

	partner.sees("#alarm", "New alert "+text+" dora@north.example")
	partner.holds(`document.title.startsWith('ALERT: Smoke')`)
	partner.sounds(true)
	partner.shoot("alarm")
	partner.click("#alarm a")
	partner.click("#alarm-list button")
	partner.sounds(false)
	partner.holds(`document.title === 'south.example · mcfed'`)

	r.act("start-call", func() { r.choose("#action-urgency", "emergency") })
	if invitation := must(r.radios["carl"].WaitSession(r.ctx, mc.PTT, group))(t).State().Body.Info; !invitation.InEmergency() {
		t.Errorf("carl was invited with %+v", invitation)
	}
	r.sees("#participants", "carl south.example Alerted Joined")
	r.until("#participant-count", "counts people", func(count string) bool { return count == "4" })
	partner.sees("#detail", "Alert Call Emergency "+text)
	partner.sees("#detail", "By dora@north.example")
	partner.sees("#participants", "carl south.example Alerted Joined In the corridor, role:medic")
	partner.shoot("partner")
	partner.do(chromedp.Reload())
	partner.sees("#detail", text)
	partner.hides("#alarm")

	r.act("add", func() {
		r.write("#action-users", "mia, emil@south.example")
		r.shoot("add")
	})
	r.sees("#participants", "emil south.example Joined Added to stay in")
	r.act("remove", func() { r.write("#action-users", "luca") })
	r.sees("#participants", "luca north.example Alerted Removed Removed, and kept out")
	r.click("#outcome-close")
	fix := api.Position{User: "ben", Lat: new(46.5235), Lon: new(8.613), Uncertainty: 250}
	must(r.api.Move(r.ctx, api.Positions{Positions: []api.Position{fix}}))(t)
	r.click(`nav a[href="#users"]`)
	r.sees("#user-table", " ago, ±250 m")
	r.shoot("users")
	r.click(`nav a[href="#incidents"]`)
	r.click("#groups a")
	r.sees("#participants", "mia north.example Joined")
	r.shoot("console")

	r.click(`#detail [data-key="modify"]`)
	r.sees("#reach", "2 local users match")
	r.write("#info", lastText)
	r.click("#submit")
	partner.sees("#detail h2", lastText)
	r.sees("#detail h2", lastText)
	r.act("end-call", nil)
	r.sees("#detail", "Start call")
	r.act("end-alert", nil)
	r.sees("#detail", "Ended")
	must(0, r.radios["carl"].WaitNoAlert(r.ctx, group))(t)
	partner.sees("#groups", "No group is live")
	partner.hides("#alarm")
	partner.click(`nav a[href="#history"]`)
	partner.sees("#history-list", lastText)

	r.click(`#detail [data-key="record"]`)
	r.sees("#incident-facts", ", after ")
	r.north.Kill()
	r.sees("#banner", "The live feed was lost")
	r.north.Start()
	r.do(chromedp.Navigate(r.api.URL))
	r.sees("#role", "dora") // the session has outlasted the process
	r.click(`nav a[href="#history"]`)
	r.write("#history-text", "flood")
	r.sees("#history-list", "No incident fits")
	r.write("#history-text", "smoke")
	r.click("#history-list a")
	r.sees("#history-list", "6 of 6 people reached · 1 partner missing")
	r.sees("#incident-facts", "Alert Call Emergency "+lastText)
	r.sees("#incident-facts", "By dora")
	r.sees("#timeline", "carl@south.example")
	r.shoot("history")
	r.click("#involved-tab")
	r.sees("#involved", "emil@south.example Call")
	r.shoot("history-people")
	var record api.IncidentDetail
	must(0, json.Unmarshal([]byte(r.export("json")), &record))(t)
	cancelledByDora := func(e api.IncidentEntry) bool {
		return e.What == api.KindEnded && e.Kind == "alert" && e.By == "sip:dora@north.example"
	}
	if record.Text != lastText || !slices.ContainsFunc(record.Timeline, cancelledByDora) {
		t.Errorf("the record is %+v", record)
	}
	if csv, page := r.export("csv"), r.export("html"); !strings.Contains(csv, lastText) || !strings.Contains(page, "Smoke in the &lt;b&gt;tunnel") {
		t.Errorf("the exports are\n%s\n%s", csv, page)
	}
	if n := evaluate[int](r.browser, `document.querySelectorAll('#console b').length`); n > 0 {
		t.Errorf("users' text made %d elements", n)
	}

	r.click("#sign-out")
	r.sees("#sign-in", "Password")
	r.holds(`fetch('api/v1/system').then((r) => r.status === 401)`)
}

func TestADispatcherEndsAnothersAlertAndLosesThePermission(t *testing.T) {
	r := newRegion(t, light)
	r.signInAs(r.north, "dora")
	group := must(r.radios["ana"].RaiseAlert(r.ctx, radio.Request{Criteria: "role:driver"}))(t).Group
	must(r.radios["bea"].WaitAlert(r.ctx, group))(t)
	r.click("#alarm a")
	r.act("message", func() { r.write("#action-text", "Stop at the next signal") })
	r.until("#outcome", "counts those reached", regexp.MustCompile(`The short data reached (1 person|[23] people)`).MatchString) // a slow radio is not waited for
	r.act("end-alert", nil)
	must(0, r.radios["bea"].WaitNoAlert(r.ctx, group))(t)
	r.sees("#alarm", "Alert, now over")
	r.click("#alarm-list button")

	r.click("#new")
	r.choose("#kind", "data")
	r.choose("#selection", "names")
	r.choose("#urgency", "imminent-peril")
	r.write("#names", "bea noah")
	r.shoot("by-name")
	r.click("#submit")
	r.sees("#detail", "Data session Imminent peril")

	r.north.Users[slices.IndexFunc(r.north.Users, func(u lab.User) bool { return u.ID == "dora" })].Permissions = "alert"
	r.north.WriteFiles()
	r.north.Signal(syscall.SIGHUP)
	r.sees("#sign-in-error", "The session has ended")
}

func TestTheHistoryHasPagesAndFilters(t *testing.T) {
	r := newRegion(t, light)
	call := must(r.api.Start(r.ctx, api.Start{User: "dora", Kind: "call", Users: []string{"mia"}}))(t)
	r.signInAs(r.north, "dora")
	r.sees("#participants", "dora north.example No radio Started it mia north.example Joined")
	r.shoot("no-radio")
	must(r.api.End(r.ctx, call.Group, api.End{User: "dora"}))(t)
	for range 50 {
		must(r.api.Send(r.ctx, api.Message{User: "ana", Text: "Radio check", Criteria: "role:driver, circle:46.533 8.572 600m"}))(t)
	}

	const onlyTheCall = `document.querySelectorAll('#history-list a').length === 1 && document.querySelector('#history-list .badge').textContent === 'Call'`
	r.click(`nav a[href="#history"]`)
	r.holds(`[...document.querySelectorAll('#history-list .badge')].filter((e) => e.textContent === 'Short data').length === 50`)
	r.shoot("history-pages")
	r.click("#older")
	r.holds(onlyTheCall)
	r.sees("#history-list", "1 of 1 person reached")
	r.click("#newer")
	r.sees("#history-list", "Short data")
	r.write("#history-user", "mia")
	r.holds(onlyTheCall)
	r.click("#history-list a")
	r.sees("#timeline", "The call began dora (token)")
	r.shoot("history-token")
	evaluate[bool](r.browser, `((e) => (e.value = '2001-01-01T12:00', e.dispatchEvent(new Event('input', {bubbles: true}))))(document.querySelector('#history-filters [name=to]'))`)
	r.sees("#history-list", "No incident fits")
}
