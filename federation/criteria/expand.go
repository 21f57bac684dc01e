package criteria

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

var errTooLong = errors.New("spelled out for a partner, the criteria are too long; use fewer alternatives, or a shared label")

// Expand returns the criteria as a partner can read them: near, areas and the labels that are not
// shared are spelled out in the other kinds of term. The error, an *Error, names the term that
// takes the text past the limits of Parse. Share simplifies shapes instead.
func (c *Criteria) Expand(shared []string) (string, error) {
	if c == nil {
		return "", nil
	}
	return c.root.spellOut(shared)
}

func (n *node) spellOut(shared []string) (string, error) {
	var all form
	for _, term := range n.children {
		f, err := term.expand(false, shared)
		if all = all.and(f); err == nil {
			err = all.size.check()
		}
		if err != nil {
			return "", termError(term.String(), err)
		}
	}
	return all.String(), nil
}

// form is what the language can say: terms that must all hold, each a list of alternatives (conjunctive normal form).
type form struct {
	terms [][]string
	size  size
}

func (f form) String() string {
	terms := make([]string, len(f.terms))
	for i, alternatives := range f.terms {
		terms[i] = strings.Join(alternatives, "|")
	}
	return strings.Join(terms, ", ")
}

// size counts what Parse limits. Each alternative's bytes include two for a separator.
type size struct{ bytes, points, alternatives int }

func (s size) plus(t size) size {
	return size{s.bytes + t.bytes, s.points + t.points, s.alternatives + t.alternatives}
}

func (s size) times(n int) size { return size{s.bytes * n, s.points * n, s.alternatives * n} }

func (s size) check() error {
	switch {
	case s.points > MaxPoints:
		return fmt.Errorf("spelled out for a partner, the shapes have more than %d points; simplify them", MaxPoints)
	case s.alternatives > MaxTerms || s.bytes > MaxLength:
		return errTooLong
	}
	return nil
}

func (f form) and(g form) form { return form{append(f.terms, g.terms...), f.size.plus(g.size)} }

// or distributes: (a, b) or (c, d) is a|c, a|d, b|c, b|d.
func (f form) or(g form) (form, error) {
	out := form{size: f.size.times(len(g.terms)).plus(g.size.times(len(f.terms)))}
	if err := out.size.check(); err != nil {
		return form{}, err
	}
	for _, left := range f.terms {
		for _, right := range g.terms {
			out.terms = append(out.terms, slices.Concat(left, right))
		}
	}
	return out, nil
}

func (n *node) expand(negated bool, shared []string) (form, error) {
	switch {
	case n.children == nil || n.isShared(shared):
		return n.alternative(negated), nil
	case n.kind == KindArea && !negated:
		// Comparing each hole with each polygon is slow, so an area that cannot fit is refused first.
		var least size
		n.eachShape(func(s *shape) { least = least.plus(size{points: len(s.points), alternatives: 1}) })
		if err := least.check(); err != nil {
			return form{}, err
		}
		return withoutProducts(n.children[0].children).expand(false, shared)
	}
	var out form
	for i, child := range n.children {
		f, err := child.expand(negated != (n.op == opNot), shared)
		switch {
		case err != nil:
		case i == 0 || n.needsAll(negated):
			out = out.and(f)
			err = out.size.check()
		default:
			out, err = out.or(f)
		}
		if err != nil {
			return form{}, err
		}
	}
	return out, nil
}

func (n *node) alternative(negated bool) form {
	text := n.text
	if negated {
		text = "!" + text
	}
	f := form{[][]string{{text}}, size{bytes: len(text) + len(", "), alternatives: 1}}
	if n.shape != nil {
		f.size.points = len(n.shape.points)
	}
	return f
}

// withoutProducts restates a union of polygons so that its form grows with the number of
// holes, not with their product: a place is in one of the outer rings, and for each hole
// it is either not in it or in another polygon that reaches into it, such as an island.
func withoutProducts(polygons []*node) *node {
	outers := &node{op: opAny}
	all := &node{op: opAll, children: []*node{outers}}
	for _, polygon := range polygons {
		outers.children = append(outers.children, polygon.children[0])
		for _, notHole := range polygon.children[1:] {
			ways := &node{op: opAny, children: []*node{notHole}}
			for _, other := range polygons {
				if hole := notHole.children[0].shape; other != polygon && other.children[0].shape.overlaps(hole) {
					ways.children = append(ways.children, other.partIn(hole))
				}
			}
			all.children = append(all.children, ways)
		}
	}
	return all
}

// partIn returns a polygon without the holes that make no difference inside s.
func (n *node) partIn(s *shape) *node {
	part := &node{op: opAll, children: []*node{n.children[0]}}
	for _, notHole := range n.children[1:] {
		if notHole.children[0].shape.overlaps(s) {
			part.children = append(part.children, notHole)
		}
	}
	return part
}
