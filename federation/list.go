package federation

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation/criteria"
)

// listed is an entry that names one user.
type listed struct {
	Entry
	// alias is the functional alias that stood for the user, if one did.
	alias string
}

// resolve replaces each local functional alias by its holders, and names each user
// once, in order. Of two entries for one user, an indicator that is set wins. A user
// who is hidden from the requester is taken for unknown (R17).
func (s *step) resolve(by Actor, entries []Entry) ([]listed, *Refusal) {
	var users []listed
	hidden := func(id string) bool { return s.hidden(id, s.env.systemOf(by.ID)) }
	for _, e := range entries {
		_, known := s.env.Directory.User(e.ID)
		if known && !hidden(e.ID) || !s.env.local(e.ID) && (strings.Contains(e.ID, "@") || s.env.partner(s.env.systemOf(e.ID)) != nil) {
			users = append(users, listed{Entry: e})
			continue
		}
		holders := slices.DeleteFunc(s.env.Directory.Holders(e.ID), hidden)
		if len(holders) == 0 {
			return nil, forbid(warnNoCalledParty, "%s is neither a user nor an active functional alias; correct it or leave it out", e.ID)
		}
		for _, id := range holders {
			u := listed{Entry: e, alias: e.ID}
			u.ID = id
			users = append(users, u)
		}
	}
	slices.SortStableFunc(users, func(a, b listed) int { return strings.Compare(a.ID, b.ID) })
	var merged []listed
	for _, u := range users {
		if len(merged) == 0 || merged[len(merged)-1].ID != u.ID {
			merged = append(merged, u)
			continue
		}
		last := &merged[len(merged)-1]
		last.AckRequired = last.AckRequired || u.AckRequired
		last.StayIn, last.ManuallyRemove = last.StayIn.merge(u.StayIn), last.ManuallyRemove.merge(u.ManuallyRemove)
	}
	return merged, nil
}

func (f Flag) merge(g Flag) Flag {
	if f == Absent || g == True {
		return g
	}
	return f
}

// someAllowed refuses a list in which no agreement lets anyone take part. If only
// some may not, the rest go ahead and the results name the system (R7).
func (s *step) someAllowed(users []listed, k Kind) *Refusal {
	if len(users) == 0 || slices.ContainsFunc(users, func(u listed) bool { return s.reaches(s.env.systemOf(u.ID), k) }) {
		return nil
	}
	return forbid(warnNotAuthorisedOut, "no agreement with %s allows %s; ask the operator", s.env.systemOf(users[0].ID), k)
}

// hold puts a listed user into k (D7, D8, R2).
func (s *step) hold(u listed, k Kind) *member {
	m := s.enrol(u.ID)
	seat := m.seat(k)
	switch {
	case seat.Hold == AsInitiator:
	case u.StayIn.or(k == Call || seat.Hold == StayIn):
		s.setHold(m, k, StayIn)
	default:
		s.setHold(m, k, ByList)
	}
	seat.Called = u.alias
	return m
}

// selection is whom a request for a new group asks for: by criteria or by list.
type selection struct {
	criteria *criteria.Criteria
	list     []listed
	// others says that someone besides the initiator may be found.
	others bool
}

// choose checks the participants that a request names for a blank group (C1, A1, D1).
func (s *step) choose(k Kind, by Actor, text string, list []Entry, location *criteria.Point) (selection, *Refusal) {
	var chosen selection
	var r *Refusal
	count := headcount{}
	switch hasCriteria := strings.TrimSpace(text) != ""; {
	case hasCriteria && len(list) > 0:
		return chosen, forbid(warnNoParticipants, "the request has both a list and criteria; send one of them")
	case hasCriteria:
		if chosen.criteria, r = s.parse(text, s.locate(by.ID, location)); r != nil {
			return chosen, r
		}
		matches := idSet(s.env.Directory.Match(chosen.criteria))
		matches.remove(by.ID)
		count[s.env.Directory.domain] = len(matches)
		chosen.others = len(matches) > 0 || slices.ContainsFunc(s.env.Partners, func(p Partner) bool { return s.concerns(&p, chosen.criteria, k) })
	case len(list) > 0:
		if chosen.list, r = s.resolve(by, list); r != nil {
			return chosen, r
		}
		chosen.list = slices.DeleteFunc(chosen.list, func(u listed) bool { return u.ID == by.ID })
		if r = s.someAllowed(chosen.list, k); r != nil {
			return chosen, r
		}
		for _, u := range chosen.list {
			count[s.env.systemOf(u.ID)]++
		}
		chosen.others = len(chosen.list) > 0
	default:
		return chosen, forbid(warnNoParticipants, "the request has neither a list nor criteria; send one of them")
	}
	return chosen, s.fits(count)
}

// blank checks that a request may found the group.
func (s *step) blank(by Actor) *Refusal {
	switch {
	case !s.env.local(by.ID):
		return forbid(warnNotAuthorisedIn, "%s must start a group at their own system", by.ID)
	case !s.Done():
		return refuse(409, 0, "the group ID %s is in use", s.ID)
	}
	return nil
}

// found makes the group, which already has its alert or its communication.
func (s *step) found(k Kind, by Actor, chosen selection) {
	s.Initiator, s.Created = by.ID, s.env.after(0)
	for _, u := range chosen.list {
		s.hold(u, k)
	}
	if chosen.criteria != nil {
		s.Criteria, s.Revision = chosen.criteria, 1
		s.search(CriteriaChanged)
		s.planLinks(true)
	}
}
