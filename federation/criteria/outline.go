package criteria

import (
	"cmp"
	"slices"

	"github.com/golang/geo/r2"
	"github.com/golang/geo/s2"
)

// outline is a polygon's ring while it is being simplified. Its edges move only one way, outwards or
// inwards, and never across each other, so that the result is still a polygon that Parse accepts.
// The usual methods, such as Douglas-Peucker, promise neither.
type outline struct {
	plane plane
	// corners are in the order of the ring, and slots has them in the order of the trees. Both keep removed ones.
	corners, slots []*corner
	remaining      int
	// places holds the place of each corner, and edges the edge that starts at it.
	places, edges boxTree
}

type corner struct {
	point      Point
	at         r2.Point
	prev, next *corner
	// keep is 1 if the side that must not shrink is on the left, -1 if it is on the right, and 0 if the corner must stay.
	keep float64
	// drift is an upper bound on the metres between the edge that starts here and the original ring.
	drift   float64
	slot    int
	removed bool
	// waiting is set once an edge of the corner has changed, until the next round.
	waiting bool
}

func newOutline(s *shape, inwards bool) *outline {
	count := len(s.points)
	o := &outline{plane: newPlane(s.line.centre), remaining: count}
	corners, cells := make([]corner, count), make([]s2.CellID, count)
	for i, keep := range s.insideOnLeft() {
		if inwards {
			keep = -keep
		}
		corners[i] = corner{
			point: s.points[i], at: o.plane.project(s.line.vertices[i]), keep: keep, slot: i,
			prev: &corners[(i+count-1)%count], next: &corners[(i+1)%count],
		}
		o.corners, cells[i] = append(o.corners, &corners[i]), s2.CellFromPoint(s.line.vertices[i]).ID()
	}
	// Cell IDs follow a space-filling curve, which is the order that the trees need.
	o.slots = slices.Clone(o.corners)
	slices.SortFunc(o.slots, func(a, b *corner) int { return cmp.Compare(cells[a.slot], cells[b.slot]) })
	for slot, c := range o.slots {
		c.slot = slot
	}
	o.places = newBoxTree(count, func(slot int) r2.Rect { return r2.RectFromPoints(o.slots[slot].at) })
	o.edges = newBoxTree(count, func(slot int) r2.Rect { return o.slots[slot].edgeBox() })
	return o
}

// insideOnLeft returns, for each corner of a polygon, 1 if the inside is on the left of the ring and -1 if it is
// on the right. Where the ring passes a point twice the side can change, as in a figure of eight: that gives 0.
func (s *shape) insideOnLeft() []float64 {
	ring := s.line.vertices
	passes := make(map[s2.Point]int, len(ring))
	for _, v := range ring[1:] {
		passes[v]++
	}
	sides, side := make([]float64, len(s.points)), 0.0
	for i := range sides {
		switch {
		case passes[ring[i]] > 1:
			side = 0
		case side == 0:
			edge := newArc(ring[i], ring[i+1])
			for _, left := range []float64{1, -1} {
				if s.encloses(s2.Point{Vector: edge.middle.Add(edge.normal.Mul(left * slack)).Normalize()}) {
					side += left
				}
			}
		}
		sides[i] = side
	}
	return sides
}

func (c *corner) edgeBox() r2.Rect { return r2.RectFromPoints(c.at, c.next.at) }

// simplify removes the corners that can go without moving the ring more than tolerance metres from the original.
// Each round takes at most every second corner, which keeps the drift of the edges even.
func (o *outline) simplify(tolerance float64) {
	for round := o.corners; len(round) > 0; {
		var changed []*corner
		for _, b := range round {
			if b.removed || b.waiting || b.keep == 0 || o.remaining <= fewestCorners {
				continue
			}
			if o.cut(b, tolerance) || o.extend(b, tolerance) {
				b.prev.waiting, b.waiting, b.next.waiting = true, true, true
				changed = append(changed, b.prev, b, b.next)
			}
		}
		for _, c := range changed {
			c.waiting = false
		}
		round = changed
	}
	o.corners = slices.DeleteFunc(o.corners, func(c *corner) bool { return c.removed })
}

