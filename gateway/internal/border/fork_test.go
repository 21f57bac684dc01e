package border

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/sip"
)

// branch is one early dialog of an INVITE, at both ends.
type branch struct {
	caller, callee sip.Dialog
	voice          voice
	progress       *sip.Message // as the caller received it
}

func (r *rig) ring(out *sent, x *sip.Exchange, n int) *branch {
	r.t.Helper()
	b := &branch{voice: r.south.newVoice()}
	res := with(with(r.south.answer(x, 183, b.voice.port()), "Require", "100rel"), "RSeq", strconv.Itoa(100*(n+1)))
	res.SetToTag(fmt.Sprint("fork-", n))
	res.Headers.Add("Record-Route", fmt.Sprintf("<sip:proxy%d.invalid;lr>", n))
	b.callee = sip.NewCalleeDialog(x.Request, res)
	x.Respond(res)
	b.progress = out.gets(183)
	b.caller = sip.NewCallerDialog(out.Request, b.progress)
	return b
}

func TestEachEarlyDialogIsItsOwnAndTheAnswerWins(t *testing.T) {
	for winner := range 3 {
		t.Run(strconv.Itoa(winner), func(t *testing.T) {
			r := newRig(t, rigOptions{})
			inside, invite := r.server.newVoice(), r.invite()
			body := invitation(inside.port())
			body.Attach(invite)
			out := r.server.send(invite)
			x := r.south.receives("INVITE")
			branches := []*branch{r.ring(out, x, 0), r.ring(out, x, 1), r.ring(out, x, 2)}
			for n, b := range branches {
				rseq := b.progress.Headers.Get("RSeq")
				prack := r.takes(&b.callee, r.server.passes(with(b.caller.Request("PRACK"), "RAck", rseq+" 100 INVITE"), r.south))
				wantHeader(t, prack, "RAck", fmt.Sprintf("%d %d INVITE", 100*(n+1), cseqOf(x.Request)))
				wantHeader(t, prack, "Route", fmt.Sprintf("<sip:proxy%d.invalid;lr>", n))
			}
			for _, b := range branches {
				r.takes(&b.caller, r.south.passes(b.callee.Request("UPDATE"), r.server))
			}
			won, ended, late := branches[winner], branches[(winner+1)%3], branches[(winner+2)%3]
			r.takes(&ended.callee, r.server.passes(ended.caller.Request("BYE"), r.south))
			update := r.server.send(late.caller.Request("UPDATE"))
			unanswered := r.south.receives("UPDATE")

			res := r.south.answer(x, 200, 0)
			res.SetToTag(won.callee.LocalTag)
			x.Respond(res)
			if ok := out.gets(200); ok.ToTag() != won.progress.ToTag() {
				t.Fatalf("the 200 has the tag %s, and its 183 had %s", ok.ToTag(), won.progress.ToTag())
			}
			r.server.send(won.caller.Ack(100))
			r.wantAck(r.south, x.Request)
			unanswered.Reply(481)
			update.gets(481)
			r.server.send(late.caller.Request("INFO")).gets(481)
			inside.reaches(won.voice, won.progress)
			won.voice.reaches(inside, x.Request)

			c := &call{rig: r, caller: won.caller, callee: won.callee, invited: x.Request}
			c.resume()
			c.hangUp()
		})
	}
}

func TestForksAreBoundedAndARefusalFreesThemAll(t *testing.T) {
	r := newRig(t, rigOptions{})
	out := r.server.send(r.invite())
	x := r.south.receives("INVITE")
	for n := range leg.MaxForks {
		r.ring(out, x, n)
	}
	x.Respond(r.south.answer(x, 183, 5000))
	x.Reply(486)
	out.gets(486)
	r.wantNothingLeft()
}
