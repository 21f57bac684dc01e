package owner

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/store"
)

const (
	// maxAdoptions bounds how many entities a sweep resumes at once.
	maxAdoptions = 32
	// sweepInterval is for what the notices and the changes of view have missed.
	sweepInterval = time.Minute
)

// The first byte of a notice to the other nodes. The key follows.
const (
	noticeTaken    = 't'
	noticeReleased = 'r'
)

// acquire brings the entity to life here, from its record or blank, or names the node to ask instead.
// An entity stays with its owner for as long as that lives, since a move interrupts its media.
func (c *cell) acquire() (node string, err error) {
	rt := c.kind.rt
	for range 3 {
		var r record
		if !c.kind.complete.Load() {
			if r, err = c.read(); err != nil {
				return "", err
			}
		}
		home, self := rt.cluster.Home(c.key), rt.cluster.Name()
		switch {
		case r.owner != self && rt.cluster.Alive(r.owner):
			return r.owner, nil
		case home != self && rt.draining.Load():
			return home, nil
		case r.revision == 0:
			return "", nil
		}
		if err = c.resume(r); !errors.Is(err, store.ErrConflict) {
			return "", err
		}
	}
	return "", err
}

// resume claims a record, unless it is this node's already, and gives the entity its first turn.
func (c *cell) resume(r record) error {
	rt := c.kind.rt
	e, self := c.kind.blank(c.key), rt.cluster.Name()
	moved := r.owner != self || r.claimed
	stored, err := c.load(e, r)
	if err != nil {
		return err
	}
	if err := c.guard(func() error { return restore(e, r.state, stored.Parts) }); err != nil {
		return fmt.Errorf("%s %q: %w: %w", c.kind.name, c.key, store.ErrUnreadable, err)
	}
	c.install(e, stored, r.state)
	if r.owner != self && !rt.cluster.Alone() {
		if err := c.write(record{owner: self, claimed: true}, false); err != nil {
			c.stop()
			rt.sweepSoon()
			return err
		}
		rt.meters.takeovers("kind", c.kind.name)
		rt.log.Debug("took over", "kind", c.kind.name, "key", c.key, "from", r.owner)
		c.notify(noticeTaken)
	}
	c.play([]item{{fact: func(t *Turn, e Entity) { c.dormant = false; e.Resume(t, moved) }}})
	return nil
}

func (c *cell) notify(what byte) {
	c.kind.rt.cluster.Broadcast(c.kind.topic(), append([]byte{what}, c.key...))
}

func (k *kind) takeNotice(notice []byte) {
	if len(notice) == 0 {
		return
	}
	key := string(notice[1:])
	if notice[0] == noticeTaken {
		k.enqueue(key, item{chore: (*cell).verify}, false)
	} else if k.rt.cluster.Home(key) == k.rt.cluster.Name() {
		k.enqueue(key, item{chore: func(c *cell) {
			if c.adopt() != nil {
				k.rt.sweepSoon()
			}
		}}, true)
	}
}

// claims reports whether it falls to this node to resume a record.
func (rt *Runtime) claims(key string, r record) bool {
	self := rt.cluster.Name()
	if r.revision == 0 || rt.draining.Load() {
		return false
	}
	return r.owner == self || !rt.cluster.Alive(r.owner) && rt.cluster.Home(key) == self
}

// adopt resumes the entity if that falls to this node.
func (c *cell) adopt() error {
	rt := c.kind.rt
	if c.verify(); c.entity != nil || rt.life.Err() != nil {
		return nil
	}
	r, err := c.read()
	if err != nil || !rt.claims(c.key, r) {
		return err
	}
	return c.resume(r)
}

// sweep compares the records with what lives here: it resumes the entities that fall to this node,
// and stops those that another has taken.
func (rt *Runtime) sweep(ctx context.Context) error {
	kinds := rt.allKinds()
	faults := make([]error, len(kinds))
	for i, k := range kinds {
		faults[i] = k.sweep(ctx)
	}
	return errors.Join(faults...)
}

func (k *kind) sweep(ctx context.Context) error {
	rt := k.rt
	var (
		pending sync.WaitGroup
		once    sync.Once
		fault   error
	)
	slots := make(chan struct{}, maxAdoptions)
	err := rt.store.List(ctx, k.name, func(stored store.Record) error {
		r, err := decode(k.name, stored)
		if err != nil {
			return err
		}
		c := k.cell(stored.Key)
		resident := c != nil && c.inspect(func(Entity) {})
		if resident && r.owner == rt.cluster.Name() || !resident && !rt.claims(stored.Key, r) {
			return nil
		}
		slots <- struct{}{}
		pending.Add(1)
		finish := func(err error) {
			if err != nil {
				once.Do(func() { fault = err })
			}
			<-slots
			pending.Done()
		}
		if k.enqueue(stored.Key, item{chore: func(c *cell) { finish(c.adopt()) }}, true) != queued {
			finish(nil)
		}
		return ctx.Err()
	})
	pending.Wait()
	if err = errors.Join(err, fault); err == nil && rt.cluster.Alone() && !rt.ready.Load() {
		k.complete.Store(true)
	}
	return err
}

func (rt *Runtime) sweepSoon() {
	select {
	case rt.recheck <- struct{}{}:
	default:
	}
}

func (rt *Runtime) keepSweeping() {
	timer := time.NewTimer(time.Second)
	defer timer.Stop()
	if rt.cluster.Alone() {
		timer.Stop()
	}
	for {
		next := sweepInterval
		select {
		case <-rt.life.Done():
			return
		case <-timer.C:
		case <-rt.recheck:
			next = 2 * time.Second // once more, for a replica that was behind or a view that was
		}
		if err := rt.sweep(rt.life); err != nil && rt.life.Err() == nil {
			rt.grumble.Do(func() { rt.log.Warn("stored entities could not all be resumed; trying again", "error", err) })
			timer.Reset(time.Second)
		} else if !rt.cluster.Alone() {
			timer.Reset(next)
		}
		select { // an entity that fails on every resumption must not keep a core busy
		case <-rt.life.Done():
		case <-time.After(100 * time.Millisecond):
		}
	}
}
