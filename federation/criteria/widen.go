package criteria

import (
	"slices"

	"github.com/golang/geo/s2"
)

// widener restates criteria with fewer points and shapes, so that whoever met them still does.
// Its methods return nil for "everybody".
type widener struct {
	shared []string
	// tolerance is how many metres an edge may move.
	tolerance float64
	// A shape that reaches no further than grain metres from its middle is small. Small shapes that
	// take people in are merged with their neighbours, and those that leave people out are dropped.
	grain float64
	// points counts those of the shapes kept so far.
	points int
}

// widen returns a node that holds whenever n does, or with negated whenever n does not. In it, only single terms are negated.
func (w *widener) widen(n *node, negated bool) *node {
	var polygons, alternatives []*node
	everybody, pointsBefore := false, w.points
	n.eachAlternative(negated, w.shared, func(n *node, negated bool) {
		switch {
		case !negated && n.shape != nil:
			polygons = append(polygons, &node{op: opAll, children: []*node{n}})
		case !negated && n.isPolygon():
			polygons = append(polygons, n)
		default:
			wider := w.alternative(n, negated)
			alternatives, everybody = append(alternatives, wider), everybody || wider == nil
		}
	})
	if everybody {
		w.points = pointsBefore
		return nil
	}
	if polygons != nil {
		// As one area, the shapes are spelled out without multiplying their holes.
		alternatives = append(alternatives, &node{kind: KindArea, children: []*node{{op: opAny, children: w.union(polygons)}}})
	}
	return join(opAny, alternatives)
}

// eachAlternative visits the parts of n of which one must hold, looking through labels, areas and negations.
func (n *node) eachAlternative(negated bool, shared []string, visit func(n *node, negated bool)) {
	if n.children == nil || n.isShared(shared) || len(n.children) > 1 && n.needsAll(negated) {
		visit(n, negated)
		return
	}
	for _, child := range n.children {
		child.eachAlternative(negated != (n.op == opNot), shared, visit)
	}
}

// alternative widens a negated shape, a term that is not about place, or parts that must all hold.
func (w *widener) alternative(n *node, negated bool) *node {
	switch {
	case n.shape != nil && w.isSmall(n.shape):
		return nil
	case n.shape != nil:
		return not(w.simplified(n, true))
	case n.op == opTerm && negated:
		return not(n)
	case n.op == opTerm:
		return n
	}
	var all []*node
	for _, child := range n.children {
		if wider := w.widen(child, negated); wider != nil {
			all = append(all, wider)
		}
	}
	if all == nil {
		return nil
	}
	return join(opAll, all)
}

// union widens polygons, each an outer shape followed by its negated holes, of which a place must be in one.
func (w *widener) union(polygons []*node) []*node {
	var wider []*node
	var cells []s2.CellID // in the order of first use, so that every node writes the same text
	small, level := map[s2.CellID][]*node{}, s2.MaxDiagMetric.MinLevel(angle(2*w.grain).Radians())
	for _, polygon := range polygons {
		outer := polygon.children[0]
		if w.isSmall(outer.shape) {
			cell := s2.CellFromPoint(outer.shape.line.centre).ID().Parent(level)
			if small[cell] == nil {
				cells = append(cells, cell)
			}
			small[cell] = append(small[cell], outer)
			continue
		}
		parts := []*node{w.simplified(outer, false)}
		for _, notHole := range polygon.children[1:] {
			if part := w.alternative(notHole.children[0], true); part != nil {
				parts = append(parts, part)
			}
		}
		wider = append(wider, &node{op: opAll, children: parts})
	}
	for _, cell := range cells {
		wider = append(wider, &node{op: opAll, children: []*node{w.merged(small[cell])}})
	}
	return wider
}

func (w *widener) merged(terms []*node) *node {
	term := terms[0]
	if w.points <= MaxPoints && (len(terms) > 1 || len(term.shape.points) > fewestCorners) {
		shapes := make([]*shape, len(terms))
		for i, term := range terms {
			shapes[i] = term.shape
		}
		term = enclosing(shapes)
	}
	w.points += len(term.shape.points)
	return term
}

func (w *widener) simplified(term *node, inwards bool) *node {
	term = term.simplified(inwards, w.tolerance, MaxPoints-w.points)
	w.points += len(term.shape.points)
	return term
}

func (w *widener) isSmall(s *shape) bool { return metres(s.line.radius())+s.radius <= w.grain }

// isPolygon reports whether n is a shape followed by negated ones, its holes.
func (n *node) isPolygon() bool {
	return n.op == opAll && n.children[0].shape != nil &&
		!slices.ContainsFunc(n.children[1:], func(hole *node) bool { return hole.op != opNot || hole.children[0].shape == nil })
}
