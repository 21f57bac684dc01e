package federation

import (
	"cmp"
	"slices"
	"strings"
)

// member is all that a group knows of one user. A group has thousands, hence the short keys.
type member struct {
	ID string `json:"u"`
	// Home is the system that owns the user, unless that is the domain in the ID.
	Home string `json:"h,omitempty"`
	// Matches says that the user meets the criteria.
	Matches bool `json:"m,omitempty"`
	// Told says that a partner's user may receive participants lists.
	Told bool `json:"t,omitempty"`
	// A user who is wanted is Placed, or waits with a Ticket (R10).
	Placed bool   `json:"p,omitempty"`
	Ticket uint64 `json:"q,omitempty"`

	Alert seat `json:"a,omitzero"`
	Call  seat `json:"c,omitzero"`
	Data  seat `json:"d,omitzero"`

	// Barred says that the user would be in the alert but for the agreement.
	Barred bool `json:"b,omitempty"`
	// Acted says that the user has made a request that names them to the participants (R17).
	Acted bool `json:"n,omitempty"`

	// Screens say what the user's devices have of the alert. They outlast the user's part in it,
	// for as long as a cancel is owed. That began when they Left, and is looked at again at GiveUp.
	Screens screens `json:"v,omitempty"`
	Left    instant `json:"l,omitempty"`
	GiveUp  instant `json:"g,omitempty"`
	// Shown is only read: in format 1 it said that some device may have the alert.
	Shown bool `json:"s,omitempty"`

	progress  [len(kinds)]progress // as counted in the tally
	touched   bool
	following interest
}

// seat is a member's part in the alert or in one communication.
type seat struct {
	State State `json:"s,omitempty"`
	// Hold is what overrules the criteria for this user, if anything does.
	Hold Reason `json:"h,omitempty"`
	// Attempt is the leg. It, Due and Failures are not used in the alert, which has screens.
	Attempt Token `json:"t,omitempty"`
	// Due is when an invitation times out, or else when to try again.
	Due      instant `json:"d,omitempty"`
	Failures int     `json:"f,omitempty"`
	Status   int     `json:"x,omitempty"`
	Warning  int     `json:"w,omitempty"`
	Alias    string  `json:"a,omitempty"`
	// Called is the functional alias by which the user was listed.
	Called string `json:"c,omitempty"`
	// Lost says that a leg has failed without the user's doing, in this communication.
	Lost bool `json:"l,omitempty"`
	// Provisional says that the user moved out while invited, and stays only if they had accepted.
	Provisional bool `json:"p,omitempty"`
}

func (m *member) seat(k Kind) *seat {
	switch k {
	case Alert:
		return &m.Alert
	case Call:
		return &m.Call
	}
	return &m.Data
}

func (m *member) due() instant {
	return sooner(sooner(m.Screens.due(), m.GiveUp), sooner(m.Call.Due, m.Data.Due))
}

// upgrade reads a record of format 1, which kept the alert for the user and not for each device.
func (m *member) upgrade() {
	t := &m.Alert
	if m.Screens != nil || !m.Shown && t.Attempt == 0 && t.Due == 0 {
		return
	}
	sc := screen{Device: everyDevice, MayShow: m.Shown || t.Attempt != 0}
	if t.State == Alerted {
		sc.Shows = new(alert).edition()
	}
	m.Screens, m.Left, m.Shown = screens{sc}, m.GiveUp, false
	t.Attempt, t.Due, t.Failures = 0, 0, 0
}

// listedButNotMatching reports whether m takes part only until the criteria are next applied to them (R2).
func (m *member) listedButNotMatching() bool {
	return !m.Matches && (m.Alert.Hold == ByList || m.Call.Hold == ByList || m.Data.Hold == ByList)
}

// spent reports whether the user has had their invitation and gets no other until they match anew (R3).
func (t *seat) spent() bool {
	switch t.State {
	case Declined, HungUp, Removed, Unanswered, Failed:
		return true
	}
	return false
}

// belongs reports whether m is one of the users of k, by the criteria or in spite of them.
func (g *groupState) belongs(m *member, k Kind) bool {
	hold := m.seat(k).Hold
	return g.has(k) && hold != ManuallyRemoved && (m.Matches || hold != "")
}

// takesPart reports whether a user is a participant of the group.
func (g *groupState) takesPart(id string) bool {
	m := g.member(id)
	return m != nil && (m.Placed || g.mayEnter(m, Call) || g.mayEnter(m, Data))
}

