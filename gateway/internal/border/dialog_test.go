package border

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func offer(ip string, port int) []byte {
	return fmt.Appendf(nil, "v=0\r\no=mcs 1 1 IN IP4 %s\r\ns=-\r\nc=IN IP4 %[1]s\r\nt=0 0\r\nm=audio %d RTP/AVP 0\r\n", ip, port)
}

func invitation(port int) mc.Body {
	return mc.Body{SDP: offer(serverIP, port), Info: &mc.Info{
		SessionType: mc.AdHoc, CallingGroup: id("g@north"), CallingUser: id("ana@north"), RequestURI: id("ben@south"),
	}}
}

// invite returns the INVITE with which north's server calls a user of south.
func (r *rig) invite() *sip.Message {
	req := mcRequest("INVITE", "cf@north", "pf@south", invitation(4000))
	req.SetCSeq(100)
	return with(req, "Contact", r.server.contact("session-7")+";isfocus;+g.3gpp.mcptt")
}

// answer returns the response of a peer to an INVITE, with SDP if there is a port.
func (p *peer) answer(x *sip.Exchange, status, port int) *sip.Message {
	res := with(sip.NewResponse(x.Request, status), "Contact", p.contact("leg"))
	if x.Request.ToTag() == "" {
		res.SetToTag("tag-of-callee")
	}
	if port != 0 {
		res.SetBody(mc.TypeSDP, offer(p.ip, port))
	}
	return res
}

// call is one from north's server to south.
type call struct {
	*rig
	caller, callee sip.Dialog
	invited, ok    *sip.Message // as south and the server received them
}

func (r *rig) call() *call { return r.connect(r.invite(), 5000, nil) }

func (r *rig) connect(invite *sip.Message, port int, edit func(res *sip.Message)) *call {
	r.t.Helper()
	out := r.server.send(invite)
	x := r.south.receives("INVITE")
	res := r.south.answer(x, 200, port)
	if edit != nil {
		edit(res)
	}
	c := &call{rig: r, invited: x.Request, callee: sip.NewCalleeDialog(x.Request, res)}
	x.Respond(res)
	c.ok = out.gets(200)
	c.caller = sip.NewCallerDialog(invite, c.ok)
	r.server.send(c.caller.Ack(100))
	c.wantAck(r.south, x.Request)
	return c
}

func (r *rig) wantAck(p *peer, invite *sip.Message) *sip.Message {
	r.t.Helper()
	ack := p.receives("ACK").Request
	if cseqOf(ack) != cseqOf(invite) || ack.CallID() != invite.CallID() {
		r.t.Fatalf("the ACK of\n%s\nis\n%s", invite, ack)
	}
	return ack
}

func cseqOf(m *sip.Message) uint32 {
	n, _ := m.CSeq()
	return n
}

// takes checks that req is the next in the receiver's dialog.
func (r *rig) takes(d *sip.Dialog, req *sip.Message) *sip.Message {
	r.t.Helper()
	if !d.Matches(req) || cseqOf(req) <= d.RemoteCSeq || d.Receive(req) != nil {
		r.t.Fatalf("not the next request of %+v:\n%s", d, req)
	}
	return req
}

func (c *call) hangUp() {
	c.t.Helper()
	c.takes(&c.callee, c.server.passes(c.caller.Request("BYE"), c.south))
	c.wantNothingLeft()
}

// resume restarts the border, and tells it from both sides that the call still exists.
func (c *call) resume() {
	c.t.Helper()
	c.restart()
	c.wantAck(c.south, c.invited)
	for p, d := range map[*peer]*sip.Dialog{c.server: &c.caller, c.south: &c.callee} {
		x := p.receives("OPTIONS")
		c.takes(d, x.Request)
		x.Reply(200)
	}
}

