package federation

import (
	"cmp"
	"slices"
	"strings"
)

// session is a group's call or data session.
type session struct {
	Details *Communication `json:"details"`
	// Setup is nil once the initiator has been answered.
	Setup *setup `json:"setup,omitempty"`
	// Missing are the required users who have not joined (D5).
	Missing idSet `json:"missing,omitempty"`

	// Keys are those of users who were added with their own.
	Keys []ownKeys `json:"keys,omitempty"`
	// Open is as in the Start.
	Open bool `json:"open,omitempty"`

	invited, joined int
	// vacated says that a participant has left for good in this step.
	vacated bool
}

func (c *session) count(state State, delta int) {
	switch {
	case c == nil:
	case state == Invited:
		c.invited += delta
	case state == Joined:
		c.joined += delta
	}
}

// noun names a communication in a sentence.
func (k Kind) noun() string {
	if k == Data {
		return "data session"
	}
	return string(k)
}

// start sets up a communication (TS 24.379 17, TS 23.282 7.17.3.1.1).
func (s *step) start(e Start) *Refusal {
	if r := cmp.Or(s.mayStart(e), e.checkForm()); r != nil {
		return r
	}
	if c := s.session(e.Kind); c != nil && c.Open && e.Open {
		return s.enterOpen(e)
	}
	if e.OnAlert {
		return s.startOnAlert(e)
	}
	if r := s.blank(e.By); r != nil {
		return r
	}
	s.private = e.Form == Private
	chosen, r := s.choose(e.Kind, e.By, e.Criteria, e.List, e.Location)
	if r != nil {
		return r
	}
	switch {
	case s.private && len(chosen.list) != 1:
		return forbid(warnNoCalledParty, "%s is not one other user", e.List[0].ID)
	case !chosen.others:
		return nobodyFound()
	}
	c := s.begin(e)
	for _, u := range chosen.list {
		if u.AckRequired && e.Form == "" {
			c.Missing.add(u.ID)
			c.Setup.AcksDue = s.env.after(s.env.Policy.AckTimeout)
		}
	}
	s.found(e.Kind, e.By, chosen)
	return nil
}

// enterOpen lets a caller into an open communication. One who does not meet its criteria counts as added by hand.
func (s *step) enterOpen(e Start) *Refusal {
	m := s.member(e.By.ID)
	outsider := m == nil || !m.Matches && m.Ticket == 0 && m.seat(e.Kind).Hold == "" && m.seat(e.Kind).State != Removed
	switch {
	case !s.env.local(e.By.ID) || s.Criteria == nil || !s.repeats(e.Criteria):
		return s.noParticipant(e.By)
	case outsider && !s.hasRoom(e.By.ID):
		return s.full()
	case outsider:
		s.setHold(s.enrol(e.By.ID), e.Kind, StayIn)
	}
	return s.enter(e)
}

func nobodyFound() *Refusal {
	return forbid(warnNoParticipants, "nobody else is there to invite; widen the criteria or the list")
}

func (e Start) urgency() Urgency {
	switch {
	case e.Emergency:
		return Emergency
	case e.ImminentPeril:
		return ImminentPeril
	}
	return Normal
}

func (s *step) mayStart(e Start) *Refusal {
	need := MayCall
	switch e.Kind {
	case Call:
	case Data:
		need = MayData
	default:
		return forbid(warnUnsupported, "%q is neither a call nor a data session", e.Kind)
	}
	if r := cmp.Or(s.env.supports(e.Kind), s.env.authorise(e.By, need)); r != nil {
		return r
	}
	if e.Emergency && e.ImminentPeril || e.Broadcast && e.urgency() != Normal {
		return forbid(warnCombination, "emergency, imminent peril and broadcast exclude each other; send one of them")
	}
	if e.urgency() != Normal {
		if r := s.env.authorise(e.By, MayEmergency); r != nil {
			r.Denied = e.urgency()
			return r
		}
	}
	return nil
}

