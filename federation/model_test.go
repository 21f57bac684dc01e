package federation_test

import (
	"cmp"
	"slices"
	"strings"
	"time"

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
	role             string
	active, hasAlias bool
	// wasInTunnel says that an invitation may not have reached them.
	wasInTunnel bool
	devices     map[string]bool // those that are registered
	fixes       []modelFix      // in the order in which they came
}

// modelFix with no device stands for the user as a whole, and has no time.
type modelFix struct {
	device         string
	metres, within int
	at             time.Time
}

func (u *modelUser) registered() bool { return len(u.devices) > 0 }

// places returns the newest fix of all, and the newest of each registered device (R12).
func (u *modelUser) places() (places []modelFix) {
	for i, f := range u.fixes {
		newest, newestOfDevice := true, true
		for j, other := range u.fixes {
			if other.at.After(f.at) || other.at.Equal(f.at) && j > i {
				newest, newestOfDevice = false, newestOfDevice && other.device != f.device
			}
		}
		if newest || newestOfDevice && u.devices[f.device] {
			places = append(places, f)
		}
	}
	return places
}

// modelCriteria is the model's reading of a text. A user is as near as they may be, or as far.
type modelCriteria struct {
	text string
	// notAsked has the initials of the systems that the text rules out.
	notAsked string
	holds    func(name string, u *modelUser, nearest, farthest int) bool
}

// meets judges a user by each of their places. One who is in has the uncertainty in their favour.
func (c *modelCriteria) meets(name string, u *modelUser, in bool) bool {
	return c != nil && u.registered() && slices.ContainsFunc(u.places(), func(f modelFix) bool {
		if !in {
			f.within = 0
		}
		return c.holds(name, u, f.metres-f.within, f.metres+f.within)
	})
}

var simulatedCriteria = []*modelCriteria{
	{"circle:46 8 1km", "", func(_ string, _ *modelUser, nearest, _ int) bool { return nearest < 1000 }},
	{"circle:46 8 4km, role:medic|role:driver", "", func(_ string, u *modelUser, nearest, _ int) bool {
		return nearest < 4000 && (u.role == "medic" || u.role == "driver")
	}},
	{"role:medic", "", func(_ string, u *modelUser, _, _ int) bool { return u.role == "medic" }},
	{"!role:medic, !system:west.example", "w", func(name string, u *modelUser, _, _ int) bool { return u.role != "medic" && name[0] != 'w' }},
	{"system:south.example|alias:*-*", "", func(name string, u *modelUser, _, _ int) bool { return name[0] == 's' || u.hasAlias && u.active }},
	{"system:west.example, !circle:46 8 1km", "ns", func(name string, _ *modelUser, _, farthest int) bool { return name[0] == 'w' && farthest > 1000 }},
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
	// text is the alert's additional information.
	text string
	// criteria are the group's. Those in force for a system are the last that it has accepted (R16).
	criteria *modelCriteria
	inForce  map[byte]*modelCriteria
	matches  map[string]bool
	// doubtful are the users whom only the uncertainty of a fix could keep in, and of whom it is
	// unknown whether they were in when that came to matter. doubted were so since the last calm.
	doubtful, doubted map[string]bool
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
	// picky is the system that accepts only narrow criteria, and capped the one that limits what it reports.
	picky, capped byte
	// barred has the kinds that north's agreement with south leaves out.
	barred []Kind
}

func newModel() *model {
	m := &model{users: map[string]*modelUser{}, groups: map[string]*modelGroup{}}
	for _, c := range cast {
		m.users[c.name] = &modelUser{role: c.role, active: true, hasAlias: c.alias != "", devices: map[string]bool{"1": true}, fixes: []modelFix{{metres: int(c.metres)}}}
	}
	return m
}

