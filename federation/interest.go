package federation

import (
	"cmp"
	"slices"

	"github.com/mcfed/mcfed/federation/criteria"
)

// interest is the news that a group wants of one user, beyond changes in whether
// they meet its criteria.
type interest uint8

const (
	noNews    interest = iota
	returns            // the user registers (R5)
	anyChange          // also moves, or changes alias (R2)
)

// Forget drops all that a Group or Watch has asked to be told. One that is Done has
// seen to that; call it for one that is given up for any other reason.
func (d *Directory) Forget(key Key) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.standing.Remove(key)
	for id := range d.followed[key] {
		d.unfollow(key, id)
	}
}

// stand asks for a poke whenever a user's verdict under c changes. Nil asks for no more.
// Whoever then calls Match misses no change: it is in the result or causes a poke.
func (d *Directory) stand(key Key, c *criteria.Criteria, margin float64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.standing.Put(key, c, margin)
}

func (d *Directory) follow(key Key, id string, want interest) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if want == noNews {
		d.unfollow(key, id)
		return
	}
	if d.followers[id] == nil {
		d.followers[id] = map[Key]interest{}
	}
	if d.followed[key] == nil {
		d.followed[key] = map[string]struct{}{}
	}
	d.followers[id][key], d.followed[key][id] = want, struct{}{}
}

func (d *Directory) unfollow(key Key, id string) {
	if delete(d.followers[id], key); len(d.followers[id]) == 0 {
		delete(d.followers, id)
	}
	if delete(d.followed[key], id); len(d.followed[key]) == 0 {
		delete(d.followed, key)
	}
}

// pokes lists who must hear that a user has changed: the keys whose verdict has, and the user's followers.
func (d *Directory) pokes(id string, keys []Key, registered, returned bool) []Poke {
	for key, want := range d.followers[id] {
		if registered && (returned || want == anyChange) {
			keys = append(keys, key)
		}
	}
	if len(keys) == 0 {
		return nil
	}
	slices.SortFunc(keys, compareKeys)
	keys = slices.Compact(keys)
	pokes := make([]Poke, len(keys))
	for i, key := range keys {
		pokes[i] = Poke{Key: key, User: id, Returned: returned}
	}
	return pokes
}

func compareKeys(a, b Key) int {
	switch {
	case a.Watch == b.Watch:
		return cmp.Compare(a.Group, b.Group)
	case b.Watch:
		return -1
	default:
		return 1
	}
}

// meets reports whether a registered user meets c. One who is already in has the margin in their favour.
func (e *Env) meets(c *criteria.Criteria, id string, in bool) bool {
	s, registered := e.Directory.Subject(id)
	if in {
		return registered && c.Retains(s, e.Policy.Margin)
	}
	return registered && c.Matches(s)
}

// away reports whether id is a local user who cannot be reached now.
func (e *Env) away(id string) bool {
	if !e.local(id) {
		return false
	}
	_, registered := e.Directory.Subject(id)
	return !registered
}
