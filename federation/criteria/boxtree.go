package criteria

import (
	"github.com/golang/geo/r2"
)

// touching is the metres within which things in the plane count as touching. It is far more than rounding errors add up to.
const touching = 1e-4

// boxTree finds which of a row of boxes reach into a triangle, while the boxes change. It is quick if
// boxes that are close in the row are close in the plane. The second half of the slice is the row,
// and each element i of the first half bounds the elements 2i and 2i+1.
type boxTree []r2.Rect

func newBoxTree(slots int, box func(slot int) r2.Rect) boxTree {
	t := make(boxTree, 2*slots)
	for slot := range slots {
		t[slots+slot] = box(slot)
	}
	for i := slots - 1; i > 0; i-- {
		t[i] = t[2*i].Union(t[2*i+1])
	}
	return t
}

func (t boxTree) set(slot int, box r2.Rect) {
	for i := len(t)/2 + slot; i > 0 && t[i] != box; i /= 2 {
		t[i] = box
		box = box.Union(t[i^1])
	}
}

// contains reports whether wanted is true of some slot whose box reaches into the triangle abc.
func (t boxTree) contains(a, b, c r2.Point, wanted func(slot int) bool) bool {
	if turn(a, b, c) < 0 {
		b, c = c, b
	}
	return t.search(1, &triangle{
		bound:   r2.RectFromPoints(a, b, c).ExpandedByMargin(touching),
		corners: [3]r2.Point{a, b, c},
		inwards: [3]r2.Point{leftOf(a, b), leftOf(b, c), leftOf(c, a)},
	}, wanted)
}

func (t boxTree) search(i int, in *triangle, wanted func(slot int) bool) bool {
	switch slots := len(t) / 2; {
	case !in.touches(&t[i]):
		return false
	case i >= slots:
		return wanted(i - slots)
	}
	return t.search(2*i, in, wanted) || t.search(2*i+1, in, wanted)
}

// triangle has, for the side that starts at each corner, the unit vector that points inwards.
type triangle struct {
	bound            r2.Rect
	corners, inwards [3]r2.Point
}

func (t *triangle) touches(box *r2.Rect) bool {
	if box.X.Lo > t.bound.X.Hi || box.X.Hi < t.bound.X.Lo || box.Y.Lo > t.bound.Y.Hi || box.Y.Hi < t.bound.Y.Lo || box.IsEmpty() {
		return false
	}
	for i, inwards := range t.inwards {
		deepest := box.Lo()
		if inwards.X > 0 {
			deepest.X = box.X.Hi
		}
		if inwards.Y > 0 {
			deepest.Y = box.Y.Hi
		}
		if deepest.Sub(t.corners[i]).Dot(inwards) < -touching {
			return false
		}
	}
	return true
}

// turn is positive if the way from a through b to c turns left. Its size is twice the area of the triangle.
func turn(a, b, c r2.Point) float64 { return b.Sub(a).Cross(c.Sub(a)) }

// leftOf returns the unit vector that points to the left of the way from a to b.
func leftOf(a, b r2.Point) r2.Point { return b.Sub(a).Ortho().Normalize() }
