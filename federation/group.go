package federation

import "time"

// Group is an ad hoc group at its primary system. Store it with encoding/json, or as a head and parts.
type Group struct {
	state  groupState
	tally  tally
	ledger *ledger
}

// step is one event being applied to a Group. A handler checks the request, changes
// what is known and touches the members concerned; settle then works out what follows.
type step struct {
	*Group
	*groupState
	env     *Env
	out     []Output
	touched []*member
	// video says that the alert, or the one being raised, is for MCVideo.
	video bool
	// private says that the call, or the one being started, is a private call.
	private bool
}

// NewGroup returns a blank group.
func NewGroup(id string) *Group { return &Group{state: groupState{ID: id}} }

func (g *Group) begin(env *Env) *step {
	return &step{
		Group: g, groupState: &g.state, env: env,
		video: g.state.Alert != nil && g.state.Alert.Details.Service == MCVideo, private: g.state.form() == Private,
	}
}

// Step applies one event.
func (g *Group) Step(env *Env, e Event) []Output {
	s := g.begin(env)
	if request, refusal := s.handle(e); refusal != nil {
		reply := refusal.reply(request)
		reply.Alert, reply.Emergency = s.has(Alert), s.inEmergency()
		return []Output{reply}
	}
	s.acted(actorOf(e))
	s.settle()
	if g.Done() {
		*g = Group{state: groupState{ID: s.ID, Token: s.Token}}
		env.Directory.Forget(g.Key())
	}
	return s.out
}

func (s *step) handle(e Event) (request string, refusal *Refusal) {
	switch e := e.(type) {
	case Raise:
		return e.Request, s.raise(e)
	case Cancel:
		return e.Request, s.cancel(e)
	case Start:
		return e.Request, s.start(e)
	case EndUrgency:
		return e.Request, s.endUrgency(e)
	case Rejoin:
		return e.Request, s.rejoin(e)
	case Modify:
		return e.Request, s.modify(e)
	case Release:
		return e.Request, s.release(e)
	case Reported:
		return e.Request, s.reported(e)
	case AlertChecked:
		return e.Request, s.alertChecked(e)
	case Asked:
		return e.Request, forbid(warnNotAuthorisedIn, "%s is not a group of %s", s.ID, e.System)
	case Stopped:
		return e.Request, forbid(warnNotAuthorisedIn, "%s is not a group of %s", s.ID, e.System)
	case Abandon:
		s.abandon(e)
	case Answered:
		s.answered(e)
	case Left:
		s.left(e)
	case Delivered:
		s.delivered(e)
	case Responded:
		s.responded(e)
	case Poke:
		s.poked(e)
	case Tick:
		s.tick()
	case Resume:
		s.resume()
	case Refresh:
		s.refresh()
	}
	return "", nil
}

// actorOf returns the user whom a request names to the participants, if it names one.
func actorOf(e Event) Actor {
	switch e := e.(type) {
	case Cancel:
		return e.By
	case Start:
		return e.By
	case Modify:
		return e.By
	}
	return Actor{}
}

// settle brings partners, members and unanswered requests in line with what is now known.
func (s *step) settle() {
	for again := true; again; again = len(s.touched) > 0 {
		s.driveLinks()
		s.settleMembers()
		if len(s.touched) == 0 {
			s.concludeSessions()
			s.answerRequests()
		}
	}
	s.driveLinks()
	s.sendRosters()
}

func (s *step) emit(o Output) { s.out = append(s.out, o) }

func (s *step) token() Token {
	s.Token++
	return s.Token
}

func (s *step) tick() {
	s.chaseChecks()
	if !s.env.reached(s.tally.wake) {
		return
	}
	s.tally.wake = 0
	for _, m := range s.Members {
		if due := m.due(); s.env.reached(due) {
			s.touch(m)
		} else {
			s.tally.wake = sooner(s.tally.wake, due)
		}
	}
}

func (s *step) resume() {
	s.Requests = nil
	for _, m := range s.Members {
		m.Screens.abandon()
		for _, k := range communications {
			if seat := m.seat(k); seat.State == Invited {
				seat.Attempt, seat.Due = 0, 0
				s.setState(m, k, "")
			}
		}
	}
	for _, k := range communications {
		if c := s.session(k); c != nil && c.Setup != nil {
			c.Setup = nil
			s.end(k, "the set-up was interrupted")
		}
	}
	for _, l := range s.Links {
		l.askNow()
	}
	s.refresh()
}

func (s *step) refresh() {
	for _, m := range s.Members {
		s.followClaims(m)
	}
	if s.Exists() {
		s.search(Moved)
		s.planLinks(false)
		s.countUnlocated()
	}
	s.tally.vacancy = true
	for _, m := range s.Members {
		s.touch(m)
		s.inviteBarredAgain(m)
	}
}

// Deadline returns when a Tick is due, or zero.
func (g *Group) Deadline() time.Time {
	s := &g.state
	due := sooner(g.tally.wake, s.RosterDue)
	for _, l := range s.Links {
		due = sooner(due, l.Due)
	}
	for _, checkDue := range s.Keepers {
		due = sooner(due, checkDue)
	}
	for _, r := range s.Requests {
		due = sooner(due, r.Due)
	}
	for _, k := range communications {
		if c := s.session(k); c != nil && c.Setup != nil {
			due = sooner(due, sooner(c.Setup.ResultsDue, c.Setup.AcksDue))
		}
	}
	return due.time()
}

// Exists reports whether the group has an alert or a communication (A8).
func (g *Group) Exists() bool { return g.state.has(Alert) || g.state.has(Call) || g.state.has(Data) }

// Done reports whether nothing is left to store. A group that has ceased to exist may still owe cancels.
func (g *Group) Done() bool {
	return !g.Exists() && len(g.state.Members) == 0 && len(g.state.Links) == 0 && len(g.state.Requests) == 0
}

// Key returns the group's name in the Directory.
func (g *Group) Key() Key { return Key{Group: g.state.ID} }

// Summary describes the group.
func (g *Group) Summary() Summary {
	s, leftOut := &g.state, g.leftOut(kinds[:]...)
	summary := Summary{
		ID: s.ID, Initiator: s.Initiator, Created: s.Created.time(), Criteria: s.Criteria, Revision: s.Revision,
		Call: g.Communication(Call), Data: g.Communication(Data),
		Members: g.tally.placed, Waiting: waitingIn(leftOut), Results: g.results(kinds[:]...), LeftOut: leftOut,
	}
	if s.has(Alert) {
		summary.Alert = s.Alert.Details
	}
	if m := s.member(s.Initiator); m != nil && m.Placed {
		summary.Members++
	}
	return summary
}

// Communication returns the running call or data session, or nil.
func (g *Group) Communication(k Kind) *Communication {
	if c := g.state.session(k); c != nil {
		return c.Details
	}
	return nil
}
