package sip

import (
	"sync"
	"time"
)

// clientTransaction is one request on one link, until its final response (RFC 3261 17.1).
type clientTransaction struct {
	endpoint *Endpoint
	request  *Message
	link     link
	branch   string
	via      string
	serial   uint64
	heard    uint64 // how many messages the connection had received when the request left

	mu sync.Mutex
	// delivery is nil once the sender has stopped waiting. An INVITE then goes on alone, to end
	// whatever it started.
	delivery   *delivery
	done       bool
	proceeding bool
	cancelling bool     // a CANCEL is wanted
	cancelSent bool     // and has been sent
	repeat     *Message // what is retransmitted: the request, its CANCEL, or nothing
	alarm      alarm
}

func (e *Endpoint) startClientTransaction(d *delivery, l link) (*clientTransaction, error) {
	req, timers := d.x.Request, e.options.Timers
	tx := &clientTransaction{endpoint: e, delivery: d, request: req, link: l, branch: d.branch, via: requestVia(l, d.branch)}
	tx.mu.Lock()
	defer tx.mu.Unlock()
	e.clients.add(tx)
	if err := tx.sendFirst(d.reserved()); err != nil {
		tx.end()
		return nil, err
	}
	patience := timers.timeout()
	if d.hasAlternative() && (tx.isInvite() || l.udp != nil) {
		patience = min(patience, timers.Connect)
	}
	tx.alarm.set(patience, tx.startRepeating(req), tx.wake)
	return tx, nil
}

func (tx *clientTransaction) sendFirst(reserved bool) error {
	if tx.endpoint.closed() {
		return errClosed
	}
	if tx.isOutdated() {
		return errOutdated
	}
	if c := tx.link.conn; c != nil {
		if tx.heard = c.received.Load(); !c.await(tx) {
			return errLost
		}
	}
	tx.endpoint.tap(true, tx.link.flow, tx.request)
	return tx.link.send(tx.request, tx.via, reserved)
}

func (tx *clientTransaction) isInvite() bool { return tx.request.Method == "INVITE" }

// startRepeating has m retransmitted if the link is UDP, and returns the first interval or 0.
func (tx *clientTransaction) startRepeating(m *Message) time.Duration {
	if tx.link.udp == nil {
		return 0
	}
	tx.repeat = m
	return tx.endpoint.options.Timers.T1
}

// end frees the transaction and returns the delivery that still waits for it, if any.
func (tx *clientTransaction) end() *delivery {
	d := tx.delivery
	tx.done, tx.delivery = true, nil
	tx.alarm.stop()
	tx.endpoint.clients.remove(tx)
	if tx.link.conn != nil {
		tx.link.conn.forget(tx)
	}
	return d
}

// abandon is end for a transaction that has no final response. An INVITE stays for a while, to be
// cancelled when it can be, and to acknowledge and end a late answer.
func (tx *clientTransaction) abandon() *delivery {
	d := tx.delivery
	if d == nil || !tx.isInvite() {
		return tx.end()
	}
	tx.delivery, tx.cancelling, tx.repeat = nil, true, nil
	tx.alarm.set(tx.endpoint.options.Timers.timeout(), 0, tx.wake)
	tx.sendCancel()
	return d
}

// wake retransmits (Timers A and E) or times out (Timers B, C and F).
func (tx *clientTransaction) wake() {
	tx.mu.Lock()
	limit := tx.endpoint.options.Timers.T2
	if tx.repeat != nil && tx.repeat.Method == "INVITE" {
		limit = tx.endpoint.options.Timers.timeout()
	}
	event := tx.alarm.ring(limit)
	if event == alarmRepeat && tx.repeat == tx.request && tx.isOutdated() {
		defer tx.mu.Unlock()
		tx.abandon().finish(NewLocalResponse(tx.request, 503, errOutdated.Error()))
		return
	}
	if event == alarmRepeat && tx.repeat != nil {
		_ = tx.link.send(tx.repeat, tx.via, true) // The next interval tries again.
	}
	if event != alarmExpired {
		tx.mu.Unlock()
		return
	}
	proceeding, cancelled := tx.proceeding, tx.cancelling
	d := tx.abandon()
	tx.mu.Unlock()
	c := tx.link.conn
	if c != nil && c.dial != nil && c.received.Load() == tx.heard && (d == nil || !tx.isInvite()) {
		c.shutDown() // It has been mute for a whole transaction, so the next request dials anew.
	}
	switch {
	case d == nil:
	case cancelled:
		d.finish(NewLocalResponse(tx.request, 487, "the peer did not answer the CANCEL"))
	case proceeding && c != nil && c.socket.ended():
		d.finish(NewLocalResponse(tx.request, 503, tx.link.flow.String()+": "+errLost.Error()))
	case proceeding:
		d.finish(NewLocalResponse(tx.request, 408, tx.link.flow.String()+": no final response"))
	default:
		d.timedOut()
	}
}