// endedByBorder checks that both sides get a BYE.
func (c *call) endedByBorder() {
	c.t.Helper()
	for p, d := range map[*peer]*sip.Dialog{c.server: &c.caller, c.south: &c.callee} {
		x := p.receives("BYE")
		if reason := x.Request.Headers.Get("Reason"); reason != legLost {
			c.t.Errorf("the BYE has the Reason %q, so a group would take it for a hang-up", reason)
		}
		c.takes(d, x.Request)
		x.Reply(200)
	}
	c.wantNothingLeft()
}

func (r *rig) wantNothingLeft() {
	r.t.Helper()
	eventually(r.t, "the dialog and its ports are freed", func() bool {
		p := r.border.Partners()[0]
		return p.Dialogs == 0 && p.Pending == 0 && r.portsInUse() == 0
	})
}

func TestCallWithEverythingInIt(t *testing.T) {
	for _, transport := range []string{sip.TCP, sip.UDP} {
		t.Run(transport, func(t *testing.T) {
			r := newRig(t, rigOptions{transport: transport})
			invite := with(with(r.invite(), "Supported", "100rel, timer"), "Session-Expires", "1800")
			out := r.server.send(invite)
			x := r.south.receives("INVITE")
			wantNone(t, x.Request, insideNet, "session-7", invite.CallID(), invite.FromTag())
			wantHeader(t, x.Request, "Session-Expires", "1800")
			if contact, _ := x.Request.Address("Contact"); contact.Params != ";isfocus;+g.3gpp.mcptt" {
				t.Errorf("the Contact is %s", contact)
			}
			early := with(with(r.south.answer(x, 183, 5000), "Require", "100rel"), "RSeq", "7")
			c := &call{rig: r, callee: sip.NewCalleeDialog(x.Request, early)}
			x.Respond(early)
			progress := out.gets(183)
			wantHeader(t, progress, "RSeq", "7")
			c.caller = sip.NewCallerDialog(invite, progress)
			prack := c.takes(&c.callee, r.server.passes(with(c.caller.Request("PRACK"), "RAck", "7 100 INVITE"), r.south))
			wantHeader(t, prack, "RAck", fmt.Sprintf("7 %d INVITE", cseqOf(x.Request)))
			c.takes(&c.caller, r.south.passes(c.callee.Request("UPDATE"), r.server))

			x.Respond(r.south.answer(x, 180, 0))
			x.Respond(with(r.south.answer(x, 200, 5000), "Session-Expires", "1800;refresher=uas"))
			if ringing, ok := out.gets(180), out.gets(200); ringing.ToTag() != progress.ToTag() || ok.ToTag() != progress.ToTag() {
				t.Errorf("the To tags are %s, %s and %s", progress.ToTag(), ringing.ToTag(), ok.ToTag())
			}
			// The re-INVITE follows the ACK at once, and the ACK has the INVITE's number, not the PRACK's.
			r.server.send(c.caller.Ack(100))
			reinvite := c.caller.Request("INVITE")
			reinvite.SetBody(mc.TypeSDP, offer(serverIP, 4002))
			again := r.server.send(reinvite)
			r.wantAck(r.south, x.Request)
			x = r.south.receives("INVITE")
			wantNone(t, c.takes(&c.callee, x.Request), insideNet)
			x.Respond(r.south.answer(x, 200, 5000))
			again.gets(200)
			r.server.send(c.caller.Ack(cseqOf(reinvite)))
			r.wantAck(r.south, x.Request)

			info := with(c.callee.Request("INFO"), "Info-Package", "g.3gpp.mcptt-info")
			got := c.takes(&c.caller, r.south.passes(info, r.server))
			wantHeader(t, got, "Info-Package", "g.3gpp.mcptt-info")
			wantHeader(t, got, "P-Asserted-Identity", "<sip:mcptt-pf@south.example>")
			bye := c.callee.Request("BYE")
			mc.SetReleaseAll(bye)
			if got := c.takes(&c.caller, r.south.passes(bye, r.server)); !mc.IsReleaseAll(got) || !strings.HasPrefix(got.URI, "sip:session-7@") {
				t.Errorf("the BYE is:\n%s", got)
			}
			r.wantNothingLeft()
			r.south.send(c.callee.Request("INFO")).gets(481)
		})
	}
}

