package criteria_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/federation/criteria"
)

// world makes random subjects and criteria around one place, each criteria with its rule for the oracle.
type world struct {
	*rand.Rand
	t          *testing.T
	centre     criteria.Point
	scale      float64 // metres
	origin     criteria.Point
	vocabulary criteria.Vocabulary
	words      []sample // the areas and labels
}

type sample struct {
	text string
	rule rule
}

var (
	// awkwardPlaces are the poles, the antimeridian, and an edge and a corner of the S2 cube.
	awkwardPlaces = []criteria.Point{
		{Lat: 90}, {Lat: -90}, {Lat: 89.999, Lon: 100}, {Lon: 180}, {Lat: -17, Lon: -179.9999}, {Lat: 66, Lon: 179.999},
		{}, {Lon: 45}, {Lat: 35.26439, Lon: 45}, {Lat: 46.52, Lon: 8.61},
	}
	roles   = []string{"medic", "Driver", "Führer", "team lead"}
	orgs    = []string{"Rail", "FIRE", "Police"}
	aliases = []string{"train-1", "train-12", "Train-2", "control"}
	globs   = []string{"train-*", "TRAIN-?", "*-1*", "control", "*"}
	domains = []string{"north.example", "south.example"}
)

// eachWorld runs a test once for each seed, which its name gives.
func eachWorld(t *testing.T, seeds int, test func(*testing.T, *world)) {
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := &world{Rand: rand.New(rand.NewPCG(uint64(seed), 1)), t: t, centre: awkwardPlaces[seed%len(awkwardPlaces)]}
			w.scale = pick(w, []float64{150, 2e3, 40e3, 900e3})
			w.origin = w.point()
			w.addArea("lake")
			w.addArea("Old Town")
			w.addLabel("crew")
			w.addLabel("team")
			test(t, w)
		})
	}
}

func pick[T any](w *world, from []T) T { return from[w.IntN(len(from))] }

func some(w *world, from []string) []string {
	return slices.DeleteFunc(slices.Clone(from), func(string) bool { return w.IntN(3) > 0 })
}

func (w *world) point() criteria.Point { return w.centre.Offset(w.Float64()*360, w.Float64()*w.scale) }

func (w *world) subject(id int) criteria.Subject {
	s := criteria.Subject{
		ID: fmt.Sprintf("u%03d", id), Domain: pick(w, domains), Org: pick(w, orgs),
		Roles: some(w, roles), Aliases: some(w, aliases), Position: w.point(), Located: w.IntN(15) > 0,
	}
	switch w.IntN(30) {
	case 0:
		s.Position = w.centre
	case 1:
		s.Position = w.centre.Offset(w.Float64()*360, w.Float64()*math.Pi*earth)
	}
	return s
}

// ring is star-shaped, so it does not cross itself, and holds all within a quarter of radius of the centre.
func (w *world) ring(centre criteria.Point, radius float64) []criteria.Point {
	ring := make([]criteria.Point, pick(w, []int{5, 6, 9, 30}))
	for i := range ring {
		ring[i] = centre.Offset((float64(i)+w.Float64()/2)*360/float64(len(ring)), radius*(1+w.Float64())/2)
	}
	if w.IntN(2) == 0 {
		slices.Reverse(ring)
	}
	return ring
}

// addArea makes polygons with holes; they may overlap, and one may be an island in another's hole.
func (w *world) addArea(name string) {
	var polygons []criteria.Polygon
	var rules []rule
	centre, radius := w.point(), w.scale
	for range 1 + w.IntN(3) {
		polygon := criteria.Polygon{w.ring(centre, radius)}
		parts := []rule{inside(polygon[0])}
		for range w.IntN(3) {
			hole := w.ring(centre.Offset(w.Float64()*360, radius/5), radius/3)
			polygon, parts = append(polygon, hole), append(parts, negate(inside(hole)))
		}
		polygons, rules = append(polygons, polygon), append(rules, allOf(parts))
		if radius /= 3; w.IntN(2) == 0 {
			centre, radius = w.point(), w.scale/2
		}
	}
	if err := w.vocabulary.AddArea(name, polygons...); err != nil {
		w.t.Fatal(err)
	}
	w.words = append(w.words, sample{"area:" + name, anyOf(rules)})
}

func (w *world) addLabel(name string) {
	meaning := w.sample(2)
	if err := w.vocabulary.AddLabel(name, meaning.text); err != nil {
		w.t.Fatal(err)
	}
	w.words = append(w.words, sample{name, meaning.rule})
}

func (w *world) sample(most int) sample {
	var terms []string
	var all []rule
	for range 1 + w.IntN(most) {
		var alternatives []string
		var rules []rule
		for range 1 + w.IntN(most) {
			a := w.alternative()
			if w.IntN(4) == 0 {
				a = sample{"!" + a.text, negate(a.rule)}
			}
			if w.IntN(4) == 0 {
				a.text = " " + strings.ToUpper(strings.ReplaceAll(a.text, " ", "  "))
			}
			alternatives, rules = append(alternatives, a.text), append(rules, a.rule)
		}
		terms, all = append(terms, strings.Join(alternatives, "|")), append(all, anyOf(rules))
	}
	return sample{strings.Join(terms, ","), allOf(all)}
}

func (w *world) alternative() sample {
	radius := math.Ceil(w.Float64() * w.scale * 0.7)
	line := []criteria.Point{w.point()}
	attribute := func(kind string, from []string, values func(criteria.Subject) []string) sample {
		name := pick(w, from)
		return sample{kind + ":" + name, named(name, values)}
	}
	switch w.IntN(11) {
	case 0, 1:
		return sample{fmt.Sprintf("circle:%s %.0f", words(line), radius), around(line, radius)}
	case 2:
		return sample{fmt.Sprintf("near:%.3f km", radius/1000), around([]criteria.Point{w.origin}, radius)}
	case 3:
		ring := w.ring(line[0], w.scale/4+radius)
		return sample{"polygon:" + words(ring), inside(ring)}
	case 4:
		for range pick(w, []int{1, 2, 12}) {
			line = append(line, w.point())
		}
		return sample{fmt.Sprintf("corridor:%.2fm %s", radius/4, words(line)), around(line, radius/4)}
	case 5:
		return attribute("role", roles, func(s criteria.Subject) []string { return s.Roles })
	case 6:
		return attribute("org", orgs, func(s criteria.Subject) []string { return []string{s.Org} })
	case 7:
		return attribute("alias", globs, func(s criteria.Subject) []string { return s.Aliases })
	case 8:
		return attribute("system", domains, func(s criteria.Subject) []string { return []string{s.Domain} })
	}
	return pick(w, w.words)
}

func words(points []criteria.Point) string {
	var text []string
	for _, p := range points {
		text = append(text, fmt.Sprintf("%.9f %.9f", p.Lat, p.Lon))
	}
	return strings.Join(text, " ")
}

func (w *world) criteria() (*criteria.Criteria, rule) {
	s := w.sample(3)
	c, err := criteria.Parse(s.text, &w.vocabulary, &w.origin)
	if err != nil {
		w.t.Fatalf("%s: %v", s.text, err)
	}
	return c, s.rule
}
