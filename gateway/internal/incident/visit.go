package incident

import (
	"context"
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
)

// Complete adds to a list of groups what the record knows of other systems' open incidents. A watch knows only
// the criteria, and a group that was made from a list has none. id is "" or the one group that is wanted.
func (r *Recorder) Complete(ctx context.Context, groups []api.Group, id string) []api.Group {
	if r == nil {
		return groups
	}
	r.readyInTime(ctx)
	visits := r.index.visits()
	for i, g := range groups {
		if h := visits[g.ID]; h != nil && (g.Part == api.AsPartner || h.Present > 0) {
			h.describe(&groups[i])
		}
		delete(visits, g.ID)
	}
	for _, h := range visits {
		if h.Present > 0 && (id == "" || id == h.ID) {
			g := api.Group{ID: h.ID, Primary: h.Primary, Node: h.Node, Criteria: h.Criteria}
			h.describe(&g)
			groups = append(groups, g)
		}
	}
	return groups
}

// readyInTime is ready for a reader that must not hang on the record, and makes do with what is there.
func (r *Recorder) readyInTime(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, catchUpTime)
	defer cancel()
	_ = r.ready(ctx)
}

func (h *head) describe(g *api.Group) {
	if g.Part != api.AsPartner {
		g.Created = h.Began
	}
	g.Part, g.State, g.Initiator, g.Members, g.Kinds = api.AsPartner, api.Live, h.Initiator, max(g.Members, h.Present), nil
	for _, kind := range kinds {
		if urgency, running := h.Running[kind]; running {
			g.Kinds, g.Urgency = append(g.Kinds, kind), higher(g.Urgency, urgency)
		}
	}
	if slices.Contains(g.Kinds, federation.Alert) && h.Service != "" {
		g.Alert = &api.Alert{Service: h.Service, Initiator: h.Initiator, Info: h.Text}
	}
}

// CompleteDetail is Complete for one group with its participants. While the store cannot be read, they stay as they are.
func (r *Recorder) CompleteDetail(ctx context.Context, g *api.GroupDetail) {
	if r == nil || g.Part != api.AsPartner {
		return
	}
	r.readyInTime(ctx)
	h := r.index.visit(g.ID)
	if h == nil {
		return
	}
	h.describe(&g.Group)
	rec, err := r.load(ctx, h.key())
	if err != nil {
		return
	}
	g.TraceID = rec.TraceID
	matched, known, terms := g.Participants, map[string]bool{}, map[string]string{}
	for _, p := range matched {
		terms[p.ID] = p.Terms
	}
	g.Participants = []api.Participant{}
	for _, p := range rec.sortedPeople() {
		if rec.runs(p.Kind) && p.State != api.Out && p.State != api.Matched {
			p.Terms = terms[p.ID]
			g.Participants, known[p.ID] = append(g.Participants, p.Participant), true
		}
	}
	for _, p := range matched {
		if !known[p.ID] {
			g.Participants = append(g.Participants, p)
		}
	}
}
