package federation

import (
	"slices"

	"github.com/mcfed/mcfed/federation/criteria"
)

// census counts, for one group or watch, the registered users whom its criteria leave out
// although they might match if their position were known (R14).
type census struct {
	criteria *criteria.Criteria
	// disclose, if set, limits the count to those whom a partner may learn of (R17).
	disclose *criteria.Criteria
	users    int
}

// misses reports whether the census counts a user.
func (d *Directory) misses(c *census, a *account) bool {
	if d.unlocated[a.ID] == nil {
		return false
	}
	s := d.subjectOf(a)
	return c.criteria.MayMatchElsewhere(s) && (c.disclose == nil || c.disclose.Matches(s)) && d.verdictOn(a, c.criteria, 0, false) != inside
}

// takeCensus starts the count for a key. Criteria without a term about place need none.
func (d *Directory) takeCensus(key Key, c, disclose *criteria.Criteria) {
	if len(c.Shapes()) == 0 {
		delete(d.censuses, key)
		return
	}
	count := &census{criteria: c, disclose: disclose}
	for _, a := range d.unlocated {
		if d.misses(count, a) {
			count.users++
		}
	}
	d.censuses[key] = count
}

// missedBy returns the keys whose census counts a user.
func (d *Directory) missedBy(a *account) map[Key]bool {
	if d.unlocated[a.ID] == nil {
		return nil
	}
	keys := map[Key]bool{}
	for key, c := range d.censuses {
		if d.misses(c, a) {
			keys[key] = true
		}
	}
	return keys
}

// recount follows a change of a user, given the keys that counted them before it. It returns
// a poke that names no user for each key whose count has changed.
func (d *Directory) recount(a *account, before map[Key]bool) []Poke {
	var pokes []Poke
	after := d.missedBy(a)
	for key := range before {
		if !after[key] {
			d.censuses[key].users--
			pokes = append(pokes, Poke{Key: key})
		}
	}
	for key := range after {
		if !before[key] {
			d.censuses[key].users++
			pokes = append(pokes, Poke{Key: key})
		}
	}
	slices.SortFunc(pokes, func(a, b Poke) int { return compareKeys(a.Key, b.Key) })
	return pokes
}

// withoutPosition returns the count for a key, less those of some users who take part anyway.
func (d *Directory) withoutPosition(key Key, takingPart []string) int {
	d.mu.RLock()
	defer d.mu.RUnlock()
	c := d.censuses[key]
	if c == nil {
		return 0
	}
	n := c.users
	for _, id := range takingPart {
		if a := d.accounts[id]; a != nil && d.misses(c, a) {
			n--
		}
	}
	return n
}
