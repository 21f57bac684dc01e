package participating

import (
	"context"
	"sync"

	"github.com/mcfed/mcfed/sip"
)

// notices keeps a cancel from overtaking its alert on UDP. The next notice for a device may
// come before the last is answered, as when the device has come back on a new address.
// What is still being retransmitted of the last one is withdrawn first.
type notices struct {
	mu       sync.Mutex
	inFlight map[subject]*fork
}

// subject is the alert that a notice is about, and the device that it is for.
type subject struct{ user, device, group string }

type subjectKey struct{}

// about marks the requests sent under ctx as notices, also once they are translated for a softphone.
func about(ctx context.Context, s subject) context.Context {
	return context.WithValue(ctx, subjectKey{}, s)
}

// subjectOf returns what a request is a notice about, if it is one.
func subjectOf(x *sip.Exchange) (subject, bool) {
	s, marked := x.Context.Value(subjectKey{}).(subject)
	return s, marked && x.Request.Method == "MESSAGE"
}

// supersede makes k the notice in flight, if it is one and may be retransmitted.
func (n *notices) supersede(k *fork, retransmitted bool) {
	s, isNotice := subjectOf(k.x)
	if !isNotice {
		return
	}
	n.mu.Lock()
	last := n.inFlight[s]
	if delete(n.inFlight, s); retransmitted {
		if n.inFlight == nil {
			n.inFlight = map[subject]*fork{}
		}
		n.inFlight[s], k.subject = k, s
	}
	n.mu.Unlock()
	if last != nil {
		cancelAll(last.branches)
	}
}

// settle forgets a notice that every device has answered.
func (n *notices) settle(k *fork) {
	if k.subject == (subject{}) {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.inFlight[k.subject] == k {
		delete(n.inFlight, k.subject)
	}
}

func cancelAll(branches []*sip.Exchange) {
	for _, branch := range branches {
		branch.Cancel()
	}
}