func TestCancelReachesTheInvitee(t *testing.T) {
	r := newRig(t, rigOptions{})
	out := r.server.send(r.invite())
	x := r.south.receives("INVITE")
	x.OnCancel(func() { x.Reply(487) })
	x.Respond(r.south.answer(x, 180, 0))
	ringing := out.gets(180)
	out.Cancel()
	if res := out.gets(487); res.ToTag() != ringing.ToTag() {
		t.Errorf("the To tags are %s and %s", ringing.ToTag(), res.ToTag())
	}
	r.wantNothingLeft()
	if !x.Cancelled() {
		t.Error("the invitee still rings")
	}
}

func TestRingLimit(t *testing.T) {
	r := newRig(t, rigOptions{top: "limits: {ring: 200ms, partner_check: 0s}"})
	out := r.server.send(r.invite())
	x := r.south.receives("INVITE")
	x.OnCancel(func() { x.Reply(487) })
	x.Respond(r.south.answer(x, 180, 0))
	eventually(t, "the INVITE is cancelled", x.Cancelled)
	eventually(t, "the caller gets 408", func() bool { return len(out.responses) > 0 && (<-out.responses).Status == 408 })
	r.wantNothingLeft()
}

func TestGlare(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	first := r.server.send(c.caller.Request("INVITE"))
	x := r.south.receives("INVITE")
	r.south.send(c.callee.Request("INVITE")).gets(491)
	x.Reply(491)
	first.gets(491)
	retry := r.south.send(c.callee.Request("INVITE"))
	r.server.receives("INVITE").Reply(488)
	retry.gets(488)
	c.hangUp()
}

func TestRouteSetIsFollowedAndEndsAtTheBorder(t *testing.T) {
	r := newRig(t, rigOptions{})
	inside := []string{"<sip:p1.inside.lan;lr>", "<sip:p2.inside.lan;lr>"}
	c := r.connect(with(r.invite(), "Record-Route", strings.Join(inside, ", ")), 5000, func(res *sip.Message) {
		res.Headers.Add("Record-Route", "<sip:far.invalid;lr>, <sip:near.invalid;lr>")
	})
	wantHeader(t, c.invited, "Record-Route", "")
	wantHeader(t, c.ok, "Record-Route", strings.Join(inside, ", "))
	wantHeader(t, r.server.passes(c.caller.Request("INFO"), r.south), "Route", "<sip:near.invalid;lr>, <sip:far.invalid;lr>")
	wantHeader(t, r.south.passes(c.callee.Request("INFO"), r.server), "Route", strings.Join(inside, ", "))
}

func TestDialogOutlivesItsConnectionButGoesNowhereElse(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.connect(r.invite(), 5000, func(res *sip.Message) { res.Headers.Set("Contact", r.west.contact("trap")) })
	r.south.CloseFlow(c.invited.Source)
	eventually(t, "the border sees the connection close", func() bool { return !r.south.Alive(c.invited.Source) })
	c.hangUp()
}

func TestNoInjectionIntoAnothersDialog(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	for _, stolen := range []sip.Dialog{c.callee, c.caller} {
		r.west.send(with(stolen.Request("BYE"), "Mcfed-Peer", "south.example")).gets(481)
		r.west.send(with(stolen.Request("BYE"), "Mcfed-Peer", "")).gets(481)
	}
	inside := c.caller
	r.south.send(inside.Request("BYE")).gets(481)
	r.south.send(with(c.callee.Request("BYE"), "Call-ID", "other")).gets(481)
	c.hangUp()
}

