package federation

import (
	"slices"

	"github.com/mcfed/mcfed/federation/criteria"
)

// parse reads a requester's criteria.
func (s *step) parse(text string, origin *criteria.Point) (*criteria.Criteria, *Refusal) {
	c, err := criteria.Parse(text, s.env.Vocabulary, origin)
	if err != nil {
		return nil, forbid(warnNoParticipants, "%v", err)
	}
	return c, nil
}

// locate returns where a requester is: as the request says, or else as last reported.
func (s *step) locate(id string, stated *criteria.Point) *criteria.Point {
	if stated != nil {
		p := *stated
		return &p
	}
	return s.env.Directory.Presence(id).Position
}

// search evaluates every local user, and has the Directory report changes from now on (C6).
func (s *step) search(cause Cause) {
	s.env.Directory.stand(s.Key(), s.Criteria, nil, s.env.Policy.Margin)
	if s.Criteria == nil {
		return
	}
	for _, m := range s.Members {
		if !s.env.local(m.ID) {
			continue
		}
		if meets := s.env.meets(s.Key(), s.Criteria, m.ID, m.Matches); meets != m.Matches || cause == CriteriaChanged {
			s.judge(m, meets, cause)
		}
	}
	for _, id := range s.env.Directory.Match(s.Criteria) {
		if m := s.enrol(id); !m.Matches {
			s.judge(m, true, cause)
		}
	}
}

func (s *step) poked(e Poke) {
	if e.User == "" {
		s.gatherChanges() // the count is taken then, when a user who has just registered has a position too
		return
	}
	m := s.member(e.User)
	if s.Exists() && s.Criteria != nil && s.env.local(e.User) {
		matched := m != nil && m.Matches
		// To register again is not to move, so it does not put a listed user to the test (R2).
		if meets := s.env.meets(s.Key(), s.Criteria, e.User, matched); meets != matched || m != nil && !e.Returned && !e.Lost {
			m = s.enrol(e.User)
			s.judge(m, meets, Moved)
		}
	}
	if m != nil && e.Lost {
		s.touch(m)
	}
	if m != nil && e.Returned {
		s.returned(m, e.Restarted)
	}
}

// judge records the verdict of the criteria on one user.
func (s *step) judge(m *member, meets bool, cause Cause) {
	s.touch(m)
	for _, k := range kinds {
		seat := m.seat(k)
		if seat.Hold == ByList || seat.Hold == InCommunication && meets {
			s.setHold(m, k, "") // R2
		}
		switch {
		case k == Alert || seat.Hold == ManuallyRemoved:
		case meets && !m.Matches && seat.spent():
			s.reopen(m, k) // R3
		case meets || cause != Moved || seat.Hold != "" || !s.has(Alert) || !m.Matches && m.Alert.State == "":
		case seat.State == Joined:
			s.setHold(m, k, InCommunication) // A5, R4
		case seat.State == Invited:
			// News of a move can overtake the acceptance that came before it.
			s.setHold(m, k, InCommunication)
			seat.Provisional, seat.Due = true, sooner(seat.Due, s.env.after(s.env.Policy.RetryMin))
		}
	}
	m.Matches = meets
}

// returned gives a user who is back what they missed, without waiting for the next retry (R5).
// A device that has restarted has also lost what it had.
func (s *step) returned(m *member, restarted bool) {
	s.hurry(m)
	if s.env.local(m.ID) {
		m.Screens.resendBy(s.env.after(s.env.Policy.RetryMin))
	}
	if restarted && slices.Equal(s.env.devicesOf(m.ID), unnamedDevice) {
		m.Screens.restart() // a device that has a name shows its restart by itself
	}
	for _, k := range communications {
		if m.seat(k).State == Unanswered {
			s.reopen(m, k)
		}
	}
	if restarted {
		s.verifyLegs(m)
	}
	if s.belongs(m, Alert) && s.informs(m, Alert) {
		s.repeatRoster(m.system(), Alert)
	}
}

func (s *step) verifyLegs(m *member) {
	for _, k := range communications {
		if seat := m.seat(k); seat.State == Joined && seat.Attempt != 0 {
			s.emit(Verify{Leg: seat.Attempt})
		}
	}
}

// hurry ends m's pauses between attempts.
func (s *step) hurry(m *member) {
	s.touch(m)
	m.Screens.hurry()
	for _, k := range communications {
		if seat := m.seat(k); seat.Attempt == 0 {
			seat.Due = 0
		}
	}
}
