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
	s.gatherChanges()
}

func (s *step) gatherChanges() {
	if s.RosterDue == 0 && s.Exists() {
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
	s.countUnlocated()
	for _, k := range kinds {
		if !s.has(k) || !slices.Contains(s.Stale, k) {
			continue
		}
		s.sendRoster(k, "")
		for _, p := range s.env.Partners {
			if p.Disclose != nil {
				s.sendRoster(k, p.Domain)
			}
		}
	}
	s.Stale, s.RosterDue = nil, 0
}

// sendRoster sends the roster for one partner from which users are hidden, or with "" that for everyone else.
func (s *step) sendRoster(k Kind, system string) {
	var to []Actor
	for _, m := range s.Members {
		seat, home := m.seat(k), m.system()
		in := seat.State == Joined || seat.State == Alerted || seat.State == Unacknowledged
		if in && (home == system || system == "" && !s.env.Hides(home)) && s.informs(m, k) && !s.env.away(m.ID) {
			to = append(to, Actor{ID: m.ID, Alias: seat.Alias})
		}
	}
	// The roster of a communication is also for subscribers, of whom the rules know nothing.
	if len(to) == 0 && (k == Alert || system != "" && s.headwayOf(system, k) == [progressCount]int{} && s.env.systemOf(s.session(k).Details.Initiator.ID) != system) {
		delete(s.Rosters, rosterKey(system, k))
		return
	}
	r := s.roster(k, system)
	if r.To = to; system == "" || s.isNews(r) {
		s.emit(r)
	}
}

// Roster returns who takes part in k, as the users of a system may know it. It is to nobody.
func (g *Group) Roster(env *Env, k Kind, system string) Roster { return g.begin(env).roster(k, system) }

func (s *step) roster(k Kind, system string) Roster {
	r := Roster{Kind: k, Participants: s.Participants(k), Results: s.results(k), LeftOut: s.leftOutFor(system, k)}
	if r.Waiting = waitingIn(r.LeftOut); s.has(k) {
		r.Service = s.service(k)
	}
	if s.env.Hides(system) {
		r.System = system
		r.Participants = slices.DeleteFunc(r.Participants, func(p Participant) bool { return s.hidden(p.ID, system) })
	}
	return r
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
		if p := s.participant(m, k); p.State != "" {
			list = append(list, p)
		}
	}
	return list
}

// participant returns m's part in k, which has no State if m has none.
func (g *groupState) participant(m *member, k Kind) Participant {
	seat := m.seat(k)
	p := Participant{
		ID: m.ID, System: m.system(), Alias: seat.Alias, State: seat.State, Reason: cmp.Or(seat.Hold, ByCriteria),
		Status: seat.Status, Warning: seat.Warning,
	}
	switch {
	case k == Alert && m.Barred:
		p.State, p.Status, p.Warning = Failed, 403, warnNotAuthorisedOut
	case g.belongs(m, k) && m.Ticket != 0 && !seat.spent(), k != Alert && seat.Warning == warnTooMany:
		p.State = Waiting
	case p.State == Unreached && seat.Warning == warnNotAuthorisedIn:
		p.State = Failed
	case p.State == Unacknowledged && seat.Hold == AsInitiator:
		p.State = Alerted
	}
	return p
}

func (s *step) tellSettled(m *member) {
	for _, k := range kinds {
		if s.env.Settled != nil && (s.has(k) || k == Alert && s.Alert != nil) {
			s.env.Settled(k, s.participant(m, k))
		}
	}
}

// MaySubscribe checks that a user may have the participant information of a communication (C7, D11).
func (g *Group) MaySubscribe(env *Env, k Kind, by Actor) *Refusal {
	s := g.begin(env)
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
