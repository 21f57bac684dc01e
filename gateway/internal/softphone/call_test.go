package softphone

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const declinedFloor = "m=application 0 udp MCPTT\r\n"

const (
	preamble  = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
	audioLine = "m=audio 4000 RTP/AVP 0\r\n"
	floorLine = "m=application 4002 udp MCPTT\r\na=fmtp:MCPTT mc_queueing\r\n"
)

func invitation(info mc.Info, sdp string) *sip.Message {
	info.SessionType, info.CallingGroup, info.CallingUser, info.RequestURI = mc.AdHoc, fire, ana, tess
	return serverRequest("INVITE", &mc.Body{SDP: []byte(sdp), Info: &info})
}

func (r *rig) isPlain(m *sip.Message) {
	r.t.Helper()
	if m.Headers.Get("Content-Type") != mc.TypeSDP || string(m.Body) != preamble+audioLine || m.Headers.Has("Accept-Contact") {
		r.t.Fatalf("the phone got:\n%s", m)
	}
}

func TestAnInvitationArrivesAsPlainSDP(t *testing.T) {
	r := newRig(t)
	req := invitation(mc.Info{Emergency: mc.True, Org: `"Rail"`}, preamble+floorLine+audioLine)
	p := r.toPhone(req)
	x := next(t, r.down)
	r.isPlain(x.Request)
	if from, err := x.Request.Address("From"); err != nil || from.Name != "EMERGENCY call "+tag(fire)+` from ana@north.example ("Rail")` || x.Request.FromTag() != req.FromTag() {
		t.Errorf("the caller is %+v, %v", from, err)
	}
	grant(x, "", []byte(strings.ReplaceAll(preamble+audioLine, "\r", "")+"\n"))
	res := r.expect(p, 200)
	if string(res.Body) != preamble+declinedFloor+audioLine {
		t.Errorf("the answer does not decline the floor line in its place:\n%s", res.Body)
	}

	r.write("end data " + tag(fire))
	r.shown("You are in no data session")
	r.write("who")
	if x, body := r.submitted("SUBSCRIBE"); x.Request.URI != identity || body.Info.RequestURI != fire {
		t.Errorf("the server got:\n%s", x.Request)
	}
	r.expect(r.toPhone(serverRequest("NOTIFY", &mc.Body{Info: &mc.Info{CallingGroup: fire}, Conference: &mc.Conference{Entity: fire, Users: []mc.ConferenceUser{
		{ID: ana, Status: mc.Connected}, {ID: tess, Status: mc.Alerting}, {ID: "sip:gone@north.example", Status: mc.Disconnected},
	}}})), 200)
	r.shown("1 participant: ana@north.example\nInvited: tess@south.example")

	dialog := sip.NewCallerDialog(req, res)
	update := dialog.Request("INVITE")
	(&mc.Body{SDP: []byte(preamble + floorLine + audioLine), Info: &mc.Info{CallingGroup: fire, Emergency: mc.True}}).Attach(update)
	r.toPhone(update)
	r.isPlain(next(t, r.down).Request)
	r.shown("is an EMERGENCY call")
	r.toPhone(dialog.Request("BYE"))
	next(t, r.down).Reply(200)
	r.write("status")
	r.shown("in no alert, call")
}

func TestDecliningAndCancelling(t *testing.T) {
	r := newRig(t)
	p := r.toPhone(invitation(mc.Info{}, preamble+audioLine))
	next(t, r.down).Reply(603)
	if res := r.expect(p, 480); mc.WarningOf(res) != mc.WarnDeclined {
		t.Errorf("the server got:\n%s", res)
	}
	x, _ := hand(r.ToPhone, invitation(mc.Info{}, preamble+audioLine))
	if x.Cancel(); !next(t, r.down).Cancelled() {
		t.Error("the phone goes on ringing")
	}
	r.expect(r.toPhone(invitation(mc.Info{EndToEnd: mc.True}, preamble+audioLine)), 488)
	r.shown("Call "+tag(fire), "encrypted")

	p = r.toPhone(invitation(mc.Info{}, preamble+"m=audio 4000 RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000\r\n"))
	next(t, r.down).Reply(488)
	r.expect(p, 488)
	r.shown("needs the codec AMR-WB")
}

func TestDialling(t *testing.T) {
	r := newRig(t)
	dial := func(uri string) pending {
		return r.fromPhone(phoneRequest("INVITE", uri, mc.TypeSDP, preamble+audioLine))
	}
	r.expect(dial("sip:alert@south.example"), 404)
	r.shown("No call: you are in no alert")
	r.expect(dial("sip:tunel@south.example"), 404)
	r.shown(`Did you mean "tunnel"?`)
	r.alerted(fire)
	for uri, want := range map[string]string{
		"sip:Tunnel@127.0.0.1:5060":                     "Tunnel",
		"sip:role%3Amedic@south.example":                "role:medic",
		"sip:carl@south.example":                        "sip:carl@south.example",
		"sip:tunnel@north.example":                      "sip:tunnel@north.example",
		"sip:alert@south.example":                       fire,
		"sip:alert-" + tag(fire)[1:] + "@south.example": fire,
	} {
		p := dial(uri)
		x, body := r.submitted("INVITE")
		got := body.Info.Criteria + body.Info.RequestURI
		for _, entry := range body.List {
			got += entry.URI
		}
		if got != want || (want == fire) != (body.Info.AlertGroup == mc.True) || !mc.HasFeatureTags(x.Request, mc.PTT) || string(body.SDP) != preamble+audioLine+declinedFloor {
			t.Errorf("%s became:\n%s", uri, x.Request)
		}
		grant(x, fire, []byte(preamble+audioLine+declinedFloor))
		r.isPlain(r.expect(p, 200))
	}
	r.write("call")
	r.shown("You are already in call " + tag(fire))
	r.write("emergency")
	x, _ := r.submitted("MESSAGE")
	grant(x, fire, nil)
	r.shown("You have made call " + tag(fire) + " an emergency")
	p := dial("sip:tunnel@south.example")
	x, _ = r.submitted("INVITE")
	deny(x, mc.WarnMayNotMake, "tess lacks the call permission")
	r.expect(p, 403)
	r.shown("No call:", "lacks the call permission")
}

func TestAPhoneCannotSpeakAsAnMCClient(t *testing.T) {
	r := newRig(t)
	req := phoneRequest("INVITE", identity, "", "")
	req.SetToTag("g-1")
	(&mc.Body{SDP: []byte(preamble + audioLine + floorLine), Info: &mc.Info{Criteria: "tunnel"}}).Attach(req)
	r.fromPhone(req)
	if _, body := r.submitted("INVITE"); body.Info != nil || string(body.SDP) != preamble+audioLine+declinedFloor {
		t.Errorf("the server got %+v", body)
	}
}
