package federation

import (
	"slices"
	"time"
)

// Form tells a private call and a single short data message from the ordinary communications of a
// group. Each gets a group of its own for as long as it lasts, and is never on an alert.
type Form string

// The forms. The zero value is a group call or a data session.
const (
	// Private is a call to the one user in a list. It ends when either leaves (TS 24.379 11.1).
	Private Form = "private"
	// ShortMessage is a Legless data communication. Its Invite is the message itself, and a user
	// joins by taking it. It ends when everyone has been tried (TS 24.282 9.2.2).
	ShortMessage Form = "message"
)

// messageTimeout is how long a device may take to answer a short message. The sender's own
// transaction, which lasts 32 s, must also cover the wait for the partners' lists.
const messageTimeout = 15 * time.Second

// form returns that of the group's communication.
func (g *groupState) form() Form {
	for _, k := range communications {
		if c := g.session(k); c != nil {
			return c.Details.Form
		}
	}
	return ""
}

func (s *step) inviteTimeout() time.Duration {
	if s.form() == ShortMessage {
		return min(s.env.Policy.InviteTimeout, messageTimeout)
	}
	return s.env.Policy.InviteTimeout
}

func (e Start) checkForm() *Refusal {
	switch {
	case e.Form == "":
	case e.OnAlert || e.Broadcast:
		return forbid(warnCombination, "only a group call or a data session can be a broadcast, or be on an alert")
	case e.Form == Private && (len(e.List) != 1 || e.Criteria != ""):
		return forbid(warnNoCalledParty, "a private call needs a list of exactly one user, and no criteria")
	}
	return nil
}

// concludePrivate answers the caller as the callee has, and ends the call when one of them has gone.
func (s *step) concludePrivate(c *session) {
	i := slices.IndexFunc(s.Members, func(m *member) bool { return m.ID != c.Details.Initiator.ID })
	switch {
	case c.Setup == nil && c.joined < 2:
		s.end(Call, "the other party has left")
	case c.Setup == nil:
	case c.joined == 2:
		s.completeSetup(Call, c)
	case c.joined == 0 || i < 0:
		s.end(Call, "the caller has gone")
	case c.invited == 0:
		s.failSetup(Call, s.calleeRefusal(s.Members[i]))
	}
}

func (s *step) calleeRefusal(callee *member) *Refusal {
	switch t := callee.Call; {
	case s.env.local(callee.ID) && s.env.away(callee.ID):
		return refuse(404, 0, "%s is not registered", callee.ID)
	case t.State == Unanswered:
		return refuse(480, 0, "%s did not answer", callee.ID)
	case t.Status < 403 || t.Status == 407 || t.Status == 422 || systemDown(t.Status):
		// Passed on, these would be taken for the answer of this server.
		return refuse(480, t.Warning, "%s could not be reached", callee.ID)
	default:
		return refuse(t.Status, t.Warning, "the call to %s was refused", callee.ID)
	}
}

// concludeMessage answers the sender once everyone has been tried, or once somebody has the message
// and the wait for results is over. The others are still tried, and count as not reached.
func (s *step) concludeMessage(c *session) {
	finished := c.invited == 0 && s.heardAll()
	if c.Setup != nil {
		if s.env.reached(c.Setup.ResultsDue) {
			c.Setup.ResultsDue = 0
		}
		if finished && c.joined == 0 {
			s.failSetup(Data, s.whyUndelivered())
			return
		}
		if !finished && (c.joined == 0 || c.Setup.ResultsDue != 0) {
			return
		}
		reply := s.grant(c.Setup.Request, c.Details.Initiator, Data)
		reply.Communication, reply.Reached, c.Setup = c.Details, c.joined, nil
		s.emit(reply)
	}
	if finished {
		s.end(Data, "the message has been sent")
	}
}

func (s *step) whyUndelivered() *Refusal {
	if slices.ContainsFunc(s.Members, func(m *member) bool { return m.Data.State != "" }) {
		return refuse(480, 0, "the message reached nobody; try again later")
	}
	return forbid(warnNoParticipants, "nobody else is there to send to; widen the criteria or the list")
}

// Audience returns the participants who are to get a short message that a user sends to the group,
// and the Reply that it has if they all take it. Of a user who is hidden from the sender, that Reply
// must tell nothing (R17): such a user is mapped to false.
func (g *Group) Audience(env *Env, by Actor) (users map[string]bool, reply Reply, refusal *Refusal) {
	s := g.begin(env)
	if refusal = env.supports(Data); refusal != nil {
		return nil, reply, refusal
	}
	switch refusal = env.authorise(by, MayData); {
	case refusal != nil:
		return nil, reply, refusal
	case !g.Exists() || s.form() != "":
		return nil, reply, forbid(warnUnknownGroup, "there is no group %s; it may have ended", s.ID)
	case !s.takesPart(by.ID) && !env.dispatches(by):
		return nil, reply, s.noParticipant(by)
	}
	users = map[string]bool{}
	for _, m := range s.Members {
		if m.ID != by.ID && (m.inAlert() || s.inCommunication(m)) {
			users[m.ID] = !s.hidden(m.ID, env.systemOf(by.ID))
		}
	}
	// Whether a participant can be reached shows when the message is sent.
	leftOut := slices.DeleteFunc(s.leftOutFor(env.systemOf(by.ID), kinds[:]...), func(row LeftOut) bool { return row.Cause == NotReached })
	return users, Reply{Status: 200, Results: s.results(kinds[:]...), LeftOut: leftOut}, nil
}

// inCommunication reports whether m is in a call or data session, or is still wanted in one.
func (s *step) inCommunication(m *member) bool {
	return slices.ContainsFunc(communications[:], func(k Kind) bool {
		state := m.seat(k).State
		return s.mayEnter(m, k) && state != Declined && state != HungUp
	})
}