// in says whether a user is in the alert or the communication.
func (g *modelGroup) in(k Kind, name string) truth {
	s := g.seats[k][name]
	if s == nil || s.barred {
		return no
	}
	matches := truthOf(g.matches[name])
	if g.doubtful[name] {
		matches = maybe
	}
	return min(max(matches, truthOf(s.stays), s.listed, s.lingers), yes-s.spent)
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

// inDoubt reports whether a user's verdict depends on whether they were in before.
func (m *model) inDoubt(g *modelGroup, name string) bool {
	c, u := g.inForce[name[0]], m.users[name]
	return c.meets(name, u, true) != c.meets(name, u, false)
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
	was, is := g.matches[name], g.inForce[name[0]].meets(name, u, g.matches[name])
	alerted := g.in(Alert, name)
	g.doubted[name] = g.doubted[name] || m.inDoubt(g, name)
	g.affect(name, func() {
		for k, seats := range g.seats {
			s, joined := seats[name], g.in(k, name)
			if m.limited || u.wasInTunnel {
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
			g.criteria = c
		}
	}
	for _, system := range []byte("nsw") {
		if system == g.primary || system != m.picky || narrow(text) || strings.IndexByte(g.criteria.notAsked, system) >= 0 {
			g.inForce[system] = g.criteria
		}
	}
	for name := range m.users {
		if !m.refused(g, name[0]) {
			m.evaluate(g, name, false)
		}
	}
}

// refused reports whether a system has refused the group's present criteria.
func (m *model) refused(g *modelGroup, system byte) bool { return g.inForce[system] != g.criteria }

// allows reports whether the agreement lets a user take part in k.
func (m *model) allows(g *modelGroup, k Kind, name string) bool {
	return g.primary != 'n' || name[0] != 's' || !slices.Contains(m.barred, k)
}

func (m *model) allowsAll(g *modelGroup, name string) bool {
	return m.allows(g, Alert, name) && m.allows(g, Call, name) && m.allows(g, Data, name)
}

// disturb follows whatever can make a partner's watch start afresh, or leave the primary without news.
func (m *model) disturb() {
	for _, g := range m.groups {
		for name := range m.users {
			if name[0] != g.primary {
				g.affect(name, func() { g.news[name]++ })
			}
		}
	}
}

// changed follows a change in the directory. A partner tells of changes of verdict, and
// of a listed user's move if it has the extensions and has heard that they are listed.
func (m *model) changed(name string, move bool) {
	for _, g := range m.groups {
		u := m.users[name]
		g.doubted[name] = g.doubted[name] || m.inDoubt(g, name)
		if g.criteria != nil && (g.matches[name] != g.inForce[name[0]].meets(name, u, g.matches[name]) || move && u.registered() && name[0] == g.primary) {
			m.evaluate(g, name, true)
		} else {
			g.affect(name, func() {
				for k, seats := range g.seats {
					if s := seats[name]; s.listed != no && move && u.registered() && g.criteria != nil && !g.matches[name] {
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
func (m *model) apply(id string, c command, now time.Time) {
	g, u, name := m.groups[id], m.users[c.subject], c.subject
	switch k := Kind(c.verb); c.verb {
	case "move":
		u.fixes = []modelFix{{metres: c.number("at")}}
		m.changed(name, true)
	case "fix":
		f := modelFix{c.get("device"), c.number("at"), c.number("within"), now.Add(-c.duration("age"))}
		if !slices.ContainsFunc(u.fixes, func(known modelFix) bool { return known.device == f.device && known.at.After(f.at) }) {
			u.fixes = append(u.fixes, f)
			m.changed(name, true)
		}
	case "register", "reboot":
		u.active = u.active || !u.registered()
		u.devices[cmp.Or(c.get("device"), "1")] = true
		m.changed(name, false)
	case "tunnel":
		u.wasInTunnel = true
	case "policy":
		m.limited = m.limited || c.get("MaxParticipants") != ""
	case "picky":
		m.picky = name[0]
	case "agree":
		m.agree(c)
	case "down", "refuse", "forget":
		m.disturb()
	case "deregister":
		if delete(u.devices, c.get("device")); c.get("device") == "" {
			clear(u.devices)
		}
		m.changed(name, false)
		m.changed(name, false) // their legs end too, by another road
	case "aliases":
		u.active = u.registered() && c.args[0] != ""
		m.changed(name, true)
	case "alert", "call", "data":
		switch {
		case g == nil:
			g = &modelGroup{
				primary: name[0], inForce: map[byte]*modelCriteria{}, matches: map[string]bool{}, seats: map[Kind]map[string]*modelSeat{},
				news: map[string]int{}, doubtful: map[string]bool{}, doubted: map[string]bool{},
			}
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
	case "lose":
		if g != nil {
			g.affect(name, func() {}) // they are invited again, which other news of them may cross
		}
	case "hangup":
		if g != nil && g.seats[c.kind()] != nil {
			g.affect(name, func() { g.seats[c.kind()][name].spent = yes })
		}
	case "modify":
		g.text = cmp.Or(c.get("info"), g.text)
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

func (m *model) agree(c command) {
	switch {
	case c.get("MaxInbound") != "":
		m.limited, m.capped = true, c.subject[0]
	case c.get("MaxOutbound") != "":
		m.limited = true
	default:
		m.barred = slices.DeleteFunc(slices.Clone(allKinds), func(k Kind) bool { return slices.Contains(c.items("Kinds"), string(k)) })
		m.disturb()
	}
}

// calm follows a quiet spell. Where messages about a partner's user may have crossed,
// what depends on their order is unknown; without extensions even one may arrive twice.
func (m *model) calm(standard []byte) {
	for _, g := range m.groups {
		for name, n := range g.news {
			plain := slices.Contains(standard, name[0]) || slices.Contains(standard, g.primary)
			crossed := name[0] != g.primary && (n > 1 || plain || name[0] == m.capped || name[0] == m.picky || !m.allowsAll(g, name))
			// Whether a user in doubt is in can depend on the order too, and with that whether they have matched anew.
			unknown := g.doubtful[name] || crossed && g.doubted[name]
			g.doubtful[name], crossed = unknown && m.inDoubt(g, name), crossed || unknown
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
		clear(g.doubted)
		for name := range m.users {
			g.doubted[name] = m.inDoubt(g, name)
		}
	}
}
