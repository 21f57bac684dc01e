package sip

import "errors"

// Endpoint carries exchanges over UDP, TCP and TLS.
type Endpoint struct{ options Options }

// Listen opens the listeners and hands each new request to h.
func Listen(o Options, h Handler) (*Endpoint, error) {
	return &Endpoint{o.withDefaults()}, errors.ErrUnsupported
}

// Addrs returns the addresses of the listeners, in the order of Options.Listen.
func (e *Endpoint) Addrs() []Addr { return nil }

// Send takes the request of x to a target and never blocks. Requests to one target leave in the
// order of the calls. Failure comes back as a local 408 or 503. It ignores Route: see [Dialog.NextHop].
func (e *Endpoint) Send(x *Exchange, to Target) {}

// ContactHost returns what follows the @ in a Contact URI by which the target can reach this
// endpoint, such as "192.0.2.1:5061;transport=tls".
func (e *Endpoint) ContactHost(to Target) string { return "" }

// Alive reports whether a request can be sent on the flow.
func (e *Endpoint) Alive(f Flow) bool { return false }

// CloseFlow closes a connection after writing what is queued for it.
func (e *Endpoint) CloseFlow(f Flow) {}

// Close writes what is queued, closes every socket, and fails the requests in flight with a local 503.
func (e *Endpoint) Close() error { return nil }
