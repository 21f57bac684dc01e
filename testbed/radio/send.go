package radio

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/mcfed/mcfed/sip"
)

// outgoing is a request on its way, through any digest challenges.
type outgoing struct {
	req  *sip.Message
	flow sip.Flow // zero for the registered one
	// prepare finishes each attempt, with the radio locked. host is for Contact.
	prepare func(req *sip.Message, host string)
	// onResponse sees each response but a challenge before the next message is read.
	onResponse func(req, res *sip.Message)
}

// maxChallenges allows for a stale nonce, and for a server that changes between attempts.
const maxChallenges = 3

type sending struct {
	outgoing
	radio      *Radio
	challenges int
	exchange   atomic.Pointer[sip.Exchange]
	cancelled  atomic.Bool
	done       chan struct{}
	res        *sip.Message
}

// start sends a request without waiting.
func (r *Radio) start(o outgoing) *sending {
	s := &sending{outgoing: o, radio: r, done: make(chan struct{})}
	s.attempt()
	return s
}

// do sends a request and waits for its final response. When ctx ends, an INVITE is cancelled.
func (r *Radio) do(ctx context.Context, o outgoing) (*sip.Message, error) {
	method := o.req.Method
	s := r.start(o)
	select {
	case <-s.done:
	case <-ctx.Done():
		s.cancelled.Store(true)
		if x := s.exchange.Load(); x != nil && method == "INVITE" {
			x.Cancel()
		}
		return nil, fmt.Errorf("%s had no answer to %s: %w", r.ID(), method, context.Cause(ctx))
	}
	if !s.res.IsSuccess() {
		return s.res, fmt.Errorf("%s: %w", r.ID(), newRefusal(s.req, s.res))
	}
	return s.res, nil
}

func (s *sending) attempt() {
	r := s.radio
	r.mu.Lock()
	e := r.link.endpoint
	to := sip.Target{Flow: s.flow, Addresses: r.opts.Servers, TLS: r.opts.TLS}
	if to.Flow.IsZero() {
		to.Flow = r.link.flow
	}
	if e != nil && s.prepare != nil {
		s.prepare(s.req, e.ContactHost(to))
	}
	r.mu.Unlock()
	if e == nil {
		s.receive(to.Flow, sip.NewLocalResponse(s.req, 503, "the radio is disconnected"))
		return
	}
	x := sip.NewExchange(context.Background(), s.req, func(res *sip.Message) { s.receive(to.Flow, res) })
	s.exchange.Store(x)
	e.Send(x, to)
	if s.cancelled.Load() && x.Request.Method == "INVITE" {
		x.Cancel()
	}
}

func (s *sending) receive(flow sip.Flow, res *sip.Message) {
	if next := s.authorise(res); next != nil {
		s.req, s.flow = next, res.Source
		s.attempt()
		return
	}
	if res.Local != "" && res.Status != 487 {
		s.radio.lost(flow)
	}
	if s.onResponse != nil {
		s.onResponse(s.req, res)
	}
	if res.Status >= 200 {
		s.res = res
		close(s.done)
	}
}

// authorise returns the request with an answer to res, or nil if res is no challenge
// that is worth answering (RFC 3261 22).
func (s *sending) authorise(res *sip.Message) *sip.Message {
	if res.Status != 401 && res.Status != 407 || s.challenges == maxChallenges || s.cancelled.Load() {
		return nil
	}
	s.challenges++
	next, err := s.radio.credentials.Retry(s.req, res)
	if err != nil {
		return nil
	}
	return next
}
