// Package watching is the partner's side of another system's group: it runs a
// federation.Watch for each group that a primary has asked about (TS 24.379 17.3.5,
// 17.3.6). It knows no client and no dialog.
package watching

import (
	"context"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

// Function holds the watches that this node owns.
type Function struct {
	system    *system.System
	toPartner sip.Handler
	watches   *owner.Kind[*watch]
}

// New registers the watches with the runtime. Their reports go to toPartner.
func New(s *system.System, rt *owner.Runtime, toPartner sip.Handler) *Function {
	f := &Function{system: s, toPartner: toPartner}
	f.watches = owner.Register(rt, "watch", func(group string) *watch {
		return &watch{Function: f, group: group, state: state{Rules: federation.NewWatch(group)}}
	})
	return f
}

// Handle takes a primary's get userlist or stop determining request for a group.
func (f *Function) Handle(group string, x *sip.Exchange) { f.watches.Dispatch(group, x) }

// Poke tells a watch that a user has changed.
func (f *Function) Poke(change string, p federation.Poke) {
	f.watches.Post(p.Key.Group, func(t *owner.Turn, w *watch) { w.react(t, change, p) })
}

// Refresh brings every watch in line with new settings.
func (f *Function) Refresh() {
	var groups []string
	f.watches.Each(func(group string, _ *watch) { groups = append(groups, group) })
	for _, group := range groups {
		f.watches.Post(group, func(t *owner.Turn, w *watch) { w.react(t, "settings reloaded", federation.Refresh{}) })
	}
}

// Watches describes this node's watches.
func (f *Function) Watches() (all []federation.WatchSummary) {
	f.watches.Each(func(_ string, w *watch) {
		if !w.Done() {
			all = append(all, w.Rules.Summary())
		}
	})
	return all
}

func (w *watch) step(procedure string) telemetry.Step {
	return telemetry.Step{Procedure: procedure, Role: telemetry.Partner, Group: w.group, Partner: system.DomainOf(w.group)}
}

// react applies an event that no request caused. What follows from it is a new trace.
func (w *watch) react(t *owner.Turn, cause string, e federation.Event) {
	ctx, outputs := context.Background(), w.Rules.Step(w.system.Env(), e)
	if len(outputs) > 0 {
		var span *telemetry.Span
		ctx, span = w.Trail.Linked(w.system.Telemetry, w.step(cause))
		defer t.After(func() { span.End(0, 0) })
	}
	w.carryOut(ctx, t, outputs, nil)
}
