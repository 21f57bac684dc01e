package gateway_test

import (
	"cmp"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestOldRadiosThatDoNotMeetALabelShareItsCall(t *testing.T) {
	r := startLegacy(t, "")
	oda, omar, owen, ben := r.oldRadio("oda"), r.oldRadio("omar"), r.oldRadio("owen"), r.registered("ben")
	medics := mc.Info{RequestURI: id("medics")}
	var sessions []string
	for range 2 {
		invite := oda.groupCall(medics)
		final := oda.begin(invite)
		bens := ben.accept(voice, nil)
		odas, _ := oda.confirm(invite, final, "")
		owen.is(owen.groupCall(medics), 403, 109)
		if omars := omar.joins(id("medics")); sessionName(omars) != sessionName(bens) {
			t.Fatalf("omar is in %s, and ben in %s", omars.Target, bens.Target)
		}
		release := odas.Request("BYE")
		mc.SetReleaseAll(release)
		oda.is(release, 200, 0)
		ben.gets("leave request")
		sessions = append(sessions, sessionName(bens))
	}
	if sessions[0] == sessions[1] {
		t.Error("the call after the release is in the same group")
	}
}

func TestOldRadiosThatDialALabelAtOnceShareOneCall(t *testing.T) {
	r := startLegacy(t, "")
	oda, omar := r.oldRadio("oda"), r.oldRadio("omar")
	r.registered("ben") // who never answers, so that each caller's 200 needs the other
	odas, omars := oda.groupCall(mc.Info{RequestURI: id("medics")}), omar.groupCall(mc.Info{RequestURI: id("Medics")})
	odasFinal, omarsFinal := oda.begin(odas), omar.begin(omars)
	first, _ := oda.confirm(odas, odasFinal, "")
	if second, _ := omar.confirm(omars, omarsFinal, ""); sessionName(first) != sessionName(second) {
		t.Errorf("oda is in %s, and omar in %s", first.Target, second.Target)
	}
}

func TestALabelWithNearIsAnotherCallElsewhere(t *testing.T) {
	r := startLegacy(t, "")
	olga, oda, ben, eva := r.oldRadio("olga"), r.oldRadio("oda"), r.registered("ben"), r.registered("eva")
	olga.begin(olga.groupCall(mc.Info{RequestURI: id("nearby")}))
	here := ben.accept(voice, nil)
	oda.begin(oda.groupCall(mc.Info{RequestURI: id("nearby")}))
	if there := eva.accept(voice, nil); sessionName(here) == sessionName(there) {
		t.Error("the two calls are one")
	}
}

func TestAnOutsiderCannotEnterACallThatIsNotOpen(t *testing.T) {
	r := startLegacy(t, "")
	ana, olga, ben := r.registered("ana"), r.oldRadio("olga"), r.registered("ben")
	olga.begin(olga.groupCall(mc.Info{RequestURI: id("nearby")}))
	_, body := ben.next(mc.NameCallRequest)
	ana.expect(ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{
		SessionType: mc.AdHoc, RequestURI: body.Info.CallingGroup, AlertGroup: mc.True, Criteria: "nearby", Ext: mc.Ext{Modify: true},
	}}), 403, mc.WarnMayNotParticipate)
}

