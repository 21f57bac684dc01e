package criteria

import (
	"math"
	"slices"
	"sync"

	"github.com/golang/geo/r2"
	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"
)

const (
	// coarsest is the last of the tolerances 1 m, 2 m, 4 m and so on. It is more than any distance on Earth.
	coarsest = 1 << 25
	// fewestCorners is where the simplification of a polygon stops.
	fewestCorners = 4
)

// simplerForms holds the simpler forms of one shape in one direction, outwards or inwards. They are made on first
// use and then kept, because all criteria that name an area share its shapes.
type simplerForms struct {
	once sync.Once
	// list is in order of rising tolerance, and so of falling detail.
	list []simplerForm
}

type simplerForm struct {
	tolerance float64
	points    int
	// term builds the shape, once. It is nil if the points do not make one.
	term func() *node
}

// simplified returns a term for a shape that contains the shape of n, or with inwards lies in it, and whose
// edge is within tolerance metres of it. It returns n if it has no simpler form of at most mostPoints.
func (n *node) simplified(inwards bool, tolerance float64, mostPoints int) *node {
	s := n.shape
	if len(s.points) <= fewestCorners {
		return n
	}
	forms := &s.outwards
	if inwards {
		forms = &s.inwards
	}
	forms.once.Do(func() {
		if s.kind == KindPolygon {
			forms.list = s.simplerPolygons(inwards)
		} else {
			forms.list = s.simplerCorridors(inwards)
		}
	})
	for _, form := range slices.Backward(forms.list) {
		if form.tolerance <= tolerance && form.points <= mostPoints && form.term() != nil {
			return form.term()
		}
	}
	return n
}

func (s *shape) simplerPolygons(inwards bool) []simplerForm {
	var forms []simplerForm
	o := newOutline(s, inwards)
	for tolerance := 1.0; tolerance <= coarsest && o.remaining > fewestCorners; tolerance *= 2 {
		before := o.remaining
		o.simplify(tolerance)
		if o.remaining == before || o.remaining > MaxPoints {
			continue
		}
		points := o.points()
		forms = append(forms, simplerForm{tolerance, len(points), sync.OnceValue(func() *node {
			simpler, err := newShape(KindPolygon, points, 0)
			if err != nil || s.mayCrossItself && !simpler.staysClearOf(s, inwards) {
				return nil
			}
			return simpler.term()
		})})
	}
	return forms
}

// staysClearOf reports whether every corner of the original is inside s, or with inwards outside it.
// That can fail only if the original crosses itself.
func (s *shape) staysClearOf(original *shape, inwards bool) bool {
	return !slices.ContainsFunc(original.line.vertices, func(v s2.Point) bool {
		if inwards {
			return s.within(v, -onEdge)
		}
		return !s.within(v, 0)
	})
}

// simplerCorridors lets the line stray by half the tolerance, and changes the width by as much.
func (s *shape) simplerCorridors(inwards bool) []simplerForm {
	var forms []simplerForm
	line, fewest := s2.Polyline(s.line.vertices), min(len(s.points), MaxPoints+1)
	for tolerance := 1.0; tolerance <= coarsest && fewest > 2; tolerance *= 2 {
		radius := s.radius + tolerance/2
		if inwards {
			radius = s.radius - tolerance/2
		}
		if radius = math.Round(radius*1000) / 1000; radius <= 0 || radius > greatestDistance {
			break
		}
		kept := line.SubsampleVertices(angle(tolerance/2 - onEdge))
		if len(kept) >= fewest {
			continue
		}
		fewest = len(kept)
		forms = append(forms, simplerForm{tolerance, len(kept), sync.OnceValue(func() *node {
			points := make([]Point, len(kept))
			for i, index := range kept {
				points[i] = s.points[index]
			}
			simpler, err := newShape(KindCorridor, points, radius)
			if err != nil {
				return nil
			}
			return simpler.term()
		})})
	}
	return forms
}

// bound returns a cap that contains the shape.
func (s *shape) bound() s2.Cap {
	return s2.CapFromCenterAngle(s.line.centre, s.line.radius()+angle(s.radius+onEdge))
}

// enclosing returns a term for one simple shape that contains all of the given ones. An agreement may allow
// only some kinds of term, so it is a square if it stands for a polygon, and otherwise a circle.
func enclosing(shapes []*shape) *node {
	bound := s2.EmptyCap()
	for _, s := range shapes {
		bound = bound.Union(s.bound())
	}
	around := newPlane(bound.Center())
	// The extra metre covers the rounding of points.
	radius := bound.Radius() + angle(1)
	if radius < 45*s1.Degree && slices.ContainsFunc(shapes, func(s *shape) bool { return s.kind == KindPolygon }) {
		half := earthRadius * math.Tan(radius.Radians())
		var corners []Point
		for _, corner := range r2.RectFromPoints(r2.Point{}).ExpandedByMargin(half).Vertices() {
			corners = append(corners, around.point(corner))
		}
		if square, err := newShape(KindPolygon, corners, 0); err == nil {
			return square.term()
		}
	}
	return newCircle(around.point(r2.Point{}), math.Ceil(metres(radius)))
}
