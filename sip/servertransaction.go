package sip

import (
	"net/netip"
	"sync"
	"time"
)

// serverTransaction is one received request (RFC 3261 17.2). For an INVITE it also repeats a 2xx
// until its ACK (13.3.1.4).
type serverTransaction struct {
	endpoint  *Endpoint
	x         *Exchange
	key       key
	source    netip.Addr
	via       string
	listensOn uint16 // the TCP port at which the sender takes responses if its connection ends

	mu        sync.Mutex
	link      link
	status    int    // of the last response
	response  []byte // the last response, if it may have to be repeated
	ackKey    key
	repeated  bool
	cancelled bool
	done      bool
	alarm     alarm
}

func (tx *serverTransaction) isInvite() bool { return tx.x.Request.Method == "INVITE" }

// awaitHandler bounds the wait for a handler that did not answer at once.
func (tx *serverTransaction) awaitHandler() {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	switch timers := tx.endpoint.options.Timers; {
	case tx.status >= 200 || tx.cancelled:
	case tx.isInvite():
		// The first ring sends 100 Trying (RFC 3261 17.2.1).
		tx.alarm.set(timers.Ring+timers.timeout(), timers.T1*2/5, tx.wake)
	default:
		tx.alarm.set(timers.timeout()+timers.T2, 0, tx.wake)
	}
}

// respond sends a response of the handler's.
func (tx *serverTransaction) respond(res *Message) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if !tx.done {
		tx.send(res)
	}
}

func (tx *serverTransaction) send(res *Message) {
	e, timers := tx.endpoint, tx.endpoint.options.Timers
	if res.Status == 415 && !res.Headers.Has("Accept-Encoding") {
		res.Headers.Add("Accept-Encoding", acceptedEncodings)
	}
	e.tap(true, tx.link.flow, res)
	tx.status, tx.response = res.Status, res.encode(tx.via)
	switch {
	case res.Status < 200:
	case tx.isInvite():
		tx.ackKey = ackKey(res)
		interval := timers.T1
		if tx.link.conn != nil && !res.IsSuccess() {
			interval = 0
		}
		tx.alarm.set(timers.timeout(), interval, tx.wake)
		e.servers.answered(tx)
	default:
		tx.done = true
		tx.alarm.stop()
		if tx.link.udp != nil {
			e.servers.completed.remember(tx.key, tx.response, cap(tx.response), timers.timeout())
		}
		e.servers.answered(tx)
	}
	tx.write()
}

// write sends the last response. If the connection has gone, a final one goes on a new connection
// to the port in the sender's Via (RFC 3261 18.2.2).
func (tx *serverTransaction) write() {
	e, response := tx.endpoint, tx.response
	if err := tx.link.write(response, true); err == nil || tx.listensOn == 0 || tx.status < 200 || !tx.link.conn.socket.ended() {
		return
	}
	d, err := e.dialFor(dialKey{Addr: Addr{TCP, netip.AddrPortFrom(tx.source, tx.listensOn)}}, e.options.Timers.Connect)
	if err != nil {
		return
	}
	d.gate.pass(len(response), e.options.Limits.QueueSize, func(bool) {
		if d.err == nil {
			_ = d.conn.write(response, true) // Nothing else is left to try.
		}
	})
}

// requestRepeated answers a retransmission, which may have come on a new connection.
func (tx *serverTransaction) requestRepeated(from link) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if from.flow.Transport != tx.link.flow.Transport {
		return
	}
	if tx.link = from; tx.response != nil {
		tx.write()
	} else if tx.isInvite() {
		tx.send(NewResponse(tx.x.Request, 100))
	}
}

// cancel tells the handler, and gives it a moment to answer before the endpoint does.
func (tx *serverTransaction) cancel() {
	tx.mu.Lock()
	if tx.status < 200 && !tx.cancelled && !tx.done {
		tx.cancelled = true
		tx.alarm.set(tx.endpoint.options.Timers.T2, 0, tx.wake)
	}
	tx.mu.Unlock()
	defer tx.endpoint.survive(tx.x.Request.Source, tx.x)
	tx.x.Cancel()
}

// acknowledged ends an INVITE's transaction. It reports whether this is the first ACK of a 2xx.
func (tx *serverTransaction) acknowledged() bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.done || tx.status < 200 {
		return false
	}
	tx.endInvite()
	return tx.status < 300
}

func (tx *serverTransaction) endInvite() {
	servers, lifetime := &tx.endpoint.servers, tx.endpoint.options.Timers.timeout()
	tx.done = true
	tx.alarm.stop()
	if tx.link.udp != nil || tx.repeated {
		servers.completed.remember(tx.key, nil, 0, lifetime)
		servers.completed.remember(tx.ackKey, nil, 0, lifetime)
	}
	servers.removeInvite(tx)
}

// wake sends 100 Trying, repeats a final response (Timer G), or gives up on the handler or the ACK.
func (tx *serverTransaction) wake() {
	defer tx.endpoint.survive(tx.x.Request.Source, nil)
	switch expired, status, cancelled := tx.ring(); {
	case !expired || status >= 300:
	case status >= 200:
		tx.x.NoAck()
	case cancelled:
		tx.x.Reply(487)
	default:
		tx.x.Cancel()
		tx.x.Reply(408)
	}
}

func (tx *serverTransaction) ring() (expired bool, status int, cancelled bool) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	limit := tx.endpoint.options.Timers.T2
	if tx.status < 200 {
		limit = time.Hour // Only the first ring has work to do.
	}
	switch event := tx.alarm.ring(limit); {
	case event == alarmExpired:
		if tx.status >= 200 {
			tx.endInvite()
		}
		return true, tx.status, tx.cancelled
	case event == alarmRepeat && tx.status == 0:
		tx.send(NewResponse(tx.x.Request, 100))
	case event == alarmRepeat && tx.status >= 200:
		tx.repeated = true
		tx.write()
	}
	return false, 0, false
}

func (tx *serverTransaction) endpointClosed() {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.done = true
	tx.alarm.stop()
}
