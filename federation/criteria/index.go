package criteria

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/golang/geo/s2"
)

// Index finds the subjects who match criteria without trying everyone.
// The zero value is empty. Reads may run together; a write needs the index to itself.
type Index struct {
	byID map[string]*Entry
	// byName holds the subjects under each folded role, org, alias name and domain.
	byName map[Kind]postings[string]
	// byCell holds the subjects in each cell of the finest level.
	byCell postings[s2.CellID]
	// occupied has, for each coarser cell, a bit for each of its 16 parts that has a subject in it.
	occupied map[s2.CellID]uint16
}

// Entry is where an Index keeps one subject, until Remove. Standing.Move takes it in place of an ID, to spare a look-up.
type Entry struct {
	subject Subject
	vector  s2.Point
	cell    s2.CellID
}

// Put adds s, or replaces the subject with its ID.
func (x *Index) Put(s Subject) *Entry {
	e := x.byID[s.ID]
	if e == nil {
		e = new(Entry)
	}
	x.PutAt(e, s)
	return e
}

// PutAt is Put for a caller who keeps each subject's Entry in its own record of them, so that a move
// finds both with one fetch from memory. It must always give the same Entry for one ID.
func (x *Index) PutAt(e *Entry, s Subject) {
	if x.byID == nil {
		x.byID, x.byCell, x.occupied = map[string]*Entry{}, postings[s2.CellID]{}, map[s2.CellID]uint16{}
		x.byName = map[Kind]postings[string]{KindRole: {}, KindOrg: {}, KindAlias: {}, KindSystem: {}}
	}
	_, known := x.byID[s.ID]
	if !known {
		*e, x.byID[s.ID] = Entry{}, e
	}
	if !known || !sameAttributes(&e.subject, &s) {
		e.subject.eachName(func(kind Kind, name string) { x.byName[kind].remove(name, e) })
		s.eachName(func(kind Kind, name string) { x.byName[kind].add(name, e) })
	}
	e.subject = s
	p := newProbe(&s)
	e.vector = p.vector
	x.move(e, p.cell())
}

// Remove forgets a subject.
func (x *Index) Remove(id string) {
	if e, ok := x.byID[id]; ok {
		e.subject.eachName(func(kind Kind, name string) { x.byName[kind].remove(name, e) })
		x.move(e, 0)
		delete(x.byID, id)
	}
}

// Get returns a subject by ID.
func (x *Index) Get(id string) (Subject, bool) {
	if e, ok := x.byID[id]; ok {
		return e.subject, true
	}
	return Subject{}, false
}

// Len counts the subjects.
func (x *Index) Len() int { return len(x.byID) }

// Match returns the sorted IDs of those who match c.
func (x *Index) Match(c *Criteria) []string {
	if c == nil {
		return nil
	}
	var ids []string
	try := func(e *Entry) {
		if c.root.holds(&probe{&e.subject, e.vector}, 0) {
			ids = append(ids, e.subject.ID)
		}
	}
	if sets, count := x.candidates(c.root, false); count < len(x.byID) {
		for _, s := range sets {
			s.each(try)
		}
	} else {
		for _, e := range x.byID {
			try(e)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// candidates returns sets that together hold everyone who matches n, and how many are in them.
// A count of Len or more means that the index is no help, and the sets are not to be used.
func (x *Index) candidates(n *node, negated bool) (sets []set, count int) {
	if n.children == nil {
		if negated {
			return nil, len(x.byID)
		}
		sets = x.lookUp(n)
		for _, s := range sets {
			count += s.len()
		}
		return sets, count
	}
	for i, child := range n.children {
		childSets, childCount := x.candidates(child, negated != (n.op == opNot))
		if !n.needsAll(negated) {
			sets, count = append(sets, childSets...), count+childCount
		} else if i == 0 || childCount < count {
			sets, count = childSets, childCount
		}
		if !n.needsAll(negated) && count >= len(x.byID) {
			break
		}
	}
	return sets, count
}

func (x *Index) lookUp(term *node) (sets []set) {
	name := term.name
	switch {
	case term.shape != nil:
		for _, cell := range term.shape.cover(0) {
			sets = x.appendCell(sets, cell)
		}
		return sets
	case term.kind == KindAlias:
		if name, _, _ = strings.Cut(name, "@"); strings.ContainsAny(name, "*?") {
			for alias, s := range x.byName[KindAlias] {
				if matchGlob(name, alias) {
					sets = append(sets, s)
				}
			}
			return sets
		}
	}
	return []set{x.byName[term.kind][name]}
}

func (x *Index) appendCell(sets []set, cell s2.CellID) []set {
	if cell.Level() >= finestLevel {
		return append(sets, x.byCell[cell.Parent(finestLevel)])
	}
	first := cell.ChildBeginAtLevel(cell.Level() + levelStep)
	for parts := x.occupied[cell]; parts != 0; parts &= parts - 1 {
		sets = x.appendCell(sets, first.Advance(int64(bits.TrailingZeros16(parts))))
	}
	return sets
}

// move files e under another cell; 0 is none.
func (x *Index) move(e *Entry, to s2.CellID) {
	from := e.cell
	if from == to {
		return
	}
	if e.cell = to; to != 0 {
		if x.byCell.add(to, e); x.byCell[to].len() == 1 {
			x.mark(to, true)
		}
	}
	if from != 0 {
		if x.byCell.remove(from, e); x.byCell[from].len() == 0 {
			x.mark(from, false)
		}
	}
}

// mark tells the cells above that one has become occupied or empty, as far up as that is news.
func (x *Index) mark(cell s2.CellID, occupied bool) {
	for level := finestLevel; level > 0; level -= levelStep {
		parent, bit := cell.Parent(level-levelStep), uint16(1)<<(cell.ChildPosition(level-1)<<2|cell.ChildPosition(level))
		others := x.occupied[parent] &^ bit
		switch {
		case occupied:
			x.occupied[parent] = others | bit
		case others != 0:
			x.occupied[parent] = others
		default:
			delete(x.occupied, parent)
		}
		if others != 0 {
			return
		}
	}
}

func (s *Subject) eachName(visit func(Kind, string)) {
	visit(KindSystem, fold(s.Domain))
	visit(KindOrg, fold(s.Org))
	for _, role := range s.Roles {
		visit(KindRole, fold(role))
	}
	for _, alias := range s.Aliases {
		name, _ := splitAlias(alias)
		visit(KindAlias, name)
	}
}

func sameAttributes(a, b *Subject) bool {
	return a.Domain == b.Domain && a.Org == b.Org && sameNames(a.Roles, b.Roles) && sameNames(a.Aliases, b.Aliases)
}

// sameNames does not read a list that is shared, as it is after a move: it is unlikely to be in the cache.
func sameNames(a, b []string) bool {
	return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0] || slices.Equal(a, b))
}
