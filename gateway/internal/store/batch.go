package store

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"maps"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// One server syncs each message by itself, which bounds writes by the disk's latency. The messages
// of an atomic batch share their syncs, but the batch costs several, so it pays only for a long
// queue. A NATS cluster needs none of this: its log shares syncs already.
const (
	minBatch      = 24
	maxBatch      = 512
	maxBatchBytes = 4 << 20
	// While writes come fast enough to fill a batch within linger, they wait that long for one.
	// Their pace is measured over a window in which a short burst does not count.
	linger     = 25 * time.Millisecond
	paceWindow = 10 * linger
)

// write is a message that waits for the embedded server.
type write struct {
	message  *nats.Msg
	sequence uint64
	err      error
	done     chan bool // true makes the waiter the one who sends
}

// committer has one writer at a time send all that is waiting. Its queue is bounded by its callers,
// each of whom waits.
type committer struct {
	mu      sync.Mutex
	waiting []*write
	busy    bool

	since  time.Time // the start of the window
	queued int       // the writes in it that had to wait for another
	hectic bool      // the window before it had many of those
}

// count notes a write that has to wait for another. A lone writer never does, and so never lingers.
func (c *committer) count(now time.Time) {
	if age := now.Sub(c.since); age >= paceWindow {
		c.since, c.queued, c.hectic = now, 0, time.Duration(c.queued)*linger >= minBatch*age
	}
	c.queued++
}

// gather gives a batch time to form, if one is likely to.
func (c *committer) gather() {
	c.mu.Lock()
	worthIt := c.hectic && time.Since(c.since) < 2*paceWindow && len(c.waiting) < 2*minBatch
	c.mu.Unlock()
	if worthIt {
		time.Sleep(linger)
	}
}

func (s *Store) commit(m *nats.Msg) (uint64, error) {
	c, w := &s.committer, &write{message: m, done: make(chan bool, 1)}
	c.mu.Lock()
	c.waiting = append(c.waiting, w)
	leads := !c.busy
	if c.busy = true; !leads {
		c.count(time.Now())
	}
	c.mu.Unlock()
	if !leads && !<-w.done {
		return w.sequence, w.err
	}
	c.gather()
	batch := c.take()
	if len(batch) < minBatch || !s.sendBatch(batch) {
		s.sendEach(batch)
	}
	for _, other := range batch[1:] {
		other.done <- false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.busy = len(c.waiting) > 0; c.busy {
		c.waiting[0].done <- true
	}
	return w.sequence, w.err
}

func (c *committer) take() []*write {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := 0
	for size := 0; n < min(len(c.waiting), maxBatch) && size < maxBatchBytes; n++ {
		size += len(c.waiting[n].message.Data)
	}
	batch := c.waiting[:n:n]
	if c.waiting = c.waiting[n:]; len(c.waiting) == 0 {
		c.waiting = nil
	}
	return batch
}

func (s *Store) sendEach(batch []*write) {
	var others sync.WaitGroup
	for _, w := range batch[1:] {
		others.Go(func() { w.sequence, w.err = s.send(s.life, w.message) })
	}
	batch[0].sequence, batch[0].err = s.send(s.life, batch[0].message)
	others.Wait()
}

// sendBatch reports false if the server refused the batch, as it does for one conflict in it.
func (s *Store) sendBatch(batch []*write) bool {
	ctx, cancel := context.WithTimeout(s.life, s.timeout)
	defer cancel()
	var (
		ack struct {
			Sequence uint64    `json:"seq"`
			Error    *struct{} `json:"error"`
		}
		reply *nats.Msg
		err   error
	)
	id := rand.Text()
	for i := 0; i < len(batch) && err == nil; i++ {
		m := &nats.Msg{Subject: batch[i].message.Subject, Data: batch[i].message.Data, Header: maps.Clone(batch[i].message.Header)}
		m.Header.Set("Nats-Batch-Id", id)
		m.Header.Set("Nats-Batch-Sequence", strconv.Itoa(i+1))
		if i+1 < len(batch) {
			err = s.conn.PublishMsg(m)
			continue
		}
		m.Header.Set("Nats-Batch-Commit", "1")
		if reply, err = s.conn.RequestMsgWithContext(ctx, m); err == nil {
			err = json.Unmarshal(reply.Data, &ack)
		}
	}
	if err == nil && ack.Error != nil {
		return false
	}
	for i, w := range batch {
		if err != nil {
			w.err = s.failed(s.life, err)
		} else {
			w.sequence = ack.Sequence - uint64(len(batch)-1-i)
		}
	}
	return true
}
