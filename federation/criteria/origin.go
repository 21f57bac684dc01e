package criteria

import (
	"math"
	"strings"

	"github.com/golang/geo/s2"
)

// gridLevel is the level of the S2 cells that stand in for a requester's position. They are about 1 km across.
const gridLevel = 13

// HideOrigin returns text with each near: term replaced by a circle that tells only which grid cell
// origin is in, and that leaves out nobody whom the term takes in. Everything else stays as written,
// so the text may use another system's areas and labels. A near: term that Parse would refuse stays too.
func HideOrigin(text string, origin Point) string {
	terms := split(text, ',')
	for i, term := range terms {
		alternatives := split(term, '|')
		for j, written := range alternatives {
			alternatives[j] = hideInAlternative(written, origin)
		}
		terms[i] = strings.Join(alternatives, "|")
	}
	return strings.Join(terms, ",")
}

func hideInAlternative(written string, origin Point) string {
	trimmed := strings.TrimSpace(written)
	body, negated := strings.CutPrefix(trimmed, "!")
	word, value, _ := strings.Cut(body, ":")
	if Kind(fold(word)) != KindNear {
		return written
	}
	near, err := (&parser{origin: &origin}).near(value)
	if err != nil {
		return written
	}
	// One or two circles are within every limit, and make a single term.
	coarse, _ := onGrid(near.children[0].shape, negated).expand(negated, nil)
	return strings.Replace(written, trimmed, coarse.String(), 1)
}

// withoutOrigin returns n with the circle of each near: term moved onto the grid.
func (n *node) withoutOrigin(negated bool) *node {
	switch {
	case n.kind == KindNear:
		return n.withChildren([]*node{onGrid(n.children[0].shape, negated)})
	case n.children == nil || n.kind == KindArea:
		return n
	}
	children := make([]*node, len(n.children))
	for i, child := range n.children {
		children[i] = child.withoutOrigin(negated != (n.op == opNot))
	}
	return n.withChildren(children)
}

// onGrid returns a circle that contains the given one wherever in its grid cell the centre is, or with
// negated, one that it contains. The result depends only on the cell and the radius.
func onGrid(circle *shape, negated bool) *node {
	cell := s2.CellFromCellID(s2.CellFromPoint(circle.line.vertices[0]).ID().Parent(gridLevel))
	middle := cell.ID().LatLng()
	// Three decimals, so that the centre does not look like a measured position.
	centre := Point{math.Round(middle.Lat.Degrees()*1000) / 1000, math.Round(middle.Lng.Degrees()*1000) / 1000}
	var toCorner float64
	for corner := range 4 {
		toCorner = max(toCorner, metres(centre.vector().Distance(cell.Vertex(corner))))
	}
	if !negated {
		return newCircle(centre, math.Ceil(circle.radius+toCorner+1))
	}
	if radius := math.Floor(circle.radius - toCorner - 1); radius > 0 {
		return newCircle(centre, radius)
	}
	return nowhere(centre)
}

// newCircle returns the term for a circle whose centre is known to be valid. The radius stops at the whole Earth.
func newCircle(centre Point, radius float64) *node {
	s, _ := newShape(KindCircle, []Point{centre}, min(radius, math.Floor(greatestDistance*1000)/1000))
	return s.term()
}

// nowhere returns a node that nobody meets. The language has no word for that, so it is
// "in a circle and not in it". Negated, it reads !circle:…|circle:…, which everybody meets.
func nowhere(at Point) *node {
	circle := newCircle(at, 1)
	return &node{op: opAll, children: []*node{circle, not(circle)}}
}
