package sip

import (
	"context"
	"slices"
	"sync"
)

// maxForks bounds the extra answers to one INVITE that are acknowledged and ended.
const maxForks = 16

// settledInvite is what remains of a sent INVITE after its final response: enough to acknowledge
// that response again, and to end the dialogs of other forks (RFC 3261 13.2.2.4, 17.1.1.2).
type settledInvite struct {
	mu    sync.Mutex
	taken key    // the ackKey of the response that the sender got
	ack   []byte // nil until the sender has sent it
	flow  Flow   // of ack
	forks []key
	// within says that it was a re-INVITE, whose dialog goes on even if nobody waits for the answer.
	within bool
}

// settle remembers a final response, and acknowledges it if it is a refusal.
func (tx *clientTransaction) settle(res *Message) *settledInvite {
	e, s := tx.endpoint, &settledInvite{within: tx.request.ToTag() != ""}
	lifetime := e.options.Timers.timeout()
	if !res.IsSuccess() {
		ack := tx.companion("ACK", res)
		s.taken, s.ack, s.flow = ackKey(res), ack.encode(tx.via), tx.link.flow
		e.tap(true, s.flow, ack)
		_ = tx.link.write(s.ack, true) // The peer repeats its response, or has gone.
	} else if tx.delivery != nil {
		s.taken = ackKey(res)
		e.clients.settled.remember(s.taken, s, 0, lifetime)
	}
	// An ACK is about as long as the header section of the response.
	e.clients.settled.remember(keyOf(tx.branch), s, res.size()-len(res.Body), lifetime)
	return s
}

// sendAck sends the ACK of a 2xx, and keeps it for the repeats of that 2xx.
func (e *Endpoint) sendAck(ack *Message, l link) error {
	data := ack.encode(requestVia(l, newBranch()))
	if s, ok := e.clients.settled.recall(ackKey(ack)); ok {
		s.mu.Lock()
		s.ack, s.flow = data, l.flow
		s.mu.Unlock()
	}
	e.tap(true, l.flow, ack)
	return l.write(data, true)
}

// answeredAgain takes a final response that the sender will not see.
func (s *settledInvite) answeredAgain(e *Endpoint, res *Message) {
	k := ackKey(res)
	s.mu.Lock()
	ack, flow := s.ack, s.flow
	repeated := k == s.taken || !res.IsSuccess()
	ended, tooMany := slices.Contains(s.forks, k), len(s.forks) == maxForks
	if !repeated && !ended && !tooMany {
		s.forks = append(s.forks, k)
	}
	s.mu.Unlock()
	if !repeated {
		if ended || !tooMany {
			e.dismiss(res, !ended && !s.within)
		}
		return
	}
	l, ok := e.linkOf(flow)
	if !ok {
		l, ok = e.linkOf(res.Source)
	}
	if ok && ack != nil {
		_ = l.write(ack, true) // The peer repeats its response, or has gone.
	}
}

// dismiss acknowledges a 2xx that nobody wants, and ends its dialog. It goes only where the 2xx came
// from, since no policy has looked at the Contact.
func (e *Endpoint) dismiss(res *Message, bye bool) {
	invite := &Message{Method: "INVITE", Headers: res.Headers}
	_, invite.URI, _, _ = splitAddress(res.Headers.Get("To"))
	d := NewCallerDialog(invite, res)
	to := Target{Flow: res.Source}
	e.Send(NewExchange(context.Background(), d.Ack(d.LocalCSeq), nil), to)
	if bye {
		e.Send(NewExchange(context.Background(), d.Request("BYE"), nil), to)
	}
}
