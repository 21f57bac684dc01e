package owner

import (
	"context"

	"github.com/mcfed/mcfed/sip"
)

// Turn is one event's exclusive use of an entity. It must not be kept.
//
// Turns that were queued together share one write. If that fails, requests are undone and get 503,
// while facts stay: their effects run, and the write is tried again.
type Turn struct {
	x         *sip.Exchange // nil for a fact
	trace     context.Context
	effects   []effect
	undo      []func()
	unchanged bool
	soon      bool
}

type effect struct {
	after func()
	then  func(stored bool)
}

// After has f run, in order, once the turn's state is stored. It must not block. No turn of the
// entity runs meanwhile, but Each and Inspect may.
func (t *Turn) After(f func()) { t.effects = append(t.effects, effect{after: f}) }

// Then is After for an effect that depends on whether the write worked. It is always called.
func (t *Turn) Then(f func(stored bool)) { t.effects = append(t.effects, effect{then: f}) }

// Unchanged says that the turn has nothing to store, so that it works while the store is down.
func (t *Turn) Unchanged() { t.unchanged = true }

// Soon says that the turn changed something which a crash may lose. Its effects do not wait, it is
// never undone for its own sake, and the state is stored within a quarter of a second. If the turn
// leaves the entity Done, the record is deleted straight after the effects.
func (t *Turn) Soon() { t.soon = true }

// Trace names the step that the turn belongs to, under which its wait for the store is shown.
func (t *Turn) Trace(ctx context.Context) { t.trace = ctx }

// waits reports whether the turn's effects need a write.
func (t *Turn) waits() bool { return !t.unchanged && !t.soon }

// OnRollback has f called if this request's turn is undone: after Restore, with turns still excluded.
func (t *Turn) OnRollback(f func()) { t.undo = append(t.undo, f) }

// conclude runs the effects: all of them if the turn stands, and else only those of Then.
func (t *Turn) conclude(stands, stored bool) {
	for _, e := range t.effects {
		if e.then != nil {
			e.then(stored)
		} else if stands {
			e.after()
		}
	}
}
