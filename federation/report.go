package federation

import (
	"cmp"
	"slices"
)

// reported handles a partner's list, add user and remove user notifications (TS 24.379 17.4.5.2.1, 17.4.6.1).
func (s *step) reported(e Reported) *Refusal {
	l := s.watching(e.System)
	if l == nil {
		return forbid(warnUnknownGroup, "%s takes no part in %s; stop watching for it", e.System, s.ID)
	}
	if e.Type != Userlist && len(e.Users) == 0 && e.Revision == 0 {
		return forbid(warnNoParticipants, "the notification names nobody; send a resource list")
	}
	ids := make([]string, len(e.Users))
	for i, u := range e.Users {
		if ids[i] = u.ID; s.env.systemOf(u.ID) != e.System {
			return forbid(warnNotAuthorisedIn, "%s is not a user of %s", u.ID, e.System) // R9
		}
	}
	if r := s.remembers(ids); r != nil && e.Type != RemoveUsers {
		return r
	}
	s.emit(Reply{Request: e.Request, Status: 200})
	if e.Revision == 0 {
		s.reportedPlainly(l, e)
	} else {
		s.reportedInSequence(l, e)
	}
	return nil
}

// reportedPlainly applies the report of a partner without extensions.
func (s *step) reportedPlainly(l *link, e Reported) {
	if e.Type != Userlist {
		s.applyChange(e)
		return
	}
	// A partner may rewrite the criteria, so only the echo of earlier ones marks a list as stale.
	if sum := checksum(e.Criteria); sum != checksum(l.Text) && slices.Contains(l.Former, sum) {
		l.askSoon(s.env)
		return
	}
	cause := CriteriaChanged
	if l.Asking || l.Refused != "" {
		cause = l.cause()
	}
	s.applyList(l, e.Users, cause)
	s.synced(l)
}

func (s *step) reportedInSequence(l *link, e Reported) {
	switch {
	case e.Revision > l.Revision:
		l.overtake(e.Revision)
	case e.Revision < l.Revision:
	case e.Type == Userlist && e.Seq < l.Seq:
		// Either it is a repeat, or the partner has lost count. Asking settles which.
		l.askSoon(s.env)
	case e.Type == Userlist:
		if l.Refused == "" && l.extended() {
			s.doubt(l.System, nil) // a partner that had not lost track would have sent only the changes
		}
		s.advance(l, e)
		s.applyList(l, e.Users, l.cause())
		s.synced(l)
	case e.Seq <= l.Seq:
	case e.Seq > l.Seq+1:
		s.applyChange(e)
		l.askNow()
	default:
		s.advance(l, e)
		s.applyChange(e)
		if l.Target != 0 && l.Seq >= l.Target {
			s.synced(l)
		}
	}
}

// advance takes the number and the counts of the next report.
func (s *step) advance(l *link, e Reported) {
	if l.Waiting != e.Waiting || l.Unlocated != e.Unlocated {
		s.changedAll()
	}
	if l.Waiting == 0 && e.Waiting > 0 && len(s.idleUsers(l)) > 0 {
		l.IdleChanged = true
	}
	l.Seq, l.Waiting, l.Unlocated = e.Seq, e.Waiting, e.Unlocated
}

// askSoon brings the next request forward. The pause keeps a partner that always
// answers wrongly from being asked in a tight loop.
func (l *link) askSoon(env *Env) {
	if !l.Asking && l.Due != 0 {
		l.Due = sooner(l.Due, env.after(env.Policy.RetryMin))
	}
}

// cause says why a user is missing from the list that was asked for (R4).
func (l *link) cause() Cause {
	if l.Changed && l.Refused == "" {
		return CriteriaChanged
	}
	return Moved
}

func (s *step) applyChange(e Reported) {
	for _, u := range e.Users {
		m := s.member(u.ID)
		switch {
		case e.Type == AddUsers:
			s.matched(u)
			if m != nil {
				s.returned(m, u.Restarted)
			}
		case m != nil:
			s.judge(m, false, cmp.Or(e.Cause, Moved))
		}
	}
}

// applyList makes users the whole of those who match at a partner.
func (s *step) applyList(l *link, users []Match, cause Cause) {
	named := make(map[string]bool, len(users))
	for _, u := range users {
		named[u.ID] = true
		s.matched(u)
		if l.Outcome == Unreachable {
			s.verifyLegs(s.member(u.ID)) // a list cannot tell whose device has restarted during the outage
		}
	}
	for _, m := range s.Members {
		if m.Matches && !named[m.ID] && m.system() == l.System {
			s.judge(m, false, cause)
		}
	}
}

// matched records that a partner's user matches.
func (s *step) matched(u Match) {
	m := s.enrol(u.ID)
	m.Told = u.Participants
	if !m.Matches {
		s.judge(m, true, Moved)
	}
}
