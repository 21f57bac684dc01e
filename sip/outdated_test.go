package sip

import (
	"sync/atomic"
	"testing"
	"time"
)

// sleeper stands for a process that wakes from a pause, before which everything is outdated.
type sleeper struct{ woke atomic.Pointer[time.Time] }

func (s *sleeper) wake() { s.woke.Store(new(time.Now())) }

func (s *sleeper) outdated(_ *Message, takenOn time.Time) bool {
	woke := s.woke.Load()
	return woke != nil && takenOn.Before(*woke)
}

func TestAnOutdatedRequestIsNotRepeated(t *testing.T) {
	for _, method := range []string{"MESSAGE", "INVITE"} {
		var s sleeper
		n, p := newNode(t, Options{Outdated: s.outdated}, anyUDP), udpPeer(t)
		out := n.send(request(method, 0), to(p.address()))
		p.expect(method)
		s.wake()
		contains(t, out.gets(503).Local, "paused")
	}
}

func TestAnOutdatedRequestDoesNotMoveOnToAnotherAddress(t *testing.T) {
	var s sleeper
	n, first, second := newNode(t, Options{Outdated: s.outdated}), newNode(t, Options{}, anyTCP), newNode(t, Options{}, anyTCP)
	out := n.send(request("INVITE", 0), to(first.address(), second.address()))
	x := first.next("INVITE")
	s.wake()
	x.Reply(503)
	contains(t, out.gets(503).Local, "paused")
	n.send(request("MESSAGE", 0), to(second.address()))
	second.next("MESSAGE")
}

func TestARequestThatWaitedInASocketIsRefused(t *testing.T) {
	for _, listen := range []string{anyUDP, anyTCP} {
		n := newNode(t, Options{Outdated: func(req *Message, _ time.Time) bool { return req.Method == "MESSAGE" }}, listen)
		p := dialPeer(n)
		p.write(p.request("MESSAGE", "1"))
		contains(t, p.expect("SIP/2.0 503"), "Retry-After: 1")
		p.write(p.request("INFO", "2"))
		n.next("INFO")
	}
}