// cancel sends CANCEL, or holds it until a provisional response has come (RFC 3261 9.1).
// Any other request than INVITE is merely given up, so that it is no longer retransmitted.
func (tx *clientTransaction) cancel() {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	switch {
	case tx.done:
	case tx.isInvite():
		tx.cancelling = true
		tx.sendCancel()
	default:
		if d := tx.end(); d != nil {
			d.finish(NewLocalResponse(tx.request, 487, "it was withdrawn"))
		}
	}
}

func (tx *clientTransaction) sendCancel() {
	if !tx.cancelling || !tx.proceeding || tx.cancelSent {
		return
	}
	tx.cancelSent = true
	cancel := tx.companion("CANCEL", tx.request)
	tx.endpoint.tap(true, tx.link.flow, cancel)
	if err := tx.link.send(cancel, tx.via, true); err == nil {
		tx.alarm.set(tx.endpoint.options.Timers.timeout(), tx.startRepeating(cancel), tx.wake)
	}
}

// companion returns the CANCEL of the INVITE, or the ACK of its refusal, with the To of m
// (RFC 3261 9.1, 17.1.1.3).
func (tx *clientTransaction) companion(method string, m *Message) *Message {
	req := tx.request
	n, _ := req.CSeq()
	companion := newRequest(method, req.URI, req.Headers.Get("From"), m.Headers.Get("To"), req.CallID(), n)
	companion.Headers.Copy(req.Headers, "Route")
	return companion
}

// connectionLost moves on if the peer has not responded. If it has, it gets a moment to send the
// final response on a new connection (RFC 3261 18.2.2).
func (tx *clientTransaction) connectionLost() {
	tx.mu.Lock()
	if tx.done {
		tx.mu.Unlock()
		return
	}
	if tx.proceeding && tx.delivery != nil {
		tx.alarm.set(tx.endpoint.options.Timers.Connect, 0, tx.wake)
		tx.mu.Unlock()
		return
	}
	d := tx.end()
	tx.mu.Unlock()
	if d != nil {
		d.lost(tx.link.conn)
	}
}

func (tx *clientTransaction) endpointClosed() {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.done {
		return
	}
	if d := tx.end(); d != nil {
		d.finish(NewLocalResponse(tx.request, 503, errClosed.Error()))
	}
}

// receive takes a response. It reports false if the transaction has ended meanwhile.
func (tx *clientTransaction) receive(res *Message) bool {
	tx.mu.Lock()
	_, method := res.CSeq()
	if tx.done || method != tx.request.Method {
		defer tx.mu.Unlock()
		if !tx.done && method == "CANCEL" && tx.cancelSent && res.Status >= 200 {
			tx.endpoint.tap(false, res.Source, res)
			tx.repeat = nil
		}
		return !tx.done
	}
	tx.endpoint.tap(false, res.Source, res)
	d, cancelled := tx.delivery, tx.cancelling
	var settled *settledInvite
	if res.Status < 200 {
		tx.proceed()
	} else {
		if tx.isInvite() {
			settled = tx.settle(res)
		}
		tx.end()
	}
	tx.mu.Unlock()
	switch {
	case d == nil:
		if settled != nil && res.IsSuccess() {
			settled.answeredAgain(tx.endpoint, res)
		}
	case res.Status == 503 && !cancelled && d.choice:
		d.refused(res)
	case res.Status > 100:
		if res.Status >= 200 {
			d.reached()
		}
		d.respond(res)
	}
	return true
}

// proceed takes a provisional response.
func (tx *clientTransaction) proceed() {
	if tx.proceeding {
		return
	}
	tx.proceeding = true
	switch timers := tx.endpoint.options.Timers; {
	case tx.cancelling:
		tx.sendCancel()
	case tx.isInvite():
		tx.repeat = nil
		tx.alarm.set(timers.Ring, 0, tx.wake)
	case tx.repeat != nil:
		tx.alarm.set(timers.timeout(), timers.T2, tx.wake)
	}
}
