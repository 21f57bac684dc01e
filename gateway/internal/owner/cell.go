package owner

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/sip"
)

const (
	// maxBatch bounds how long the first turn's effects wait for the last turn.
	maxBatch   = 1024
	flushDelay = 250 * time.Millisecond
)

// item is a request, a fact or a chore of the runtime's own.
type item struct {
	x       *sip.Exchange
	hops    int
	takenOn time.Time // of a request
	fact    func(*Turn, Entity)
	chore   func(*cell) // runs even when the runtime is closing, so that nobody waits for it in vain
}

// cell is the place of one key on this node. It has a goroutine only while something is queued.
type cell struct {
	kind *kind
	key  string

	// Under kind.mu.
	queue    []item
	requests int
	active   bool

	mu      sync.Mutex // held during turns, and to change entity
	entity  Entity     // nil if it does not live here
	dormant bool       // restored, and not yet resumed

	// The rest belongs to the goroutine.
	stored   store.Record // as last read or written, but for its content; the revision is 0 if there is none
	state    []byte       // the last snapshot
	parts    Parts
	stale    bool  // turns have changed the entity since
	dirty    bool  // the record may differ from the entity
	unsure   bool  // a write that failed may have been made all the same
	deleting bool  // and one of those was a deletion
	behind   bool  // an outage has kept changes from the store
	epoch    epoch // in which the record was last known to be this node's
	retry    *time.Timer
}

func (c *cell) run() {
	rt := c.kind.rt
	select {
	case <-rt.started:
	case <-rt.life.Done():
	}
	for items := c.kind.take(c); len(items) > 0; items = c.kind.take(c) {
		for len(items) > 0 {
			items = items[c.step(items):]
		}
	}
}

// step deals with some items from the front, and returns how many.
func (c *cell) step(items []item) int {
	rt, first := c.kind.rt, items[0]
	if first.chore != nil {
		first.chore(c)
		return 1
	}
	if rt.life.Err() != nil {
		return c.turnAway(items, func(it item) { rt.refuse(it.x, causeMoved, "the node is stopping") })
	}
	c.checkEpoch()
	if rt.isOutdated(first) {
		rt.refuse(first.x, causeMoved, pausedText)
		return 1
	}
	if c.entity != nil {
		return c.play(items)
	}
	if first.x == nil {
		return 1
	}
	switch node, err := c.acquire(); {
	case err != nil:
		c.complain("an entity cannot be read from the store", err)
		return c.turnAway(items, func(it item) { rt.refuse(it.x, causeStore, err.Error()) })
	case node != "":
		return c.turnAway(items, func(it item) { c.kind.forward(node, c.key, it) })
	case c.entity == nil: // it was Done as soon as it resumed
		c.install(c.kind.blank(c.key), store.Record{Key: c.key}, nil)
	}
	return c.play(items)
}

// turnAway gives the requests up to the next chore to f, and drops the facts among them.
func (c *cell) turnAway(items []item, f func(item)) int {
	for i, it := range items {
		if it.chore != nil {
			return i
		} else if it.x != nil {
			f(it)
		}
	}
	return len(items)
}

func (c *cell) flushSoon() {
	if c.retry == nil {
		c.retry = time.AfterFunc(flushDelay, func() {
			c.kind.enqueue(c.key, item{chore: func(c *cell) { c.retry = nil; c.flush() }}, false)
		})
	}
}

// flush writes what has been put off, or what an earlier write failed to.
func (c *cell) flush() {
	switch {
	case c.entity == nil || !c.dirty || c.kind.rt.life.Err() != nil:
	case c.kind.rt.store.Healthy() != nil:
		c.flushSoon()
	default:
		c.play([]item{{fact: func(*Turn, Entity) {}}})
	}
}

var errBroken = errors.New("the entity failed")

// guard runs the entity's code with inspection excluded. A bug in it must not end all other calls.
func (c *cell) guard(f func() error) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%w: panic: %v\n%s", errBroken, p, debug.Stack())
		}
	}()
	if err := f(); err != nil {
		return fmt.Errorf("%w: %w", errBroken, err)
	}
	return nil
}

// abort drops an entity whose state cannot be trusted. It comes back from its record.
func (c *cell) abort(b *batch, err error) {
	c.kind.rt.log.Error("an entity goes back to its stored state; this is a bug", "kind", c.kind.name, "key", c.key, "error", err)
	for i := range b.turns {
		if x := b.turns[i].x; x != nil {
			x.Respond(sip.NewLocalResponse(x.Request, 500, errBroken.Error()))
		}
		c.conclude(&b.turns[i], false, false)
	}
	c.kind.complete.Store(false)
	c.stop()
	c.kind.rt.sweepSoon()
}

func (c *cell) install(e Entity, stored store.Record, state []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dormant = stored.Revision != 0
	c.entity, c.state, c.parts, c.epoch = e, state, newParts(stored.Parts), c.kind.rt.currentEpoch()
	c.stored, c.stored.Value, c.stored.Parts = stored, nil, nil
	c.kind.resident.Add(1)
}

func (c *cell) stop() {
	e := c.entity
	if e == nil {
		return
	}
	if err := c.guard(func() error { c.entity = nil; e.Stop(); return nil }); err != nil {
		c.kind.rt.log.Error("an entity did not stop; this is a bug", "kind", c.kind.name, "key", c.key, "error", err)
	}
	if c.retry != nil {
		c.retry.Stop()
		c.retry = nil
	}
	c.stored, c.state, c.parts = store.Record{}, nil, Parts{}
	c.stale, c.dirty, c.unsure, c.deleting = false, false, false, false
	c.setBehind(false)
	c.kind.resident.Add(-1)
}

func (c *cell) inspect(f func(Entity)) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entity == nil || c.dormant {
		return false
	}
	f(c.entity)
	return true
}

// complain logs a failure of the store now and then. The store itself tells when an outage begins and ends.
func (c *cell) complain(text string, err error) {
	if rt := c.kind.rt; rt.life.Err() == nil {
		rt.grumble.Do(func() { rt.log.Error(text, "kind", c.kind.name, "key", c.key, "error", err) })
	}
}
