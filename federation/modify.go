package federation

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation/criteria"
)

func (s *step) modify(e Modify) *Refusal {
	byHand, hasCriteria := len(e.Add)+len(e.Remove) > 0, strings.TrimSpace(e.Criteria) != ""
	if e.Kind == "" && byHand {
		e.Kind = s.first(Call, Data)
	}
	e.Kind = cmp.Or(e.Kind, s.first(kinds[:]...))
	need := MayModify
	if e.RaisedAgain && !byHand && s.has(Alert) && e.By.ID == s.Alert.Details.Initiator.ID && s.repeats(e.Criteria) {
		need = MayAlert
	}
	if r := s.env.authorise(e.By, need); r != nil {
		return r
	}
	switch {
	case !s.Exists():
		return forbid(warnUnknownGroup, "there is no group %s; it may have ended", s.ID)
	case s.form() != "":
		return forbid(warnCombination, "a private call or a single message takes no further participants")
	case e.Kind == Alert && !s.has(Alert):
		return s.noAlert()
	case !s.has(e.Kind):
		return s.noSession(e.Kind)
	case !s.env.local(e.By.ID) && !s.takesPart(e.By.ID):
		return s.noParticipant(e.By)
	case byHand && e.Kind == Alert:
		return forbid(warnCombination, "the participants of an alert change with its criteria; send those in place of a list")
	case byHand && hasCriteria && !s.repeats(e.Criteria):
		return forbid(warnNoParticipants, "the request has both a list and new criteria; send one after the other")
	case byHand:
		return s.modifyParticipants(e)
	case hasCriteria:
		return s.modifyCriteria(e)
	case e.AdditionalInfo != "" && s.has(Alert):
		s.await(request{ID: e.Request, By: e.By, Alert: e.Kind == Alert, Text: s.unmet(e), Unheard: s.reword(e.AdditionalInfo)})
		return nil
	}
	return forbid(warnNoParticipants, "the request has neither a list nor criteria; send one of them")
}

// repeats reports whether text is the group's criteria as written, wherever the sender is now.
func (s *step) repeats(text string) bool {
	if text == s.criteriaText() {
		return true
	}
	c, err := criteria.Parse(text, s.env.Vocabulary, new(criteria.Point))
	return err == nil && strings.EqualFold(c.String(), s.criteriaText())
}

// modifyCriteria changes the criteria of the alert and the communications at once
// (TS 23.280 10.10.3.3.5, TS 23.379 10.19.3.2).
func (s *step) modifyCriteria(e Modify) *Refusal {
	c, r := s.parse(e.Criteria, s.locate(e.By.ID, e.Location))
	if r != nil {
		return r
	}
	if r := s.roomFor(c); r != nil {
		return s.withoutCount(r, e.By)
	}
	s.reword(e.AdditionalInfo)
	if s.has(Alert) && e.Location != nil && e.By.ID == s.Alert.Details.Initiator.ID {
		details := *s.Alert.Details
		details.Location = s.locate(e.By.ID, e.Location)
		s.Alert.Details = &details
	}
	if e.By.ID != cmp.Or(s.Modifier.ID, s.Initiator) {
		s.EarlierRevision = s.Revision
	}
	s.Criteria, s.Modifier = c, e.By
	s.Revision++
	s.search(CriteriaChanged)
	s.planLinks(true)
	for _, m := range s.Members {
		if !s.env.local(m.ID) && s.watching(m.system()) == nil {
			s.judge(m, false, CriteriaChanged) // C5
		}
	}
	s.await(request{ID: e.Request, By: e.By, Alert: e.Kind == Alert, Text: s.unmet(e)})
	return nil
}

// unmet says which parts of a modification have nothing to act on (R14).
func (s *step) unmet(e Modify) string {
	var parts []string
	if e.AdditionalInfo != "" && !s.has(Alert) {
		parts = append(parts, "the additional information went to nobody: only an alert has any")
	}
	if e.Opaque != nil && len(e.Add) == 0 {
		parts = append(parts, "the other parts of the body went to nobody: they go only to users who are added by a list")
	}
	if slices.ContainsFunc(e.Add, func(u Entry) bool { return u.AckRequired }) {
		parts = append(parts, "ack-required counts only in a set-up")
	}
	return strings.Join(parts, "; ")
}

