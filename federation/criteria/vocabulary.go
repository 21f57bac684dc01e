package criteria

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// maxAreaPoints bounds a named area, which is stored with each group that uses it.
const maxAreaPoints = 100_000

// Polygon is an outer ring followed by its holes. A ring may run either way round, and need not repeat its first point.
type Polygon [][]Point

// Vocabulary holds one system's named areas and labels. The zero value and nil are empty.
// It is filled once, then only read.
type Vocabulary struct {
	areas  map[string]area
	labels map[string]label
}

type area struct {
	name     string
	polygons []Polygon
	// term means an opAny of polygons, each an opAll of its outer ring and its negated holes.
	term   *node
	weight int
}

type label struct{ name, text string }

// AddArea defines area:name as the union of the polygons.
func (v *Vocabulary) AddArea(name string, polygons ...Polygon) error {
	term, err := parseName(KindArea, Quote(name))
	if err != nil {
		return err
	}
	if _, taken := v.areas[term.name]; taken {
		return errors.New("another area has this name; rename one")
	}
	if len(polygons) == 0 || slices.ContainsFunc(polygons, func(p Polygon) bool { return len(p) == 0 }) {
		return errors.New("it has no outline; draw one")
	}
	union := &node{op: opAny}
	for i, polygon := range polygons {
		n, err := polygon.node()
		if err != nil && len(polygons) > 1 {
			return fmt.Errorf("polygon %d: %w", i+1, err)
		} else if err != nil {
			return err
		}
		union.children = append(union.children, n)
	}
	term.children = []*node{union}
	a := area{name: tidy(name), polygons: polygons, term: term}
	if term.eachShape(func(s *shape) { a.weight += len(s.points) }); a.weight > maxAreaPoints {
		return fmt.Errorf("it has %d points; simplify it to %d or fewer", a.weight, maxAreaPoints)
	}
	if v.areas == nil {
		v.areas = map[string]area{}
	}
	v.areas[term.name] = a
	return nil
}

func (p Polygon) node() (*node, error) {
	n := &node{op: opAll}
	var outer *shape
	for i, ring := range p {
		s, err := newShape(KindPolygon, ring, 0)
		switch {
		case err != nil && i == 0:
			return nil, err
		case err != nil:
			return nil, fmt.Errorf("hole %d: %w", i, err)
		case i == 0:
			outer, n.children = s, append(n.children, s.term())
		case s.area >= outer.area || !outer.overlaps(s):
			return nil, fmt.Errorf("hole %d is not inside the outline; put the outer ring first, and separate parts in a MultiPolygon", i)
		default:
			n.children = append(n.children, not(s.term()))
		}
	}
	return n, nil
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
	if v == nil {
		return nil
	}
	return v.areas[fold(name)].polygons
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
