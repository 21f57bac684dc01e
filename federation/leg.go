package federation

// driveLeg invites a member into a communication, or lets them go (C3, C4).
func (s *step) driveLeg(m *member, k Kind) {
	t := m.seat(k)
	if t.Provisional {
		s.reviewProvisional(m, k)
	}
	allowed := s.reaches(m.system(), k)
	switch {
	case !s.belongs(m, k):
		if t.Hold != ManuallyRemoved && *t != (seat{}) {
			s.dismiss(m, k, "no longer meets the criteria")
			s.setState(m, k, "")
			*t = seat{}
		}
	case t.spent():
	case t.Hold == AsInitiator && s.form() == ShortMessage: // its sender gets no copy
	case !allowed:
		s.dismiss(m, k, "the agreement no longer allows it")
		s.fail(m, k, Failed, 403, warnNotAuthorisedOut)
	case t.State == Invited && s.env.reached(t.Due):
		s.dismiss(m, k, "no answer")
		s.fail(m, k, Unanswered, 408, 0)
	case t.Attempt != 0 || !m.Placed || t.Due != 0 && !s.env.reached(t.Due):
	case !s.present(m):
		s.fail(m, k, Unreached, 480, 0)
	default:
		s.setState(m, k, Invited)
		t.Attempt, t.Due = s.token(), s.env.after(s.inviteTimeout())
		s.emit(Invite{To: m.ID, Leg: t.Attempt, Communication: s.session(k).detailsFor(m.ID), Criteria: s.criteriaText(), CalledAlias: t.Called})
	}
}

// reviewProvisional lets go of a user who moved out while invited, once no acceptance can be on its way.
func (s *step) reviewProvisional(m *member, k Kind) {
	switch t := m.seat(k); {
	case t.Hold != InCommunication: // they are wanted again, so it rings on
		if t.Provisional = false; t.State == Invited {
			t.Due = s.env.after(s.env.Policy.InviteTimeout)
		}
	case t.State != Invited || s.env.reached(t.Due):
		t.Provisional = false
		s.setHold(m, k, "")
		s.touch(m) // their place may be free
	}
}

// dismiss ends m's leg or invitation, if there is one.
func (s *step) dismiss(m *member, k Kind, why string) {
	seat := m.seat(k)
	if seat.Attempt == 0 {
		return
	}
	s.emit(Dismiss{Kind: k, To: m.ID, Leg: seat.Attempt, Why: why})
	seat.Attempt, seat.Due = 0, 0
	if seat.State == Joined {
		s.session(k).vacated = true
	}
}

// fail records how an invitation or a leg ended.
func (s *step) fail(m *member, k Kind, state State, status, warning int) {
	s.setState(m, k, state)
	seat := m.seat(k)
	seat.Attempt, seat.Due, seat.Status, seat.Warning = 0, 0, status, warning
	if m.Placed && seat.spent() {
		s.touch(m) // their place may be free
	}
}

// reopen has a user invited again.
func (s *step) reopen(m *member, k Kind) {
	s.setState(m, k, "")
	t := m.seat(k)
	*t = seat{Hold: t.Hold, Called: t.Called}
	s.touch(m)
}

// leg returns the member whose present leg or invitation has a token, or nil.
func (s *step) leg(k Kind, user string, token Token) *member {
	if m := s.member(user); m != nil && token != 0 && s.session(k) != nil && m.seat(k).Attempt == token {
		s.touch(m)
		return m
	}
	return nil
}

// answered handles an invitee's response (D4).
func (s *step) answered(e Answered) {
	m := s.leg(e.Kind, e.User, e.Leg)
	if m == nil && success(e.Status) {
		s.emit(Dismiss{Kind: e.Kind, To: e.User, Leg: e.Leg, Why: "the invitation was withdrawn"})
	}
	if m == nil || m.seat(e.Kind).State != Invited {
		return
	}
	switch seat := m.seat(e.Kind); {
	case success(e.Status):
		if s.env.local(m.ID) && !s.env.Directory.HasAlias(m.ID, e.Alias) {
			e.Alias = ""
		}
		s.join(m, e.Kind, e.Leg, e.Alias)
	case s.form() == ShortMessage && !transient(e.Status): // one who refuses a message does not have it
		s.fail(m, e.Kind, Failed, e.Status, e.Warning)
	case busy(e.Status) && e.Warning != warnDeclined && e.Warning != warnTooMany && s.session(e.Kind).Details.Urgency != Normal:
		// Each attempt may disturb the user, so the pauses are longer than after other failures (R16).
		s.fail(m, e.Kind, Unreached, e.Status, e.Warning)
		seat.Failures++
		seat.Due = s.env.after(2 * s.env.Policy.Backoff(seat.Failures+1))
	case e.Warning == warnDeclined || busy(e.Status) && e.Warning != warnTooMany || e.Status == 603:
		s.fail(m, e.Kind, Declined, e.Status, e.Warning)
	case e.Warning == warnNotAuthorisedIn:
		// Nothing tells when the partner's side of the agreement changes (R16).
		s.fail(m, e.Kind, Unreached, e.Status, e.Warning)
		seat.Failures++
		seat.Due = s.env.after(s.env.Policy.PollInterval)
	case transient(e.Status) || e.Warning == warnTooMany:
		s.fail(m, e.Kind, Unreached, e.Status, e.Warning)
		seat.Failures++
		seat.Due = s.env.after(s.env.Policy.Backoff(seat.Failures))
	default:
		s.fail(m, e.Kind, Failed, e.Status, e.Warning)
	}
}

