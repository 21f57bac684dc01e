package federation

import (
	"slices"
	"strings"
)

// setup is a Start that has not been answered.
type setup struct {
	Request string `json:"request"`
	// Leg is the initiator's, or zero if the request was no INVITE.
	Leg Token `json:"leg,omitempty"`
	// ResultsDue ends the wait for partners, and AcksDue that for required users. Each is zero once past.
	ResultsDue instant `json:"results_due,omitempty"`
	AcksDue    instant `json:"acks_due,omitempty"`
}

func (s *step) abandon(e Abandon) {
	for _, k := range communications {
		if c := s.session(k); c != nil && c.Setup != nil && c.Setup.Request == e.Start {
			s.end(k, "the caller gave up")
		}
	}
}

// concludeSessions answers the set-ups that can be, and ends communications that nobody is in.
func (s *step) concludeSessions() {
	for _, k := range communications {
		c := s.session(k)
		switch {
		case c == nil:
			continue
		case c.Details.Form == Private:
			s.concludePrivate(c)
		case c.Details.Form == ShortMessage:
			s.concludeMessage(c)
		case c.Setup != nil:
			s.concludeSetup(k, c)
		case c.joined == 0 && (c.vacated || c.invited == 0 && s.heardAll()):
			s.end(k, "nobody is left")
		}
		c.vacated = false
	}
}

func (s *step) concludeSetup(k Kind, c *session) {
	setup := c.Setup
	if s.env.reached(setup.ResultsDue) {
		setup.ResultsDue = 0
	}
	if s.env.reached(setup.AcksDue) || !slices.ContainsFunc(c.Missing, func(id string) bool { return s.mayYetJoin(id, k) }) {
		setup.AcksDue = 0
	}
	joined, invited := c.joined, c.invited
	var caller seat
	if m := s.member(c.Details.Initiator.ID); m != nil {
		caller = *m.seat(k)
	}
	switch caller.State {
	case Joined:
		joined--
	case Invited:
		invited--
	}
	switch answered := joined > 0 || setup.Leg == 0 && invited > 0; {
	case setup.Leg != 0 && caller.Attempt != setup.Leg:
		s.end(k, "the caller has gone")
	case setup.AcksDue == 0 && len(c.Missing) > 0 && s.abandonsOnMissing(c):
		s.failSetup(k, refuse(480, warnAbandoned, "no acknowledgement from %s", some(c.Missing)))
	case !answered && invited == 0 && s.heardAll():
		s.failSetup(k, s.whyNobody(k, c))
	case answered && setup.AcksDue == 0 && (setup.ResultsDue == 0 || s.heardAll() && s.triedAll(k)):
		s.completeSetup(k, c)
	}
}

// abandonsOnMissing is the initiator's own choice, or else the system's (TS 23.282 7.17.3.1.1 step 8).
func (s *step) abandonsOnMissing(c *session) bool {
	initiator, _ := s.env.Directory.User(c.Details.Initiator.ID)
	return initiator.AbandonOnMissing.or(s.env.Policy.AbandonOnMissing)
}

func (s *step) mayYetJoin(id string, k Kind) bool {
	m := s.member(id)
	return m != nil && s.belongs(m, k) && !m.seat(k).spent()
}

func (s *step) completeSetup(k Kind, c *session) {
	reply := s.grant(c.Setup.Request, c.Details.Initiator, k)
	reply.Communication, reply.Leg, reply.Priority = c.Details, c.Setup.Leg, c.Details.Priority
	c.Setup = nil
	if len(c.Missing) == 0 {
		s.emit(reply)
		return
	}
	reply.Missing = slices.Clone(c.Missing)
	reply.Warning, reply.Text = warnProceeded, "no acknowledgement from "+some(c.Missing)
	s.emit(reply)
	s.tellMissing(k, c)
}

// Missing returns the required users who have not joined a communication (D5).
func (g *Group) Missing(k Kind) []string {
	if c := g.state.session(k); c != nil {
		return slices.Clone(c.Missing)
	}
	return nil
}

// tellMissing is step 8 of TS 23.282 7.17.3.1.1.
func (s *step) tellMissing(k Kind, c *session) {
	s.emit(Missing{Kind: k, To: c.Details.Initiator.ID, Users: slices.Clone(c.Missing)})
}

// whyNobody tells a set-up that found nobody (R6) from one that nobody accepted.
func (s *step) whyNobody(k Kind, c *session) *Refusal {
	var refusal *Refusal
	for _, m := range s.Members {
		switch seat := m.seat(k); {
		case m.ID == c.Details.Initiator.ID || seat.State == "":
		case seat.State == Declined || seat.State == HungUp:
			return refuse(480, warnDeclined, "no invitee accepted")
		case refusal != nil && refusal.Status == 480:
		case s.hidden(m.ID, s.env.systemOf(c.Details.Initiator.ID)):
		case seat.State == Failed && seat.Status == 488:
			refusal = refuse(488, seat.Warning, "%s cannot use the media that was offered; offer another codec", m.ID)
		case byAgreement(seat.Warning):
			refusal = refuse(seat.Status, seat.Warning, "the invitation to %s was refused", m.ID)
		default:
			refusal = refuse(480, 0, "no invitee could be reached; try again later")
		}
	}
	if refusal == nil {
		return nobodyFound()
	}
	return refusal
}

// refuseOverfull refuses a set-up for which the partners have found too many (R10),
// before their users are invited. On an alert the group is there already, and an emergency or
// imminent peril must not fail because of a partner (R18), so in those the surplus waits.
// Nor is a short message refused, since the local users have it by now.
func (s *step) refuseOverfull() bool {
	n := s.tally.placed + len(s.tally.waiting)
	for _, k := range communications {
		if c := s.session(k); c != nil && c.Setup != nil && !c.Details.OnAlert && c.Details.Urgency == Normal && c.Details.Form == "" && n > s.env.Policy.MaxParticipants {
			s.failSetup(k, s.tooMany(n))
			return true
		}
	}
	return false
}

func (s *step) failSetup(k Kind, r *Refusal) {
	c := s.session(k)
	reply := r.reply(c.Setup.Request)
	s.countUnlocated()
	reply.Results, reply.LeftOut = s.results(k), s.leftOutFor(s.env.systemOf(c.Details.Initiator.ID), k)
	reply.Missing, reply.Alert = slices.Clone(c.Missing), s.has(Alert)
	s.emit(reply)
	if m := s.member(c.Details.Initiator.ID); m != nil && m.seat(k).Attempt == c.Setup.Leg {
		m.seat(k).Attempt = 0 // the refusal ends that leg
	}
	c.Setup = nil
	s.end(k, "the set-up failed")
}

// some names a few users, for a warning's text.
func some(ids []string) string {
	const most = 5
	if len(ids) > most {
		return strings.Join(ids[:most], ", ") + " and others"
	}
	return strings.Join(ids, ", ")
}
