package criteria

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"
)

const (
	// stepsPerDegree rounds the points of a shape to about a centimetre. That keeps the text for
	// partners short, and makes them evaluate exactly the same shape.
	stepsPerDegree = 1e7
	// onEdge is the metres within which a place counts as on an edge, and so as inside.
	onEdge = 0.01

	widestPolygon = 89 * s1.Degree // from its middle
	longestEdge   = 179 * s1.Degree
)

// shape is everything within radius of a line, and for a polygon also what the line encloses.
type shape struct {
	kind   Kind
	points []Point
	radius float64 // metres
	area   float64 // square metres, at most
	line   *line
	// outside is a place that a polygon does not contain.
	outside s2.Point
	// mayCrossItself is set for a polygon so jagged that the search for a crossing gave up.
	mayCrossItself bool
	clockwise      bool

	outwards, inwards simplerForms
}

// The faults of a polygon that can be repaired in a Boundary.
var (
	errFewCorners = errors.New("a polygon needs at least 3 different points")
	errInOneLine  = errors.New("the points are in one line and enclose nothing; use corridor: for a line")
)

type crossingError struct{ from Point }

func (e *crossingError) Error() string {
	return fmt.Sprintf("the edge from %v crosses another; list the corners in order around the outline", e.from)
}

// newShape makes a circle, corridor or polygon. With a fault that can be repaired, it returns the points too.
func newShape(kind Kind, points []Point, radius float64) (*shape, error) {
	s := &shape{kind: kind, radius: radius}
	var vertices []s2.Point
	for _, p := range points {
		if err := p.Check(); err != nil {
			return nil, err
		}
		p = p.rounded()
		if v := p.vector(); len(vertices) == 0 || v != vertices[len(vertices)-1] {
			s.points, vertices = append(s.points, p), append(vertices, v)
		}
	}
	if kind == KindPolygon {
		return s, s.enclose(vertices)
	}
	return s, s.surround(vertices)
}

func (p Point) rounded() Point {
	return Point{math.Round(p.Lat*stepsPerDegree) / stepsPerDegree, math.Round(p.Lon*stepsPerDegree) / stepsPerDegree}
}

func (s *shape) surround(vertices []s2.Point) error {
	if s.kind == KindCorridor && len(vertices) < 2 {
		return errors.New("a line needs at least 2 different points; use circle: for one")
	}
	s.line = newLine(vertices)
	s.area = s2.CapFromCenterAngle(vertices[0], angle(s.radius)).Area() * earthRadius * earthRadius
	for i := 1; i < len(vertices); i++ {
		length := vertices[i-1].Distance(vertices[i])
		if length > longestEdge {
			return fmt.Errorf("%v and %v are on opposite sides of the Earth; add a point between them", s.points[i-1], s.points[i])
		}
		s.area += 2 * s.radius * metres(length)
	}
	return nil
}

func (s *shape) enclose(vertices []s2.Point) error {
	if last := len(vertices) - 1; last > 0 && vertices[last] == vertices[0] {
		s.points, vertices = s.points[:last], vertices[:last]
	}
	if len(vertices) < 3 {
		return errFewCorners
	}
	s.line = newLine(append(vertices, vertices[0]))
	centre, radius := s.line.centre, s.line.radius()
	if radius > widestPolygon {
		return errors.New("the polygon spans half the Earth, so its inside is not clear; split it, or check the order of lat and lon")
	}
	s.outside = s2.PointOnRay(centre, s2.Ortho(centre), radius+min(radius, s1.Degree/2))
	edge, sure := s.line.crossing(s.line) // an unsure answer does no harm: the even-odd rule applies
	s.mayCrossItself = !sure
	if edge >= 0 {
		return &crossingError{s.points[edge]}
	}
	for i, v := range vertices {
		s.area += s2.SignedArea(centre, v, s.line.vertices[i+1])
	}
	s.clockwise = s.area < 0
	if s.area = math.Abs(s.area) * earthRadius * earthRadius; s.area <= onEdge*metres(radius) {
		return errInOneLine
	}
	return nil
}

// term returns the shape as a term.
func (s *shape) term() *node {
	words := make([]string, 0, len(s.points)+1)
	if s.kind == KindCorridor {
		words = append(words, formatDistance(s.radius))
	}
	for _, p := range s.points {
		words = append(words, p.String())
	}
	if s.kind == KindCircle {
		words = append(words, formatDistance(s.radius))
	}
	return &node{kind: s.kind, text: string(s.kind) + ":" + strings.Join(words, " "), shape: s}
}

func formatDistance(metres float64) string {
	if math.Mod(metres, 1000) == 0 {
		return formatNumber(metres/1000) + "km"
	}
	return formatNumber(metres) + "m"
}

// within reports whether p is in the shape grown by margin metres, or shrunk if that is negative.
func (s *shape) within(p s2.Point, margin float64) bool {
	switch {
	case s.kind != KindPolygon:
		return s.line.near(p, angle(s.radius+margin+onEdge))
	case margin < 0:
		return s.encloses(p) && !s.line.near(p, angle(-margin))
	}
	return s.encloses(p) || s.line.near(p, angle(margin+onEdge))
}

func (s *shape) encloses(p s2.Point) bool {
	return !s.line.beyond(p, 0) && s.line.separates(s.outside, p)
}

// overlaps reports whether two shapes may have a place in common.
func (s *shape) overlaps(t *shape) bool {
	if s.line.beyond(t.line.centre, t.line.radius()+angle(s.radius+t.radius+onEdge)) {
		return false
	}
	touches := func(s, t *shape) bool {
		return slices.ContainsFunc(t.line.vertices, func(v s2.Point) bool { return s.within(v, t.radius) })
	}
	if touches(s, t) || touches(t, s) {
		return true
	}
	edge, sure := s.line.crossing(t.line)
	return edge >= 0 || !sure
}
