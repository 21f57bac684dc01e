package criteria

import (
	"github.com/golang/geo/r2"
	"github.com/golang/geo/r3"
	"github.com/golang/geo/s2"
)

// plane is the gnomonic projection of the hemisphere around a centre, in metres. Great circles are
// straight lines in it, and no distance is shorter in it than on the sphere.
type plane struct{ centre, x, y r3.Vector }

func newPlane(centre s2.Point) plane {
	x := s2.Ortho(centre).Vector
	return plane{centre.Vector, x, centre.Cross(x)}
}

func (p plane) project(v s2.Point) r2.Point {
	return r2.Point{X: v.Dot(p.x), Y: v.Dot(p.y)}.Mul(earthRadius / v.Dot(p.centre))
}

// point returns the place on Earth, rounded as the points of shapes are.
func (p plane) point(at r2.Point) Point {
	v := p.centre.Mul(earthRadius).Add(p.x.Mul(at.X)).Add(p.y.Mul(at.Y))
	place := s2.LatLngFromPoint(s2.Point{Vector: v})
	return Point{place.Lat.Degrees(), place.Lng.Degrees()}.rounded()
}

// stretch is the most by which the projection lengthens a short distance at that place.
func (plane) stretch(at r2.Point) float64 { return 1 + at.Dot(at)/(earthRadius*earthRadius) }
