package federation_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	. "github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
)

// A world is three systems with their users, on a simulated clock and network.
// A user's initial is that of their system, and a position is metres north of the tunnel.
var cast = []struct {
	name, role, alias string
	metres            float64
	permissions       string
}{
	{"nora", "dispatcher", "control-1", 0, "alert cancel-any call data modify participants emergency share-location"},
	{"nick", "medic", "medic-1", 100, "alert call data"},
	{"nina", "driver", "train-7", 5000, ""},
	{"ned", "police", "", 5000, "cancel-any call modify participants emergency"},
	{"sam", "medic", "medic-2", 200, "alert call data participants"},
	{"sara", "driver", "", 5000, "alert call data modify"},
	{"will", "medic", "", 5000, "alert call data modify"},
	{"wendy", "driver", "", 5000, ""},
}

var (
	tunnel      = criteria.Point{Lat: 46, Lon: 8}
	systemNames = []string{"north", "south", "west"}
	allKinds    = []Kind{Alert, Call, Data}
)

type world struct {
	now     time.Time
	systems map[string]*system
	users   map[string]*user // by ID
	agenda  []appointment
	// chance, while it is set, makes the network lose, repeat and delay.
	chance *rand.Rand
	// reload stores and restores each group and watch after every step.
	reload bool
	steps  int

	// group is the one that commands address.
	group     string
	requests  map[string]request
	counter   int
	lastStart string

	quiet, rosters bool
	// prompted says that a Delivery is acting on the primary's notice, which the transcript already has.
	prompted   bool
	transcript []string
	faults     []string
	// observe sees each output of a group.
	observe func(group string, o Output)
}

type system struct {
	name   string
	env    Env
	policy Policy
	users  []User
	// standard strips every extension, down loses all messages, and refuses answers 403.
	standard, down, refuses bool
	// picky refuses criteria that are not narrow, and places, if set, is how many legs its border lets a group have.
	picky  bool
	places int
	// drops is how many of its next reports are lost although they seem to arrive.
	drops    int
	entities map[Key]*entity
}

// rules is what a Group, a Watch and a Delivery have in common.
type rules interface {
	Step(*Env, Event) []Output
	Deadline() time.Time
	Done() bool
	Key() Key
	MarshalHead() ([]byte, error)
	MarshalParts() (parts map[string][]byte, whole bool, err error)
	UnmarshalParts(map[string][]byte) error
}

// entity is one life of a group or a watch on a server. Answers to an earlier life are lost.
type entity struct {
	rules
	// legs are what the rules have open, by user.
	legs map[seatKey]Token
	// parts are what a store would have.
	parts map[string][]byte
}

// request is one that awaits its Reply.
type request struct {
	system *system
	key    Key
	handle func(Reply)
}

type appointment struct {
	at time.Time
	do func()
}

func idOf(name string) string {
	if strings.Contains(name, "@") {
		return "sip:" + name + ".example"
	}
	for _, system := range systemNames {
		if system[0] == name[0] {
			return "sip:" + name + "@" + system + ".example"
		}
	}
	return name
}

func nameOf(id string) string {
	name, _, _ := strings.Cut(strings.TrimPrefix(id, "sip:"), "@")
	return name
}

func short(domain string) string { return strings.TrimSuffix(domain, ".example") }

func (w *world) home(id string) *system { return w.systems[short(id[strings.Index(id, "@")+1:])] }

func (s *system) domain() string { return s.name + ".example" }

func newWorld() *world {
	w := &world{
		now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), systems: map[string]*system{},
		users: map[string]*user{}, requests: map[string]request{},
	}
	for _, name := range systemNames {
		s := &system{name: name, policy: DefaultPolicy(), entities: map[Key]*entity{}}
		s.env = Env{Policy: &s.policy, Directory: NewDirectory(s.domain()), Vocabulary: new(criteria.Vocabulary)}
		for _, other := range systemNames {
			if other != name {
				s.env.Partners = append(s.env.Partners, Partner{Domain: other + ".example", Kinds: allKinds})
			}
		}
		w.systems[name] = s
	}
	for _, c := range cast {
		position := tunnel.Offset(0, c.metres)
		u := User{
			ID: idOf(c.name), Org: "Rescue", Roles: []string{c.role}, Aliases: strings.Fields(c.alias),
			Permissions: Permissions(strings.Fields(c.permissions)...), Position: &position,
		}
		s := w.home(u.ID)
		s.users = append(s.users, u)
		w.users[u.ID] = newUser()
	}
	for _, s := range w.systems {
		s.env.Directory.SetUsers(s.users)
		for _, u := range s.users {
			s.env.Directory.SetDevices(u.ID, w.users[u.ID].registrations())
		}
	}
	return w
}

func (w *world) faultf(format string, args ...any) {
	w.faults = append(w.faults, fmt.Sprintf(format, args...))
}

func (w *world) printf(format string, args ...any) {
	if !w.quiet {
		w.transcript = append(w.transcript, strings.TrimRight(fmt.Sprintf(format, args...), " "))
	}
}

func (w *world) arrow(from, to string, words ...string) {
	if !w.quiet {
		w.printf("%-14s  %s", from+" -> "+to, strings.Join(slices.DeleteFunc(words, func(s string) bool { return s == "" }), "  "))
	}
}

