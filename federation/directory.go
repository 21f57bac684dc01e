package federation

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/mcfed/mcfed/federation/criteria"
)

// Key names a Group, or the Watch for another system's group.
type Key struct {
	Group string
	Watch bool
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
}

type account struct {
	User
	registered bool
	active     []string
	reported   bool
	position   criteria.Point
	// entry is the user's place in the index, while they are registered.
	entry criteria.Entry
}

// Presence is the changing part of what is known about a local user.
type Presence struct {
	Registered bool
	// Aliases are the names of the active functional aliases.
	Aliases []string
	// Position is nil if it is unknown.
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
		if !a.registered {
			a.User = u
		} else if !sameProfile(a.User, u) {
			pokes = append(pokes, d.change(a, a.Permissions != u.Permissions, func() { a.adopt(u) })...)
		}
		a.MaxPriority = u.MaxPriority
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
		pokes = append(pokes, d.change(a, false, a.deregister)...)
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

func (a *account) deregister() { a.registered, a.active = false, nil }

// Register makes a user a candidate (R5), with all their aliases active. Call it also
// when a registered user appears on a new device or connection, but not for a mere
// refresh: their aliases then stay as they are, and they get what they missed.
func (d *Directory) Register(id string) []Poke {
	return d.update(id, true, func(a *account) {
		if !a.registered {
			a.registered, a.active = true, a.Aliases
		}
	})
}

// Restart is Register for a device that has just been switched on. The user is sent
// their alerts again, and is invited again wherever the old leg is gone.
func (d *Directory) Restart(id string) []Poke {
	pokes := d.Register(id)
	for i := range pokes {
		pokes[i].Restarted = true
	}
	return pokes
}

// Deregister says that a user's last device is gone. Their position is kept.
func (d *Directory) Deregister(id string) []Poke {
	return d.update(id, false, (*account).deregister)
}

// Move records a user's position, whether or not they are registered.
func (d *Directory) Move(id string, to criteria.Point) []Poke {
	d.mu.Lock()
	defer d.mu.Unlock()
	a := d.accounts[id]
	if a == nil {
		return nil
	}
	if a.position, a.reported = to, true; !a.registered {
		return nil
	}
	return d.pokes(id, d.standing.Move(&d.registered, &a.entry, to), true, false)
}

// SetAliases makes active just those of the wanted aliases, names or URIs, that a
// registered user may hold. Presence tells which they are.
func (d *Directory) SetAliases(id string, wanted []string) []Poke {
	names := make([]string, len(wanted))
	for i, alias := range wanted {
		names[i] = d.aliasName(alias)
	}
	return d.update(id, false, func(a *account) {
		if a.registered {
			a.active = slices.DeleteFunc(slices.Clone(a.Aliases), func(name string) bool { return !hasName(names, name) })
		}
	})
}

func (d *Directory) update(id string, returned bool, apply func(*account)) []Poke {
	d.mu.Lock()
	defer d.mu.Unlock()
	a := d.accounts[id]
	if a == nil {
		return nil
	}
	return d.change(a, returned, func() { apply(a) })
}

// change applies a change to a, keeps the indexes in step and works out who must hear of it.
func (d *Directory) change(a *account, returned bool, apply func()) []Poke {
	was, aliases := d.subjectOf(a), a.active
	before := &was
	if !a.registered {
		before = nil
	}
	apply()
	is := d.subjectOf(a)
	after := &is
	if a.registered {
		d.registered.PutAt(&a.entry, is)
	} else {
		after = nil
		d.registered.Remove(a.ID)
	}
	if !slices.Equal(aliases, a.active) {
		d.moveHolder(a.ID, aliases, a.active)
	}
	keys := d.standing.Affected(before, after)
	if returned && before != nil {
		keys = append(keys, d.standing.Affected(nil, after)...)
	}
	return d.pokes(a.ID, keys, a.registered, returned)
}

func (d *Directory) subjectOf(a *account) criteria.Subject {
	s := criteria.Subject{ID: a.ID, Domain: d.domain, Org: a.Org, Roles: a.Roles, Aliases: a.active}
	switch {
	case a.reported:
		s.Position, s.Located = a.position, true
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
	p := Presence{Registered: a.registered, Aliases: a.active}
	if s := d.subjectOf(a); s.Located {
		p.Position = &criteria.Point{Lat: s.Position.Lat, Lon: s.Position.Lon}
	}
	return p
}

// Subject returns a user as criteria see them, if they are registered.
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
	return d.registered.Match(c)
}

func hasName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}
