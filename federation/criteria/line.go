package criteria

import (
	"math"

	"github.com/golang/geo/r3"
	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"
)

const (
	// leafEdges is how many edges are quicker to try one by one than to split.
	leafEdges = 8
	// slack, on the unit sphere, is more than rounding errors add up to: 6 µm.
	slack = 1e-12
)

// line is a chain of great-circle edges in a tree of bounding balls, so that
// a question about one place looks only at the edges near it.
type line struct {
	vertices []s2.Point
	// Every edge is within reach of centre, measured straight through the unit sphere.
	centre s2.Point
	reach  float64
	halves []*line
}

func newLine(vertices []s2.Point) *line {
	l := &line{vertices: vertices, centre: vertices[0]}
	var sum r3.Vector
	for _, v := range vertices {
		sum = sum.Add(v.Vector)
	}
	if sum.Norm() > slack {
		l.centre = s2.Point{Vector: sum.Normalize()}
	}
	for _, v := range vertices {
		l.reach = max(l.reach, v.Sub(l.centre.Vector).Norm()+slack)
	}
	if l.reach >= math.Sqrt2 { // beyond a hemisphere, edges can leave the cap around their ends
		l.reach = 2 + slack
	}
	if len(vertices) > leafEdges+1 {
		middle := len(vertices) / 2
		l.halves = []*line{newLine(vertices[:middle+1]), newLine(vertices[middle:])}
	}
	return l
}

// radius is reach as an angle.
func (l *line) radius() s1.Angle { return s1.Angle(2 * math.Asin(min(l.reach/2, 1))) }

// beyond is a quick test that p is further than distance from the ball. A chord is never longer than its arc.
func (l *line) beyond(p s2.Point, distance s1.Angle) bool {
	limit := l.reach + distance.Radians()
	return p.Sub(l.centre.Vector).Norm2() > limit*limit
}

// near reports whether p is within distance of the line.
func (l *line) near(p s2.Point, distance s1.Angle) bool {
	switch {
	case distance < 0 || l.beyond(p, distance):
		return false
	case l.halves != nil:
		return l.halves[0].near(p, distance) || l.halves[1].near(p, distance)
	}
	return l.distance(p) <= distance
}

// distance tries every edge.
func (l *line) distance(p s2.Point) s1.Angle {
	if len(l.vertices) == 1 {
		return p.Distance(l.vertices[0])
	}
	least := s1.InfAngle()
	for i := 1; i < len(l.vertices); i++ {
		least = min(least, s2.DistanceFromSegment(p, l.vertices[i-1], l.vertices[i]))
	}
	return least
}

// arc is an edge, with what makes it quick to rule a ball out.
type arc struct {
	a, b           s2.Point
	normal, middle r3.Vector
	reach          float64
}

func newArc(a, b s2.Point) arc {
	middle := a.Add(b.Vector).Normalize()
	return arc{a, b, a.PointCross(b).Normalize(), middle, a.Sub(middle).Norm() + slack}
}

// eachRun visits the runs of vertices whose edges might cross e.
func (l *line) eachRun(e *arc, visit func([]s2.Point)) {
	limit := l.reach + e.reach
	switch {
	case math.Abs(e.normal.Dot(l.centre.Vector)) > l.reach || e.middle.Sub(l.centre.Vector).Norm2() > limit*limit:
	case l.halves != nil:
		l.halves[0].eachRun(e, visit)
		l.halves[1].eachRun(e, visit)
	default:
		visit(l.vertices)
	}
}

// separates reports whether the way from a to b crosses the line an odd number of times.
func (l *line) separates(a, b s2.Point) bool {
	odd, e := false, newArc(a, b)
	l.eachRun(&e, func(run []s2.Point) {
		crosser := s2.NewChainEdgeCrosser(a, b, run[0])
		for _, v := range run[1:] {
			odd = odd != crosser.EdgeOrVertexChainCrossing(v)
		}
	})
	return odd
}

// crossingBudget bounds the pairs of edges tried in one search for a crossing. Real outlines need a few dozen for each edge.
const crossingBudget = 200

// crossing looks for an edge of other that crosses the line, and returns the index of its first vertex, or -1.
// Edges that only share a vertex do not cross. It gives up, not sure, on a tangle made to waste time.
func (l *line) crossing(other *line) (edge int, sure bool) {
	budget := crossingBudget * (len(l.vertices) + len(other.vertices))
	for i := 0; i+1 < len(other.vertices); i++ {
		crossed, e := false, newArc(other.vertices[i], other.vertices[i+1])
		l.eachRun(&e, func(run []s2.Point) {
			budget -= len(run)
			crosser := s2.NewChainEdgeCrosser(e.a, e.b, run[0])
			for _, v := range run[1:] {
				crossed = crosser.ChainCrossingSign(v) == s2.Cross || crossed
			}
		})
		if crossed {
			return i, true
		}
		if budget < 0 {
			return -1, false
		}
	}
	return -1, true
}
