package owner

import (
	"errors"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/sip"
)

// A write that conflicts shows an old owner that it has been replaced. What is here shows it where no
// write does: before a turn runs on old state, and before the effects of a write that a pause overtook.

// epoch changes with whatever may have cost the node its place.
type epoch struct{ pauses, outages uint64 }

func (rt *Runtime) currentEpoch() epoch { return epoch{rt.cluster.Pauses(), rt.outages.Load()} }

// checkEpoch verifies the entity if it may have been taken over since it last did.
func (c *cell) checkEpoch() {
	if c.entity != nil && c.epoch != c.kind.rt.currentEpoch() {
		c.verify()
	}
}

// verify stops the entity if its record shows that it has another owner.
func (c *cell) verify() {
	rt := c.kind.rt
	if c.entity == nil || rt.life.Err() != nil {
		return
	}
	if rt.cluster.Replaced() {
		c.stop()
		return
	}
	epoch := rt.currentEpoch()
	for begun := time.Now(); rt.life.Err() == nil; time.Sleep(rt.cluster.FailureTimeout() / 16) {
		switch err := c.reconcile(); {
		case errors.Is(err, store.ErrConflict):
			c.lose()
		case err == nil:
			c.epoch = epoch
		case c.epoch.pauses == rt.cluster.Pauses():
			// It has only been without the store, and goes on until the cluster says otherwise.
		case time.Since(begun) < 3*rt.cluster.FailureTimeout():
			continue // after a pause its timers are overdue, and would end what another node now serves
		default:
			c.stop()
		}
		return
	}
}

func (c *cell) lose() {
	c.kind.rt.log.Info("another node has taken over", "kind", c.kind.name, "key", c.key)
	c.kind.complete.Store(false)
	if c.stop(); !c.kind.rt.cluster.Alone() {
		c.kind.rt.sweepSoon() // in case the other node's claim never takes effect
	}
}

const pausedText = "the node has been paused"

// Outdated is [cluster.Cluster.Outdated], for [sip.Options].
func (rt *Runtime) Outdated(req *sip.Message, takenOn time.Time) bool {
	return rt.cluster.Outdated(req, takenOn)
}

func (rt *Runtime) isOutdated(it item) bool {
	return it.x != nil && rt.Outdated(it.x.Request, it.takenOn)
}

// keepWatch has every entity look at its record after anything that may have cost the node its place.
func (rt *Runtime) keepWatch() {
	ticker := time.NewTicker(rt.cluster.FailureTimeout() / 8)
	defer ticker.Stop()
	checked, hadStore, wasReplaced := rt.currentEpoch(), true, false
	returns, recheckAt := rt.cluster.Returns(), time.Time{}
	for {
		select {
		case <-rt.life.Done():
			return
		case <-ticker.C:
		}
		hasStore, replaced := rt.store.Healthy() == nil, rt.cluster.Replaced()
		if replaced && !wasReplaced {
			rt.log.Error("this node is cut off from the store, and leaves its groups and calls to the others")
		}
		if hasStore && !hadStore || replaced != wasReplaced {
			rt.outages.Add(1)
		}
		hadStore, wasReplaced = hasStore, replaced
		if now := rt.cluster.Returns(); now != returns {
			// By then the other node has sent all that it is going to.
			returns, recheckAt = now, time.Now().Add(rt.cluster.FailureTimeout())
		} else if !recheckAt.IsZero() && time.Now().After(recheckAt) {
			recheckAt = time.Time{}
			rt.tellAll(item{chore: (*cell).recheck})
		}
		epoch := rt.currentEpoch()
		if epoch == checked {
			continue
		}
		checked = epoch
		rt.tellAll(item{chore: (*cell).verify})
		rt.sweepSoon()
	}
}

func (rt *Runtime) tellAll(it item) {
	for _, k := range rt.allKinds() {
		for _, c := range k.all() {
			k.enqueue(c.key, it, false)
		}
	}
}

func (c *cell) recheck() {
	if _, ok := c.entity.(Rechecker); ok {
		c.step([]item{{fact: func(t *Turn, e Entity) { e.(Rechecker).Recheck(t) }}})
	}
}