func TestAnOldRadiosRefreshIsNoPressOfItsButton(t *testing.T) {
	r := startLegacy(t, "")
	olga, otto, ben := r.oldRadio("olga"), r.oldRadio("otto"), r.registered("ben")
	pressed := mc.Info{SessionType: "prearranged", RequestURI: id("medics"), PlainAlert: mc.True}
	invite := olga.groupCall(pressed)
	final := olga.begin(invite)
	ben.accept(voice, nil)
	dialog, _ := olga.confirm(invite, final, "")
	again := func(info mc.Info, timed bool, want mc.Flag) {
		t.Helper()
		req := dialog.Request("INVITE")
		req.Headers.Add("Contact", olga.contact())
		if timed {
			req.Headers.Add("Session-Expires", "1800")
		}
		(&mc.Body{SDP: []byte(voice), Info: &info}).Attach(req)
		_, res := olga.confirm(req, olga.begin(req), "")
		if got := olga.read(res).Info; got == nil && want != mc.Absent || got != nil && got.PlainAlert != want {
			t.Fatalf("want alert-ind %d, got\n%s", want, res)
		}
	}
	cancel := func() {
		t.Helper()
		x, _ := otto.awaits("MESSAGE", `<alert-ind type="Normal"><mcpttBoolean>true`)
		x.Reply(200)
		otto.is(otto.request("MESSAGE", &mc.Body{Info: &mc.Info{PlainAlert: mc.False, RequestURI: id("medics"), OriginatedBy: olga.id}}), 200, 0)
		x, _ = olga.awaits("MESSAGE", `<alert-ind type="Normal"><mcpttBoolean>false`)
		x.Reply(200)
	}
	again(pressed, true, mc.True)
	cancel()
	again(pressed, true, mc.False)

	again(pressed, false, mc.True)
	cancel()
	again(mc.Info{SessionType: "prearranged", RequestURI: id("medics")}, true, mc.Absent)
	again(pressed, true, mc.True)
}

func TestAnOldRadioStartsADataSessionOnALabel(t *testing.T) {
	r := startLegacy(t, "")
	oda, otto := r.oldRadio("oda"), r.oldRadio("otto")
	const offer = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=message 9 TCP/MSRP *\r\n" +
		"a=path:msrp://127.0.0.1:9/radio;tcp\r\na=setup:active\r\na=accept-types:" + mc.TypeSignalling + " " + mc.TypePayload + "\r\n"
	invite := oda.request("INVITE", &mc.Body{SDP: []byte(offer), Info: &mc.Info{Service: mc.Data, Type: "group-sds-session", RequestURI: id("medics")}})
	invite.Headers.Del("Accept-Contact")
	invite.Headers.Del("P-Preferred-Service")
	mc.PreferService(invite, mc.Data)
	final := oda.begin(invite)
	x, body := otto.awaits("INVITE", ">group-sds-session<")
	if body.Info.CallingGroup != id("medics") {
		t.Errorf("the invitation is\n%s", x.Request)
	}
	res := sip.NewResponse(x.Request, 200)
	res.Headers.Add("Contact", otto.contact())
	res.SetBody(mc.TypeSDP, []byte(offer))
	x.Respond(res)
	if _, res = oda.confirm(invite, final, ""); !strings.Contains(string(oda.read(res).SDP), "m=message") {
		t.Errorf("the answer is\n%s", res)
	}
}

// reinvite returns a re-INVITE with a session timer, for a call on a label.
func (p oldRadio) reinvite(dialog *sip.Dialog, info mc.Info) *sip.Message {
	req := dialog.Request("INVITE")
	req.Headers.Add("Contact", p.contact())
	req.Headers.Add("Session-Expires", "1800")
	info.SessionType, info.RequestURI = "prearranged", id("medics")
	(&mc.Body{SDP: []byte(voice), Info: &info}).Attach(req)
	return req
}

// asks sends a re-INVITE that succeeds, and returns the info body of the answer.
func (p oldRadio) asks(dialog *sip.Dialog, info mc.Info) *mc.Info {
	p.t.Helper()
	req := p.reinvite(dialog, info)
	_, res := p.confirm(req, p.begin(req), "")
	return cmp.Or(p.read(res).Info, new(mc.Info))
}