// cut replaces the corners a, b, c by a, c, if b is a dent in the side that is kept.
func (o *outline) cut(b *corner, tolerance float64) bool {
	a, c := b.prev, b.next
	bend, width := b.keep*turn(a.at, b.at, c.at), c.at.Sub(a.at).Norm()
	if bend > 0 || width == 0 {
		return false
	}
	// No place in the dent is further from its two edges than its depth, or than half its width.
	drift := max(a.drift, b.drift) + min(-bend/width, width/2)
	if drift > tolerance || o.hasCornerIn(a, b, c.at, c) {
		return false
	}
	a.drift = drift
	o.remove(b)
	return true
}

// extend replaces the corners a, b, c, d by a, x, d, where x is just beyond the place at which the edges ab and dc would meet.
func (o *outline) extend(b *corner, tolerance float64) bool {
	a, c, d := b.prev, b.next, b.next.next
	in, out := b.at.Sub(a.at), d.at.Sub(c.at)
	if c.keep != b.keep || b.keep*turn(a.at, b.at, c.at) <= 0 || b.keep*turn(b.at, c.at, d.at) <= 0 || b.keep*in.Cross(out) <= 0 {
		return false
	}
	meeting := b.at.Add(in.Mul(c.at.Sub(b.at).Cross(out) / in.Cross(out)))
	if b.drift+distanceToEdge(meeting, b.at, c.at) > tolerance {
		return false
	}
	// The new point is rounded, as every point is, so both edges first move by more than rounding can take back.
	clearance := 2 * onEdge * o.plane.stretch(meeting)
	leftIn, leftOut := leftOf(a.at, b.at), leftOf(c.at, d.at)
	point := o.plane.point(meeting.Sub(leftIn.Add(leftOut).Mul(b.keep * clearance / (1 + leftIn.Dot(leftOut)))))
	x := o.plane.project(point.vector())
	drift := b.drift + distanceToEdge(x, b.at, c.at)
	driftIn, driftOut := max(drift, a.drift+2*clearance), max(drift, c.drift+2*clearance)
	keepsAll := b.keep*turn(a.at, x, b.at) > 0 && b.keep*turn(b.at, x, c.at) > 0 && b.keep*turn(c.at, x, d.at) > 0
	if !keepsAll || max(driftIn, driftOut) > tolerance ||
		o.hasCornerIn(a, b, x, c) || o.hasCornerIn(b, c, x, a) || o.hasCornerIn(c, d, x, b) || o.crosses(a.at, x) || o.crosses(x, d.at) {
		return false
	}
	b.point, b.at, a.drift, b.drift = point, x, driftIn, driftOut
	o.places.set(b.slot, r2.RectFromPoints(x))
	o.edges.set(a.slot, a.edgeBox())
	o.remove(c)
	return true
}

// hasCornerIn reports whether the triangle of a, b and tip holds a corner other than a, b and except.
func (o *outline) hasCornerIn(a, b *corner, tip r2.Point, except *corner) bool {
	return o.places.contains(a.at, b.at, tip, func(slot int) bool {
		at := o.slots[slot].at
		return at != a.at && at != b.at && at != except.at
	})
}

// crosses reports whether an edge of the ring crosses the way from p to q. Sharing an end is not crossing.
func (o *outline) crosses(p, q r2.Point) bool {
	return o.edges.contains(p, q, q, func(slot int) bool {
		a, b := o.slots[slot].at, o.slots[slot].next.at
		sharesEnd := a == p || a == q || b == p || b == q
		return !sharesEnd && turn(p, q, a)*turn(p, q, b) < 0 && turn(a, b, p)*turn(a, b, q) < 0
	})
}

func (o *outline) remove(c *corner) {
	c.prev.next, c.next.prev, c.removed = c.next, c.prev, true
	o.remaining--
	o.places.set(c.slot, r2.EmptyRect())
	o.edges.set(c.prev.slot, c.prev.edgeBox())
	o.edges.set(c.slot, r2.EmptyRect())
}

func (o *outline) points() []Point {
	points := make([]Point, len(o.corners))
	for i, c := range o.corners {
		points[i] = c.point
	}
	return points
}

func distanceToEdge(p, a, b r2.Point) float64 {
	edge := b.Sub(a)
	along := min(max(p.Sub(a).Dot(edge)/edge.Dot(edge), 0), 1)
	return p.Sub(a.Add(edge.Mul(along))).Norm()
}
