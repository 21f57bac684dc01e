package criteria

import (
	"fmt"
	"math"
	"strconv"

	"github.com/golang/geo/r3"
	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"
)

// earthRadius is the mean radius of the Earth in metres.
const earthRadius = 6371008.8

// Point is a place, in WGS 84 degrees.
type Point struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

// Check says why p is not a place on Earth, or returns nil.
func (p Point) Check() error {
	switch {
	case math.Abs(p.Lat) <= 90 && math.Abs(p.Lon) <= 180:
		return nil
	case math.Abs(p.Lat) <= 90:
		return fmt.Errorf("lon %s is outside -180..180", formatNumber(p.Lon))
	case math.Abs(p.Lat) <= 180 && math.Abs(p.Lon) <= 90:
		return fmt.Errorf("lat %s is outside -90..90; are lat and lon swapped?", formatNumber(p.Lat))
	}
	return fmt.Errorf("lat %s is outside -90..90; write degrees, such as 46.52", formatNumber(p.Lat))
}

// Distance returns the metres from p to q along the great circle.
func (p Point) Distance(q Point) float64 {
	return metres(p.vector().Distance(q.vector()))
}

// Offset returns the place that lies distance metres from p at a bearing in degrees clockwise from north.
func (p Point) Offset(bearing, distance float64) Point {
	sinLat, cosLat := math.Sincos(p.Lat * math.Pi / 180)
	sinBearing, cosBearing := math.Sincos(bearing * math.Pi / 180)
	sinArc, cosArc := math.Sincos(distance / earthRadius)
	// x points from the axis to p's meridian, y to the east of it, z to the north pole.
	x := cosLat*cosArc - sinLat*sinArc*cosBearing
	y := sinArc * sinBearing
	z := sinLat*cosArc + cosLat*sinArc*cosBearing
	return Point{
		Lat: math.Atan2(z, math.Hypot(x, y)) * 180 / math.Pi,
		Lon: math.Remainder(p.Lon+math.Atan2(y, x)*180/math.Pi, 360),
	}
}

// String returns "LAT LON", as criteria write a place.
func (p Point) String() string {
	return formatNumber(p.Lat) + " " + formatNumber(p.Lon)
}

// vector returns p on the unit sphere. Each pole, and each place on the antimeridian, has just one vector.
func (p Point) vector() s2.Point {
	if math.Abs(p.Lat) == 90 {
		return s2.PointFromCoords(0, 0, p.Lat)
	}
	if p.Lon == -180 {
		p.Lon = 180
	}
	sinLat, cosLat := math.Sincos(p.Lat * math.Pi / 180)
	sinLon, cosLon := math.Sincos(p.Lon * math.Pi / 180)
	return s2.Point{Vector: r3.Vector{X: cosLat * cosLon, Y: cosLat * sinLon, Z: sinLat}}
}

func angle(metres float64) s1.Angle { return s1.Angle(metres / earthRadius) }

func metres(a s1.Angle) float64 { return a.Radians() * earthRadius }

// formatNumber writes the shortest decimal that reads back as exactly f.
func formatNumber(f float64) string {
	if f == 0 {
		return "0" // not "-0"
	}
	return strconv.FormatFloat(f, 'f', -1, 64)
}
