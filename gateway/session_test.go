package gateway_test

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestAnUnusableInviteInvitesNobody(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	untagged := ana.call("role:medic", voice)
	untagged.Headers.Del("Accept-Contact")
	ana.expect(untagged, 403, mc.WarnNotAllowed)
	brief := ana.call("role:medic", voice)
	brief.Headers.Add("Supported", "timer")
	brief.Headers.Add("Session-Expires", "10")
	ana.expect(brief, 422, 0)
	ana.expect(ana.call("role:medic", strings.Replace(voice, "m=audio", "m=video", 1)), 488, 0)

	ana.expect(ana.alert("role:medic"), 200, 0)
	if first := receive(t, ben.inbox, "the alert").Request; first.Method != "MESSAGE" {
		t.Errorf("ben got\n%s", first)
	}
}

func TestAnInviteWithNoOfferGetsOne(t *testing.T) {
	r := start(t, "media: {codecs: [PCMU]}\n")
	ana, ben := r.registered("ana"), r.registered("ben")
	invite := ana.call("role:medic", "")
	final := ana.begin(invite)
	ben.accept(voice, nil)
	dialog, res := ana.confirm(invite, final, voice)
	if !strings.Contains(string(ana.body(res).SDP), "m=audio") {
		t.Fatalf("the 200 has no offer:\n%s", res)
	}
	ana.expect(dialog.Request("UPDATE"), 200, 0)
	release := dialog.Request("BYE")
	mc.SetReleaseAll(release)
	ana.expect(release, 200, 0)
	ben.gets("leave request")
}

func TestAnInviteeWhoLacksTheCodecIsReported(t *testing.T) {
	r := start(t, "")
	ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")
	invite := ana.call("role:medic", voice)
	final := ana.begin(invite)
	ben.accept(strings.Replace(voice, "AVP 0", "AVP 18", 1), nil)
	ben.gets("leave request")
	cleo.accept(voice, nil)
	dialog, res := ana.confirm(invite, final, "")
	if told := warnings(res); !strings.Contains(told, "codec or encryption: "+ben.id) {
		t.Errorf("the caller was told %s", told)
	}
	subscribe := ana.request("SUBSCRIBE", &mc.Body{})
	subscribe.URI = dialog.Target
	subscribe.Headers.Add("Event", "conference")
	subscribe.Headers.Add("Expires", "0")
	ana.expect(subscribe, 200, 0)
	x, body := ana.next("participants notification")
	x.Reply(200)
	var states []string
	for _, u := range body.Conference.Users {
		states = append(states, u.Status+"/"+u.State)
	}
	if got := strings.Join(states, " "); got != "connected/joined disconnected/failed connected/joined" || !strings.HasPrefix(x.Request.Headers.Get("Subscription-State"), "terminated") {
		t.Errorf("the fetch gave %s in\n%s", got, x.Request)
	}
}

func TestAParticipantWhoDoesNotRefreshIsInvitedAnew(t *testing.T) {
	r := start(t, "  session_expires: 1s\n")
	ana, ben := r.registered("ana"), r.registered("ben")
	invite := ana.call("role:medic", voice)
	final := ana.begin(invite)
	ben.accept(voice, func(res *sip.Message) { res.Headers.Add("Session-Expires", "1;refresher=uas") })
	ana.confirm(invite, final, "")
	// Ana does not support timers, so the server refreshes her leg itself.
	ana.gets("session refresh")
	ben.gets("leave request")
	ben.accept(voice, nil)
}

func TestASecondDeviceThatAcceptsTooLateIsHungUp(t *testing.T) {
	r := start(t, "")
	ana, first, second := r.registered("ana"), r.registered("ben"), r.registered("ben")
	invite := ana.call("role:medic", voice)
	final := ana.begin(invite)
	// With no provisional response there can be no CANCEL (RFC 3261 9.1), and after one it crosses the 200.
	late, _ := second.next(mc.NameCallRequest)
	res := sip.NewResponse(late.Request, 200)
	res.Headers.Add("Contact", second.contact())
	res.SetBody(mc.TypeSDP, []byte(voice))
	dialog := first.accept(voice, nil)
	ana.confirm(invite, final, "")
	late.Respond(res)
	second.gets("leave request")
	first.expect(dialog.Request("UPDATE"), 200, 0)
}

func TestALeaveRequestIsRepeatedUntilItArrives(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	invite := ana.call("circle:46.52 8.61 1km", voice)
	final := ana.begin(invite)
	dialog := ben.accept(voice, nil)
	ana.confirm(invite, final, "")
	ben.expect(ben.request("MESSAGE", &mc.Body{Location: &mc.Location{Lat: 47, Lon: 9}}), 200, 0)
	x, _ := ben.next("leave request")
	x.Reply(503)
	if x, _ = ben.next("leave request"); !dialog.Matches(x.Request) {
		t.Errorf("the second BYE is not in the dialog:\n%s", x.Request)
	}
}

