package border

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestARedirectionCanBeFollowed(t *testing.T) {
	r := newRig(t, rigOptions{})
	for _, c := range []struct {
		from, to *peer
		req      func() *sip.Message
		target   string
	}{
		{r.server, r.south, r.invite, "sip:pf2@south.example"},
		{r.server, r.south, r.invite, "sip:pf@node2.south.example"},
		{r.server, r.south, func() *sip.Message { return alert("north", "south") }, strings.Trim(r.south.contact("pf2"), "<>")},
		{r.south, r.server, func() *sip.Message { return alert("south", "north") }, strings.Trim(r.server.contact("pf2"), "<>")},
	} {
		first := c.from.send(c.req())
		x := c.to.receives(first.Request.Method)
		x.Respond(with(sip.NewResponse(x.Request, 302), "Contact", "<sip:x@west.example>, <"+c.target+">;q=0.5"))
		moved := first.gets(302)
		wantNone(t, moved, insideNet, "west")
		contact, err := moved.Address("Contact")
		must(t, err)
		req := c.req()
		req.URI = contact.URI.String()
		second := c.from.send(req)
		x = c.to.receives(req.Method)
		if x.Request.URI != c.target || contact.Params != ";q=0.5" {
			t.Errorf("%s led to %s, want %s", contact, x.Request.URI, c.target)
		}
		x.Respond(with(sip.NewResponse(x.Request, 302), "Contact", "<sip:x@west.example>"))
		second.gets(480)
	}
}

func TestReferCrossesInACall(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	refer := with(with(c.caller.Request("REFER"), "Refer-To", "<sip:carl@south.example;method=BYE?Subject=from%20host.inside.lan>"), "Referred-By", "<sip:ana@north.example>")
	got := c.takes(&c.callee, r.server.passes(refer, r.south))
	wantHeader(t, got, "Refer-To", "<sip:carl@south.example;method=BYE?Subject=from%20hidden>")
	wantHeader(t, got, "Referred-By", "<sip:ana@north.example>")
	notify := with(with(c.callee.Request("NOTIFY"), "Event", fmt.Sprint("refer;id=", cseqOf(got))), "Subscription-State", "terminated")
	wantHeader(t, r.south.passes(notify, r.server), "Event", fmt.Sprint("refer;id=", cseqOf(refer)))

	wantNone(t, r.server.passes(with(c.caller.Request("REFER"), "Refer-To", r.server.contact("desk")), r.south), insideNet)
	session := r.south.passes(with(c.callee.Request("REFER"), "Refer-To", "<"+c.callee.Target+">"), r.server)
	wantHeader(t, session, "Refer-To", r.server.contact("session-7"))
	r.south.isForbidden(with(c.callee.Request("REFER"), "Refer-To", "<sip:x@west.example>"), screen.RuleIdentity)
	r.south.isForbidden(with(with(c.callee.Request("REFER"), "Refer-To", "<sip:x@north.example>"), "Referred-By", "<sip:boss@north.example>"), screen.RuleIdentity)
	r.south.isForbidden(with(c.callee.Request("REFER"), "Refer-To", "<sip:x@north.example?Replaces=1%3Bto-tag%3D2>"), screen.RuleRoute)
	r.south.send(c.callee.Request("REFER")).gets(400)
	c.hangUp()
}

func TestReferOutsideACallMakesASubscription(t *testing.T) {
	r := newRig(t, rigOptions{terms: "allow: [prearranged]"})
	for _, subscribes := range []string{"true", "false"} {
		refer := with(with(mcRequest("REFER", "pf@south", "cf@north", mc.Body{}), "Refer-To", "<sip:ben@north.example>"), "Contact", r.south.contact("pf"))
		in := r.south.send(refer)
		x := r.server.receives("REFER")
		res := with(r.server.answer(x, 200, 0), "Refer-Sub", subscribes)
		notifier := sip.NewCalleeDialog(x.Request, res)
		x.Respond(res)
		if subscriber := sip.NewCallerDialog(refer, in.gets(200)); subscribes == "true" {
			for _, state := range []string{"active;expires=60", "terminated"} {
				r.takes(&subscriber, r.server.passes(with(notification(&notifier, state), "Event", "refer"), r.south))
			}
		}
		r.wantNothingLeft()
	}
}

func TestOnlyExtensionsThatCrossMayBeRequired(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	for _, req := range []*sip.Message{alert("north", "south"), r.invite(), c.caller.Request("INFO"), mcRequest("OPTIONS", "cf@north", "pf@south", mc.Body{})} {
		wantHeader(t, r.server.send(with(req, "Require", "timer, replaces")).gets(420), "Unsupported", "replaces")
	}
	wantHeader(t, r.server.passes(with(c.caller.Request("UPDATE"), "Require", "precondition"), r.south), "Require", "precondition")
}

func TestByeCrossesWithoutABodyThatMayNot(t *testing.T) {
	r := newRig(t, rigOptions{})
	for _, info := range []mc.Info{{CallingUser: id("boss@north")}, {CallingGroup: id("g@west")}} {
		bye := r.call().callee.Request("BYE")
		(&mc.Body{Info: &info}).Attach(bye)
		if got := r.south.passes(bye, r.server); len(got.Body) > 0 {
			t.Errorf("the server got:\n%s", got)
		}
		r.wantNothingLeft()
	}
}