func TestIdentityInsideADialog(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	update := func(edit func(*mc.Info)) *sip.Message {
		req, body := c.callee.Request("UPDATE"), mc.Body{Info: invitation(0).Info}
		edit(body.Info)
		body.Attach(req)
		return req
	}
	r.south.isForbidden(update(func(i *mc.Info) { i.CallingUser = id("boss@north") }), screen.RuleIdentity)
	r.south.isForbidden(update(func(i *mc.Info) { i.CallingUser, i.CallingGroup = id("boss@north"), id("g@south") }), screen.RuleIdentity)
	// The info body "as established" names our caller. It must neither fail nor speak for her.
	got := r.south.passes(update(func(i *mc.Info) { i.Alias = id("control-1@north") }), r.server)
	if info := parse(t, got).Info; info.CallingUser != id("ben@south") || info.Alias != "" {
		t.Errorf("the server received:\n%s", got)
	}
}

func TestSessionIdentityOutlivesTheDialog(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	c.hangUp()
	rejoin := func(system string) *sip.Message {
		req := mcRequest("INVITE", "pf@"+system, "cf@north", mc.Body{Info: &mc.Info{SessionType: mc.AdHoc, CallingUser: id("ben@" + system)}})
		req.URI = c.callee.Target
		return req
	}
	r.west.send(rejoin("west")).gets(404)
	r.restart()
	in := r.south.send(rejoin("south"))
	x := r.server.receives("INVITE")
	if want := strings.Trim(r.server.contact("session-7"), "<>"); x.Request.URI != want {
		t.Errorf("the rejoin went to %s, want %s", x.Request.URI, want)
	}
	x.Reply(403)
	in.gets(403)
}

func TestSessionThatIsNotRefreshedEnds(t *testing.T) {
	r := newRig(t, rigOptions{})
	r.connect(r.invite(), 5000, func(res *sip.Message) { res.Headers.Add("Session-Expires", "2;refresher=uac") }).endedByBorder()
}

func TestIdleCallIsCheckedAndEndsIfForgotten(t *testing.T) {
	r := newRig(t, rigOptions{top: "limits: {dialog_idle: 1s, partner_check: 0s}"})
	c := r.call()
	for _, status := range []int{200, 481} {
		inside, outside := r.server.receives("OPTIONS"), r.south.receives("OPTIONS")
		c.takes(&c.caller, inside.Request)
		c.takes(&c.callee, outside.Request)
		inside.Reply(200)
		outside.Reply(status)
	}
	c.endedByBorder()
}

func TestByeIsDeliveredWhenTheLinkHeals(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	address := r.south.address()
	r.south.Close()
	bye := c.caller.Request("BYE")
	mc.SetReleaseAll(bye)
	r.server.send(bye).gets(503)
	r.south.listen(address)
	r.south.receives("BYE").Reply(480) // the server is back, but not yet its radio
	x := r.south.receives("BYE")
	if !mc.IsReleaseAll(c.takes(&c.callee, x.Request)) {
		t.Errorf("the reason is lost:\n%s", x.Request)
	}
	x.Reply(200)
	r.wantNothingLeft()
}

func TestRemovingAPartnerEndsItsCalls(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	cfg := r.config()
	cfg.Partners = slices.Delete(cfg.Partners, 0, 1)
	r.border.options.Config.Store(cfg)
	c.endedByBorder()
}

type subscription struct{ subscriber, notifier sip.Dialog }

func (r *rig) subscribeRequest() *sip.Message {
	req := mcRequest("SUBSCRIBE", "pf@south", "cf@north", mc.Body{Info: &mc.Info{RequestURI: id("g@north"), CallingUser: id("ben@south")}})
	return with(with(with(req, "Event", "conference"), "Expires", "4294967295"), "Contact", r.south.contact("pf"))
}

// subscribe has a user of south subscribe to a group of north.
func (r *rig) subscribe() *subscription {
	in := r.south.send(r.subscribeRequest())
	x := r.server.receives("SUBSCRIBE")
	res := with(r.server.answer(x, 200, 0), "Expires", x.Request.Headers.Get("Expires"))
	s := &subscription{notifier: sip.NewCalleeDialog(x.Request, res)}
	x.Respond(res)
	s.subscriber = sip.NewCallerDialog(in.Request, in.gets(200))
	return s
}

func notification(d *sip.Dialog, state string) *sip.Message {
	return with(with(d.Request("NOTIFY"), "Event", "conference"), "Subscription-State", state)
}

