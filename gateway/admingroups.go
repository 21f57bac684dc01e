package gateway

import (
	"context"
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/border"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip/mc"
)

func (b adminBackend) Groups() (groups []api.Group) {
	if server := b.node.server; server != nil {
		for _, g := range server.Groups() {
			groups = append(groups, b.ownGroup(g))
		}
		for _, w := range server.Watches() {
			groups = append(groups, b.watchedGroup(w))
		}
	}
	for _, g := range b.node.border.Groups() {
		groups = append(groups, b.passingGroup(g))
	}
	return groups
}

func (b adminBackend) Group(id string) (detail api.GroupDetail, ok bool) {
	server := b.node.server
	if server == nil {
		return detail, false
	}
	if g, ok := server.Group(id); ok {
		detail = api.GroupDetail{
			Group: b.ownGroup(g.Summary), Talker: g.Talker, TraceID: telemetry.TraceID(telemetry.WithTraceparent(context.Background(), g.Trace)),
		}
		byKind := map[federation.Kind][]federation.Participant{federation.Alert: g.Alert, federation.Call: g.Call, federation.Data: g.Data}
		for _, kind := range detail.Kinds {
			for _, p := range byKind[kind] {
				detail.Participants = append(detail.Participants, api.Participant{Kind: kind, Participant: p})
			}
		}
		b.nameTerms(detail.Participants, g.Summary.Criteria)
		return detail, true
	}
	watches := server.Watches()
	i := slices.IndexFunc(watches, func(w federation.WatchSummary) bool { return w.Group == id })
	if i < 0 {
		return detail, false
	}
	detail.Group = b.watchedGroup(watches[i])
	for _, user := range watches[i].Users {
		detail.Participants = append(detail.Participants, api.Participant{Kind: watches[i].Kind, Participant: federation.Participant{
			ID: user, System: b.node.config.Load().Domain, State: api.Matched, Reason: federation.ByCriteria,
		}})
	}
	b.nameTerms(detail.Participants, watches[i].Criteria)
	return detail, true
}

func (b adminBackend) ownGroup(s federation.Summary) api.Group {
	g := api.Group{
		ID: s.ID, Primary: b.node.config.Load().Domain, Part: api.AsPrimary, State: api.Live, Initiator: s.Initiator, Created: s.Created,
		Revision: s.Revision, Members: s.Members, Waiting: s.Waiting, Results: s.Results, LeftOut: s.LeftOut,
	}
	setCriteria(&g, s.Criteria)
	if s.Alert != nil {
		g.Kinds = append(g.Kinds, federation.Alert)
		g.Alert = &api.Alert{Service: s.Alert.Service, Initiator: s.Alert.Initiator.ID, Info: s.Alert.AdditionalInfo}
	}
	for _, c := range []*federation.Communication{s.Call, s.Data} {
		if c == nil {
			continue
		}
		g.Kinds, g.Form = append(g.Kinds, c.Kind), c.Form
		if c.Urgency != federation.Normal && g.Urgency != federation.Emergency {
			g.Urgency = c.Urgency
		}
	}
	return g
}

func (b adminBackend) watchedGroup(w federation.WatchSummary) api.Group {
	g := api.Group{
		ID: w.Group, Primary: w.Primary, Part: api.AsPartner, State: api.Live, Kinds: []federation.Kind{w.Kind}, Created: w.Created,
		Revision: w.Revision, Members: len(w.Users), Waiting: w.Waiting,
	}
	for _, row := range []federation.LeftOut{{Cause: federation.OverLimit, Users: w.Waiting}, {Cause: federation.NoPosition, Users: w.Unlocated}} {
		if row.Domain = b.node.config.Load().Domain; row.Users > 0 {
			g.LeftOut = append(g.LeftOut, row)
		}
	}
	setCriteria(&g, w.Criteria)
	return g
}

// passingGroup is the border's account, which counts only where no node owns the group or a watch for it.
func (b adminBackend) passingGroup(p border.PassingGroup) api.Group {
	g := api.Group{ID: p.ID, Primary: p.Primary, Part: api.AsBorder, State: api.Seen, Created: p.First, Criteria: p.Criteria}
	for _, kind := range []federation.Kind{federation.Alert, federation.Call, federation.Data} {
		if slices.Contains(p.Services, string(kind)) {
			g.Kinds = append(g.Kinds, kind)
		}
	}
	hasAlert := slices.Contains(g.Kinds, federation.Alert)
	switch {
	case b.node.server != nil && p.Primary == b.node.config.Load().Domain:
		g.State = api.Ended
	case p.Dialogs > 0:
		g.State = api.Live
	case p.Released, p.Criteria == "" && (!hasAlert || p.Procedure == mc.NameAlertCancel), !hasAlert && b.node.server != nil:
		g.State = api.Ended
	}
	if g.State != api.Ended {
		// Another system's criteria may use words that are unknown here; there is then nothing to draw.
		if c, err := criteria.Parse(p.Criteria, nil, nil); err == nil {
			g.Shapes = c.Shapes()
		}
	}
	return g
}

func setCriteria(g *api.Group, c *criteria.Criteria) {
	if c != nil {
		g.Criteria, g.Shapes = c.String(), c.Shapes()
	}
}
