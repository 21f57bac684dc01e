package criteria

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/golang/geo/s2"
)

const (
	// mostTwisted is the share of an area that may lie in the loops of outlines which cross themselves.
	// More than that comes from corners in the wrong order, and what was meant is not clear.
	mostTwisted = 0.05
	// mostCuts is how often a ring is cut again, when rounding the point of a cut has made a new crossing.
	mostCuts = 8
)

// Repairs says what was wrong with the rings of a Boundary.
type Repairs struct {
	// Collapsed counts the rings that enclosed nothing, and were left out.
	Collapsed int
	// Crossed counts the rings that crossed themselves, and were cut into loops. No loop was left out.
	Crossed int
	// First is a place on the first such ring, near its fault.
	First Point
}

// repairer makes sound polygons of those of one Boundary.
type repairer struct {
	Repairs
	place  string // names the polygon in an error
	points int
	// twisted is the square metres in loops that run the wrong way round, or twice around a place.
	twisted, worstTwist float64
	worst               error // what is wrong with the ring that has the largest such loop
}

func (r *repairer) note(count *int, at Point) {
	if r.Collapsed+r.Crossed == 0 {
		r.First = at
	}
	*count++
}

// polygon returns the parts that stand for p: none if it has collapsed, and several if it crosses itself.
func (r *repairer) polygon(p Polygon) ([]part, error) {
	if len(p) == 0 {
		return nil, nil
	}
	parts, err := r.ring(p[0])
	if len(parts) == 0 {
		return nil, err
	}
	var islands []part
	for i, ring := range p[1:] {
		holes, err := r.ring(ring)
		if err != nil {
			return nil, fmt.Errorf("hole %d: %w", i+1, err)
		}
		for n, hole := range holes {
			// Between two rings around a pole, either may come first.
			if first := parts[0].outer; first.enclosesPole() && hole.outer.area > first.area && hole.outer.surrounds(first) {
				parts[0].outer, hole.outer = hole.outer, first
			}
			// Only the largest loop need be inside: a small one may have been twisted out of the outline.
			if !cutOut(parts, hole.outer) && n == 0 {
				return nil, errHoleOutside(i + 1)
			}
			for _, island := range hole.holes {
				islands = append(islands, part{outer: island})
			}
		}
	}
	return append(parts, islands...), nil
}

// ring returns the parts that a ring encloses, the largest first.
func (r *repairer) ring(ring []Point) ([]part, error) {
	if len(ring) == 0 {
		return nil, nil
	}
	points, err := straightened(append(slices.Clip(ring), ring[0]))
	if err != nil {
		return nil, err
	}
	if r.points += len(points); r.points > 2*maxAreaPoints { // the exact count comes later; this bounds the work
		return nil, errTooManyPoints
	}
	s, fault := newShape(KindPolygon, points, 0)
	if fault == nil {
		return []part{{outer: s}}, nil
	}
	loops, ok := simpleLoops(points, mostCuts)
	crossing, crossed := errors.AsType[*crossingError](fault)
	switch {
	case !ok:
		return nil, fault
	case len(loops) == 0:
		r.note(&r.Collapsed, ring[0])
	case crossed:
		r.note(&r.Crossed, crossing.from)
	default:
		r.note(&r.Crossed, ring[0])
		fault = &crossingError{ring[0]} // it crosses itself at a corner, and its loops cancel out
	}
	return r.nest(loops, fault), nil
}

// nest sorts the loops of one ring, which do not cross, into parts. A loop inside another that runs the
// other way round is a hole, as where the two tips of a bay overlap.
func (r *repairer) nest(loops []*shape, fault error) []part {
	slices.SortStableFunc(loops, func(a, b *shape) int { return cmp.Compare(b.area, a.area) })
	var parts []part
	for _, loop := range loops {
		var around *part // the smallest
		for i := range parts {
			if parts[i].outer.surrounds(loop) {
				around = &parts[i]
			}
		}
		if around != nil && around.outer.clockwise != loop.clockwise {
			around.holes = append(around.holes, loop)
			continue
		}
		if around != nil || loop.clockwise != loops[0].clockwise {
			r.twisted += loop.area
			if loop.area > r.worstTwist {
				r.worstTwist, r.worst = loop.area, fmt.Errorf("%s%w", r.place, fault)
			}
		}
		parts = append(parts, part{outer: loop})
	}
	return parts
}

// surrounds reports whether a loop whose edges do not cross those of s is inside it. One point tells.
func (s *shape) surrounds(loop *shape) bool {
	ring := loop.line.vertices
	for i := range len(ring) - 1 {
		if middle := s2.Interpolate(0.5, ring[i], ring[i+1]); !s.line.near(middle, angle(2*onEdge)) {
			return s.encloses(middle)
		}
	}
	return false
}

func (s *shape) enclosesPole() bool {
	return s.encloses(Point{Lat: 90}.vector()) || s.encloses(Point{Lat: -90}.vector())
}

// checkSmall refuses crossings that are too large to be slips.
func (r *repairer) checkSmall(parts []part) error {
	total := 0.0
	for _, p := range parts {
		total += p.outer.area
	}
	if r.twisted > mostTwisted*total {
		return r.worst
	}
	return nil
}
