package owner

import (
	"errors"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/store"
)

// A write that conflicts shows an old owner that it has been replaced. What is here shows it
// sooner, before a turn that needs no write has acted on old state.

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
		case c.epoch >= rt.paused.Load():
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

// currentEpoch begins a new epoch if the process has stood still for long enough to have been
// replaced. Turns ask, since after such a pause they may run before keepWatch does.
func (rt *Runtime) currentEpoch() uint64 {
	if !rt.cluster.Alone() && rt.awake.Load() != 0 {
		now := time.Since(rt.born)
		if now-time.Duration(rt.awake.Load()) > rt.cluster.FailureTimeout()/2 {
			rt.woke.Store(int64(now))
			rt.paused.Store(rt.epoch.Load() + 1)
			rt.epoch.Add(1)
			rt.awake.Store(int64(now))
		}
	}
	return rt.epoch.Load()
}

// justWoke reports whether requests may have waited in the sockets of a paused process. Their
// senders have gone to another node, and served now they could undo what has been done since.
func (rt *Runtime) justWoke() bool {
	rt.currentEpoch()
	woke := time.Duration(rt.woke.Load())
	return woke != 0 && time.Since(rt.born)-woke < rt.cluster.FailureTimeout()/2
}

// keepWatch has every entity look at its record after anything that may have cost the node its place.
func (rt *Runtime) keepWatch() {
	ticker := time.NewTicker(rt.cluster.FailureTimeout() / 8)
	defer ticker.Stop()
	checked, hadStore, wasReplaced := rt.epoch.Load(), true, false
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
			rt.epoch.Add(1)
		}
		hadStore, wasReplaced = hasStore, replaced
		epoch := rt.currentEpoch()
		rt.awake.Store(int64(time.Since(rt.born)))
		if epoch == checked {
			continue
		}
		checked = epoch
		for _, k := range rt.allKinds() {
			for _, c := range k.all() {
				k.enqueue(c.key, item{chore: (*cell).verify}, false)
			}
		}
		rt.sweepSoon()
	}
}
