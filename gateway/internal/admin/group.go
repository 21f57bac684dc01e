package admin

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
)

func (s *Server) ownGroups(id string) []api.Group {
	groups := s.options.Backend.Groups()
	if id != "" {
		groups = slices.DeleteFunc(groups, func(g api.Group) bool { return g.ID != id })
	}
	for i := range groups {
		s.complete(&groups[i])
	}
	return groups
}

func (s *Server) complete(g *api.Group) { g.Node, g.Kinds = s.options.Cluster.Name(), list(g.Kinds) }

func (s *Server) groups(r *http.Request) ([]api.Group, error) {
	query, err := parameters(r, "ended")
	if err != nil {
		return nil, err
	}
	ended, err := boolean(query, "ended")
	if err != nil {
		return nil, err
	}
	groups := s.gatherGroups(r.Context(), "")
	return slices.DeleteFunc(groups, func(g api.Group) bool { return g.State == api.Ended && !ended }), nil
}

// gatherGroups keeps, of all that the nodes say about a group, the account of the one that knows most.
func (s *Server) gatherGroups(ctx context.Context, id string) []api.Group {
	all := slices.Concat(askGroups.gather(ctx, s, id)...)
	// One border that saw the end outweighs another that saw only the start.
	parts, states := []api.Part{api.AsPrimary, api.AsPartner, api.AsBorder}, []string{api.Live, api.Ended, api.Seen}
	slices.SortStableFunc(all, func(a, b api.Group) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), slices.Index(parts, a.Part)-slices.Index(parts, b.Part),
			slices.Index(states, a.State)-slices.Index(states, b.State))
	})
	all = slices.CompactFunc(all, func(a, b api.Group) bool { return a.ID == b.ID })
	all = s.options.Incidents.Complete(ctx, all, id)
	slices.SortStableFunc(all, func(a, b api.Group) int { return b.Created.Compare(a.Created) })
	return list(all)
}

func (s *Server) ownGroup(id string) *api.GroupDetail {
	detail, ok := s.options.Backend.Group(id)
	if !ok {
		return nil
	}
	s.complete(&detail.Group)
	detail.Participants = list(detail.Participants)
	return &detail
}

func (s *Server) group(r *http.Request) (api.GroupDetail, error) {
	id, err := s.groupID(r)
	if err != nil {
		return api.GroupDetail{}, err
	}
	return s.findGroup(r.Context(), id)
}

// groupID reads the ID in the path. The border keeps an ID as another server wrote it, in any form.
func (s *Server) groupID(r *http.Request) (string, error) {
	written := r.PathValue("id")
	id, err := s.identity("the group", written)
	if id != written && strings.Contains(written, ":") && len(s.gatherGroups(r.Context(), written)) > 0 {
		return written, nil
	}
	return id, err
}

func (s *Server) findGroup(ctx context.Context, id string) (api.GroupDetail, error) {
	for _, detail := range askGroup.gather(ctx, s, id) {
		if detail != nil {
			s.options.Incidents.CompleteDetail(ctx, detail)
			return *detail, nil
		}
	}
	if seen := s.gatherGroups(ctx, id); len(seen) > 0 {
		detail := api.GroupDetail{Group: seen[0], Participants: []api.Participant{}}
		s.options.Incidents.CompleteDetail(ctx, &detail)
		return detail, nil
	}
	return api.GroupDetail{}, refuse(http.StatusNotFound, "there is no group %s; it may have ended", id)
}

func (s *Server) ownLadder(id string) api.Ladder {
	hops, omitted := s.options.Telemetry.Ladder(id)
	ladder := api.Ladder{Omitted: omitted}
	for _, h := range hops {
		ladder.Hops = append(ladder.Hops, api.Hop{
			Time: h.Time, TookMS: float64(h.Took.Round(time.Microsecond)) / float64(time.Millisecond), From: h.From, To: h.To,
			Procedure: h.Procedure, Status: h.Status, Warning: h.Warning, Count: h.Count, TraceID: h.TraceID.String(), Traced: h.Traced,
		})
	}
	return ladder
}

func (s *Server) ladder(r *http.Request) (api.Ladder, error) {
	ladder := api.Ladder{Hops: []api.Hop{}}
	id, err := s.groupID(r)
	if err != nil {
		return ladder, err
	}
	for _, part := range askLadder.gather(r.Context(), s, id) {
		ladder.Hops = append(ladder.Hops, part.Hops...)
		ladder.Omitted += part.Omitted
	}
	if len(ladder.Hops) == 0 {
		_, err = s.findGroup(r.Context(), id)
	}
	slices.SortStableFunc(ladder.Hops, func(a, b api.Hop) int { return a.Time.Compare(b.Time) })
	return ladder, err
}