func (s *step) join(m *member, k Kind, leg Token, alias string) {
	s.setState(m, k, Joined)
	t := m.seat(k)
	*t = seat{State: Joined, Hold: t.Hold, Attempt: leg, Alias: alias, Called: t.Called, Lost: t.Lost}
	s.excuse(m, k)
}

// excuse takes m off the list of required users who are missing (D5).
func (s *step) excuse(m *member, k Kind) {
	if c := s.session(k); c.Missing.has(m.ID) {
		if c.Missing.remove(m.ID); c.Setup == nil {
			s.tellMissing(k, c)
		}
	}
}

// seatCaller joins a user by the INVITE that they sent, and returns its leg.
func (s *step) seatCaller(m *member, k Kind, by Actor) Token {
	s.dismiss(m, k, "replaced by a new leg")
	s.join(m, k, s.token(), by.Alias)
	s.changed(k)
	return m.seat(k).Attempt
}

func (s *step) left(e Left) {
	m := s.leg(e.Kind, e.User, e.Leg)
	if m == nil {
		return
	}
	if e.Lost && s.form() != Private { // a private call ends with either leg, so nobody is invited again
		s.fail(m, e.Kind, Unreached, 408, 0)
		seat := m.seat(e.Kind)
		if seat.Lost { // without a pause, a leg that fails as soon as it is made would be made without end
			seat.Due = s.env.after(s.env.Policy.Backoff(1))
		}
		seat.Lost = true
		return
	}
	s.fail(m, e.Kind, HungUp, 0, 0)
	c := s.session(e.Kind)
	c.vacated = true
	if s.env.Policy.InitiatorEnds && m.ID == c.Details.Initiator.ID {
		s.end(e.Kind, "the initiator has left")
	}
}

func (s *step) rejoin(e Rejoin) *Refusal {
	if s.session(e.Kind) == nil || s.form() != "" {
		return s.noSession(e.Kind)
	}
	if r := s.env.authorise(e.By, 0); r != nil {
		return r
	}
	return s.enter(Start{Request: e.Request, Kind: e.Kind, By: e.By, Priority: e.Priority})
}

// enter brings a participant into the running communication, whose urgency they may raise (C9).
func (s *step) enter(e Start) *Refusal {
	k, c, m := e.Kind, s.session(e.Kind), s.member(e.By.ID)
	switch {
	case m != nil && s.belongs(m, k) && m.seat(k).State != Removed && !m.Placed && !s.hasRoom(m.ID):
		return s.full()
	case !s.mayEnter(m, k):
		return s.noParticipant(e.By)
	case !s.reaches(m.system(), k):
		return forbid(warnNotAuthorisedIn, "no agreement with %s allows %s", m.system(), k)
	case c.Setup != nil && c.Setup.Leg != 0 && m.ID == c.Details.Initiator.ID:
		return refuse(491, 0, "%s is still setting up this %s; wait for the answer", m.ID, k.noun())
	}
	s.touch(m)
	s.place(m)
	if u := e.urgency(); u != Normal && u != c.Details.Urgency && c.Details.Urgency != Emergency && !c.Details.Broadcast {
		s.setUrgency(c, u)
	}
	reply := s.grant(e.Request, e.By, k)
	reply.Communication, reply.Priority, reply.Text = c.detailsFor(m.ID), s.env.PriorityToPassOn(m.ID, e.Priority), e.unmet(c.Details)
	if !e.Legless {
		reply.Leg = s.seatCaller(m, k, e.By)
	} else if m.seat(k).Attempt == 0 {
		s.reopen(m, k)
	}
	s.emit(reply)
	return nil
}

// unmet says what a Start that has joined a running communication asked for in vain (R14).
func (e Start) unmet(c *Communication) string {
	var lacks string
	switch u := e.urgency(); {
	case e.Encrypted && !c.Encrypted:
		lacks = "encrypted end to end"
	case e.Broadcast && !c.Broadcast:
		lacks = "a broadcast"
	case u != Normal && c.Urgency == Normal:
		lacks = "raised to " + string(u)
	default:
		return ""
	}
	return "joined the " + c.Kind.noun() + " that is running, which is not " + lacks
}
