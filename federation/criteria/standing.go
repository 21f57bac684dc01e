package criteria

import (
	"cmp"
	"math"
	"slices"

	"github.com/golang/geo/s2"
)

// Standing holds the criteria of live groups, and finds those that a change of one subject affects.
// The zero value is empty. Reads may run together; a write needs it to itself.
type Standing[K comparable] struct {
	byKey map[K]*standing[K]
	// byCell holds criteria under the cells in which a move can change their verdict.
	byCell map[s2.CellID][]*standing[K]
	// perLevel counts the filings in byCell, so that levels without any are skipped.
	perLevel [finestLevel + 1]int
	// unbounded holds the criteria that someone outside all their shapes can match.
	unbounded map[*standing[K]]struct{}
	puts      uint64
}

type standing[K comparable] struct {
	key    K
	order  uint64
	root   *node
	margin float64
	cells  []s2.CellID
}

// Put adds or replaces the criteria under key, with their leave margin in metres. Nil criteria remove the key.
func (x *Standing[K]) Put(key K, c *Criteria, margin float64) {
	if x.byKey == nil {
		x.byKey, x.byCell, x.unbounded = map[K]*standing[K]{}, map[s2.CellID][]*standing[K]{}, map[*standing[K]]struct{}{}
	}
	x.puts++
	order := x.puts
	if old, ok := x.byKey[key]; ok {
		order = old.order
	}
	if x.Remove(key); c == nil {
		return
	}
	s := &standing[K]{key: key, order: order, root: c.root, margin: max(margin, 0)}
	x.byKey[key] = s
	shapes, area := c.root.bound(false)
	if math.IsInf(area, 1) {
		x.unbounded[s] = struct{}{}
		shapes = nil
		c.root.eachShape(func(shape *shape) { shapes = append(shapes, shape) })
	}
	for _, shape := range shapes {
		s.cells = append(s.cells, shape.cover(s.margin)...)
	}
	slices.Sort(s.cells)
	s.cells = slices.Compact(s.cells)
	for _, cell := range s.cells {
		x.byCell[cell] = append(x.byCell[cell], s)
		x.perLevel[cell.Level()]++
	}
}

// Remove forgets key.
func (x *Standing[K]) Remove(key K) {
	s, ok := x.byKey[key]
	if !ok {
		return
	}
	for _, cell := range s.cells {
		x.perLevel[cell.Level()]--
		if x.byCell[cell] = slices.DeleteFunc(x.byCell[cell], func(t *standing[K]) bool { return t == s }); len(x.byCell[cell]) == 0 {
			delete(x.byCell, cell)
		}
	}
	delete(x.unbounded, s)
	delete(x.byKey, key)
}

// Len counts the criteria.
func (x *Standing[K]) Len() int { return len(x.byKey) }

// Affected returns the keys, in the order they were first put, whose Matches or Retains
// differs between before and after. nil stands for a subject who is absent.
func (x *Standing[K]) Affected(before, after *Subject) []K {
	if len(x.byKey) == 0 {
		return nil
	}
	was, is := newProbe(before), newProbe(after)
	candidates := x.appendAround(make([]*standing[K], 0, 32), was.cell(), is.cell())
	if before == nil || after == nil || !sameAttributes(before, after) {
		for s := range x.unbounded {
			candidates = append(candidates, s)
		}
	}
	candidates = slices.DeleteFunc(candidates, func(s *standing[K]) bool { return s.verdict(&was) == s.verdict(&is) })
	slices.SortFunc(candidates, func(s, t *standing[K]) int { return cmp.Compare(s.order, t.order) })
	var keys []K
	for _, s := range slices.Compact(candidates) {
		keys = append(keys, s.key)
	}
	return keys
}

// appendAround adds the criteria filed over either of two finest cells, of which 0 is none.
func (x *Standing[K]) appendAround(found []*standing[K], a, b s2.CellID) []*standing[K] {
	for level, filings := range &x.perLevel {
		if filings > 0 && a != 0 {
			found = append(found, x.byCell[a.Parent(level)]...)
		}
		if filings > 0 && b != 0 && (a == 0 || a.Parent(level) != b.Parent(level)) {
			found = append(found, x.byCell[b.Parent(level)]...)
		}
	}
	return found
}

type verdict uint8

const (
	out verdict = iota
	inMargin
	in
)

func (s *standing[K]) verdict(p *probe) verdict {
	switch {
	case p.Subject == nil || !s.root.holds(p, s.margin):
		return out
	case s.root.holds(p, 0):
		return in
	}
	return inMargin
}
