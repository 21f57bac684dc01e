package controlling

import (
	"context"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/media"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

// group is the owner.Entity of one federation.Group.
type group struct {
	*Function
	state
	key, id string

	// The rest is in flight, and ends with the node. The rules redo what they need of it.
	requests     map[string]*incoming // that await the rules' reply
	invitations  map[federation.Token]*invitation
	conferences  map[federation.Kind]*media.Conference
	tags         map[federation.Token]string // of Legs
	replacedLegs map[string]*userLeg         // from Restore until RestoreParts
	endedLegs    []string                    // the tags of those that SnapshotParts has yet to remove
	partsKnown   bool                        // SnapshotParts has run since the last Restore
	feeds        map[string]*feed
	missed       map[string]bool              // users who did not acknowledge a notice for many
	losses       map[string]int               // how often each user's media connection has failed lately
	alertLists   map[string]federation.Roster // the latest, by their System
	alarm        system.Alarm
	counter      uint64
	timers
}

func (f *Function) newGroup(key string) *group {
	g := &group{
		Function: f, key: key, id: "sip:" + key + "@" + f.System.Domain,
		requests: map[string]*incoming{}, invitations: map[federation.Token]*invitation{},
		conferences: map[federation.Kind]*media.Conference{}, feeds: map[string]*feed{},
		alertLists: map[string]federation.Roster{}, missed: map[string]bool{}, losses: map[string]int{},
	}
	g.timers = timers{running: map[string]*time.Timer{}, post: g.post}
	g.blank()
	return g
}

// Resume takes up a stored group: its media, its dialogs and then its rules.
func (g *group) Resume(ot *owner.Turn, moved bool) {
	ctx, span := g.Trail.Linked(g.System.Telemetry, g.step("group resumed"))
	t := g.begin(ctx, ot)
	t.mediaPlane.resume(moved)
	for _, f := range g.Farewells {
		f.send(t)
	}
	t.apply(federation.Resume{})
	for _, l := range g.Legs {
		t.upkeep(l).resume()
	}
	for _, s := range g.Subscriptions {
		t.subscribers.renew(s)
	}
	t.finish(span)
}

// Recheck refreshes every leg. One that a late invitation has replaced at its device is refused, and
// its user is invited again.
func (g *group) Recheck(ot *owner.Turn) {
	if len(g.Legs) == 0 {
		ot.Unchanged()
		return
	}
	ctx, span := g.Trail.Linked(g.System.Telemetry, g.step("node returned"))
	t := g.begin(ctx, ot)
	for _, l := range g.Legs {
		t.upkeep(l).refresh()
	}
	t.finish(span)
}

// Done reports whether the group has ended and owes nobody anything.
func (g *group) Done() bool {
	return g.Rules.Done() && len(g.Legs)+len(g.Farewells)+len(g.Subscriptions)+len(g.requests)+len(g.invitations) == 0
}

// Busy reports whether a handover now would cut a request or an invitation short.
func (g *group) Busy() bool { return len(g.requests)+len(g.invitations) > 0 }

// Stop lets go of the group on this node, without ending it.
func (g *group) Stop() {
	g.alarm.Stop()
	for name := range g.running {
		g.forget(name)
	}
	for _, c := range g.conferences {
		c.Close()
	}
	for _, r := range g.requests {
		r.respond(g.System.Refusal(r.x.Request, r.service(), system.Refuse(503, 0, "the group is moving to another node")))
	}
	for _, i := range g.invitations {
		i.x.Cancel()
	}
	g.System.Directory.Forget(g.Rules.Key())
	g.System.Telemetry.Changed(telemetry.TopicGroup, g.id)
}

func (g *group) step(procedure string) telemetry.Step {
	return telemetry.Step{Procedure: procedure, Role: telemetry.Primary, Group: g.id}
}

// post has f run in a later turn, as part of the trace in ctx.
func (g *group) post(ctx context.Context, f func(*turn)) {
	g.groups.Post(g.key, func(ot *owner.Turn, current *group) {
		if current != g {
			ot.Unchanged()
			return
		}
		t := g.begin(ctx, ot)
		f(t)
		t.finish(nil)
	})
}

// react applies an event that no request caused. What follows from it is a new trace.
func (g *group) react(ot *owner.Turn, cause string, e federation.Event) {
	t := g.begin(context.Background(), ot)
	t.account.Why = cause
	outputs := g.Rules.Step(t.env, e)
	var span *telemetry.Span
	if len(outputs) > 0 {
		t.ctx, span = g.Trail.Linked(g.System.Telemetry, g.step(cause))
	} else if _, poked := e.(federation.Poke); poked {
		t.Soon()
	}
	t.carryOut(outputs)
	t.finish(span)
}

func (t *turn) tick() {
	t.alarm.Stop()
	outputs := t.Rules.Step(t.env, federation.Tick{})
	if slices.ContainsFunc(outputs, func(o federation.Output) bool { _, isRoster := o.(federation.Roster); return !isRoster }) {
		t.timed("timer", func() { t.carryOut(outputs) })
	} else {
		t.carryOut(outputs)
	}
}

// gathered sends a roster in a trace of its own, if anybody is to have it.
func (t *turn) gathered(r federation.Roster) {
	if outer := t.ctx; r.Kind == federation.Alert && len(r.To) > 0 || r.Kind != federation.Alert && len(t.Subscriptions) > 0 {
		var span *telemetry.Span
		t.ctx, span = t.Trail.Gathered(t.System.Telemetry, t.step("participants list"))
		defer func() {
			t.ctx = outer
			t.After(func() { span.End(0, 0) })
		}()
	}
	t.alerts.roster(r)
}
