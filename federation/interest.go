package federation

import (
	"cmp"
	"slices"

	"github.com/mcfed/mcfed/federation/criteria"
)

// interest is the news that a group wants of one user, beyond changes in whether
// they meet its criteria. It is a set of bits.
type interest uint8

const (
	noNews      interest = 0
	deviceNews  interest = 1 // a device registers or is gone (R5, R11)
	anyChange   interest = 3 // also a move, or a change of alias (R2)
	keptByDoubt interest = 4 // set by meets alone: only the uncertainty of a fix keeps the user in
)

// Forget drops all that a Group or Watch has asked to be told. One that is Done has
// seen to that; call it for one that is given up for any other reason.
func (d *Directory) Forget(key Key) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.standing.Remove(key)
	delete(d.censuses, key)
	for id := range d.followed[key] {
		d.unfollow(key, id)
	}
}

// stand asks for a poke whenever a user's verdict under c changes. Nil asks for no more.
// Whoever then calls Match misses no change: it is in the result or causes a poke.
// For a partner's group, c includes disclose.
func (d *Directory) stand(key Key, c, disclose *criteria.Criteria, margin float64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.standing.Put(key, c, margin)
	d.takeCensus(key, c, disclose)
}

func (d *Directory) follow(key Key, id string, want interest) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.setInterest(key, id, want|d.followers[id][key]&keptByDoubt)
}

func (d *Directory) setInterest(key Key, id string, want interest) {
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
func (d *Directory) pokes(a *account, keys []Key, news Poke) []Poke {
	for key, want := range d.followers[a.ID] {
		if news.Returned || news.Lost || a.registered() && want != deviceNews {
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
		pokes[i] = news
		pokes[i].Key, pokes[i].User = key, a.ID
	}
	return pokes
}

func compareKeys(a, b Key) int {
	rank := func(k Key) int {
		switch {
		case k.Delivery:
			return 2
		case k.Watch:
			return 1
		}
		return 0
	}
	return cmp.Or(rank(a)-rank(b), cmp.Compare(a.Group, b.Group))
}

// meets reports whether a registered user meets the criteria that stand under key. One who is
// already in has the margin and the uncertainty in their favour (R12). The standing criteria know
// only the margin, so every change of a user who is in by the uncertainty alone causes a poke.
func (e *Env) meets(key Key, c *criteria.Criteria, id string, in bool) bool {
	d := e.Directory
	d.mu.Lock()
	defer d.mu.Unlock()
	v := outside
	if a := d.accounts[id]; a != nil && a.registered() {
		v = d.verdictOn(a, c, e.Policy.Margin, in)
	}
	if want := d.followers[id][key]; (v == withinDoubt) != (want&keptByDoubt != 0) {
		d.setInterest(key, id, want^keptByDoubt)
	}
	return v != outside
}

// Discloses reports whether the agreement lets a partner learn of a local user, who need not be registered.
func (e *Env) Discloses(partner, id string) bool {
	p := e.partner(partner)
	if p == nil || p.Disclose == nil {
		return true
	}
	d := e.Directory
	d.mu.RLock()
	defer d.mu.RUnlock()
	a := d.accounts[id]
	if a != nil && !a.registered() {
		a = &account{User: a.User, active: a.Aliases, fixes: a.fixes}
	}
	return a != nil && d.verdictOn(a, p.Disclose, e.Policy.Margin, true) != outside
}
