package owner

import (
	"context"
	"errors"
	"runtime/debug"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/store"
)

// batch is the turns that share a write. Those from firm on are requests that a failure undoes. No
// fact follows them, since it could be neither kept nor undone.
type batch struct {
	turns   []Turn
	firm    int
	before  []byte // the state before turns[firm]
	changed bool
	done    bool
}

// play runs a batch from the front of items, stores it and runs its effects.
func (c *cell) play(items []item) int {
	b := batch{turns: make([]Turn, 0, min(len(items), maxBatch))}
	if err := c.guard(func() error { return c.runTurns(&b, items) }); err != nil {
		c.abort(&b, err)
		return max(len(b.turns), 1)
	}
	played := len(b.turns)
	err := c.commit(&b)
	switch {
	case errors.Is(err, store.ErrConflict):
		c.fail(b.turns, causeMoved, "another node has taken over")
		if c.entity != nil {
			c.lose()
		}
	case errors.Is(err, errBroken):
		c.abort(&b, err)
	case err != nil:
		c.survive(&b, err)
	default:
		for i := range b.turns {
			c.conclude(&b.turns[i], true, true)
		}
		if b.done {
			c.stop()
		} else if c.dirty {
			c.flushSoon()
		}
	}
	return played
}

// lostWrite is how long a write must have taken for its failure to be a time-out, and not a refusal.
const lostWrite = time.Second

func isOutage(err error) bool {
	return err != nil && !errors.Is(err, store.ErrConflict) && !errors.Is(err, errBroken)
}

// setBehind notes whether the entity has changes that an outage has kept from the store.
func (c *cell) setBehind(behind bool) {
	if behind && !c.behind {
		c.kind.rt.behind.Add(1)
	} else if c.behind && !behind {
		c.kind.rt.behind.Add(-1)
	}
	c.behind = behind
}

// commit stores what a batch has changed. It returns ErrConflict if the entity is no longer this
// node's: whatever came of the write, a pause during it makes the effects as old as the pause.
func (c *cell) commit(b *batch) (err error) {
	rt, creates, pauses := c.kind.rt, c.stored.Revision == 0, c.epoch.pauses
	if c.checkEpoch(); c.entity == nil {
		return store.ErrConflict
	}
	if !b.changed {
		for i := range b.turns {
			c.conclude(&b.turns[i], true, true)
		}
		b.turns, b.firm = nil, 0
	}
	if !b.changed && !b.done {
		return nil
	}
	begun := time.Now()
	err = c.save(b.done)
	if isOutage(err) && time.Since(begun) >= lostWrite && rt.cluster.Pauses() == pauses && rt.store.Healthy() == nil {
		// The store has come back while the write waited in vain, so the effects need not leave unstored.
		err = c.save(b.done)
	}
	c.traceWrite(b, begun, err)
	c.setBehind(isOutage(err) && rt.store.Healthy() != nil)
	if err == nil && b.done || errors.Is(err, store.ErrConflict) || errors.Is(err, errBroken) {
		return err
	}
	if c.checkEpoch(); c.entity == nil {
		return store.ErrConflict
	}
	if err == nil && creates && rt.cluster.Pauses() != pauses {
		// The write cannot tell a key that was never used from one that was used and deleted meanwhile.
		c.dirty = true
		return errors.New(pausedText)
	}
	return err
}

// traceWrite shows a write in the trace of each turn that has waited for it.
func (c *cell) traceWrite(b *batch, begun time.Time, err error) {
	took := time.Since(begun)
	var last context.Context
	for i := range b.turns {
		if t := &b.turns[i]; t.trace != nil && t.trace != last && t.waits() {
			c.kind.rt.telemetry.Stored(t.trace, c.kind.name, begun, took, err)
			last = t.trace
		}
	}
}

func (c *cell) runTurns(b *batch, items []item) error {
	for _, it := range items[:cap(b.turns)] {
		// An ACK cannot be refused, so it counts as a fact.
		request := it.x != nil && it.x.Request.Method != "ACK"
		undoable := b.firm < len(b.turns)
		if it.chore != nil || undoable && !request || b.done || len(b.turns) > 0 && c.kind.rt.isOutdated(it) {
			break
		}
		if request && !undoable {
			if err := c.snapshot(); err != nil {
				b.turns = append(b.turns, Turn{x: it.x})
				return err
			}
			b.before = c.state
			c.parts.mark()
		}
		b.turns = append(b.turns, Turn{x: it.x})
		t := &b.turns[len(b.turns)-1]
		if it.x != nil {
			c.entity.Serve(t, it.x)
		} else {
			it.fact(t, c.entity)
		}
		if !undoable && (!request || !t.waits()) {
			b.firm++
		}
		if t.waits() {
			b.changed, c.stale = true, true
		} else if t.soon {
			c.dirty, c.stale = true, true
		}
		b.done = c.entity.Done()
	}
	return nil
}

// snapshot brings c.state and c.parts up to date. It needs c.mu.
func (c *cell) snapshot() error {
	if !c.stale {
		return nil
	}
	state, err := c.entity.Snapshot()
	if parted, ok := c.entity.(Parted); ok && err == nil {
		err = parted.SnapshotParts(&c.parts)
	}
	if err == nil {
		c.state, c.stale = state, false
	}
	return err
}

// survive goes on after a failed write: without the batch's requests, and with its facts.
func (c *cell) survive(b *batch, cause error) {
	c.complain("an entity's state was not stored", cause)
	undone := b.turns[b.firm:]
	if len(undone) > 0 {
		err := c.guard(func() error {
			c.parts.revert()
			if err := restore(c.entity, b.before, c.parts.all); err != nil {
				return err
			}
			for i := len(undone) - 1; i >= 0; i-- {
				for j := len(undone[i].undo) - 1; j >= 0; j-- {
					undone[i].undo[j]()
				}
			}
			b.done = c.entity.Done()
			return nil
		})
		if err != nil {
			c.abort(b, err)
			return
		}
		c.state, c.stale = b.before, false
	}
	for i := range b.turns[:b.firm] {
		c.conclude(&b.turns[i], true, false)
	}
	c.fail(undone, causeStore, cause.Error())
	if b.done && c.stored.Revision == 0 && !c.unsure {
		c.stop()
		return
	}
	c.flushSoon()
}

func (c *cell) fail(turns []Turn, cause, text string) {
	for i := range turns {
		if x := turns[i].x; x != nil {
			c.kind.rt.refuse(x, cause, text)
		}
		c.conclude(&turns[i], false, false)
	}
}

func (c *cell) conclude(t *Turn, stands, stored bool) {
	defer func() {
		if p := recover(); p != nil {
			c.kind.rt.log.Error("an effect failed; this is a bug", "kind", c.kind.name, "key", c.key, "panic", p, "stack", string(debug.Stack()))
			if t.x != nil {
				t.x.Reply(500)
			}
		}
	}()
	t.conclude(stands, stored)
}
