package controlling

import (
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
)

// Detail describes a group with its participants.
type Detail struct {
	Summary           federation.Summary
	Alert, Call, Data []federation.Participant
	// Talker is who has the floor of the call, or "".
	Talker string
	// Trace is the traceparent of the request that made the group.
	Trace string
}

// Groups describes the groups that this node owns.
func (f *Function) Groups() (all []federation.Summary) {
	f.groups.Each(func(_ string, g *group) {
		if g.Rules.Exists() {
			all = append(all, g.Rules.Summary())
		}
	})
	return all
}

// Group describes a group, if this node owns it.
func (f *Function) Group(id string) (d Detail, ok bool) {
	f.groups.Inspect(system.NameOf(id), func(g *group) {
		if ok = g.id == id && g.Rules.Exists(); !ok {
			return
		}
		d = Detail{
			Summary: g.Rules.Summary(), Trace: g.Trail.Origin, Alert: g.Rules.Participants(federation.Alert),
			Call: g.Rules.Participants(federation.Call), Data: g.Rules.Participants(federation.Data),
		}
		if c := g.conferences[federation.Call]; c != nil {
			d.Talker = c.Talker()
		}
	})
	return d, ok
}
