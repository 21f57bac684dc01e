package criteria

import (
	"cmp"
	"errors"
	"slices"

	"github.com/golang/geo/s2"
)

// mostCrossings bounds the work on one ring.
const mostCrossings = 5000

// simpleLoops cuts a ring, at most that many times over, into polygons that do not cross themselves, and
// leaves out those that enclose nothing. It reports whether that was enough.
func simpleLoops(ring []Point, cuts int) ([]*shape, bool) {
	s, err := newShape(KindPolygon, ring, 0)
	var pieces [][]Point
	switch _, crossed := errors.AsType[*crossingError](err); {
	case err == nil:
		return []*shape{s}, true
	case errors.Is(err, errFewCorners):
		return nil, true
	case errors.Is(err, errInOneLine):
		// The two halves of a figure of eight cancel out, too.
		if pieces = cutAtRepeats(s.points); len(pieces) == 1 {
			return nil, true
		}
	case crossed:
		pieces = s.cutAtCrossings()
	}
	if pieces == nil || cuts == 0 {
		return nil, false
	}
	var loops []*shape
	for _, piece := range pieces {
		found, ok := simpleLoops(piece, cuts-1)
		if !ok {
			return nil, false
		}
		loops = append(loops, found...)
	}
	return loops, true
}

// cutAtRepeats takes a loop off a ring wherever that comes back to one of its corners.
func cutAtRepeats(ring []Point) (pieces [][]Point) {
	var rest []Point
	places := map[Point]int{}
	for _, p := range ring {
		at, seen := places[p]
		if !seen {
			places[p], rest = len(rest), append(rest, p)
			continue
		}
		pieces = append(pieces, slices.Clone(rest[at:]))
		for _, q := range rest[at+1:] {
			delete(places, q)
		}
		rest = rest[:at+1]
	}
	return append(pieces, rest)
}

// cutAtCrossings puts a corner at each crossing of a ring, and has the ring turn off there onto the other
// edge. That leaves loops which touch but do not cross. It returns nil for a ring that is too tangled.
func (s *shape) cutAtCrossings() (pieces [][]Point) {
	crossings, ok := s.line.allCrossings()
	if !ok {
		return nil
	}
	// Each crossing adds two corners at the same place, one on each edge.
	corners, ring := slices.Clone(s.points), s.line.vertices
	added := map[int][]int{} // by edge
	for _, edges := range crossings {
		a, b := edges[0], edges[1]
		at := s2.LatLngFromPoint(s2.Intersection(ring[a], ring[a+1], ring[b], ring[b+1]))
		p := Point{at.Lat.Degrees(), at.Lng.Degrees()}
		added[a], added[b] = append(added[a], len(corners)), append(added[b], len(corners)+1)
		corners = append(corners, p, p)
	}
	next := make([]int, len(corners))
	for edge, start := range s.points {
		slices.SortFunc(added[edge], func(a, b int) int { return cmp.Compare(start.Distance(corners[a]), start.Distance(corners[b])) })
		last := edge
		for _, corner := range added[edge] {
			next[last], last = corner, corner
		}
		next[last] = (edge + 1) % len(s.points)
	}
	for i := len(s.points); i < len(corners); i += 2 {
		next[i], next[i+1] = next[i+1], next[i]
	}
	visited := make([]bool, len(corners))
	for first := range corners {
		var piece []Point
		for i := first; !visited[i]; i = next[i] {
			visited[i], piece = true, append(piece, corners[i])
		}
		if piece != nil {
			pieces = append(pieces, piece)
		}
	}
	return pieces
}

// allCrossings returns the pairs of edges that cross, by their first vertices, and reports whether it found them all.
func (l *line) allCrossings() (pairs [][2]int, ok bool) {
	budget := 2 * crossingBudget * len(l.vertices)
	for i := range len(l.vertices) - 1 {
		e := newArc(l.vertices[i], l.vertices[i+1])
		l.eachRun(&e, func(run []s2.Point) {
			budget -= len(run)
			first := cap(l.vertices) - cap(run) // a run is a slice of the vertices
			for k := range len(run) - 1 {
				if first+k > i && s2.CrossingSign(e.a, e.b, run[k], run[k+1]) == s2.Cross {
					pairs = append(pairs, [2]int{i, first + k})
				}
			}
		})
		if budget < 0 || len(pairs) > mostCrossings {
			return nil, false
		}
	}
	return pairs, true
}