func (w *world) at(t time.Time, do func()) {
	i := len(w.agenda)
	for i > 0 && w.agenda[i-1].at.After(t) {
		i--
	}
	w.agenda = slices.Insert(w.agenda, i, appointment{t, do})
}

func (w *world) after(d time.Duration, do func()) { w.at(w.now.Add(d), do) }

// run lets time pass: messages arrive, and deadlines come.
func (w *world) run(d time.Duration) {
	end := w.now.Add(d)
	for range 100_000 {
		s, key, due := w.nextDeadline()
		switch {
		case len(w.agenda) > 0 && !w.agenda[0].at.After(end) && (s == nil || !due.Before(w.agenda[0].at)):
			next := w.agenda[0]
			w.agenda, w.now = w.agenda[1:], next.at
			next.do()
		case s != nil && !due.After(end):
			w.now = due
			w.step(s, key, Tick{})
		default:
			w.now = end
			return
		}
	}
	w.faultf("the world never comes to rest")
}

func (w *world) nextDeadline() (owner *system, key Key, due time.Time) {
	for _, name := range systemNames {
		s := w.systems[name]
		for k, e := range s.entities {
			if d := e.Deadline(); !d.IsZero() && (owner == nil || d.Before(due) || d.Equal(due) && owner == s && keyName(k) < keyName(key)) {
				owner, key, due = s, k, d
			}
		}
	}
	if due.Before(w.now) {
		due = w.now
	}
	return owner, key, due
}

func blank(key Key) rules {
	switch {
	case key.Watch:
		return NewWatch(key.Group)
	case key.Delivery:
		return NewDelivery(key.Group)
	}
	return NewGroup(key.Group)
}

func isGroup(key Key) bool { return !key.Watch && !key.Delivery }

func keyName(key Key) string { return fmt.Sprint(key.Group, key.Watch, key.Delivery) }

func newEntity(r rules) *entity {
	return &entity{rules: r, legs: map[seatKey]Token{}}
}

func (w *world) stored(r rules) string {
	data, err := json.Marshal(r)
	if err != nil {
		w.faultf("storing: %v", err)
	}
	return string(data)
}

func (w *world) restored(r rules) rules {
	fresh := blank(r.Key())
	if err := json.Unmarshal([]byte(w.stored(r)), fresh); err != nil {
		w.faultf("restoring: %v", err)
	}
	return fresh
}

// step gives an event to a group or watch, and carries out what it asks for.
func (w *world) step(s *system, key Key, event Event) {
	e := s.entities[key]
	if e == nil {
		e = newEntity(blank(key))
		s.entities[key] = e
	}
	s.env.Now = w.now
	var before string
	if w.reload && isGroup(key) {
		before = w.stored(e.rules)
	}
	outputs := e.Step(&s.env, event)
	if _, isTick := event.(Tick); before != "" && len(outputs) == 1 && !isTick {
		if r, ok := outputs[0].(Reply); ok && r.Status != 200 && w.stored(e.rules) != before {
			w.faultf("a refused %T changed the group", event)
		}
	}
	if d := e.Deadline(); !d.IsZero() && d.Before(w.now) {
		w.faultf("after %T the deadline of %s is in the past", event, key.Group)
	}
	w.checkParts(e, event)
	if w.reload {
		e.rules = w.restored(e.rules)
		if extra := e.Step(&s.env, Refresh{}); len(extra) > 0 {
			w.faultf("after %T, storing and restoring %s causes %+v", event, key.Group, extra)
		}
	}
	if e.Done() {
		delete(s.entities, key)
	}
	for _, o := range outputs {
		if w.observe != nil && isGroup(key) {
			w.observe(key.Group, o)
		}
		w.carryOut(s, e, o)
	}
}

// answer gives an event to the life of the entity that caused it.
func (w *world) answer(s *system, e *entity, event Event) {
	if key := e.Key(); s.entities[key] == e {
		w.step(s, key, event)
	}
}

// expect names a request, and has its one Reply handled.
func (w *world) expect(s *system, key Key, handle func(Reply)) string {
	w.counter++
	name := fmt.Sprint("r", w.counter)
	w.requests[name] = request{s, key, handle}
	return name
}

func (w *world) replied(r Reply) {
	handle := w.requests[r.Request].handle
	if handle == nil {
		w.faultf("a second reply: %+v", r)
		return
	}
	delete(w.requests, r.Request)
	handle(r)
}

func (w *world) poke(s *system, pokes []Poke) {
	for _, p := range pokes {
		if s.entities[p.Key] == nil {
			w.faultf("%s pokes %v, which is gone", s.name, p.Key)
		}
		w.step(s, p.Key, p)
	}
}

func (s *system) keys() []Key {
	return slices.SortedFunc(maps.Keys(s.entities), func(a, b Key) int { return strings.Compare(keyName(a), keyName(b)) })
}

func (w *world) lookUp(group string) *Group {
	if e := w.home(group).entities[Key{Group: group}]; e != nil {
		return e.rules.(*Group)
	}
	return NewGroup(group)
}