// roomFor checks that the local users who meet c fit beside those whom criteria do
// not remove (R10). The partners' users are not known yet, and wait if there is no room.
func (s *step) roomFor(c *criteria.Criteria) *Refusal {
	users := idSet(s.env.Directory.Match(c))
	for _, m := range s.Members {
		for _, k := range kinds {
			if seat := m.seat(k); m.Placed && s.belongs(m, k) && !seat.spent() && seat.Hold != "" && seat.Hold != ByList {
				users.add(m.ID)
			}
		}
		if m.Matches && !s.belongs(m, Alert) && !s.belongs(m, Call) && !s.belongs(m, Data) {
			users.remove(m.ID)
		}
	}
	if users.remove(s.Initiator); len(users) > s.env.Policy.MaxParticipants {
		return s.tooMany(len(users))
	}
	return nil
}

// modifyParticipants adds and removes users by hand (TS 23.282 7.17.3.1.4, 7.17.3.2.6, R1).
func (s *step) modifyParticipants(e Modify) *Refusal {
	k := e.Kind
	added, r := s.resolve(e.By, e.Add)
	if r != nil {
		return r
	}
	removed, r := s.resolve(e.By, e.Remove)
	if r != nil {
		return r
	}
	if r := s.mayExchange(k, added, removed); r != nil {
		return s.withoutCount(r, e.By)
	}
	s.reword(e.AdditionalInfo)
	s.session(k).setKeys(removed, nil)
	s.session(k).setKeys(added, e.Opaque)
	replyAt, unmet := len(s.out), s.unmet(e)
	hasLeg := func(u listed) bool { return s.member(u.ID) != nil && s.member(u.ID).seat(k).Attempt != 0 }
	if e.Opaque != nil && slices.ContainsFunc(added, hasLeg) {
		unmet = strings.TrimPrefix(unmet+"; the other parts of the body did not go to users who are invited already: send those in a MESSAGE", "; ")
	}
	for _, u := range removed {
		m := s.enrol(u.ID)
		s.dismiss(m, k, "removed by "+e.By.ID)
		s.fail(m, k, Removed, 0, 0)
		s.setHold(m, k, "")
		if u.ManuallyRemove.or(k == Call) {
			s.setHold(m, k, ManuallyRemoved)
		}
		s.excuse(m, k)
		if m.Placed && !s.needsPlace(m, "") {
			s.unplace(m)
		}
	}
	for _, u := range added {
		m := s.hold(u, k)
		if m.seat(k).Attempt == 0 {
			s.reopen(m, k)
		}
		if l := s.watching(m.system()); l != nil && l.extended() && m.listedButNotMatching() {
			l.askNow() // only their own system sees them move
		}
		if s.reaches(m.system(), k) && s.hasRoom(m.ID) {
			s.place(m)
		}
	}
	s.driveLinks()
	s.settleMembers()
	reply := s.grant(e.Request, e.By, k)
	reply.Text = unmet
	// The response comes before the leave requests and the invitations.
	s.out = slices.Insert(s.out, replyAt, Output(reply))
	return nil
}

// mayExchange checks a change of participants as a whole, so that it is made in full or not at all.
func (s *step) mayExchange(k Kind, added, removed []listed) *Refusal {
	count := headcount{}
	maps.Copy(count, s.tally.bySystem)
	var leaving idSet
	for _, u := range removed {
		leaving = append(leaving, u.ID)
		if m := s.member(u.ID); m != nil && m.Placed && m.ID != s.Initiator && !s.needsPlace(m, k) {
			count[s.env.systemOf(u.ID)]--
		}
	}
	var newcomers []string
	for _, u := range added {
		if leaving.has(u.ID) {
			return forbid(warnCombination, "%s is both added and removed; send one of the two", u.ID)
		}
		if m := s.member(u.ID); u.ID != s.Initiator && (m == nil || !m.Placed) {
			count[s.env.systemOf(u.ID)]++
			newcomers = append(newcomers, u.ID)
		}
	}
	if len(newcomers) > 0 {
		if r := s.fits(count); r != nil {
			return r
		}
	}
	return cmp.Or(s.someAllowed(added, k), s.remembers(append(newcomers, leaving...)))
}

// ChangedByOther reports whether anyone but a user has changed the criteria after a revision.
func (g *Group) ChangedByOther(user string, sinceRevision uint64) bool {
	s := &g.state
	if user == cmp.Or(s.Modifier.ID, s.Initiator) {
		return s.EarlierRevision > sinceRevision
	}
	return s.Revision > sinceRevision
}
