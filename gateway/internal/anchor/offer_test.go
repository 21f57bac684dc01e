package anchor

import (
	"testing"

	"github.com/mcfed/mcfed/sip/sdp"
)

func proposeIn(t *testing.T, s *Session, r Request, from Side, text string) *sdp.Session {
	t.Helper()
	out, err := s.Propose(r, from, originOf(from), []byte(text), nil)
	must(t, err)
	return parse(t, out)
}

func TestProvisionalAnswerToARefusedReofferMovesNothing(t *testing.T) {
	s, again := newSession(t), Request{Inside, 2}
	radio, partner := call(t, s)
	proposeIn(t, s, again, Inside, newEnd(t, radioIP).sdp())
	proposeIn(t, s, again, Outside, newEnd(t, partnerIP).sdp())
	s.Early(again)
	converse(radio, partner)
	s.Withdraw(again)
	// Nor is the refused answer left over for the next request to commit.
	next := Request{Inside, 3}
	proposeIn(t, s, next, Inside, radio.sdp())
	s.Commit(next)
	converse(radio, partner)
}

func TestRefusalOfOneRequestLeavesAnothersOffer(t *testing.T) {
	for _, refused := range []Request{{Inside, 3}, {Outside, 2}} {
		s, accepted := newSession(t), Request{Inside, 2}
		radio, partner := call(t, s)
		moved := newEnd(t, radioIP)
		moved.sees = radio.sees
		proposeIn(t, s, accepted, Inside, moved.sdp())
		proposeIn(t, s, refused, refused.From, newEnd(t, partnerIP).sdp())
		s.Withdraw(refused)
		proposeIn(t, s, accepted, Outside, partner.sdp())
		s.Commit(accepted)
		converse(partner, moved)
	}
}

func TestEachForkHasItsOwnMediaAndEitherMayWin(t *testing.T) {
	for winner := range 2 {
		first := newSession(t)
		radio, callees := newEnd(t, radioIP), [2]*end{newEnd(t, partnerIP), newEnd(t, "127.0.40.3")}
		offer := propose(t, first, Inside, radio.sdp())
		var forks [2]*Session
		var views [2]end // the radio, as it sees each early dialog
		for i, callee := range callees {
			if forks[i] = first; i > 0 {
				forks[i] = first.Fork(invite)
				t.Cleanup(forks[i].Close)
			}
			views[i] = *radio
			callee.sees, views[i].sees = offer, propose(t, forks[i], Outside, callee.sdp())
			forks[i].Early(invite)
		}
		for i, callee := range callees {
			converse(&views[i], callee)
		}
		if !forks[1-winner].ringing() || forks[winner].Commit(invite) {
			t.Error("a 2xx without SDP changed the answer, or ended another fork")
		}
		forks[1-winner].Close()
		callees[1-winner].send(0, packet("from the fork that lost"))
		converse(callees[winner], &views[winner])
		if n := first.options.Ports.InUse(); n != 6 {
			t.Errorf("%d ports are held for two streams", n)
		}
		restore(t, forks[winner], 0, false)
		converse(callees[winner], &views[winner])
	}
}

func TestRepeatedAnswerDoesNotUndoAnEarlyUpdate(t *testing.T) {
	s, update := newSession(t), Request{Outside, 1}
	radio, ringing, moved := newEnd(t, radioIP), newEnd(t, partnerIP), newEnd(t, partnerIP)
	moved.sees, radio.sees = propose(t, s, Inside, radio.sdp()), propose(t, s, Outside, ringing.sdp())
	s.Early(invite)
	proposeIn(t, s, update, Outside, moved.sdp())
	proposeIn(t, s, update, Inside, radio.sdp())
	s.Commit(update)
	propose(t, s, Outside, ringing.sdp())
	s.Commit(invite)
	converse(radio, moved)
}
