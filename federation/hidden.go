package federation

import (
	"fmt"
	"hash/crc32"
	"slices"
)

// A local user whom an agreement does not disclose takes part like any other, but that
// partner's users learn nothing of them until they act in the group (R17).

// Hides reports whether the agreement with a system hides any local users from it.
func (e *Env) Hides(system string) bool {
	p := e.partner(system)
	return p != nil && p.Disclose != nil
}

// hidden reports whether a user must not be named to a system's users.
func (s *step) hidden(id, from string) bool {
	if !s.env.local(id) || id == s.Initiator || s.env.Discloses(from, id) {
		return false
	}
	m := s.member(id)
	return m == nil || !m.Acted
}

// acted notes that a user's request, which names them to the participants, was granted.
func (s *step) acted(by Actor) {
	if m := s.member(by.ID); m != nil && !m.Acted && s.env.local(by.ID) && by.ID != s.Initiator {
		m.Acted = true
		s.touch(m)
		if slices.ContainsFunc(s.env.Partners, func(p Partner) bool { return !s.env.Discloses(p.Domain, by.ID) }) {
			s.changedAll()
		}
	}
}

// leftOutFor is leftOut as a system's users may know it. A count of local users
// could be made to tell of a hidden one, so such a system gets none.
func (s *step) leftOutFor(system string, among ...Kind) []LeftOut {
	rows := s.leftOut(among...)
	if s.env.Hides(system) {
		rows = slices.DeleteFunc(rows, func(row LeftOut) bool { return row.Domain == s.env.Directory.domain })
	}
	return rows
}

// rosterKey is the stored key of what a system was last sent of the roster of k.
func rosterKey(system string, k Kind) string {
	return system + " " + string(k)
}

// isNews reports whether a roster for one system differs from the last that it was sent. One that
// did not would still tell, by its timing, that a hidden user has come or gone.
func (s *step) isNews(r Roster) bool {
	key, sum := rosterKey(r.System, r.Kind), crc32.ChecksumIEEE(fmt.Append(nil, r))
	if s.Rosters[key] == sum {
		return false
	}
	if s.Rosters == nil {
		s.Rosters = map[string]uint32{}
	}
	s.Rosters[key] = sum
	return true
}

// repeatRoster has a system sent its next roster of k, even if that is no news.
func (s *step) repeatRoster(system string, k Kind) {
	delete(s.Rosters, rosterKey(system, k))
	s.changed(k)
}

// withoutCount takes the number of users out of a refusal for the limit, if the requester must not learn it.
func (s *step) withoutCount(r *Refusal, by Actor) *Refusal {
	if r.Warning == warnTooMany && s.env.Hides(s.env.systemOf(by.ID)) {
		return forbid(warnTooMany, "that is more than the limit of %d participants; narrow the criteria or the list", s.env.Policy.MaxParticipants)
	}
	return r
}
