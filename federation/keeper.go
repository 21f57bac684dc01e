package federation

import (
	"maps"
	"slices"
)

// A partner that keeps a Delivery answers for its users' devices, and shows that it still does by its
// checks. If it stops naming a user, it may have lost its records, as when it is restored from a backup.
// The primary then sends the alert again. That is harmless: a Delivery shows no device what it has.

// expectCheck notes that a partner keeps the alert, and is to have named everyone for whom it does within some time.
func (s *step) expectCheck(system string) {
	if s.Keepers == nil {
		s.Keepers = map[string]instant{}
	}
	s.Keepers[system] = s.env.after(s.env.Policy.Lease / 2)
}

// doubt has the alert sent again to those users of a partner who have acknowledged it, but for some whom the partner has named.
func (s *step) doubt(system string, named idSet) {
	if _, keeps := s.Keepers[system]; !keeps {
		return
	}
	for _, m := range s.Members {
		if m.Alert.State == Alerted && m.system() == system && !named.has(m.ID) {
			m.Screens.restart()
			s.touch(m)
		}
	}
}

// chaseChecks acts on the partners whose check is overdue.
func (s *step) chaseChecks() {
	for _, system := range slices.Sorted(maps.Keys(s.Keepers)) {
		if !s.env.reached(s.Keepers[system]) {
			continue
		}
		// The users of a partner that is known to be out of reach stay as they were (R7).
		if l := s.watching(system); l == nil || l.Outcome != Unreachable {
			s.doubt(system, nil)
		}
		if s.expectCheck(system); s.headwayOf(system, Alert) == [progressCount]int{} {
			delete(s.Keepers, system)
		}
	}
}

// alertChecked tells a partner for which of its users the alert is over, and learns who has it now (R11).
func (s *step) alertChecked(e AlertChecked) *Refusal {
	named := make([]string, len(e.Users))
	for i, u := range e.Users {
		if named[i] = u.ID; s.env.systemOf(u.ID) != e.System || s.env.local(u.ID) {
			return forbid(warnNotAuthorisedIn, "%s is not a user of %s", u.ID, e.System) // R9
		}
	}
	reply := Reply{Request: e.Request, Status: 200}
	for _, u := range e.Users {
		m := s.member(u.ID)
		if m != nil && u.Restarted && !m.Matches { // of one who matches, the watch tells
			s.verifyLegs(m)
		}
		switch {
		case m == nil || len(m.Screens) == 0:
			reply.Over = append(reply.Over, u.ID)
		case m.inAlert() && !u.Shown && (m.Alert.State == Alerted || m.Screens.inFlight()):
			// An acknowledgement that is on its way may be older than this news, so the user is asked anew.
			m.Screens.restart()
			s.touch(m)
		case !m.inAlert() || u.Shown && m.Alert.State != Alerted:
			m.Screens.hurry()
			s.touch(m)
		}
	}
	if e.Everyone && s.has(Alert) {
		s.expectCheck(e.System)
		s.doubt(e.System, newIDSet(named))
	}
	s.emit(reply)
	return nil
}
