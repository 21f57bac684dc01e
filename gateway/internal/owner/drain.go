package owner

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/cluster"
)

// drainGrace is how long an entity that is in the middle of something may hold up its handover.
const drainGrace = 3 * time.Second

// Drain makes Ready fail and hands every entity to another node. With no other node, it returns once
// all that has happened is stored, and the entities work on until Close.
func (rt *Runtime) Drain(ctx context.Context) error {
	rt.draining.Store(true)
	rt.cluster.Drain()
	select {
	case <-rt.started:
	default:
		return nil
	}
	for begun := time.Now(); ; {
		// Until the view has this node as draining, it would take back what it hands over.
		nodes := rt.cluster.Nodes()
		known := rt.cluster.Alone() || !slices.ContainsFunc(nodes, func(n cluster.Node) bool { return n.Self && n.State == cluster.Serving })
		heir := slices.ContainsFunc(nodes, func(n cluster.Node) bool { return !n.Self && n.State == cluster.Serving })
		patient := time.Since(begun) < drainGrace
		left := -1
		if known {
			left = rt.visit(func(c *cell) bool { return c.handOver(heir, patient) })
		}
		if left == 0 {
			return nil
		}
		if err := rt.store.Healthy(); err != nil && !patient {
			return fmt.Errorf("%d entities were neither stored nor handed over: %w", left, err)
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("some entities were not handed over in time: %w", ctx.Err())
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// visit runs f as a chore of each cell, and returns for how many it reported false.
func (rt *Runtime) visit(f func(*cell) bool) int {
	var pending sync.WaitGroup
	var left atomic.Int64
	for _, k := range rt.allKinds() {
		for _, c := range k.all() {
			pending.Add(1)
			chore := func(c *cell) {
				defer pending.Done()
				if !f(c) {
					left.Add(1)
				}
			}
			if k.enqueue(c.key, item{chore: chore}, false) != queued {
				pending.Done()
			}
		}
	}
	pending.Wait()
	return int(left.Load())
}

// handOver gives the entity up, or only stores it if there is no heir. It reports whether that is done.
func (c *cell) handOver(heir, patient bool) bool {
	if c.flush(); c.entity == nil || !heir || c.dirty {
		return !c.dirty
	}
	busy := c.stored.Revision == 0 // what was never stored is still being set up
	c.inspect(func(e Entity) {
		if b, ok := e.(Busy); ok {
			busy = busy || b.Busy()
		}
	})
	if busy && patient {
		return false
	}
	if c.stored.Revision != 0 {
		c.stale = true // to include what turns did not think worth a write
		if err := c.saveFor("", false); err != nil {
			c.verify()
			return c.entity == nil
		}
	}
	c.stop()
	c.notify(noticeReleased)
	return true
}
