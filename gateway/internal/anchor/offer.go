package anchor

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
)

// Request names the SIP request to which an offer and its answer belong. An ACK has its INVITE's.
type Request struct {
	From Side
	CSeq uint32
}

// negotiation is the offer and answer of a request that has not finished.
type negotiation struct {
	from     Side            // the request's sender
	proposed [2]*description // by side
	// applied is what of proposed is already in effect, as early media.
	applied [2]*description
	// offered is the session's state just after the offer, from which each fork starts.
	offered state
}

func (n *negotiation) isEarly() bool { return n.applied != [2]*description{} }

// Propose takes the offer of a request, or its answer, and returns what stands for it on the other
// side. hide, if set, is applied to the lines that the anchor does not understand.
// No media changes until Early or Commit.
func (s *Session) Propose(r Request, from Side, origin endpoint.Origin, text []byte, hide func(string) string) ([]byte, error) {
	n, previous := s.negotiations[r], s.Agreed[from]
	if n != nil && n.proposed[from] != nil {
		previous = n.proposed[from]
	}
	d, err := describe(text, origin, previous)
	if err != nil {
		return nil, err
	}
	if err := s.secure(d, from, n == nil || n.proposed[from.other()] == nil || !n.proposed[from.other()].isOffer); err != nil {
		return nil, err
	}
	d.veil(hide)
	for i, m := range d.session.Media {
		if err := s.open(slot{i, kindOf(m)}, [2]int{}); err != nil {
			s.prune()
			return nil, err
		}
	}
	theirs := s.Agreed[from.other()]
	if n != nil {
		theirs = cmp.Or(n.proposed[from.other()], theirs)
	}
	out := s.render(d, from.other(), theirs, d.session.Clone())
	if n == nil {
		if s.Agreed[from.other()] == nil {
			s.Caller = from
		}
		d.isOffer, n = true, &negotiation{from: r.From, offered: s.state}
		s.negotiations[r] = n
	}
	// A 2xx repeats the answer of its 183, and must not undo an UPDATE that came between them.
	if !d.same(n.proposed[from]) {
		n.proposed[from] = d
	}
	return out, nil
}

// AwaitsAnswer reports whether a response to r has made an offer that r's sender has yet to answer.
func (s *Session) AwaitsAnswer(r Request) bool {
	n := s.negotiations[r]
	return n != nil && n.proposed[r.From] == nil
}

// Early lets the voice and floor control of a provisional answer flow. Short data waits for Commit,
// since only somebody who has answered may have any. Early does nothing in a call that is already
// up, whose media must stay as it is if r fails.
func (s *Session) Early(r Request) {
	n := s.negotiations[r]
	if n != nil && (n.isEarly() || s.Agreed == [2]*description{}) && n.proposed[Inside] != nil && n.proposed[Outside] != nil {
		s.apply(n)
		s.connect(n)
	}
}

// Commit puts the offer and answer of a request that has succeeded into effect, and reports whether
// State has changed. An offer in the 2xx stays open, for the Commit that follows the ACK.
func (s *Session) Commit(r Request) (changed bool) {
	n := s.negotiations[r]
	if n == nil || n.proposed[r.From] == nil || n.proposed[r.From.other()] == nil && s.Agreed[r.From.other()] == nil {
		return false
	}
	changed = s.apply(n)
	s.unanswered = [2]bool{}
	s.Withdraw(r)
	s.connect(n)
	if s.forked != nil && *s.forked == r {
		for _, stream := range s.streams {
			stream.doubt(r.From.other())
		}
	}
	return changed
}

func (s *Session) apply(n *negotiation) (changed bool) {
	for side, d := range n.proposed {
		if d != n.applied[side] {
			changed = changed || !d.same(s.Agreed[side])
			s.Agreed[side] = d
		}
	}
	n.applied = n.proposed
	return changed
}

// Withdraw forgets the offer and answer of a request, and frees the ports that only they needed.
func (s *Session) Withdraw(r Request) {
	delete(s.negotiations, r)
	s.prune()
}

// ringing reports whether the session's media is that of an INVITE with no final response yet.
func (s *Session) ringing() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(s.negotiations)), (*negotiation).isEarly)
}

// Fork returns the session of one more early dialog of the INVITE r, which must still be open. It has
// r's offer and no answer. Towards the callees it shares the ports that the offer named. Towards the
// caller it opens its own, so that the caller can tell the early dialogs' media apart. Each of the
// sessions is closed by itself, and the methods of no two may be called concurrently.
func (s *Session) Fork(r Request) *Session {
	fork, n := New(s.options), s.negotiations[r]
	if n == nil || n.proposed[r.From] == nil || !n.proposed[r.From].isOffer {
		return fork // each callee makes an offer of its own
	}
	s.forked, fork.forked = &r, &r
	offer, callee := n.proposed[r.From], r.From.other()
	fork.state, fork.negotiations[r] = n.offered, &negotiation{from: r.From, offered: n.offered}
	fork.negotiations[r].proposed[r.From] = offer
	if fork.Copying.Call != "" && s.listener != nil { // the offer has named the seat
		fork.listener = s.listener
		s.listener.forks++
	}
	if r.From == Outside && fork.TunnelKey != nil {
		fork.TunnelKey = endpoint.NewTunnelKey() // so that the caller can tell the forks' packets apart
	}
	for at, original := range s.streams {
		if offer.has(at) {
			fork.streams[at] = newStream(&fork.options)
			fork.streams[at].join(callee, original.faces[callee])
		}
	}
	return fork
}
