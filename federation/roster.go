package federation

import (
	"cmp"
	"slices"
)

// changed notes that the participants of k have changed. A burst of changes makes one Roster.
func (s *step) changed(k Kind) {
	if !s.has(k) || slices.Contains(s.Stale, k) {
		return
	}
	s.Stale = append(s.Stale, k)
	if s.RosterDue == 0 {
		s.RosterDue = s.env.after(s.env.Policy.ListDelay)
	}
}

func (s *step) changedAll() {
	for _, k := range kinds {
		s.changed(k)
	}
}

// sendRosters tells who takes part (A3, C7, D11).
func (s *step) sendRosters() {
	if !s.env.reached(s.RosterDue) {
		return
	}
	for _, k := range kinds {
		if !s.has(k) || !slices.Contains(s.Stale, k) {
			continue
		}
		r := Roster{Kind: k, Service: s.service(k), Results: s.results(), Waiting: len(s.tally.waiting)}
		for _, m := range s.Members {
			seat := m.seat(k)
			if in := seat.State == Joined || seat.State == Alerted || seat.State == Unacknowledged; in && s.informs(m, k) && !s.env.away(m.ID) {
				r.To = append(r.To, Actor{ID: m.ID, Alias: seat.Alias})
			}
		}
		if len(r.To) > 0 || k != Alert {
			r.Participants = s.Participants(k)
			s.emit(r)
		}
	}
	s.Stale, s.RosterDue = nil, 0
}

// informs reports whether m may be told who takes part in k. The initiator of a data
// session always may (TS 23.282 7.17.3.1.4 step 10).
func (s *step) informs(m *member, k Kind) bool {
	return m.Told || k == Data && m.ID == s.Data.Details.Initiator.ID || s.env.permits(m.ID, MayParticipants)
}

// Participants lists the users of the alert or a communication, sorted by ID.
func (g *Group) Participants(k Kind) []Participant {
	s := &g.state
	if !s.has(k) && (k != Alert || s.Alert == nil) {
		return nil
	}
	list := make([]Participant, 0, len(s.Members))
	for _, m := range s.Members {
		seat := m.seat(k)
		p := Participant{
			ID: m.ID, System: systemOf(m.ID), Alias: seat.Alias, State: seat.State, Reason: cmp.Or(seat.Hold, ByCriteria),
			Status: seat.Status, Warning: seat.Warning,
		}
		switch {
		case s.belongs(m, k) && m.Ticket != 0 && !seat.spent():
			p.State = Waiting
		case p.State == "" && s.belongs(m, k):
			p.State, p.Status, p.Warning = Failed, 403, warnNotAuthorisedOut
		case p.State == "":
			continue
		case p.State == Unacknowledged && seat.Hold == AsInitiator:
			p.State = Alerted
		}
		list = append(list, p)
	}
	return list
}

// MaySubscribe checks that a user may have the participant information of a communication (C7, D11).
func (g *Group) MaySubscribe(env *Env, k Kind, by Actor) *Refusal {
	s := &step{Group: g, groupState: &g.state, env: env}
	c, m := s.session(k), s.member(by.ID)
	switch {
	case c == nil:
		return s.noSession(k)
	case c.Details.Broadcast:
		return refuse(480, warnBroadcast, "a broadcast has no participant information")
	case !s.mayEnter(m, k):
		return forbid(warnNoSubscription, "%s is not a participant of %s", by.ID, s.ID)
	case s.informs(m, k):
		return env.authorise(by, 0)
	}
	return env.authorise(by, MayParticipants)
}
