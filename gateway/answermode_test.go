package gateway_test

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func (p *peer) publishAnswerMode(mode string) {
	p.t.Helper()
	p.publish("poc-settings", "600", "", &mc.Body{Settings: &mc.Settings{ClientID: "c", AnswerMode: mode}})
}

// ringWith returns the Answer-Mode and Priv-Answer-Mode of each device's next invitation. It declines
// only when all have theirs, since that cancels the others.
func ringWith(devices ...*peer) string {
	var modes []string
	for _, p := range devices {
		x, _ := p.next(mc.NameCallRequest)
		defer x.Reply(603)
		modes = append(modes, x.Request.Headers.Get("Answer-Mode")+"/"+x.Request.Headers.Get("Priv-Answer-Mode"))
	}
	return strings.Join(modes, " ")
}

func TestEachDeviceIsToldItsAnswerMode(t *testing.T) {
	r := start(t, "")
	r.write("users.csv", strings.Replace(users, "modify|", "emergency|", 1)+"dan,secret,,,,call,,\n")
	r.ok(r.Reload(r.load("")))
	callers := map[string]*peer{"ana": r.registered("ana"), "dan": r.registered("dan")}
	unset, automatic, manual := r.registered("ben"), r.registered("ben"), r.registered("ben")
	automatic.publishAnswerMode("automatic")
	manual.publishAnswerMode("manual")
	for _, c := range []struct {
		caller, header, value, settings string
		emergency                       mc.Flag
		want                            string // for unset, automatic and manual
	}{
		{caller: "dan", want: "/ Auto/ Manual/"},
		{caller: "dan", header: "Answer-Mode", value: "auto;require", want: "Auto/ Auto/ Manual/"},
		{caller: "dan", header: "Answer-Mode", value: "Manual", want: "Manual/ Manual/ Manual/"},
		{caller: "dan", header: "Priv-Answer-Mode", value: "Auto", want: "Auto/ Auto/ Manual/"},
		{caller: "ana", header: "Priv-Answer-Mode", value: "Auto", want: "/Auto /Auto /Auto"},
		{caller: "ana", emergency: mc.True, want: "Auto/ Auto/ Auto/Auto"},
		{caller: "ana", emergency: mc.True, header: "Answer-Mode", value: "Manual", want: "Manual/ Manual/ Manual/"},
		{caller: "ana", emergency: mc.True, settings: "groups: {auto_answer_emergency: false}\n", want: "/ Auto/ Manual/"},
	} {
		r.ok(r.Reload(r.load(c.settings)))
		caller := callers[c.caller]
		invite := caller.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, Criteria: "org:Fire", Emergency: c.emergency}})
		if c.header != "" {
			invite.Headers.Add(c.header, c.value)
		}
		final := caller.begin(invite)
		if got := ringWith(unset, automatic, manual); got != c.want {
			t.Errorf("%+v: the modes are %s", c, got)
		}
		caller.check(receive(t, final, "the refusal"), 480, mc.WarnDeclined)
	}
}

func TestARailwayPriorityCrossesUnchanged(t *testing.T) {
	r, south := withSouth(t, "")
	ana := r.registered("ana")
	for asked, want := range map[int]int{110400: 110400, 99999: 15, 1000000: 15} {
		invite := ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, Priority: asked}, List: []mc.Entry{{URI: "sip:sam@south.example"}}})
		final := ana.begin(invite)
		x, body := south.next(mc.NameCallRequest)
		res := sip.NewResponse(x.Request, 200)
		res.Headers.Add("Contact", south.contact())
		res.SetBody(mc.TypeSDP, []byte(voice))
		x.Respond(res)
		if _, res = ana.confirm(invite, final, ""); body.Info.Priority != want || ana.body(res).Info.Priority != want {
			t.Errorf("%d crossed as %d, and was answered with %d", asked, body.Info.Priority, ana.body(res).Info.Priority)
		}
	}

	ana.begin(ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, RequestURI: southGroup, AlertGroup: mc.True, Priority: 210003}}))
	x, body := south.next(mc.NameCallRequest)
	if x.Reply(603); body.Info.Priority != 210003 {
		t.Errorf("the partner's group was asked for %d", body.Info.Priority)
	}
}
