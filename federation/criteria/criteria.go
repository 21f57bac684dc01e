// Package criteria is the language that says who belongs to an ad hoc group. The standard
// leaves criteria to local policy and says only that they are a comma-separated list.
//
// All terms must hold. "|" separates the alternatives inside a term, and "!" negates one:
//
//	circle:46.52 8.61 2km, role:medic|role:driver, !org:Police
//
// Geometry is on the sphere. Index finds the users who match given criteria, and Standing
// the criteria that a change of one user affects. The package has no I/O, clock or
// goroutine, and knows nothing of groups or of SIP.
package criteria

import (
	"math"
	"slices"
	"strings"

	"github.com/golang/geo/s2"
)

// DefaultMargin is how many metres past an area's edge a member may be before leaving.
const DefaultMargin = 25.0

// Subject is a user as criteria see them. An Index keeps the slices: replace them, never change them in place.
type Subject struct {
	ID, Domain, Org string
	Roles           []string
	// Aliases are the active functional aliases, as NAME or sip:NAME@DOMAIN.
	Aliases  []string
	Position Point
	// Located says whether Position is known. A subject without one is inside no shape.
	Located bool
}

// Criteria is immutable and safe to share. It is stored as JSON with its areas, labels and
// origin resolved, so a *Criteria can be a field of stored state. A nil *Criteria matches nobody.
type Criteria struct {
	root    *node // an opAll of the terms
	spatial bool  // whether any shape is in it
	shared  *sharedTexts
}

func newCriteria(root *node) *Criteria {
	c := &Criteria{root: root, shared: new(sharedTexts)}
	root.eachShape(func(*shape) { c.spatial = true })
	return c
}

// And returns criteria that hold when all of cs do. Nil ones are left out; if all are, so is the result.
func And(cs ...*Criteria) *Criteria {
	var terms []*node
	for _, c := range cs {
		if c != nil {
			terms = append(terms, c.root.children...)
		}
	}
	if terms == nil {
		return nil
	}
	return newCriteria(&node{op: opAll, children: terms})
}

// String returns the criteria as written, tidied.
func (c *Criteria) String() string {
	if c == nil {
		return ""
	}
	return c.root.String()
}

// Equal reports whether c and d are the same terms with the same meanings, whatever their case and spacing.
func (c *Criteria) Equal(d *Criteria) bool {
	if c == nil || d == nil {
		return c == d
	}
	return c.root.equal(d.root)
}

// Matches reports whether s meets the criteria.
func (c *Criteria) Matches(s Subject) bool { return c.Retains(s, 0) }

// Retains reports whether a member stays. It is Matches with the edge of every shape moved
// by margin metres in the member's favour: outwards, or inwards for a negated shape or a hole.
func (c *Criteria) Retains(s Subject, margin float64) bool {
	if c == nil {
		return false
	}
	p := probe{Subject: &s}
	if c.spatial {
		p = newProbe(&s)
	}
	return c.root.holds(&p, margin)
}

// probe is a subject with the trigonometry done.
type probe struct {
	*Subject
	vector s2.Point
}

func newProbe(s *Subject) probe {
	if s == nil || !s.Located {
		return probe{Subject: s}
	}
	return probe{s, s.Position.vector()}
}

// Kinds lists the kinds of term as written, sorted, without looking into labels and areas.
func (c *Criteria) Kinds() []Kind {
	var kinds []Kind
	c.eachWritten(func(n *node) { kinds = append(kinds, n.kind) })
	slices.Sort(kinds)
	return slices.Compact(kinds)
}

// Labels lists the labels as written, sorted and in lower case.
func (c *Criteria) Labels() []string {
	var labels []string
	c.eachWritten(func(n *node) {
		if n.kind == KindLabel {
			labels = append(labels, n.name)
		}
	})
	slices.Sort(labels)
	return slices.Compact(labels)
}

func (c *Criteria) eachWritten(visit func(*node)) {
	if c != nil {
		c.root.walk(func(n *node) bool {
			if n.op == opTerm {
				visit(n)
			}
			return n.op != opTerm
		})
	}
}

// Area returns an upper bound, in square metres, of where a matching user can be: +Inf if that is anywhere.
func (c *Criteria) Area() float64 {
	if c == nil {
		return 0
	}
	_, area := c.root.bound(false)
	return area
}

// MayMatchSystem reports whether a user of domain, who is somewhere in coverage, could match.
// A nil coverage is anywhere. The shared labels are that system's to interpret, so they rule nobody out.
func (c *Criteria) MayMatchSystem(domain string, coverage *Criteria, shared ...string) bool {
	if c == nil {
		return false
	}
	covered, area := []*shape(nil), math.Inf(1)
	if coverage != nil {
		covered, area = coverage.root.bound(false)
	}
	return c.root.possible(false, func(n *node, negated bool) (possible, decided bool) {
		switch {
		case n.isShared(shared):
			return true, true
		case n.kind == KindSystem:
			return strings.EqualFold(n.name, domain) != negated, true
		case n.shape != nil:
			return negated || math.IsInf(area, 1) || slices.ContainsFunc(covered, n.shape.overlaps), true
		}
		return true, n.children == nil
	})
}

// MayMatchElsewhere reports whether s, whose position is unknown or not to be trusted, could meet the
// criteria at some position. It is false if they have no term about place. Each shape is taken by
// itself, so it errs towards true where shapes rule each other out.
func (c *Criteria) MayMatchElsewhere(s Subject) bool {
	return c != nil && c.spatial && c.root.possible(false, func(n *node, negated bool) (possible, decided bool) {
		switch {
		case n.shape != nil || n.kind == KindArea:
			return true, true
		case n.children == nil:
			return n.describes(&s) != negated, true
		}
		return false, false
	})
}

// NamedSystems lists the domains of the system: terms that are not negated, in the text or in its labels, sorted and in lower case.
func (c *Criteria) NamedSystems() []string {
	if c == nil {
		return nil
	}
	return slices.Compact(slices.Sorted(slices.Values(c.root.appendSystems(nil, false))))
}

func (n *node) appendSystems(systems []string, negated bool) []string {
	if n.kind == KindSystem && !negated {
		return append(systems, n.name)
	}
	for _, child := range n.children {
		systems = child.appendSystems(systems, negated != (n.op == opNot))
	}
	return systems
}

// Shape is a figure for a map.
type Shape struct {
	// Kind is KindCircle, KindPolygon or KindCorridor.
	Kind   Kind    `json:"kind"`
	Points []Point `json:"points"`
	// Radius is the metres around a circle's centre or a corridor's line.
	Radius float64 `json:"radius,omitempty"`
	// Negated is set for a shape that excludes, such as a hole.
	Negated bool `json:"negated,omitempty"`
	// Name is that of the area which the shape is part of.
	Name string `json:"name,omitempty"`
}

// Shapes lists the figures in the criteria.
func (c *Criteria) Shapes() []Shape {
	if c == nil {
		return nil
	}
	return c.root.appendShapes(nil, false, "")
}

func (n *node) appendShapes(shapes []Shape, negated bool, area string) []Shape {
	if n.shape != nil {
		return append(shapes, Shape{n.kind, slices.Clone(n.shape.points), n.shape.radius, negated, area})
	}
	if n.kind == KindArea {
		area = unquote(strings.TrimPrefix(n.text, "area:"))
	}
	for _, child := range n.children {
		shapes = child.appendShapes(shapes, negated != (n.op == opNot), area)
	}
	return shapes
}