// mayEnter reports whether m is in a communication, or may come back to it.
func (g *groupState) mayEnter(m *member, k Kind) bool {
	return m != nil && g.belongs(m, k) && m.Ticket == 0 && m.seat(k).State != Removed
}

func (g *groupState) find(id string) (int, bool) {
	return slices.BinarySearchFunc(g.Members, id, func(m *member, id string) int { return strings.Compare(m.ID, id) })
}

func (g *groupState) member(id string) *member {
	if i, found := g.find(id); found {
		return g.Members[i]
	}
	return nil
}

// enrol returns a user's record, made if need be, and touches it.
func (s *step) enrol(id string) *member {
	i, found := s.find(id)
	if !found {
		s.Members = slices.Insert(s.Members, i, &member{ID: id, Home: s.env.homeOf(id)})
	}
	s.touch(s.Members[i])
	return s.Members[i]
}

// touch has m looked at when the step settles, and stored anew. A step changes no other member.
func (s *step) touch(m *member) {
	s.ledger.touch(m.ID)
	if !m.touched {
		m.touched = true
		s.touched = append(s.touched, m)
	}
}

func (s *step) setState(m *member, k Kind, state State) {
	seat := m.seat(k)
	if seat.State == state {
		return
	}
	// Trying again and failing again is no news.
	retry := seat.Failures > 0 && (seat.State == Unreached && state == Invited || seat.State == Invited && state == Unreached)
	if !retry {
		s.changed(k)
	}
	s.session(k).count(seat.State, -1)
	s.session(k).count(state, +1)
	seat.State = state
}

func (s *step) setHold(m *member, k Kind, hold Reason) {
	if seat := m.seat(k); seat.Hold != hold {
		seat.Hold = hold
		s.changed(k)
	}
}

// settleMembers gives out the places, then sends each touched member what they are due.
func (s *step) settleMembers() {
	s.allot()
	if s.refuseOverfull() {
		s.allot()
	}
	touched := s.touched
	s.touched = nil
	slices.SortFunc(touched, func(a, b *member) int { return cmp.Or(s.turnOf(a)-s.turnOf(b), strings.Compare(a.ID, b.ID)) })
	var idle []*member
	for _, m := range touched {
		m.touched = false
		s.driveNotice(m)
		s.driveLeg(m, Call)
		s.driveLeg(m, Data)
		for _, k := range s.recount(m) {
			s.changed(k)
		}
		s.tellSettled(m)
		s.follow(m, s.interestIn(m))
		s.tally.wake = sooner(s.tally.wake, m.due())
		if m.idle() {
			idle = append(idle, m)
		}
	}
	s.drop(idle)
}

// turnOf puts first the partners' users who are let go, since their system may need their places for others (R16).
func (s *step) turnOf(m *member) int {
	if !m.Placed && !s.env.local(m.ID) {
		return 0
	}
	return 1
}

// drop forgets members. One at a time is the common case, and need not visit the others.
func (s *step) drop(idle []*member) {
	switch {
	case len(idle) > 1:
		s.Members = slices.DeleteFunc(s.Members, (*member).idle)
	case len(idle) == 1:
		if i, found := s.find(idle[0].ID); found {
			s.Members = slices.Delete(s.Members, i, i+1)
		}
	}
}

func (m *member) idle() bool {
	return !m.Matches && m.Screens == nil && m.Alert == seat{} && m.Call == seat{} && m.Data == seat{}
}

// interestIn returns what the Directory must report about m besides a change of verdict.
func (s *step) interestIn(m *member) interest {
	want := noNews
	for _, k := range kinds {
		switch seat := m.seat(k); {
		case seat.Hold == ByList && s.Criteria != nil:
			return anyChange
		case seat.State == Unreached, seat.State == Unanswered,
			!m.Matches && (m.inAlert() || m.Screens != nil || seat.State == Joined):
			want = deviceNews
		}
	}
	return want
}

func (s *step) follow(m *member, want interest) {
	if m.following != want && s.env.local(m.ID) {
		m.following = want
		s.env.Directory.follow(s.Key(), m.ID, want)
	}
}

// present reports whether m can be tried now. If not, a poke will tell of their return.
func (s *step) present(m *member) bool {
	if !s.env.away(m.ID) {
		return true
	}
	// They may register between the two looks, which the first alone would miss.
	s.follow(m, m.following|deviceNews)
	return !s.env.away(m.ID)
}
