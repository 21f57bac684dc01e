package sip

import (
	"maps"
	"slices"
	"sync"
)

// clientTransactions is the requests that an endpoint has sent.
type clientTransactions struct {
	mu     sync.Mutex
	live   map[string]*clientTransaction // by branch
	serial uint64
	// settled has each answered INVITE twice: by its branch, and by the key of its ACK.
	settled memory[*settledInvite]
}

func (t *clientTransactions) add(tx *clientTransaction) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.serial++
	tx.serial = t.serial
	put(&t.live, tx.branch, tx)
}

func (t *clientTransactions) remove(tx *clientTransaction) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.live, tx.branch)
}

func (t *clientTransactions) find(branch string) *clientTransaction {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.live[branch]
}

func (t *clientTransactions) all() []*clientTransaction {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Values(t.live))
}

// receiveResponse finds the request of a response (RFC 3261 17.1.3). A stray one is dropped.
func (e *Endpoint) receiveResponse(a *arrival) {
	if tx := e.clients.find(a.top.branch); tx != nil && tx.receive(a.Message) {
		return
	}
	if _, method := a.CSeq(); method == "INVITE" && a.Status >= 200 {
		if invite, ok := e.clients.settled.recall(keyOf(a.top.branch)); ok {
			invite.answeredAgain(e, a.Message)
		}
	}
}
