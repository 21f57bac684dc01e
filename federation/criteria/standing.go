package criteria

import (
	"cmp"
	"math"
	"slices"

	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"
)

// Standing holds the criteria of live groups, and finds those that a change of one subject affects.
// The zero value is empty. Reads may run together; a write needs it to itself.
type Standing[K comparable] struct {
	byKey map[K]*standing[K]
	// byCell holds criteria under the cells in which a move can change their verdict.
	byCell map[s2.CellID][]filing[K]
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

// filing puts criteria under a cell that one of their shapes reaches into. It settles most moves by
// itself, so that the cost of a move does not grow as the criteria outgrow the processor's cache.
type filing[K comparable] struct {
	*standing[K]
	// As squared chords from centre: beyond outer the shape has no say, and within inner no move matters.
	centre       s2.Point
	inner, outer float64
}

func (s *standing[K]) filing(of *shape, onlyShape bool) filing[K] {
	chord2 := func(a s1.Angle) float64 { return float64(s1.ChordAngleFromAngle(a)) }
	f := filing[K]{s, of.line.centre, -1, chord2(of.line.radius()+angle(of.radius+s.margin+1)) + slack}
	if onlyShape && of.kind == KindCircle {
		f.inner = chord2(angle(of.radius-s.margin-1)) - slack
	}
	return f
}

// distance is a squared chord, infinite for a subject who is nowhere.
func (f *filing[K]) distance(p *probe) float64 {
	if p.Subject == nil || !p.Located {
		return math.Inf(1)
	}
	return p.vector.Sub(f.centre.Vector).Norm2()
}

// Put adds or replaces the criteria under key, with their leave margin in metres. Nil criteria remove the key.
func (x *Standing[K]) Put(key K, c *Criteria, margin float64) {
	if x.byKey == nil {
		x.byKey, x.byCell, x.unbounded = map[K]*standing[K]{}, map[s2.CellID][]filing[K]{}, map[*standing[K]]struct{}{}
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
	var all []*shape
	c.root.eachShape(func(shape *shape) { all = append(all, shape) })
	shapes, area := c.root.bound(false)
	if math.IsInf(area, 1) {
		shapes, x.unbounded[s] = all, struct{}{}
	}
	for _, shape := range shapes {
		for _, cell := range shape.cover(s.margin) {
			s.cells = append(s.cells, cell)
			x.byCell[cell] = append(x.byCell[cell], s.filing(shape, len(all) == 1))
			x.perLevel[cell.Level()]++
		}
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
		if x.byCell[cell] = slices.DeleteFunc(x.byCell[cell], func(f filing[K]) bool { return f.standing == s }); len(x.byCell[cell]) == 0 {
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
	return x.affected(&was, &is, was.cell(), is.cell(), before != nil && after != nil && sameAttributes(before, after))
}

// Move gives a subject of an index a new position, and returns what Affected would.
// It is the quick way for the commonest change. It writes to the index, and only reads x.
func (x *Standing[K]) Move(index *Index, e *Entry, to Point) []K {
	before, from := e.subject, e.cell
	e.subject.Position, e.subject.Located = to, true
	was, is := probe{&before, e.vector}, newProbe(&e.subject)
	e.vector = is.vector
	index.move(e, is.cell())
	return x.affected(&was, &is, from, e.cell, true)
}

func (x *Standing[K]) affected(was, is *probe, wasIn, isIn s2.CellID, onlyMoved bool) []K {
	candidates := make([]*standing[K], 0, 16)
	x.eachOver(wasIn, isIn, func(f *filing[K]) {
		if from, to := f.distance(was), f.distance(is); min(from, to) <= f.outer && (!onlyMoved || max(from, to) > f.inner) {
			candidates = append(candidates, f.standing)
		}
	})
	if !onlyMoved {
		for s := range x.unbounded {
			candidates = append(candidates, s)
		}
	}
	slices.SortFunc(candidates, func(s, t *standing[K]) int { return cmp.Compare(s.order, t.order) })
	var keys []K
	for _, s := range slices.Compact(candidates) {
		if s.verdict(was) != s.verdict(is) {
			keys = append(keys, s.key)
		}
	}
	return keys
}

// eachOver visits what is filed over either of two finest cells, of which 0 is none.
func (x *Standing[K]) eachOver(a, b s2.CellID, visit func(*filing[K])) {
	visitCell := func(cell s2.CellID) {
		filings := x.byCell[cell]
		for i := range filings {
			visit(&filings[i])
		}
	}
	for level, filings := range &x.perLevel {
		if filings > 0 && a != 0 {
			visitCell(a.Parent(level))
		}
		if filings > 0 && b != 0 && (a == 0 || a.Parent(level) != b.Parent(level)) {
			visitCell(b.Parent(level))
		}
	}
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
