// Package watching is the partner's side of another system's group. It runs a federation.Watch for
// each group that a primary has asked about (TS 24.379 17.3.5, 17.3.6), and a federation.Delivery
// for each alert that a primary has sent to a local user. It knows no dialog.
package watching

import (
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Options configures a Function.
type Options struct {
	System  *system.System
	Runtime *owner.Runtime
	// Incidents keeps the record. It may be nil.
	Incidents *incident.Recorder
	// ToPartner takes a request to a primary, and ToDevice a notice to one device of a local user.
	ToPartner sip.Handler
	ToDevice  func(user, device string, p mc.Procedure, x *sip.Exchange)
}

// Function holds the watches and the deliveries that this node owns. The key of each is its group's ID.
type Function struct {
	Options
	watches, deliveries *owner.Kind[*entity]
}

// New registers the watches and the deliveries with the runtime.
func New(o Options) *Function {
	f := &Function{Options: o}
	f.watches = owner.Register(o.Runtime, system.WatchRecord, func(group string) *entity { return f.newEntity(federation.Key{Group: group, Watch: true}) })
	f.deliveries = owner.Register(o.Runtime, system.DeliveryRecord, func(group string) *entity { return f.newEntity(federation.Key{Group: group, Delivery: true}) })
	return f
}

// Handle takes a primary's get userlist or stop determining request for a group.
func (f *Function) Handle(group string, x *sip.Exchange) { f.watches.Dispatch(group, x) }

// Deliver takes a primary's alert or cancel, for one local user or for many.
func (f *Function) Deliver(group string, x *sip.Exchange) { f.deliveries.Dispatch(group, x) }

func (f *Function) kindOf(key federation.Key) *owner.Kind[*entity] {
	if key.Delivery {
		return f.deliveries
	}
	return f.watches
}

// Poke tells a watch or a delivery that a user has changed.
func (f *Function) Poke(change string, p federation.Poke) {
	f.kindOf(p.Key).PostOnce(p.Key.Group, p, func(t *owner.Turn, e *entity) { e.react(t, change, p) })
}

// Refresh brings every watch and delivery in line with new settings.
func (f *Function) Refresh() {
	for _, kind := range []*owner.Kind[*entity]{f.watches, f.deliveries} {
		kind.PostToAll(federation.Refresh{}, func(t *owner.Turn, e *entity) { e.react(t, "settings reloaded", federation.Refresh{}) })
	}
}

// Watches describes this node's watches.
func (f *Function) Watches() (all []federation.WatchSummary) {
	f.watches.Each(func(_ string, e *entity) {
		if !e.Done() {
			all = append(all, e.Rules.(*federation.Watch).Summary())
		}
	})
	return all
}
