package criteria

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/golang/geo/s2"
)

// straightWithin is how many metres an edge of a Boundary may stray from its course on a flat map.
const straightWithin = 5

// ErrCollapsed says that nothing is left of a Boundary once its collapsed rings are left out.
var ErrCollapsed = errors.New("its outline has collapsed to a line or a point, and encloses nothing; " +
	"export it with more decimals, give it a buffer, or remove it")

// Boundary is an area as a map file draws it. Its edges are straight in longitude and latitude
// (RFC 7946 3.1.1), and its rings may have the small faults that rounding leaves.
type Boundary struct {
	Polygons []Polygon
	Buffers  []Buffer
}

// Buffer is everything within a distance of a line, or of one point.
type Buffer struct {
	Points []Point
	// Distance is written as in criteria: 500, 500m or 2km.
	Distance string
}

// AddBoundary defines area:name as the union of all that b holds, and returns what it had to repair.
func (v *Vocabulary) AddBoundary(name string, b Boundary) (Repairs, error) {
	var r repairer
	var parts []part
	for i, polygon := range b.Polygons {
		if len(b.Polygons) > 1 {
			r.place = fmt.Sprintf("polygon %d: ", i+1)
		}
		repaired, err := r.polygon(polygon)
		if err != nil {
			return Repairs{}, fmt.Errorf("%s%w", r.place, err)
		}
		parts = append(parts, repaired...)
	}
	if err := r.checkSmall(parts); err != nil {
		return Repairs{}, err
	}
	for _, buffer := range b.Buffers {
		s, err := buffer.shape()
		if err != nil {
			return Repairs{}, fmt.Errorf("buffer: %w", err)
		}
		parts = append(parts, part{outer: s})
	}
	if len(parts) == 0 && r.Collapsed > 0 {
		return Repairs{}, ErrCollapsed
	}
	return r.Repairs, v.define(name, parts)
}

func (b Buffer) shape() (*shape, error) {
	words := numberWords(b.Distance)
	if len(words) != 1 {
		words = []string{b.Distance} // for the error
	}
	radius, err := parseDistance(words[0])
	switch {
	case err != nil:
		return nil, err
	case len(b.Points) == 0:
		return nil, errors.New("the line has no points")
	case !slices.ContainsFunc(b.Points, func(p Point) bool { return p.rounded().vector() != b.Points[0].rounded().vector() }):
		return newShape(KindCircle, b.Points[:1], radius)
	}
	line, err := straightened(b.Points)
	if err != nil {
		return nil, err
	}
	return newShape(KindCorridor, line, radius)
}

// straightened adds points to a line until its great circles keep to its course on a flat map. An edge takes
// the short way across the antimeridian, except for the one from -180 to 180 that bounds a cap around a pole.
func straightened(line []Point) ([]Point, error) {
	touchesPole := slices.ContainsFunc(line, func(p Point) bool { return math.Abs(p.Lat) == 90 })
	out := make([]Point, 0, len(line))
	for i, to := range line {
		if err := to.Check(); err != nil {
			return nil, err
		}
		if i > 0 {
			from := line[i-1]
			east := to.Lon - from.Lon
			if !touchesPole || math.Abs(east) != 360 {
				east = math.Remainder(east, 360)
			}
			out = appendBetween(out, from, Point{to.Lat, from.Lon + east})
		}
		if out = append(out, to); len(out) > maxAreaPoints {
			return nil, errTooManyPoints
		}
	}
	return out, nil
}

// appendBetween adds the points that an edge needs between its ends, whose longitudes may be beyond 180.
func appendBetween(out []Point, a, b Point) []Point {
	const alwaysStraight, neverStraight = 0.01, 90 // degrees
	along := func(t float64) Point { return Point{a.Lat + t*(b.Lat-a.Lat), a.Lon + t*(b.Lon-a.Lon)} }
	strays := func(t float64) bool {
		return s2.DistanceFromSegment(along(t).vector(), a.vector(), b.vector()) > angle(straightWithin)
	}
	// An edge across the equator strays to both sides, and not in its middle.
	span := max(math.Abs(b.Lat-a.Lat), math.Abs(b.Lon-a.Lon))
	if span < alwaysStraight || span < neverStraight && !strays(0.5) && !strays(0.25) && !strays(0.75) {
		return out
	}
	middle := along(0.5)
	out = append(appendBetween(out, a, middle), Point{middle.Lat, math.Remainder(middle.Lon, 360)})
	return appendBetween(out, middle, b)
}
