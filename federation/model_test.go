package federation_test

import (
	"slices"
	"strings"

	. "github.com/mcfed/mcfed/federation"
)

// The model restates the rulings as if there were one server and no delay. It shares
// no code with the rules, and has its own reading of the criteria that the simulation uses.

// truth has a third value, for what depends on the order in which messages crossed.
type truth int

const (
	no truth = iota
	maybe
	yes
)

func truthOf(b bool) truth {
	if b {
		return yes
	}
	return no
}

type modelUser struct {
	role               string
	metres             int
	registered, active bool
	hasAlias           bool
}

var simulatedCriteria = []struct {
	text  string
	holds func(name string, u *modelUser) bool
}{
	{"circle:46 8 1km", func(_ string, u *modelUser) bool { return u.metres < 1000 }},
	{"circle:46 8 4km, role:medic|role:driver", func(_ string, u *modelUser) bool {
		return u.metres < 4000 && (u.role == "medic" || u.role == "driver")
	}},
	{"role:medic", func(_ string, u *modelUser) bool { return u.role == "medic" }},
	{"!role:medic, !system:west.example", func(name string, u *modelUser) bool { return u.role != "medic" && name[0] != 'w' }},
	{"system:south.example|alias:*-*", func(name string, u *modelUser) bool { return name[0] == 's' || u.hasAlias && u.active }},
	{"system:west.example, !circle:46 8 1km", func(name string, u *modelUser) bool { return name[0] == 'w' && u.metres > 1000 }},
}

// modelSeat is one user's standing in the alert or in one communication.
type modelSeat struct {
	stays, barred bool
	// listed is by R2, spent by R3 and lingers by R4.
	listed, spent, lingers truth
	// The same three, at their truest since the last calm.
	wasListed, wasSpent, mayLinger bool
}

type modelGroup struct {
	primary byte
	holds   func(string, *modelUser) bool
	matches map[string]bool
	// seats has the kinds that the group has.
	seats map[Kind]map[string]*modelSeat
	// news counts what has happened to each user since the last calm.
	news map[string]int
}

type model struct {
	users  map[string]*modelUser
	groups map[string]*modelGroup
	// limited says that places are short, so that who has one depends on the order.
	limited bool
}

func newModel() *model {
	m := &model{users: map[string]*modelUser{}, groups: map[string]*modelGroup{}}
	for _, c := range cast {
		m.users[c.name] = &modelUser{role: c.role, metres: int(c.metres), registered: true, active: true, hasAlias: c.alias != ""}
	}
	return m
}

// in says whether a user is in the alert or the communication.
func (g *modelGroup) in(k Kind, name string) truth {
	s := g.seats[k][name]
	if s == nil || s.barred {
		return no
	}
	return min(max(truthOf(g.matches[name] || s.stays), s.listed, s.lingers), yes-s.spent)
}

// note is called before and after anything happens to a user.
func (g *modelGroup) note(name string) {
	for k, seats := range g.seats {
		s := seats[name]
		s.wasListed = s.wasListed || s.listed != no
		s.wasSpent = s.wasSpent || s.spent != no
		s.mayLinger = s.mayLinger || s.lingers != no || k != Alert && g.seats[Alert] != nil
	}
}

func (g *modelGroup) affect(name string, change func()) {
	g.news[name]++
	g.note(name)
	change()
	g.note(name)
}

func (m *model) affectAll(g *modelGroup) {
	for name := range m.users {
		g.affect(name, func() {})
	}
}

// evaluate applies the criteria to a user.
func (m *model) evaluate(g *modelGroup, name string, moved bool) {
	u := m.users[name]
	was, is := g.matches[name], u.registered && g.holds(name, u)
	alerted := g.in(Alert, name)
	g.affect(name, func() {
		for k, seats := range g.seats {
			s, joined := seats[name], g.in(k, name)
			if m.limited {
				joined = min(joined, maybe)
			}
			s.listed = no
			switch {
			case is && !was:
				s.spent, s.lingers = no, no
			case is:
				s.lingers = no
			case moved && k != Alert && g.seats[Alert] != nil:
				if !was {
					// A listed user. The cancel of an earlier alert may still be owed to them.
					alerted = max(alerted, maybe)
				}
				s.lingers = max(s.lingers, min(joined, alerted))
			}
		}
		g.matches[name] = is
	})
}

func (m *model) setCriteria(g *modelGroup, text string) {
	for _, c := range simulatedCriteria {
		if c.text == text {
			g.holds = c.holds
		}
	}
	for name := range m.users {
		m.evaluate(g, name, false)
	}
}

