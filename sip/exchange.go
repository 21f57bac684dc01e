package sip

import (
	"context"
	"crypto/x509"
	"sync"
)

// Handler receives requests. Handle must not block. It, or whatever it hands the exchange to, must
// give every request but ACK a final response, at once or later.
type Handler interface {
	Handle(x *Exchange)
}

// HandlerFunc makes a function a [Handler].
type HandlerFunc func(x *Exchange)

// Handle calls f.
func (f HandlerFunc) Handle(x *Exchange) { f(x) }

// Exchange is one request and its responses, as seen by both its sender and its receiver.
// Its methods may be called from any goroutine, and from its own callbacks.
type Exchange struct {
	// Context carries the trace. Its end does not cancel the exchange.
	Context context.Context
	Request *Message
	// Urgent marks emergency traffic, for which full queues keep room. Set it before sending.
	Urgent bool

	certificates []*x509.Certificate

	mu         sync.Mutex
	onResponse func(*Message)
	waiting    []*Message // responses that arrived while onResponse was running
	delivering bool
	answered   bool
	refused    bool
	toTag      string
	cancel     signal
	noAck      signal
}

// maxWaitingResponses bounds the provisional responses that wait for a slow sender. Further ones are dropped.
const maxWaitingResponses = 64

// signal is something that happens at most once, with those who wait for it.
type signal struct {
	raised bool
	hooks  []func()
}

// NewExchange returns an exchange for req. onResponse, which may be nil, gets any provisional
// responses and then exactly one final response, in order and never two at once. An ACK gets none.
// It must not block, and it may run before Handle or Send returns.
func NewExchange(ctx context.Context, req *Message, onResponse func(res *Message)) *Exchange {
	return &Exchange{Context: ctx, Request: req, onResponse: onResponse}
}

// Relay returns an exchange that takes req onward on behalf of x. It inherits Urgent and the peer's
// certificates, and is told of x's Cancel and NoAck. A nil onResponse passes responses to x as
// they are.
func (x *Exchange) Relay(ctx context.Context, req *Message, onResponse func(res *Message)) *Exchange {
	if onResponse == nil {
		onResponse = func(res *Message) { x.Respond(res) }
	}
	next := NewExchange(ctx, req, onResponse)
	next.Urgent, next.certificates = x.Urgent, x.certificates
	x.OnCancel(next.Cancel)
	if req.Method == "INVITE" {
		x.OnNoAck(next.NoAck)
	}
	return next
}

// PeerCertificates returns the chain that the sender presented over TLS, leaf first. It is verified
// only as far as the endpoint's TLS configuration verifies it. It is nil on other transports.
func (x *Exchange) PeerCertificates() []*x509.Certificate { return x.certificates }

// Reply responds with a status and nothing more.
func (x *Exchange) Reply(status int) bool { return x.Respond(NewResponse(x.Request, status)) }

// Respond hands res to the sender. It reports false, and does nothing, if the request is an ACK or
// already has its final response; a 2xx that comes after an INVITE's refusal counts as never
// acknowledged. A response without a To tag gets the exchange's, and a refusal
// always has the tag of the provisional response before it (RFC 3261 8.2.6.2).
func (x *Exchange) Respond(res *Message) bool {
	x.mu.Lock()
	if x.refused && res.IsSuccess() && x.Request.Method == "INVITE" {
		x.raise(&x.noAck)
		return false
	}
	if x.answered || x.Request.Method == "ACK" {
		x.mu.Unlock()
		return false
	}
	x.tagResponse(res)
	onResponse := x.onResponse
	if x.answered = res.Status >= 200; x.answered {
		x.cancel.hooks, x.refused = nil, !res.IsSuccess()
	}
	if x.delivering {
		if x.answered || len(x.waiting) < maxWaitingResponses {
			x.waiting = append(x.waiting, res)
		}
		x.mu.Unlock()
		return true
	}
	x.delivering = true
	x.mu.Unlock()
	for ; res != nil; res = x.nextWaiting() {
		if onResponse != nil {
			onResponse(res)
		}
	}
	return true
}

func (x *Exchange) nextWaiting() *Message {
	x.mu.Lock()
	defer x.mu.Unlock()
	if len(x.waiting) == 0 {
		x.delivering, x.waiting = false, nil
		if x.answered {
			x.onResponse = nil
		}
		return nil
	}
	res := x.waiting[0]
	x.waiting = x.waiting[1:]
	return res
}

func (x *Exchange) tagResponse(res *Message) {
	if res.Status == 100 {
		return
	}
	switch tag := res.ToTag(); {
	case tag == "":
		res.SetToTag(x.chooseTag())
	case res.Status >= 300 && x.toTag != "" && tag != x.toTag:
		res.SetToTag(x.toTag)
	default:
		x.toTag = tag
	}
}

// chooseTag returns the To tag of the exchange, making one if there is none. It needs x.mu.
func (x *Exchange) chooseTag() string {
	if x.toTag == "" {
		x.toTag = Token()[:16]
	}
	return x.toTag
}

// tag returns the To tag that the exchange's responses have.
func (x *Exchange) tag() string {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.chooseTag()
}

// Answered reports whether the final response has been given.
func (x *Exchange) Answered() bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.answered
}

// Cancel is the sender's way to give up a request that has no final response yet (RFC 3261 9).
// The final response still comes: usually 487, or a 2xx that crossed the cancel, which the sender
// must then ACK and end with BYE.
func (x *Exchange) Cancel() {
	x.mu.Lock()
	if x.answered {
		x.mu.Unlock()
		return
	}
	x.raise(&x.cancel)
}

// Cancelled reports whether the sender cancelled before the final response.
func (x *Exchange) Cancelled() bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.cancel.raised
}

// OnCancel has f called once if the sender cancels before the final response, at once if it already
// has. The receiver then responds 487.
func (x *Exchange) OnCancel(f func()) {
	x.mu.Lock()
	if x.answered && !x.cancel.raised {
		x.mu.Unlock()
		return
	}
	x.await(&x.cancel, f)
}

// NoAck is the sender's way to say that the 2xx to this INVITE will never be acknowledged.
func (x *Exchange) NoAck() {
	x.mu.Lock()
	x.raise(&x.noAck)
}

// OnNoAck has f called once if the 2xx to this INVITE is never acknowledged, at once if that is
// already known. The receiver then ends the dialog with BYE (RFC 3261 13.3.1.4).
func (x *Exchange) OnNoAck(f func()) {
	x.mu.Lock()
	x.await(&x.noAck, f)
}

// raise and await are called with x.mu held, and release it before they run a hook.
func (x *Exchange) raise(s *signal) {
	hooks := s.hooks
	s.raised, s.hooks = true, nil
	x.mu.Unlock()
	for _, f := range hooks {
		f()
	}
}

func (x *Exchange) await(s *signal, f func()) {
	raised := s.raised
	if !raised {
		s.hooks = append(s.hooks, f)
	}
	x.mu.Unlock()
	if raised {
		f()
	}
}