func (s *step) startOnAlert(e Start) *Refusal {
	caller := s.member(e.By.ID) // nil for a dispatcher who takes no part
	switch {
	case len(e.List) > 0:
		return forbid(warnNoParticipants, "a %s on an alert has the alert's participants; leave out the list", e.Kind.noun())
	case !s.has(Alert) && !s.has(e.Kind), s.form() != "":
		return s.noAlert()
	case !s.takesPart(e.By.ID) && !s.env.dispatches(e.By):
		return s.noParticipant(e.By)
	case strings.TrimSpace(e.Criteria) != "" && !s.repeats(e.Criteria):
		return forbid(warnNoParticipants, "a %s on an alert has the alert's criteria; leave them out, or modify them first", e.Kind.noun())
	case s.has(e.Kind):
		return s.enter(e)
	case s.env.Policy.InitiatorOnly && e.By.ID != s.Initiator:
		return forbid(warnMayNotInitiate, "only %s, who raised the alert, may start a %s on it", s.Initiator, e.Kind.noun())
	case !s.reaches(s.env.systemOf(e.By.ID), e.Kind):
		return forbid(warnNotAuthorisedIn, "no agreement with %s allows %s", s.env.systemOf(e.By.ID), e.Kind)
	case (caller == nil || !caller.Placed) && !s.hasRoom(e.By.ID):
		return s.full()
	}
	other := func(m *member) bool {
		return m.ID != e.By.ID && m.Placed && s.belongs(m, Alert) && s.reaches(m.system(), e.Kind)
	}
	// A partner whose agreement allows the communication, but not the alert, has yet to be asked.
	unasked := func(p Partner) bool { return s.watching(p.Domain) == nil && s.concerns(&p, s.Criteria, e.Kind) }
	if !slices.ContainsFunc(s.Members, other) && s.heardAll() && !slices.ContainsFunc(s.env.Partners, unasked) {
		return nobodyFound()
	}
	s.begin(e)
	s.place(s.member(e.By.ID))
	for _, m := range s.Members {
		s.touch(m)
		if seat := m.seat(e.Kind); seat.Hold == "" {
			seat.Hold, seat.Called = m.Alert.Hold, m.Alert.Called
		}
	}
	s.planLinks(false)
	return nil
}

func (s *step) setUrgency(c *session, u Urgency) {
	details := *c.Details
	details.Urgency = u
	c.Details = &details
	s.emit(UrgencyChanged{Communication: c.Details})
	for _, m := range s.Members {
		if t := m.seat(details.Kind); u != Normal && t.State == Declined && busy(t.Status) && t.Warning != warnDeclined {
			s.reopen(m, details.Kind) // R16
		}
	}
}

func (s *step) endUrgency(e EndUrgency) *Refusal {
	c := s.session(e.Kind)
	switch {
	case c == nil:
		return s.noSession(e.Kind)
	case !s.mayEnter(s.member(e.By.ID), e.Kind):
		return s.noParticipant(e.By)
	}
	if r := s.env.authorise(e.By, MayEmergency); r != nil {
		return r
	}
	s.setUrgency(c, Normal)
	reply := s.grant(e.Request, e.By, e.Kind)
	reply.Communication = c.Details
	s.emit(reply)
	return nil
}

// begin creates the session, with its initiator.
func (s *step) begin(e Start) *session {
	policy := s.env.Policy
	details := &Communication{
		Kind: e.Kind, Initiator: e.By, Urgency: e.urgency(), Broadcast: e.Broadcast, Encrypted: e.Encrypted,
		Priority: s.env.PriorityToPassOn(e.By.ID, e.Priority), AnswerMode: e.AnswerMode, OnAlert: e.OnAlert, Opaque: slices.Clone(e.Opaque), Form: e.Form,
		PreconfiguredGroup: cmp.Or(policy.PreconfiguredGroup, "sip:preconfigured@"+s.env.Directory.domain),
	}
	if e.Location != nil && s.env.authorise(e.By, MayShareLocation) == nil {
		details.Location = s.locate(e.By.ID, e.Location)
	}
	c := &session{Details: details, Open: e.Open && !e.OnAlert && e.Form == "", Setup: &setup{Request: e.Request, ResultsDue: s.env.after(policy.SetupWait)}}
	s.setSession(e.Kind, c)
	m := s.enrol(e.By.ID)
	s.setHold(m, e.Kind, AsInitiator)
	if !e.Legless {
		c.Setup.Leg = s.seatCaller(m, e.Kind, e.By)
	}
	if e.Form == ShortMessage {
		c.Setup.ResultsDue = s.env.after(policy.ResultWait)
		return c
	}
	s.emit(Begun{Request: e.Request, Communication: details})
	if e.Kind == Data {
		s.emit(Return{Request: e.Request, Communication: details})
	}
	return c
}

// release ends a communication for everyone (C9).
func (s *step) release(e Release) *Refusal {
	k := cmp.Or(e.Kind, s.first(Call, Data), Call)
	c := s.session(k)
	if c == nil {
		return s.noSession(k)
	}
	if e.By.ID != "" && e.By.ID != c.Details.Initiator.ID && !s.env.dispatches(e.By) {
		if r := s.env.authorise(e.By, MayModify); r != nil {
			return r
		}
		if !s.mayEnter(s.member(e.By.ID), k) {
			return s.noParticipant(e.By)
		}
	}
	cutOff := s.cutOff(k)
	s.end(k, "released")
	s.emit(s.grantEnd(e.Request, cutOff))
	return nil
}

func (s *step) noSession(k Kind) *Refusal {
	return refuse(404, warnNoSuchCall, "%s has no %s; it may have ended", s.ID, k.noun())
}

// end dismisses every leg of a communication and removes it.
func (s *step) end(k Kind, why string) {
	c := s.session(k)
	if c.Setup != nil {
		s.failSetup(k, refuse(487, 0, "%s", why))
		return
	}
	for _, m := range s.Members {
		s.dismiss(m, k, why)
		*m.seat(k) = seat{}
		s.touch(m)
	}
	s.setSession(k, nil)
	s.emit(Ended{Kind: k})
	s.shrunk()
}
