package sip

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
)

// serverTransactions is the requests that an endpoint has received.
type serverTransactions struct {
	mu         sync.Mutex
	live       map[key]*serverTransaction // until the final response, and for an INVITE its ACK
	unacked    map[key]*serverTransaction // by ackKey
	unanswered map[netip.Addr]int
	// completed has the response to repeat for a retransmitted request, or nil to ignore it.
	completed memory[[]byte]
}

// serverKey identifies the transaction of a request, as if it had this method (RFC 3261 17.2.3).
// Call-ID and CSeq cover RFC 2543 peers that have no unique branch. With the source in it, nobody
// can cancel or be answered for another's request.
func serverKey(a *arrival, method string) key {
	n, _ := a.CSeq()
	return keyOf(struct {
		source                       [16]byte
		branch, host, callID, method string
		port                         int
		cseq                         uint32
	}{a.Source.Remote.Addr().As16(), a.top.branch, a.top.host, a.CallID(), method, a.top.port, n})
}

func (t *serverTransactions) find(k key) *serverTransaction {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.live[k]
}

// add reports false if the source already has limit unanswered requests.
func (t *serverTransactions) add(tx *serverTransaction, limit int) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.unanswered[tx.source] >= limit {
		return false
	}
	put(&t.unanswered, tx.source, t.unanswered[tx.source]+1)
	put(&t.live, tx.key, tx)
	return true
}

// answered moves a transaction on after its final response.
func (t *serverTransactions) answered(tx *serverTransaction) {
	t.mu.Lock()
	defer t.mu.Unlock()
	decrement(t.unanswered, tx.source)
	if tx.isInvite() {
		put(&t.unacked, tx.ackKey, tx)
	} else {
		delete(t.live, tx.key)
	}
}

func (t *serverTransactions) findUnacked(k key) *serverTransaction {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.unacked[k]
}

func (t *serverTransactions) removeInvite(tx *serverTransaction) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.live, tx.key)
	if t.unacked[tx.ackKey] == tx {
		delete(t.unacked, tx.ackKey)
	}
}

func (t *serverTransactions) all() []*serverTransaction {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Values(t.live))
}

// receiveRequest hands a new request to the handler, and deals with the rest itself.
func (e *Endpoint) receiveRequest(a *arrival, from link) {
	if a.Method == "ACK" {
		e.receiveAck(a, from)
		return
	}
	k := serverKey(a, a.Method)
	if tx := e.servers.find(k); tx != nil {
		tx.requestRepeated(from)
		return
	}
	if response, ok := e.servers.completed.recall(k); ok {
		if response != nil {
			_ = from.write(response, false) // The peer asks again, or has gone.
		}
		return
	}
	e.tap(false, a.Source, a.Message)
	tx := &serverTransaction{endpoint: e, key: k, source: a.Source.Remote.Addr(), link: from, via: a.responseVias()}
	if from.flow.Transport == TCP && a.top.names(tx.source) {
		tx.listensOn = uint16(a.top.port)
	}
	tx.x = NewExchange(context.Background(), a.Message, tx.respond)
	tx.x.certificates = from.conn.certificates()
	limit := e.options.Limits.Transactions
	if a.Method == "CANCEL" || a.Method == "BYE" {
		limit *= 2 // What frees resources is let in longer.
	}
	switch {
	case !e.servers.add(tx, limit):
		e.fault(FaultTransactions, a.Source, fmt.Sprintf("the address already has %d unanswered requests", limit))
		res := NewResponse(a.Message, 503)
		res.Headers.Add("Retry-After", "1")
		e.replyOnce(a, from, res)
	case a.Method == "CANCEL":
		e.receiveCancel(a, tx.x)
	case e.refuseOutdated(tx.x):
	default:
		e.handle(tx.x)
		tx.awaitHandler()
	}
}

func (e *Endpoint) handle(x *Exchange) {
	defer e.survive(x.Request.Source, x)
	e.handler.Handle(x)
}

// receiveAck ends the repeating of a final response. Only the first ACK of a 2xx is passed on.
func (e *Endpoint) receiveAck(a *arrival, from link) {
	k := ackKey(a.Message)
	pass := true
	tx := e.servers.findUnacked(k)
	if tx == nil {
		tx = e.servers.find(serverKey(a, "INVITE")) // The ACK of a refusal may lack the To tag.
	}
	if tx != nil {
		pass = tx.acknowledged()
	} else if _, repeated := e.servers.completed.recall(k); repeated {
		return
	}
	e.tap(false, a.Source, a.Message)
	if pass {
		x := NewExchange(context.Background(), a.Message, nil)
		x.certificates = from.conn.certificates()
		e.handle(x)
	}
}

// receiveCancel answers a CANCEL with the To tag of its INVITE, and cancels that (RFC 3261 9.2).
func (e *Endpoint) receiveCancel(a *arrival, x *Exchange) {
	k := serverKey(a, "INVITE")
	invite := e.servers.find(k)
	if invite == nil {
		if _, over := e.servers.completed.recall(k); over {
			x.Reply(200)
		} else {
			x.Reply(481)
		}
		return
	}
	res := NewResponse(a.Message, 200)
	if res.ToTag() == "" {
		res.SetToTag(invite.x.tag())
	}
	x.Respond(res)
	invite.cancel()
}