func TestARefusedModificationLeavesTheCallAsItWas(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	invite := ana.call("role:medic", voice)
	final := ana.begin(invite)
	bens := ben.accept(voice, nil)
	anas, _ := ana.confirm(invite, final, "")
	modify := func(d *sip.Dialog, criteria, offer string) *sip.Message {
		req := d.Request("INVITE")
		(&mc.Body{SDP: []byte(offer), Info: &mc.Info{SessionType: mc.AdHoc, Criteria: criteria}}).Attach(req)
		return req
	}
	refused := ben.body(ben.expect(modify(&bens, "role:driver", voice), 403, mc.WarnMayNotModify)).Info
	if refused.CallingUser != ben.id || refused.CallingGroup == "" || refused.Ext.Result != mc.Failure {
		t.Errorf("the modify response is %+v", refused)
	}
	ana.expect(modify(&anas, "rolle:driver", voice), 403, mc.WarnNoParticipants)
	ana.expect(modify(&anas, "role:driver", strings.Replace(voice, "AVP 0", "AVP 18", 1)), 488, 0)
	// A refresh that repeats the body as it was established needs no permission.
	ben.expect(modify(&bens, "role:medic", voice), 200, 0)
}

func TestARefreshDoesNotUndoAnothersChange(t *testing.T) {
	r := start(t, "")
	r.write("users.csv", strings.Replace(users, "Fire,medic,,", "Fire,medic,,modify", 1))
	r.ok(r.Reload(r.load("")))
	ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")
	invite := ana.call("org:Fire", voice)
	final := ana.begin(invite)
	bens := ben.accept(voice, nil)
	anas, _ := ana.confirm(invite, final, "")
	modify := func(p *peer, d *sip.Dialog, criteria string, timer ...string) (*mc.Info, string) {
		req := d.Request("INVITE")
		for _, interval := range timer {
			req.Headers.Add("Session-Expires", interval)
		}
		(&mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, Criteria: criteria}}).Attach(req)
		res := p.expect(req, 200, 0)
		p.begin(d.Ack(d.LocalCSeq))
		return p.body(res).Info, res.Headers.Get("Warning")
	}
	modify(ana, &anas, "role:medic")
	cleo.accept(voice, nil)
	if info, warning := modify(ben, &bens, "org:Fire", "300"); info != nil || !strings.Contains(warning, "taken as a refresh") {
		t.Errorf("the refresh got %+v with the warning %q", info, warning)
	}
	if info, _ := modify(ana, &anas, "org:Fire"); info == nil || info.Criteria != "org:Fire" {
		t.Errorf("going back to one's own criteria got %+v", info)
	}
	cleo.gets("leave request")
	modify(ben, &bens, "role:medic")
	cleo.accept(voice, nil)
	if info, _ := modify(ana, &anas, "org:Fire"); info == nil || info.Criteria != "org:Fire" {
		t.Errorf("undoing another's change, in what is no refresh, got %+v", info)
	}
	cleo.gets("leave request")
	ana.expect(anas.Request("UPDATE"), 200, 0)
	modify(ben, &bens, "role:medic|role:driver")
	if info, _ := modify(ana, &anas, "org:Fire", "300"); info == nil || info.Criteria != "org:Fire" {
		t.Errorf("the same from a client that refreshes by UPDATE got %+v", info)
	}
}

func TestAByeForWantOfAnAckIsNoHangUp(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	invite := ana.call("role:medic", voice)
	final := ana.begin(invite)
	dialog := ben.accept(voice, nil)
	ana.confirm(invite, final, "")
	bye := dialog.Request("BYE")
	bye.Headers.Add("Reason", `SIP;cause=408;text="no ACK"`)
	ben.expect(bye, 200, 0)
	ben.accept(voice, nil)
}

func TestAReInviteDoesNotSeemToRaiseTheUrgency(t *testing.T) {
	r := start(t, "")
	r.write("users.csv", strings.Replace(users, "|participants", "|emergency", 1))
	r.ok(r.Reload(r.load("")))
	ana, ben := r.registered("ana"), r.registered("ben")
	peril := &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, Criteria: "role:medic", ImminentPeril: mc.True}}
	invite := ana.request("INVITE", peril)
	final := ana.begin(invite)
	ben.accept(voice, nil)
	dialog, _ := ana.confirm(invite, final, "")

	upgrade := dialog.Request("INVITE")
	(&mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, Emergency: mc.True}}).Attach(upgrade)
	if res := ana.expect(upgrade, 403, mc.WarnNotAllowed); ana.body(res).Info.Emergency != mc.False {
		t.Errorf("the refusal does not deny the emergency:\n%s", res)
	}
	refresh := dialog.Request("INVITE")
	peril.Attach(refresh)
	ana.expect(refresh, 200, 0)
}

func TestASetUpOnAnAlertIsToldOfTheIndicatorItLacks(t *testing.T) {
	ana := start(t, "").registered("ana")
	group := ana.body(ana.expect(ana.alert("role:medic"), 200, 0)).Info.CallingGroup
	res := ana.expect(ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, RequestURI: group}}), 404, mc.WarnNoSuchCall)
	if !strings.Contains(res.Headers.Get("Warning"), "adhoc-grp-emg-alert-grp-ind") {
		t.Errorf("the refusal names no cure:\n%s", res)
	}
}
