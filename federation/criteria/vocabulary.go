package criteria

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// maxAreaPoints bounds a named area, which is stored with each group that uses it.
const maxAreaPoints = 200_000

var errTooManyPoints = fmt.Errorf("it has more than %d points; simplify it", maxAreaPoints)

// Polygon is an outer ring followed by its holes. A ring may run either way round, and need not repeat its first point.
type Polygon [][]Point

// Vocabulary holds one system's named areas and labels. The zero value and nil are empty.
// It is filled once, then only read.
type Vocabulary struct {
	areas  map[string]*area
	labels map[string]label
	// systems holds the name of a system by each of its further domains.
	systems map[string]string
}

type area struct {
	name     string
	polygons []Polygon
	buffers  []Shape
	// term means an opAny of polygons, each an opAll of its outer ring and its negated holes.
	term   *node
	weight int
}

type label struct{ name, text string }

// AddArea defines area:name as the union of the polygons. Their edges are great circles, and nothing is repaired.
func (v *Vocabulary) AddArea(name string, polygons ...Polygon) error {
	parts := make([]part, len(polygons))
	for i, polygon := range polygons {
		if len(polygon) == 0 {
			return errNoOutline
		}
		var err error
		if parts[i], err = polygon.part(); err != nil && len(polygons) > 1 {
			return fmt.Errorf("polygon %d: %w", i+1, err)
		} else if err != nil {
			return err
		}
	}
	if err := v.define(name, parts); err != nil {
		return err
	}
	v.area(name).polygons = polygons // as they were given
	return nil
}

var errNoOutline = errors.New("it has no outline; draw one")

// define makes an area of the union of parts.
func (v *Vocabulary) define(name string, parts []part) error {
	term, err := parseName(KindArea, Quote(name))
	switch {
	case err != nil:
		return err
	case v.areas[term.name] != nil:
		return errors.New("another area has this name; rename one")
	case len(parts) == 0:
		return errNoOutline
	}
	a, union := &area{name: tidy(name), term: term}, &node{op: opAny}
	for _, p := range parts {
		n, rings := &node{op: opAll, children: []*node{p.outer.term()}}, Polygon{p.outer.points}
		for _, hole := range p.holes {
			n.children, rings = append(n.children, not(hole.term())), append(rings, hole.points)
		}
		union.children = append(union.children, n)
		if p.outer.kind == KindPolygon {
			a.polygons = append(a.polygons, rings)
		} else {
			a.buffers = n.appendShapes(a.buffers, false, a.name)
		}
	}
	term.children = []*node{union}
	term.eachShape(func(s *shape) { a.weight += len(s.points) })
	if a.weight > maxAreaPoints {
		return errTooManyPoints
	}
	if v.areas == nil {
		v.areas = map[string]*area{}
	}
	v.areas[term.name] = a
	return nil
}

// part is a piece of an area: a shape, less its holes.
type part struct {
	outer *shape
	holes []*shape
}

func (p Polygon) part() (part, error) {
	outer, err := newShape(KindPolygon, p[0], 0)
	if err != nil {
		return part{}, err
	}
	parts := []part{{outer: outer}}
	for i, ring := range p[1:] {
		hole, err := newShape(KindPolygon, ring, 0)
		if err != nil {
			return part{}, fmt.Errorf("hole %d: %w", i+1, err)
		}
		if !cutOut(parts, hole) {
			return part{}, errHoleOutside(i + 1)
		}
	}
	return parts[0], nil
}

// cutOut gives a hole to those of the parts that it is in, and reports whether there are any.
func cutOut(parts []part, hole *shape) (found bool) {
	for i, p := range parts {
		if hole.area < p.outer.area && p.outer.overlaps(hole) {
			parts[i].holes, found = append(p.holes, hole), true
		}
	}
	return found
}

func errHoleOutside(hole int) error {
	return fmt.Errorf("hole %d is not inside the outline; put the outer ring first, and separate parts in a MultiPolygon", hole)
}

// AddDomain has system:domain stand for the system that claims that domain besides its own.
func (v *Vocabulary) AddDomain(domain, system string) {
	if v.systems == nil {
		v.systems = map[string]string{}
	}
	v.systems[fold(domain)] = system
}

// AddLabel defines a bare word. Its text may use labels and areas that are added later: Parse judges it when it is used.
func (v *Vocabulary) AddLabel(name, text string) error {
	if name = tidy(name); name == "" || Quote(name) != name {
		return errors.New(`a label is a word without , | : ! * ? or quotes; rename it`)
	}
	if _, taken := v.labels[fold(name)]; taken {
		return errors.New("another label has this name; rename one")
	}
	if strings.TrimSpace(text) == "" {
		return errors.New("the label is empty; give it criteria, such as role:medic")
	}
	if v.labels == nil {
		v.labels = map[string]label{}
	}
	v.labels[fold(name)] = label{name, text}
	return nil
}

// Areas lists the names of the areas, sorted.
func (v *Vocabulary) Areas() []string {
	if v == nil {
		return nil
	}
	var names []string
	for _, key := range slices.Sorted(maps.Keys(v.areas)) {
		names = append(names, v.areas[key].name)
	}
	return names
}

// Area returns the polygons of a named area, or nil. The caller must not change them.
func (v *Vocabulary) Area(name string) []Polygon {
	return v.area(name).polygons
}

// Buffers returns the corridors and circles of a named area, or nil. The caller must not change them.
func (v *Vocabulary) Buffers(name string) []Shape { return v.area(name).buffers }

func (v *Vocabulary) area(name string) *area {
	if v == nil || v.areas[fold(name)] == nil {
		return new(area)
	}
	return v.areas[fold(name)]
}

// Labels returns each label's criteria by its name.
func (v *Vocabulary) Labels() map[string]string {
	texts := map[string]string{}
	if v != nil {
		for _, l := range v.labels {
			texts[l.name] = l.text
		}
	}
	return texts
}
