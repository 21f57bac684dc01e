package federation

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/mcfed/mcfed/federation/criteria"
)

// Key names a Group, or the Watch or the Delivery for another system's group.
type Key struct {
	Group           string
	Watch, Delivery bool
}

// Directory knows the local users, which of them are registered, where they are and
// which groups care. Each change returns the pokes that it causes, in a fixed order.
// It is safe for concurrent use, also by steps of different groups.
type Directory struct {
	domain string

	mu         sync.RWMutex
	accounts   map[string]*account
	registered criteria.Index
	holders    map[string][]string // registered users by lower-case alias name
	standing   criteria.Standing[Key]
	followers  map[string]map[Key]interest // by user
	followed   map[Key]map[string]struct{}

	// The index has each registered user at their newest fix. Those who are scattered have
	// devices in other places too, and those who are unlocated have no fix, or only old ones.
	scattered, unlocated map[string]*account
	oldBefore            int64 // in Unix microseconds
	censuses             map[Key]*census
}

type account struct {
	User
	devices []Device // replaced, never changed in place
	active  []string
	fixes   []fix // the latest of each device, oldest first
	// entry is the user's place in the index, while they are registered.
	entry criteria.Entry
}

// Presence is the changing part of what is known about a local user.
type Presence struct {
	Registered bool
	// Aliases are the names of the active functional aliases.
	Aliases []string
	// Position is the newest, or nil if none is known.
	Position *criteria.Point
}

// NewDirectory returns the empty directory of a system.
func NewDirectory(domain string) *Directory {
	return &Directory{
		domain:    domain,
		accounts:  map[string]*account{},
		holders:   map[string][]string{},
		followers: map[string]map[Key]interest{},
		followed:  map[Key]map[string]struct{}{},
		scattered: map[string]*account{},
		unlocated: map[string]*account{},
		censuses:  map[Key]*census{},
	}
}

// Domain returns the system's name.
func (d *Directory) Domain() string { return d.domain }

// SetUsers replaces the profiles. Users who remain keep their registration, their
// reported position and those of their active aliases that they may still hold.
func (d *Directory) SetUsers(users []User) []Poke {
	d.mu.Lock()
	defer d.mu.Unlock()
	var pokes []Poke
	accounts := make(map[string]*account, len(users))
	for _, u := range users {
		a := d.accounts[u.ID]
		if a == nil {
			a = &account{User: u}
		}
		accounts[u.ID] = a
		if !a.registered() {
			a.User = u
		} else if !sameProfile(a.User, u) {
			pokes = append(pokes, d.change(a, Poke{Returned: a.Permissions != u.Permissions}, func() { a.adopt(u) })...)
		}
		a.MaxPriority, a.AbandonOnMissing = u.MaxPriority, u.AbandonOnMissing
	}
	var gone []string
	for id := range d.accounts {
		if accounts[id] == nil {
			gone = append(gone, id)
		}
	}
	slices.Sort(gone)
	for _, id := range gone {
		a := d.accounts[id]
		pokes = append(pokes, d.change(a, Poke{Lost: a.registered()}, func() { a.setDevices(nil) })...)
	}
	d.accounts = accounts
	return pokes
}

func sameProfile(a, b User) bool {
	samePlace := a.Position == b.Position || a.Position != nil && b.Position != nil && *a.Position == *b.Position
	return samePlace && a.Org == b.Org && a.Permissions == b.Permissions && slices.Equal(a.Roles, b.Roles) && slices.Equal(a.Aliases, b.Aliases)
}

// adopt takes a new profile. An alias that is new in it becomes active, as it would on registration.
func (a *account) adopt(u User) {
	a.active = slices.DeleteFunc(slices.Clone(u.Aliases), func(name string) bool {
		return hasName(a.Aliases, name) && !hasName(a.active, name)
	})
	a.User = u
}