func TestSubscription(t *testing.T) {
	r := newRig(t, rigOptions{})
	s := r.subscribe()
	r.takes(&s.subscriber, r.server.passes(notification(&s.notifier, "active"), r.south))
	stop := with(with(s.subscriber.Request("SUBSCRIBE"), "Event", "conference"), "Expires", "0")
	wantHeader(t, r.takes(&s.notifier, r.south.passes(stop, r.server)), "Expires", "0")
	r.takes(&s.subscriber, r.server.passes(notification(&s.notifier, "terminated;reason=timeout"), r.south))
	r.wantNothingLeft()
}

func TestNotifyMayOvertakeThe200(t *testing.T) {
	r := newRig(t, rigOptions{})
	in := r.south.send(with(r.subscribeRequest(), "Expires", "0"))
	x := r.server.receives("SUBSCRIBE")
	res := r.server.answer(x, 200, 0)
	notifier := sip.NewCalleeDialog(x.Request, res)
	got := r.server.passes(notification(&notifier, "terminated"), r.south)
	x.Respond(res)
	subscriber := sip.NewCallerDialog(in.Request, in.gets(200))
	r.takes(&subscriber, got)
	r.wantNothingLeft()
}

func TestUnacknowledgedCallEnds(t *testing.T) {
	r := newRig(t, rigOptions{})
	// In process, as the built-in server calls, since an endpoint would wait 32 s to say so.
	answers := make(chan *sip.Message, 1)
	out := sip.NewExchange(t.Context(), r.invite(), func(res *sip.Message) { answers <- res })
	r.border.Outbound().Handle(out)
	x := r.south.receives("INVITE")
	res := r.south.answer(x, 200, 5000)
	c := &call{rig: r, callee: sip.NewCalleeDialog(x.Request, res)}
	x.Respond(res)
	select {
	case ok := <-answers:
		c.caller = sip.NewCallerDialog(out.Request, ok)
	case <-time.After(patience):
		t.Fatal("no answer")
	}
	out.NoAck()
	r.wantAck(r.south, x.Request)
	c.endedByBorder()
}

func TestCancelCrossesThe200(t *testing.T) {
	r := newRig(t, rigOptions{})
	out := r.server.send(r.invite())
	x := r.south.receives("INVITE")
	x.Respond(r.south.answer(x, 180, 0))
	out.gets(180)
	out.Cancel()
	out.gets(487)
	x.Respond(r.south.answer(x, 200, 5000))
	r.wantAck(r.south, x.Request)
	bye := r.south.receives("BYE")
	wantHeader(t, bye.Request, "Reason", "") // the caller has hung up, so a group must not invite them
	bye.Reply(200)
	r.wantNothingLeft()
}

func TestACallCountsAgainstTheLimitAfterARestart(t *testing.T) {
	r := newRig(t, rigOptions{terms: "max_participants: 1"})
	c := r.call()
	c.resume()
	other := func() *sip.Message {
		return mcRequest("MESSAGE", "cf@north", "pf@south", alertBody("g@north", "ana@north", "carl@south"))
	}
	r.server.isForbidden(other(), "max_participants")
	c.hangUp()
	r.server.passes(other(), r.south)
}

func TestACallThatOneSideEndedDuringARestartEnds(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	r.restart()
	r.server.receives("OPTIONS").Reply(200)
	for _, status := range []int{480, 481} { // out of reach at first
		r.wantAck(r.south, c.invited)
		r.south.receives("OPTIONS").Reply(status)
	}
	c.endedByBorder()
}

func TestAPeerThatAsksAboutACallGetsTheByeThatItIsOwed(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	bye := r.server.send(c.caller.Request("BYE"))
	r.south.receives("BYE").Reply(503)
	bye.gets(503)
	r.south.send(c.callee.Request("OPTIONS")).gets(480)
	x := r.south.receives("BYE")
	wantHeader(t, x.Request, "Reason", "")
	x.Reply(200)
	r.wantNothingLeft()
}
