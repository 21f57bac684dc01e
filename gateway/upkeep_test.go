package gateway_test

import (
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestASessionIsRefreshedByReInviteWhereUpdateFails(t *testing.T) {
	for name, allow := range map[string]string{"not allowed": "INVITE, ACK, BYE", "refused": "INVITE, ACK, BYE, UPDATE"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := start(t, "")
			ana, ben := r.registered("ana"), r.registered("ben")
			invite := ana.call("org:Fire", voice)
			final := ana.begin(invite)
			dialog := ben.accept(voice, func(res *sip.Message) {
				res.Headers.Add("Allow", allow)
				res.Headers.Add("Session-Expires", "2;refresher=uac")
			})
			ana.confirm(invite, final, "")
			if name == "refused" {
				x, _ := ben.next("session refresh")
				x.Reply(501)
			}
			x, body := ben.next("session update")
			if !dialog.Matches(x.Request) || body.SDP == nil || !x.Request.Headers.Has("Session-Expires") {
				t.Fatalf("the refresh is\n%s", x.Request)
			}
			// Only a 2xx counts, so the session of a peer that refuses every refresh ends.
			for ; x.Request.Method != "BYE"; x = receive(t, ben.inbox, "the BYE") {
				x.Reply(403)
			}
			x.Reply(200)
		})
	}
}

func TestTheForkThatAnswersKeepsItsEarlyAnswer(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	invite := ana.call("org:Fire", voice)
	final := ana.begin(invite)
	x, _ := ben.next(mc.NameCallRequest)
	respond := func(status int, tag, sdp string) {
		res := sip.NewResponse(x.Request, status)
		res.SetToTag(tag)
		res.Headers.Add("Contact", ben.contact())
		res.SetBody(mc.TypeSDP, []byte(sdp))
		x.Respond(res)
	}
	respond(183, "callee", voice)
	respond(183, "announcement", "v=0\r\n")
	respond(200, "callee", "")
	ana.confirm(invite, final, "")
}

func TestAnUnsupportedRequireGets420(t *testing.T) {
	r, south := withSouth(t, "")
	ana := r.registered("ana")
	for _, c := range []struct {
		from *peer
		req  *sip.Message
	}{
		{ana, ana.registration("60")}, {ana, ana.alert("role:medic")}, {ana, ana.call("role:medic", voice)},
		{ana, ana.request("OPTIONS", &mc.Body{})}, {ana, ana.request("PUBLISH", &mc.Body{})}, {ana, ana.request("SUBSCRIBE", &mc.Body{})},
		{south, south.notice("ana", true)},
		{south, south.request("INVITE", &mc.Body{Info: &mc.Info{SessionType: mc.AdHoc, RequestURI: id("g"), CallingUser: "sip:sam@south.example"}})},
	} {
		c.req.Headers.Add("Require", "Timer, precondition")
		if res := c.from.do(c.req); res.Status != 420 || res.Headers.Get("Unsupported") != "precondition" {
			t.Errorf("%s of %s got\n%s", c.req.Method, c.from.id, res)
		}
	}
}

func TestAByeEndsItsDialogWhateverItsBody(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	for _, spoil := range []func(*sip.Message){
		func(m *sip.Message) { m.SetBody("multipart/mixed", []byte("no boundary")) },
		(&mc.Body{Info: &mc.Info{Type: mc.AddUsers}}).Attach,
	} {
		call, _ := ana.calls(ben, mc.Info{Criteria: "org:Fire"})
		bye := call.Request("BYE")
		spoil(bye)
		ana.expect(bye, 200, 0)
		ana.expect(call.Request("UPDATE"), 481, 0)
	}
}
