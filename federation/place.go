package federation

import (
	"slices"
	"strings"
)

// maxUnplaced bounds the users whom a group remembers beyond its limit: those who
// wait, and those who are kept out.
const maxUnplaced = 100_000

// needsPlace reports whether m is to be in the alert or in a communication, leaving one kind aside.
func (s *step) needsPlace(m *member, aside Kind) bool {
	for _, k := range kinds {
		if k != aside && s.belongs(m, k) && !m.seat(k).spent() && s.reaches(m.system(), k) {
			return true
		}
	}
	return false
}

func (g *Group) count(m *member, delta int) {
	if m.ID == g.state.Initiator {
		return
	}
	if g.tally.bySystem == nil {
		g.tally.bySystem = map[string]int{}
	}
	g.tally.placed += delta
	g.tally.bySystem[m.system()] += delta
}

// hasRoom reports whether the limit and the agreement leave a place for a user (R10).
func (s *step) hasRoom(id string) bool {
	if id == s.Initiator {
		return true
	}
	p := s.env.partner(s.env.systemOf(id))
	return s.tally.placed < s.env.Policy.MaxParticipants && (p == nil || p.MaxOutbound == 0 || s.tally.bySystem[p.Domain] < p.MaxOutbound)
}

// place gives m a place, ahead of any who wait.
func (s *step) place(m *member) {
	if m.Placed {
		return
	}
	m.Placed = true
	s.count(m, +1)
	s.unqueue(m)
	s.touch(m)
}

func (s *step) unplace(m *member) {
	if l := s.watching(m.system()); l != nil && l.Waiting > 0 && m.Matches {
		l.IdleChanged = true
	}
	m.Placed, s.tally.vacancy = false, true
	s.count(m, -1)
}

func (s *step) unqueue(m *member) {
	if m.Ticket != 0 {
		m.Ticket, s.tally.vacancy = 0, true
		s.changedAll()
	}
}

// allot takes back the places that are no longer needed, and gives them out in the order of arrival.
func (s *step) allot() {
	t := &s.tally
	var arrivals []*member
	for _, m := range s.touched {
		switch needs := s.needsPlace(m, ""); {
		case !needs && m.Placed:
			s.unplace(m)
		case !needs:
			s.unqueue(m)
		case !m.Placed && m.Ticket == 0:
			arrivals = append(arrivals, m)
		}
	}
	if t.vacancy {
		for _, m := range t.waiting {
			if m.Ticket != 0 && s.hasRoom(m.ID) {
				s.place(m)
			}
		}
		t.waiting = slices.DeleteFunc(t.waiting, func(m *member) bool { return m.Ticket == 0 })
		t.vacancy = false
	}
	slices.SortFunc(arrivals, func(a, b *member) int { return strings.Compare(a.ID, b.ID) })
	for _, m := range arrivals {
		if s.hasRoom(m.ID) {
			s.place(m)
			continue
		}
		s.Ticket++
		m.Ticket = s.Ticket
		t.waiting = append(t.waiting, m)
		s.changedAll()
	}
}

// headcount counts users by system, to check a request against the limits before it changes anything.
type headcount map[string]int

// fits checks a headcount against the limit (R10). Users beyond what an agreement
// allows wait for a place, and do not make the request fail for the others (R18).
func (s *step) fits(h headcount) *Refusal {
	total := 0
	for system, n := range h {
		if p := s.env.partner(system); p != nil && p.MaxOutbound > 0 {
			n = min(n, p.MaxOutbound)
		}
		total += n
	}
	if total > s.env.Policy.MaxParticipants {
		return s.tooMany(total)
	}
	return nil
}

func (s *step) full() *Refusal {
	return forbid(warnTooMany, "%s has no place free; try again later", s.ID)
}

func (s *step) tooMany(n int) *Refusal {
	return forbid(warnTooMany, "%d participants are more than the limit of %d; narrow the criteria or the list", n, s.env.Policy.MaxParticipants)
}

// remembers checks that the group can keep a record of each of some users.
func (s *step) remembers(ids []string) *Refusal {
	n := len(s.Members)
	for _, id := range ids {
		if s.member(id) == nil {
			n++
		}
	}
	if n > len(s.Members) && n > s.env.Policy.MaxParticipants+maxUnplaced {
		return s.tooMany(n)
	}
	return nil
}