// changed follows a change in the directory. A partner tells of changes of verdict, and
// of a listed user's move if it has the extensions and has heard that they are listed.
func (m *model) changed(name string, move bool) {
	for _, g := range m.groups {
		u := m.users[name]
		if g.holds != nil && (g.matches[name] != (u.registered && g.holds(name, u)) || move && u.registered && name[0] == g.primary) {
			m.evaluate(g, name, true)
		} else {
			g.affect(name, func() {
				for k, seats := range g.seats {
					if s := seats[name]; s.listed != no && move && u.registered && g.holds != nil && !g.matches[name] {
						if s.listed = maybe; k != Alert && g.seats[Alert] != nil {
							s.lingers = max(s.lingers, maybe)
						}
					}
				}
			})
		}
	}
}

func (m *model) open(g *modelGroup, k Kind, initiator string) {
	g.seats[k] = map[string]*modelSeat{}
	for name := range m.users {
		g.seats[k][name] = new(modelSeat)
		if alert := g.seats[Alert][name]; k != Alert && alert != nil {
			g.seats[k][name] = &modelSeat{stays: alert.stays, listed: alert.listed, wasListed: alert.wasListed}
		}
	}
	g.seats[k][initiator].stays = true
	m.affectAll(g)
}

func (m *model) close(id string, k Kind) {
	if g := m.groups[id]; g != nil {
		m.affectAll(g)
		if delete(g.seats, k); len(g.seats) == 0 {
			delete(m.groups, id)
		}
	}
}

func (g *modelGroup) add(k Kind, item string) {
	name, flag, _ := strings.Cut(item, "+")
	g.affect(name, func() {
		s := g.seats[k][name]
		s.stays = s.stays || flag == "stay" || k == Call
		s.barred, s.spent, s.lingers, s.listed = false, no, no, truthOf(!s.stays)
	})
}

func (g *modelGroup) remove(k Kind, item string) {
	name, flag, _ := strings.Cut(item, "+")
	g.affect(name, func() {
		s := g.seats[k][name]
		s.stays, s.listed, s.lingers, s.spent, s.barred = false, no, no, yes, flag == "manual" || flag == "" && k == Call
	})
}

// apply follows a command that was not refused.
func (m *model) apply(id string, c command) {
	g, u, name := m.groups[id], m.users[c.subject], c.subject
	switch k := Kind(c.verb); c.verb {
	case "move":
		u.metres = c.number("at")
		m.changed(name, true)
	case "register":
		u.active, u.registered = u.active || !u.registered, true
		m.changed(name, false)
	case "deregister":
		u.registered = false
		m.changed(name, false)
		m.changed(name, false) // their legs end too, by another road
	case "aliases":
		u.active = u.registered && c.args[0] != ""
		m.changed(name, true)
	case "alert", "call", "data":
		switch {
		case g == nil:
			g = &modelGroup{primary: name[0], matches: map[string]bool{}, seats: map[Kind]map[string]*modelSeat{}, news: map[string]int{}}
			m.groups[id] = g
			m.open(g, k, name)
			for _, item := range c.items("list") {
				g.add(k, item)
			}
			if c.criteria != "" {
				m.setCriteria(g, c.criteria)
			}
		case g.seats[k] == nil:
			m.open(g, k, name)
		default:
			g.affect(name, func() { g.seats[k][name].spent = no })
		}
	case "rejoin":
		g.affect(name, func() { g.seats[c.kind()][name].spent = no })
	case "hangup":
		if g != nil && g.seats[c.kind()] != nil {
			g.affect(name, func() { g.seats[c.kind()][name].spent = yes })
		}
	case "modify":
		for _, item := range c.items("remove") {
			g.remove(c.kind(), item)
		}
		for _, item := range c.items("add") {
			g.add(c.kind(), item)
		}
		if c.criteria != "" {
			m.setCriteria(g, c.criteria)
		}
	case "cancel":
		m.close(id, Alert)
	case "release":
		m.close(id, c.kind())
	}
}

// calm follows a quiet spell. Where messages about a partner's user may have crossed,
// what depends on their order is unknown; without extensions even one may arrive twice.
func (m *model) calm(standard []byte) {
	for _, g := range m.groups {
		for name, n := range g.news {
			plain := slices.Contains(standard, name[0]) || slices.Contains(standard, g.primary)
			crossed := name[0] != g.primary && (n > 1 || plain)
			for _, seats := range g.seats {
				s := seats[name]
				for value, was := range map[*truth]bool{&s.listed: s.wasListed, &s.spent: s.wasSpent, &s.lingers: s.mayLinger} {
					if crossed && was {
						*value = maybe
					}
				}
				s.wasListed, s.wasSpent, s.mayLinger = false, false, false
			}
		}
		clear(g.news)
	}
}
