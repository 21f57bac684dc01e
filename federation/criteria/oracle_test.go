package criteria_test

import (
	"math"
	"path"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation/criteria"
)

// This file evaluates criteria by brute force, with school trigonometry and no code of the package or of S2.

const (
	earth  = 6371008.8
	degree = math.Pi / 180
	// doubt is the metres from an edge within which the oracle does not judge.
	doubt = 0.05
)

// rule says whether a subject holds with shapes grown by margin metres.
type rule func(s criteria.Subject, margin float64) bool

// judge returns the verdict, and false if a hair's breadth would change it.
func (r rule) judge(s criteria.Subject, margin float64) (holds, sure bool) {
	holds = r(s, margin+doubt)
	return holds, holds == r(s, margin-doubt)
}

func negate(r rule) rule {
	return func(s criteria.Subject, margin float64) bool { return !r(s, -margin) }
}

func anyOf(rules []rule) rule {
	return func(s criteria.Subject, margin float64) bool {
		return slices.ContainsFunc(rules, func(r rule) bool { return r(s, margin) })
	}
}

func allOf(rules []rule) rule {
	return func(s criteria.Subject, margin float64) bool {
		return !slices.ContainsFunc(rules, func(r rule) bool { return !r(s, margin) })
	}
}

func named(pattern string, values func(criteria.Subject) []string) rule {
	return func(s criteria.Subject, _ float64) bool {
		return slices.ContainsFunc(values(s), func(value string) bool {
			matched, err := path.Match(strings.ToLower(pattern), strings.ToLower(value))
			return matched && err == nil
		})
	}
}

func around(line []criteria.Point, radius float64) rule {
	return func(s criteria.Subject, margin float64) bool {
		return s.Located && toLine(s.Position, line) <= radius+margin
	}
}

func inside(ring []criteria.Point) rule {
	closed := append(slices.Clone(ring), ring[0])
	return func(s criteria.Subject, margin float64) bool {
		beyondEdge := toLine(s.Position, closed)
		if encloses(closed, s.Position) {
			beyondEdge = -beyondEdge
		}
		return s.Located && beyondEdge <= margin
	}
}

// polar returns the angle from a to b and its direction, as seen at a.
func polar(a, b criteria.Point) (arc, bearing float64) {
	sinA, cosA := math.Sincos(a.Lat * degree)
	sinB, cosB := math.Sincos(b.Lat * degree)
	sinLon, cosLon := math.Sincos((b.Lon - a.Lon) * degree)
	east, north := cosB*sinLon, cosA*sinB-sinA*cosB*cosLon
	return math.Atan2(math.Hypot(east, north), sinA*sinB+cosA*cosB*cosLon), math.Atan2(east, north)
}

// toLine is the least of the distances to each point and, where the foot is on the edge, the cross-track distance.
func toLine(p criteria.Point, line []criteria.Point) float64 {
	least := math.Inf(1)
	for i, a := range line {
		toP, bearingP := polar(a, p)
		if least = min(least, toP); i+1 == len(line) {
			break
		}
		length, bearing := polar(a, line[i+1])
		if along := math.Atan2(math.Sin(toP)*math.Cos(bearingP-bearing), math.Cos(toP)); along > 0 && along < length {
			least = min(least, math.Abs(math.Asin(math.Sin(toP)*math.Sin(bearingP-bearing))))
		}
	}
	return least * earth
}

// encloses adds up the turn of the head, for someone at p who follows the ring with their eyes.
// That is a full turn inside the ring, and inside its mirror image on the far side of the Earth.
func encloses(closed []criteria.Point, p criteria.Point) bool {
	turn := 0.0
	for i := 1; i < len(closed); i++ {
		_, from := polar(p, closed[i-1])
		_, to := polar(p, closed[i])
		turn += math.Remainder(to-from, 2*math.Pi)
	}
	arc, _ := polar(p, closed[0])
	return math.Abs(turn) > math.Pi && arc < math.Pi/2
}
