package federation

import (
	"maps"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
)

// Fix is where one of a user's devices was at some time (R12).
type Fix struct {
	// Device is empty for a position of the user as a whole, as from the API. Such a fix
	// overrules the older ones of all their devices.
	Device string
	Point  criteria.Point
	Time   time.Time
	// Uncertainty is how many metres from Point the device may have been.
	Uncertainty float64
}

// fix is a Fix as an account keeps it, with its time in Unix microseconds.
type fix struct {
	device      string
	point       criteria.Point
	at          int64
	uncertainty float64
}

// Locate records a fix, whether or not the user is registered. It is not taken if the user
// is unknown, or if a newer one is known for the same device or for the user as a whole.
func (d *Directory) Locate(id string, f Fix) (pokes []Poke, taken bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	a := d.accounts[id]
	if a == nil {
		return nil, false
	}
	return d.locate(a, fix{f.Device, f.Point, f.Time.UnixMicro(), max(f.Uncertainty, 0)})
}

// Move records an exact position for the user as a whole, in place of all their fixes.
// It has no time, so it never grows old and any later fix replaces it.
func (d *Directory) Move(id string, to criteria.Point) []Poke {
	d.mu.Lock()
	defer d.mu.Unlock()
	a := d.accounts[id]
	if a == nil {
		return nil
	}
	return d.replaceFixes(a, fix{point: to}, func(fix) bool { return true })
}

func (d *Directory) locate(a *account, f fix) ([]Poke, bool) {
	if f.device == "" && len(a.fixes) > 0 && a.fixes[0].at > f.at {
		return nil, false // every fix is newer
	}
	for _, known := range a.fixes {
		if known.at > f.at && (known.device == f.device || known.device == "") {
			return nil, false
		}
	}
	return d.replaceFixes(a, f, func(known fix) bool {
		return known.at <= f.at && (known.device == f.device || f.device == "" || known.device != "" && !a.hasDevice(known.device) && len(a.fixes) >= mostFixes)
	}), true
}

// mostFixes is where an account begins to drop the fixes of devices that are not registered.
// Until then they are kept, since a node may hear of a fix before it hears of its device.
const mostFixes = 4

// replaceFixes adds f, and drops the fixes that it supersedes.
func (d *Directory) replaceFixes(a *account, f fix, superseded func(fix) bool) []Poke {
	// The commonest change by far is that a user's only fix moves on. It needs no new index entry.
	if len(a.fixes) == 1 && superseded(a.fixes[0]) && a.registered() && !d.isOld(f) && d.unlocated[a.ID] == nil {
		a.fixes[0] = f
		return d.pokes(a, d.standing.Move(&d.registered, &a.entry, f.point), Poke{})
	}
	return d.change(a, Poke{}, func() {
		kept := make([]fix, 0, len(a.fixes))
		for _, known := range a.fixes {
			if !superseded(known) {
				kept = append(kept, known)
			}
		}
		newer := slices.IndexFunc(kept, func(known fix) bool { return known.at > f.at })
		if newer < 0 {
			newer = len(kept)
		}
		a.fixes = slices.Insert(kept, newer, f)
	})
}

// Fixes returns the fixes that are known for a user, oldest first.
func (d *Directory) Fixes(id string) []Fix { return d.AppendFixes(nil, id) }

// AppendFixes is Fixes for a caller who has the memory for them.
func (d *Directory) AppendFixes(fixes []Fix, id string) []Fix {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if a := d.accounts[id]; a != nil {
		for _, f := range a.fixes {
			fixes = append(fixes, Fix{f.device, f.point, time.UnixMicro(f.at), f.uncertainty})
		}
	}
	return fixes
}

// places returns the fixes that say where a user is, newest first: the newest of all, and
// those of the other registered devices. Before any fix there is the position in their profile.
func (a *account) places(buffer []fix) []fix {
	for i, f := range slices.Backward(a.fixes) {
		if i == len(a.fixes)-1 || f.device != "" && a.hasDevice(f.device) {
			buffer = append(buffer, f)
		}
	}
	if len(a.fixes) == 0 && a.Position != nil {
		buffer = append(buffer, fix{point: *a.Position})
	}
	return buffer
}

// Age says that fixes from before a time are old. An old fix still keeps its user in an area,
// but one whom it keeps out is counted as left out for want of a position (R14).
func (d *Directory) Age(before time.Time) []Poke {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.oldBefore = max(d.oldBefore, before.UnixMicro())
	aged := map[string]*account{}
	for id, a := range d.accounts {
		if a.registered() && d.lacksPosition(a) && d.unlocated[id] == nil {
			aged[id] = a
		}
	}
	var pokes []Poke
	for _, id := range slices.Sorted(maps.Keys(aged)) {
		d.unlocated[id] = aged[id]
		pokes = append(pokes, d.recount(aged[id], nil)...)
	}
	return pokes
}

func (d *Directory) isOld(f fix) bool { return f.at != 0 && f.at < d.oldBefore }

// lacksPosition reports whether a user has no position, or only old ones.
func (d *Directory) lacksPosition(a *account) bool {
	if len(a.fixes) == 0 {
		return a.Position == nil
	}
	return d.isOld(a.fixes[len(a.fixes)-1])
}

// verdict is what criteria make of a user, from the least to the most in their favour.
type verdict int

const (
	outside      verdict = iota
	withinDoubt          // past the margin, but by less than the uncertainty of the fix
	withinMargin         // past the edge, but by less than the margin
	inside
)

// verdictOn judges a user by whichever of their devices is most in their favour (R12).
// Only for one who is in already are the margin and the uncertainty looked at.
func (d *Directory) verdictOn(a *account, c *criteria.Criteria, margin float64, in bool) verdict {
	var buffer [2]fix
	places, s, best := a.places(buffer[:0]), d.subjectOf(a), outside
	if len(places) == 0 && c.Matches(s) {
		return inside
	}
	for _, f := range places {
		switch s.Position = f.point; {
		case c.Matches(s):
			return inside
		case !in:
		case c.Retains(s, margin):
			best = withinMargin
		case f.uncertainty > 0 && c.Retains(s, margin+f.uncertainty):
			best = max(best, withinDoubt)
		}
	}
	return best
}