func TestAnOldRadioUpgradesItsCallToAnEmergency(t *testing.T) {
	r := startLegacy(t, "")
	olga, otto := r.oldRadio("olga"), r.oldRadio("otto")
	invite := olga.groupCall(mc.Info{RequestURI: id("medics")})
	final := olga.begin(invite)
	x, _ := otto.awaits("INVITE", "prearranged")
	ottos := otto.pickUp(x)
	otto.awaits("ACK", "")
	olgas, _ := olga.confirm(invite, final, "")

	emergency := mc.Info{PlainEmergency: mc.True, PlainAlert: mc.False}
	if res := otto.do(otto.reinvite(&ottos, emergency)); res.Status != 403 || otto.read(res).Info.PlainEmergency != mc.False {
		t.Errorf("otto, who lacks the permission, got\n%s", res)
	}
	if info := olga.asks(&olgas, emergency); info.PlainEmergency != mc.True {
		t.Errorf("the answer is %+v", info)
	}
	x, body := otto.awaits("INVITE", "prearranged")
	if otto.pickUp(x); body.Info.PlainEmergency != mc.True {
		t.Errorf("the re-INVITE is\n%s", x.Request)
	}
	otto.awaits("ACK", "")
	olga.asks(&olgas, emergency)

	// Otto has pressed nothing, so his may be a refresh.
	over := mc.Info{PlainEmergency: mc.False}
	if info := otto.asks(&ottos, over); info.PlainEmergency != mc.Absent {
		t.Errorf("otto's answer is %+v", info)
	}
	if info := olga.asks(&olgas, over); info.PlainEmergency != mc.False {
		t.Errorf("the answer is %+v", info)
	}
	x, body = otto.awaits("INVITE", "prearranged")
	if otto.pickUp(x); body.Info.PlainEmergency != mc.False {
		t.Errorf("the re-INVITE is\n%s", x.Request)
	}
}

func TestAnOldRadioCancelsInACallWhatItPressedThere(t *testing.T) {
	r := startLegacy(t, "")
	olga, otto, ben := r.oldRadio("olga"), r.oldRadio("otto"), r.registered("ben")
	invite := olga.groupCall(mc.Info{RequestURI: id("medics")})
	final := olga.begin(invite)
	ben.accept(voice, nil)
	dialog, _ := olga.confirm(invite, final, "")
	for _, pressed := range []mc.Flag{mc.True, mc.False} {
		if info := olga.asks(&dialog, mc.Info{PlainAlert: pressed}); info.PlainAlert != pressed {
			t.Fatalf("the answer to alert-ind %d is %+v", pressed, info)
		}
		otto.shows(id("medics"), pressed, olga.id)
	}
}

func TestAnOldRadioUpgradesAPartnersCallOnlyWithThePermission(t *testing.T) {
	south := newPeer(t, sip.TCP)
	r := startLegacy(t, southSettings(south, ""))
	south.beSouthOf(r)
	for name, status := range map[string]int{"otto": 403, "olga": 488} {
		radio, invite := r.oldRadio(name), south.invitation(name, mc.AdHoc)
		final := south.begin(invite)
		x, _ := radio.awaits("INVITE", "prearranged")
		dialog := radio.pickUp(x)
		south.confirm(invite, final, "")
		radio.awaits("ACK", "")
		final = radio.begin(radio.reinvite(&dialog, mc.Info{PlainEmergency: mc.True}))
		if status != 403 {
			x, body := south.next("session update")
			if x.Reply(status); !body.Info.InEmergency() {
				t.Errorf("the partner got\n%s", x.Request)
			}
		}
		if res := receive(t, final, "the answer"); res.Status != status {
			t.Errorf("%s got\n%s", name, res)
		}
	}
}

func TestAnOldRadioBehindTheServerPressesItsButtonInAPartnersGroup(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'\nlabels: {medics: 'role:medic'}")
	server, eli := s.hop, oldRadio{s.hop}
	const group = "sip:adhoc-0123456789ab@south.example"
	status := mc.AffiliationStatus{User: id("eli"), Group: id("medics"), Affiliations: []mc.Affiliation{{Client: "urn:uuid:1"}}}
	affiliate := server.request("PUBLISH", &mc.Body{Info: &mc.Info{RequestURI: id("medics"), CallingUser: id("eli")}, Other: []mc.Part{status.Part(mc.PTT)}})
	affiliate.Headers.Add("Event", "presence")
	server.expect(affiliate, 200, 0)
	s.south.begin(s.south.request("MESSAGE", &mc.Body{Info: &mc.Info{
		RequestURI: id("eli"), CallingUser: "sip:sam@south.example", CallingGroup: group, Alert: mc.True, Ext: mc.Ext{Seq: 1, Created: 1},
	}}))
	eli.shows(group, mc.True, "sip:sam@south.example")

	server.begin(server.passOn("MESSAGE", "eli", mc.Info{RequestURI: group, PlainAlert: mc.True}))
	if got := server.gets(mc.NameAlert).Info; got.RequestURI != id("ben") || got.CallingUser != id("eli") {
		t.Errorf("the alert is %+v", got)
	}
}
