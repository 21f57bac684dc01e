package gateway_test

import (
	"context"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const privateCall = "session request"

func (p *peer) privately(callees ...string) *sip.Message {
	body := &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.Private}}
	for _, callee := range callees {
		body.List = append(body.List, mc.Entry{URI: callee})
	}
	return p.request("INVITE", body)
}

// pickUp answers an invitation, and returns its dialog.
func (p *peer) pickUp(x *sip.Exchange) sip.Dialog {
	res := sip.NewResponse(x.Request, 200)
	res.Headers.Add("Contact", p.contact())
	res.SetBody(mc.TypeSDP, []byte(voice))
	dialog := sip.NewCalleeDialog(x.Request, res)
	x.Respond(res)
	return dialog
}

// withSouthAllowing is withSouth for an agreement that allows other services.
func withSouthAllowing(t *testing.T, services, terms string) (*rig, *peer) {
	south := newPeer(t, sip.TCP)
	r := start(t, strings.Replace(southSettings(south, terms), "alert, call", services, 1))
	south.beSouthOf(r)
	return r, south
}

func TestAPrivateCallRingsAndEndsForBoth(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	for _, callerLeaves := range []bool{true, false} {
		invite, ringing, final := ana.privately(ben.id), make(chan *sip.Message, 1), make(chan *sip.Message, 1)
		ana.endpoint.Send(sip.NewExchange(context.Background(), invite, func(res *sip.Message) {
			if res.Status == 180 {
				ringing <- res
			} else if res.Status >= 200 {
				final <- res
			}
		}), ana.server)
		x, body := ben.next(privateCall)
		if i := body.Info; i.SessionType != mc.Private || i.CallingUser != ana.id || strings.Contains(string(x.Request.Body), "adhoc") {
			t.Fatalf("the callee got\n%s", x.Request)
		}
		x.Reply(180)
		receive(t, ringing, "the 180")
		theirs := ben.pickUp(x)
		ours, res := ana.confirm(invite, final, "")
		if strings.Contains(string(res.Body), "adhoc") {
			t.Errorf("the caller got\n%s", res)
		}
		ana.check(ana.within(&ours, "INVITE", mc.Body{List: []mc.Entry{{URI: id("cleo"), Method: "INVITE"}}}), 403, mc.WarnInvalidCombination)
		if callerLeaves {
			ana.expect(ours.Request("BYE"), 200, 0)
			ben.gets("leave request")
		} else {
			ben.expect(theirs.Request("BYE"), 200, 0)
			ana.gets("leave request")
		}
	}
}

func TestAPartyWhoseLegIsLostIsNotRungAsThePrivateCallEnds(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	invite := ana.privately(ben.id)
	final := ana.begin(invite)
	x, _ := ben.next(privateCall)
	theirs := ben.pickUp(x)
	ana.confirm(invite, final, "")

	bye := theirs.Request("BYE")
	bye.Headers.Add("Reason", "SIP;cause=408")
	ben.expect(bye, 200, 0)
	ana.gets("leave request")

	final = ana.begin(ana.privately(ben.id))
	next, _ := ben.next(privateCall)
	if next.Request.Headers.Get("Contact") == x.Request.Headers.Get("Contact") {
		t.Fatalf("ben was invited to the call that had ended:\n%s", next.Request)
	}
	next.Reply(486)
	receive(t, final, "the refusal")
}

func TestAPrivateCallIsRefusedWithItsCause(t *testing.T) {
	r, _ := withSouth(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	ana.expect(ana.privately(), 403, mc.WarnNoCalledParty)
	ana.expect(ana.privately(ben.id, id("cleo")), 403, mc.WarnNoCalledParty)
	ana.expect(ana.privately(ana.id), 403, mc.WarnNoCalledParty)
	ana.expect(ana.privately(id("nobody")), 403, mc.WarnNoCalledParty)
	ana.warned(ana.do(ana.privately(id("cleo"))), 404, "not registered")
	ana.expect(ana.privately(sam), 403, mc.WarnNotAuthorisedWith)
	ben.expect(ben.privately(ana.id), 403, mc.WarnMayNotMake)
	for status, relayed := range map[int]int{486: 486, 603: 603, 500: 480} {
		final := ana.begin(ana.privately(ben.id))
		x, _ := ben.next(privateCall)
		x.Reply(status)
		ana.check(receive(t, final, "the refusal"), relayed, 0)
	}
}

func TestAPrivateCallReachesAPartnersUser(t *testing.T) {
	r, south := withSouthAllowing(t, "prearranged", "")
	ana := r.registered("ana")
	invite := ana.privately(sam)
	final := ana.begin(invite)
	x, body := south.next(privateCall)
	if body.Info.RequestURI != sam || body.Info.CallingUser != ana.id {
		t.Fatalf("the partner got\n%s", x.Request)
	}
	theirs := south.pickUp(x)
	ana.confirm(invite, final, "")
	south.expect(theirs.Request("BYE"), 200, 0)
	ana.gets("leave request")
}
