package sip

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// lost goes on after the connection ended with no response. One that had been open for a while was
// probably stale, so its hop gets the same request once more on a new one.
func (d *delivery) lost(c *connection) {
	if c.dial != nil {
		d.endpoint.connections.dropDial(c.dial)
	}
	switch {
	case d.onFlow():
		d.note(503, errLost)
		d.next()
	case d.reused && !d.resent:
		d.resent = true
		d.try()
	case d.probing:
		d.endpoint.avoided.add(noTCP(d.hop.addr), avoidTCP)
		d.try()
	default:
		d.failed(errLost)
	}
}

func (d *delivery) failed(err error) { d.moveOn(503, err, avoidFailed) }

func (d *delivery) timedOut() { d.moveOn(408, errors.New("no response"), avoidFailed) }

// refused goes on after a 503, which the sender gets if no other hop does better.
func (d *delivery) refused(res *Message) {
	d.refusal = res
	d.moveOn(503, errors.New("it is unavailable"), RetryAfter(res))
}

// moveOn leaves a hop for the next. A flow that lives but does not deliver is left only for another
// address of several: a single one names the same peer.
func (d *delivery) moveOn(status int, err error, avoid time.Duration) {
	d.note(status, err)
	if d.onFlow() {
		d.readAddresses()
		d.hops = slices.DeleteFunc(d.hops, func(h hop) bool { return !d.choice || h.addr == d.to.Flow.Remote })
		avoid = 0
	}
	if d.choice && avoid > 0 {
		d.endpoint.avoided.add(d.hop, avoid)
	}
	d.mu.Lock()
	d.branch = ""
	d.mu.Unlock()
	d.next()
}

// reached records that the hop has answered.
func (d *delivery) reached() {
	if d.last && d.choice {
		d.endpoint.avoided.remove(d.hop)
	}
}

func (d *delivery) note(status int, err error) {
	d.status, d.cause = status, err.Error()
	if !d.onFlow() {
		d.cause = fmt.Sprintf("%s: %v", d.hop, err)
	}
}

func (d *delivery) giveUp() {
	if d.endpoint.closed() {
		d.status, d.cause = 503, errClosed.Error()
	}
	if d.refusal != nil {
		d.finish(d.refusal)
		return
	}
	d.finish(NewLocalResponse(d.x.Request, d.status, d.cause))
}
