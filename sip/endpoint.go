package sip

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"time"
)

// Endpoint carries exchanges over UDP, TCP and TLS.
//
// It parses with sipgo but runs its own sockets and transactions: sipgo's lose the order of
// arrival, share their timers across the process, and keep whole messages for 32 s.
type Endpoint struct {
	options   Options
	handler   Handler
	listeners []*listener

	connections connections
	servers     serverTransactions
	clients     clientTransactions
	names       nameCache
	// avoided has the hops that lately failed, and the UDP addresses that take no TCP.
	avoided avoidance
	// failures delivers local responses, so that they never run inside a lock or a gate.
	failures serial
	// headerMissing warns of the first load balancer that sends no PROXY header.
	headerMissing sync.Once

	ctx     context.Context // ends at Close
	stop    context.CancelFunc
	running sync.WaitGroup
	closing sync.Once
}

// Listen opens the listeners and hands each new request to h.
func Listen(o Options, h Handler) (*Endpoint, error) {
	if h == nil {
		return nil, errors.New("a SIP endpoint needs a handler")
	}
	e := &Endpoint{options: o.withDefaults(), handler: h}
	var err error
	if e.listeners, err = openListeners(e.options); err != nil {
		return nil, err
	}
	e.ctx, e.stop = context.WithCancel(context.Background())
	for _, l := range e.listeners {
		if l.udp != nil {
			e.running.Go(func() { e.readDatagrams(l) })
		} else {
			e.running.Go(func() { e.accept(l) })
		}
	}
	e.running.Go(e.sweep)
	return e, nil
}

// Addrs returns the addresses of the listeners, in the order of Options.Listen.
func (e *Endpoint) Addrs() []Addr {
	addrs := make([]Addr, len(e.listeners))
	for i, l := range e.listeners {
		addrs[i] = l.Addr
	}
	return addrs
}

// Alive reports whether a request can be sent on the flow.
func (e *Endpoint) Alive(f Flow) bool {
	_, ok := e.linkOf(f)
	return ok
}

// CloseFlow closes a connection after writing what is queued for it.
func (e *Endpoint) CloseFlow(f Flow) {
	if c := e.connections.find(f); c != nil {
		c.shutDown()
	}
}

// Close writes what is queued, closes every socket, and fails the requests in flight with a local
// 503. It waits for running handlers and callbacks, so they must not call it.
func (e *Endpoint) Close() error {
	e.closing.Do(func() {
		e.stop()
		for _, c := range e.connections.close() {
			c.shutDown()
		}
		for _, l := range e.listeners {
			l.close()
		}
		e.running.Wait()
		for _, tx := range e.clients.all() {
			tx.endpointClosed()
		}
		for _, tx := range e.servers.all() {
			tx.endpointClosed()
		}
		e.failures.wait()
	})
	return nil
}

func (e *Endpoint) closed() bool { return e.ctx.Err() != nil }

// sweep forgets what is remembered only for a time.
func (e *Endpoint) sweep() {
	ticker := time.NewTicker(2 * e.options.Timers.T1)
	defer ticker.Stop()
	for {
		select {
		case <-e.ctx.Done():
			return
		case now := <-ticker.C:
			e.servers.completed.expire(now)
			e.clients.settled.expire(now)
			e.avoided.expire(now)
			e.names.expire(now)
		}
	}
}

// receive takes a message from a transport. Responses go back on from.
func (e *Endpoint) receive(a *arrival, from link) {
	if a.refusal == 0 {
		a.inflate(e.options.Limits.MessageSize)
	}
	if a.refusal != 0 {
		e.refuse(a, from)
	} else if a.response {
		e.receiveResponse(a)
	} else {
		e.receiveRequest(a, from)
	}
}

// refuse answers a faulty request without keeping state, and drops any other faulty message.
func (e *Endpoint) refuse(a *arrival, from link) {
	fault := FaultMalformed
	if a.refusal == 413 {
		fault = FaultTooLarge
	}
	e.fault(fault, a.Source, a.problem)
	if a.response || a.Method == "ACK" || len(a.vias) == 0 {
		return
	}
	res := NewResponse(a.Message, a.refusal)
	res.Reason = a.problem
	e.replyOnce(a, from, res)
}

// replyOnce sends a response that no transaction will repeat.
func (e *Endpoint) replyOnce(a *arrival, from link, res *Message) {
	if res.Headers.Has("To") && res.ToTag() == "" {
		res.SetToTag(Token()[:16])
	}
	e.tap(true, from.flow, res)
	_ = from.send(res, a.responseVias(), false) // The peer asks again, or has gone.
}

func (e *Endpoint) tap(sent bool, flow Flow, m *Message) {
	if e.options.Tap != nil {
		e.options.Tap(sent, flow, m)
	}
}

func (e *Endpoint) fault(fault Fault, flow Flow, detail string) {
	e.options.Logger.Debug("SIP fault", "fault", fault, "peer", flow, "detail", detail)
	if e.options.OnFault != nil {
		e.options.OnFault(fault, flow, detail)
	}
}

// survive is deferred around handlers and callbacks, so that a panic costs one exchange and not
// the process. If x is not nil, it is answered 500.
func (e *Endpoint) survive(flow Flow, x *Exchange) {
	cause := recover()
	if cause == nil {
		return
	}
	e.options.Logger.Error("panic while handling a SIP message", "peer", flow, "panic", cause, "stack", string(debug.Stack()))
	e.fault(FaultPanic, flow, fmt.Sprint(cause))
	if x != nil {
		x.Reply(500)
	}
}
