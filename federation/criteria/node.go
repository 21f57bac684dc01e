package criteria

import (
	"math"
	"slices"
	"strings"
)

type op uint8

const (
	opTerm op = iota
	opAll
	opAny
	opNot
)

// node is a part of criteria. A term of the kinds near, area and label has its meaning as its one child.
type node struct {
	op       op
	children []*node

	kind  Kind
	text  string // the term as written, tidied
	name  string // what follows the colon, folded
	shape *shape
}

func not(n *node) *node { return &node{op: opNot, children: []*node{n}} }

// withChildren returns a copy of n that has other children.
func (n *node) withChildren(children []*node) *node {
	changed := *n
	changed.children = children
	return &changed
}

// join returns an opAll or opAny, or the only child.
func join(op op, children []*node) *node {
	if len(children) == 1 {
		return children[0]
	}
	return &node{op: op, children: children}
}

func (n *node) String() string {
	if n.op == opTerm {
		return n.text
	}
	parts := make([]string, len(n.children))
	for i, child := range n.children {
		parts[i] = child.String()
	}
	switch n.op {
	case opNot:
		return "!" + parts[0]
	case opAny:
		return strings.Join(parts, "|")
	default:
		return strings.Join(parts, ", ")
	}
}

func (n *node) equal(m *node) bool {
	return n == m || (n.op == m.op && n.kind == m.kind && n.name == m.name && (n.shape == nil || n.text == m.text) &&
		slices.EqualFunc(n.children, m.children, (*node).equal))
}

// holds evaluates n with every shape grown by margin metres. Negation turns growing into shrinking.
func (n *node) holds(p *probe, margin float64) bool {
	switch {
	case n.shape != nil:
		return p.Located && n.shape.within(p.vector, margin)
	case n.op == opNot:
		return !n.children[0].holds(p, -margin)
	case n.children == nil:
		return n.describes(p.Subject)
	}
	decisive := n.op == opAny
	for _, child := range n.children {
		if child.holds(p, margin) == decisive {
			return decisive
		}
	}
	return !decisive
}

// describes evaluates a term about an attribute.
func (n *node) describes(s *Subject) bool {
	switch n.kind {
	case KindRole:
		return slices.ContainsFunc(s.Roles, func(role string) bool { return foldsTo(role, n.name) })
	case KindOrg:
		return foldsTo(s.Org, n.name)
	case KindAlias:
		return slices.ContainsFunc(s.Aliases, func(alias string) bool { return matchAlias(n.name, alias, s.Domain) })
	default:
		return foldsTo(s.Domain, n.name)
	}
}

// walk visits n and, while visit returns true, what is below it.
func (n *node) walk(visit func(*node) bool) {
	if visit(n) {
		for _, child := range n.children {
			child.walk(visit)
		}
	}
}

func (n *node) eachShape(visit func(*shape)) {
	n.walk(func(n *node) bool {
		if n.shape != nil {
			visit(n.shape)
		}
		return true
	})
}

// needsAll reports whether every child must hold, once a negation above n is pushed down to them (De Morgan).
func (n *node) needsAll(negated bool) bool { return (n.op == opAny) == negated }

// bound returns shapes that together contain everyone who matches, and their area: +Inf if there are no such shapes.
func (n *node) bound(negated bool) (shapes []*shape, area float64) {
	switch {
	case n.shape != nil && !negated:
		return []*shape{n.shape}, n.shape.area
	case n.children == nil:
		return nil, math.Inf(1)
	}
	for i, child := range n.children {
		childShapes, childArea := child.bound(negated != (n.op == opNot))
		if !n.needsAll(negated) {
			shapes, area = append(shapes, childShapes...), area+childArea
		} else if i == 0 || childArea < area {
			shapes, area = childShapes, childArea
		}
	}
	return shapes, area
}

// possible reports whether n could hold, given a judge of single terms. A term that is left undecided goes by its meaning.
func (n *node) possible(negated bool, judge func(term *node, negated bool) (possible, decided bool)) bool {
	if n.op == opTerm {
		if possible, decided := judge(n, negated); decided {
			return possible
		}
	}
	all := n.needsAll(negated)
	for _, child := range n.children {
		if child.possible(negated != (n.op == opNot), judge) != all {
			return !all
		}
	}
	return all
}

// isShared reports whether n is a label that a partner interprets. One with near: in it is not,
// since only the primary knows where the requester is.
func (n *node) isShared(shared []string) bool {
	if n.kind != KindLabel || !slices.ContainsFunc(shared, func(label string) bool { return foldsTo(label, n.name) }) {
		return false
	}
	usesNear := false
	n.walk(func(n *node) bool {
		usesNear = usesNear || n.kind == KindNear
		return n.kind != KindArea
	})
	return !usesNear
}