// SetAliases makes active just those of the wanted aliases, names or URIs, that a
// registered user may hold. Presence tells which they are.
func (d *Directory) SetAliases(id string, wanted []string) []Poke {
	names := make([]string, len(wanted))
	for i, alias := range wanted {
		names[i] = d.aliasName(alias)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	a := d.accounts[id]
	if a == nil || !a.registered() {
		return nil
	}
	return d.change(a, Poke{}, func() {
		a.active = slices.DeleteFunc(slices.Clone(a.Aliases), func(name string) bool { return !hasName(names, name) })
	})
}

// change applies a change to a, keeps the indexes in step and works out who must hear of it.
// news has the flags for their pokes.
func (d *Directory) change(a *account, news Poke, apply func()) []Poke {
	before, aliases, missedBy := d.subjectsOf(a), a.active, d.missedBy(a)
	apply()
	after := d.subjectsOf(a)
	if len(after) > 0 {
		d.registered.PutAt(&a.entry, *after[0])
	} else {
		d.registered.Remove(a.ID)
	}
	file(d.scattered, a, len(after) > 1)
	file(d.unlocated, a, a.registered() && d.lacksPosition(a))
	if !slices.Equal(aliases, a.active) {
		d.moveHolder(a.ID, aliases, a.active)
	}

	// A verdict on the user can have changed only if it has for one of these pairs.
	var keys []Key
	for i := range max(len(before), len(after)) {
		keys = append(keys, d.standing.Affected(nth(before, i), nth(after, i))...)
	}
	if (news.Returned || news.Lost) && len(before) > 0 {
		for _, s := range after {
			keys = append(keys, d.standing.Affected(nil, s)...)
		}
	}
	return append(d.pokes(a, keys, news), d.recount(a, missedBy)...)
}

func file(set map[string]*account, a *account, belongs bool) {
	if belongs {
		set[a.ID] = a
	} else {
		delete(set, a.ID)
	}
}

// nth returns one of some subjects, the last if they are too few, or nil if there are none.
func nth(subjects []*criteria.Subject, i int) *criteria.Subject {
	if len(subjects) == 0 {
		return nil
	}
	return subjects[min(i, len(subjects)-1)]
}

// subjectsOf returns a registered user once for each of their places, newest first.
func (d *Directory) subjectsOf(a *account) []*criteria.Subject {
	if !a.registered() {
		return nil
	}
	newest := d.subjectOf(a)
	subjects := []*criteria.Subject{&newest}
	if len(a.fixes) > 1 {
		for _, f := range a.places(nil)[1:] {
			s := newest
			s.Position = f.point
			subjects = append(subjects, &s)
		}
	}
	return subjects
}

func (d *Directory) subjectOf(a *account) criteria.Subject {
	s := criteria.Subject{ID: a.ID, Domain: d.domain, Org: a.Org, Roles: a.Roles, Aliases: a.active}
	switch {
	case len(a.fixes) > 0:
		s.Position, s.Located = a.fixes[len(a.fixes)-1].point, true
	case a.Position != nil:
		s.Position, s.Located = *a.Position, true
	}
	return s
}

// User returns a user's profile. The caller must not change its slices.
func (d *Directory) User(id string) (User, bool) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if a := d.accounts[id]; a != nil {
		return a.User, true
	}
	return User{}, false
}

// Presence returns a user's present state, which is zero for an unknown user.
func (d *Directory) Presence(id string) Presence {
	d.mu.RLock()
	defer d.mu.RUnlock()
	a := d.accounts[id]
	if a == nil {
		return Presence{}
	}
	p := Presence{Registered: a.registered(), Aliases: a.active}
	if s := d.subjectOf(a); s.Located {
		p.Position = &criteria.Point{Lat: s.Position.Lat, Lon: s.Position.Lon}
	}
	return p
}

// Subject returns a user as criteria see them at their newest fix, if they are registered.
func (d *Directory) Subject(id string) (criteria.Subject, bool) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.registered.Get(id)
}

// IDs lists all users, sorted.
func (d *Directory) IDs() []string {
	d.mu.RLock()
	ids := slices.Collect(maps.Keys(d.accounts))
	d.mu.RUnlock()
	slices.Sort(ids)
	return ids
}

// Count returns how many users there are, and how many of them are registered.
func (d *Directory) Count() (users, registered int) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return len(d.accounts), d.registered.Len()
}

// Match returns the sorted IDs of the registered users who meet c.
func (d *Directory) Match(c *criteria.Criteria) []string {
	d.mu.RLock()
	defer d.mu.RUnlock()
	ids := d.registered.Match(c)
	indexed := len(ids)
	for id, a := range d.scattered {
		if !idSet(ids[:indexed]).has(id) && d.verdictOn(a, c, 0, false) == inside {
			ids = append(ids, id)
		}
	}
	if len(ids) > indexed {
		slices.Sort(ids)
	}
	return ids
}

func hasName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}
