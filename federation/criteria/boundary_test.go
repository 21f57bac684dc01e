package criteria

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

// lonLat makes a ring of longitudes and latitudes, as a map file lists them.
func lonLat(numbers ...float64) (ring []Point) {
	for i := 0; i < len(numbers); i += 2 {
		ring = append(ring, Point{numbers[i+1], numbers[i]})
	}
	return ring
}

// boundaryViews returns an area as its own system sees it, as it is restored, and as a partner reads it.
func boundaryViews(t *testing.T, b Boundary) (views [3]*Criteria, repairs Repairs) {
	t.Helper()
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	v := new(Vocabulary)
	repairs, err := v.AddBoundary("zone", b)
	ok(err)
	views[0], err = Parse("area:zone", v, nil)
	ok(err)
	stored, err := json.Marshal(views[0])
	ok(err)
	ok(json.Unmarshal(stored, &views[1]))
	shared, err := views[0].Share(nil, false)
	ok(err)
	views[2], err = Parse(shared, nil, nil)
	ok(err)
	return views, repairs
}

func TestBoundaries(t *testing.T) {
	square := lonLat(0, 0, 1, 0, 1, 1, 0, 1)
	for name, test := range map[string]struct {
		polygons           []Polygon
		in, out            []Point
		collapsed, crossed int
	}{
		"long edges": {polygons: []Polygon{{lonLat(-109, 37, -102, 37, -102, 41, -109, 41)}}, in: lonLat(-105, 37.0001), out: lonLat(-105, 41.0001)},
		"an edge across the equator": {
			polygons: []Polygon{{lonLat(-20, -20, 20, 20, -20, 20)}}, in: lonLat(-10, -9.999, 10, 10.001), out: lonLat(-10, -10.001, 10, 9.999),
		},
		"the antimeridian": {polygons: []Polygon{{lonLat(175, 50, -175, 50, -175, 55, 175, 55)}}, in: lonLat(180, 50.001), out: lonLat(0, 52, 180, 55.001)},
		"a polar cap":      {polygons: []Polygon{{lonLat(-180, 80, 180, 80, 180, 90, -180, 90)}}, in: lonLat(33, 80.01, -100, 89), out: lonLat(33, 79.99)},
		"rings around a pole, the inner one first": {
			polygons: []Polygon{{lonLat(0, -89, 120, -89, -120, -89), lonLat(0, -70, 120, -70, -120, -70)}}, in: lonLat(60, -70.1), out: lonLat(60, -69.9, 0, -90),
		},
		"collapsed rings": {
			polygons: []Polygon{{square, lonLat(.5, .5, .6, .5, .5, .5)}, {lonLat(2, 2, 2, 2, 2, 2)}, {lonLat(3, 3, 3, 3.001, 3.001, 3.001, 3, 3.001)}},
			in:       lonLat(.55, .5), out: lonLat(2, 2), collapsed: 3,
		},
		"a twisted corner": {
			polygons: []Polygon{{lonLat(0, 0, 1, 0, 1, 1.01, 1.01, 1, 0, 1), lonLat(.4, .4, .6, .4, .5, .6)}},
			in:       lonLat(.9, .9, 1.002, 1.002), out: lonLat(.5, .5, 1.005, .9), crossed: 1,
		},
		"a pinched neck": {
			polygons: []Polygon{{lonLat(0, 0, 1, .501, 2, 0, 2, 1, 1, .499, 0, 1)}}, in: lonLat(.1, .5, 1, .5, 1.9, .5), out: lonLat(1, .2), crossed: 1,
		},
		"a bay whose tips overlap": {
			polygons: []Polygon{{lonLat(0, 0, 3, 0, 3, 1, 2.5, 1.51, 2, 1, 1, 1, 1, 2, 2, 2, 2.5, 1.49, 3, 2, 3, 3, 0, 3)}},
			in:       lonLat(.5, 1.5, 2.5, 1.5), out: lonLat(1.5, 1.5, 2.9, 1.5), crossed: 1,
		},
		"an islet that is a bow tie": {
			polygons: []Polygon{{square}, {lonLat(2, 0, 2.01, .01, 2.01, 0, 2, .01)}}, in: lonLat(2.001, .005, 2.009, .005), out: lonLat(2.005, .001), crossed: 1,
		},
	} {
		t.Run(name, func(t *testing.T) {
			views, repairs := boundaryViews(t, Boundary{Polygons: test.polygons})
			if repairs.Collapsed != test.collapsed || repairs.Crossed != test.crossed {
				t.Errorf("the repairs are %+v", repairs)
			}
			for view, c := range views {
				for i, p := range append(test.in, test.out...) {
					if want := i < len(test.in); c.Matches(Subject{Position: p, Located: true}) != want {
						t.Errorf("view %d: %v should be inside: %v", view, p, want)
					}
				}
			}
		})
	}
}

func TestCornersInTheWrongOrderAreNotRepaired(t *testing.T) {
	for _, ring := range [][]Point{lonLat(0, 0, 1, 1, 1, 0, 0, .8), lonLat(0, 1, .6, -.8, -.95, .3, .95, .3, -.6, -.8)} {
		if _, err := new(Vocabulary).AddBoundary("zone", Boundary{Polygons: []Polygon{{ring}}}); err == nil || !strings.Contains(err.Error(), "crosses another") {
			t.Errorf("%v gives %v", ring, err)
		}
	}
}

// Snapping a ragged outline to a grid makes crossings, spikes and shared edges, as it does in published files.
func TestARepairedOutlineLosesNobody(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 1))
		var ring []Point
		for i := range 600 {
			sin, cos := math.Sincos(float64(i) * math.Pi / 300)
			snapped := func(middle, direction float64) float64 {
				return middle + math.Round(100*direction+4*random.Float64())/1e4
			}
			ring = append(ring, Point{snapped(46, sin), snapped(8, cos)})
		}
		views, repairs := boundaryViews(t, Boundary{Polygons: []Polygon{{ring}}})
		if repairs.Crossed != 1 {
			t.Fatalf("seed %d: the repairs are %+v", seed, repairs)
		}
		for range 2000 {
			p, inside := ring[random.IntN(len(ring))].Offset(360*random.Float64(), 1+40*random.Float64()), false
			for i, a := range ring { // the even-odd rule, on the flat map
				b := ring[(i+1)%len(ring)]
				inside = inside != (a.Lat > p.Lat != (b.Lat > p.Lat) && p.Lon < a.Lon+(p.Lat-a.Lat)/(b.Lat-a.Lat)*(b.Lon-a.Lon))
			}
			for view, c := range views {
				if inside && !c.Retains(Subject{Position: p, Located: true}, 0.05) {
					t.Fatalf("seed %d, view %d: %v is lost", seed, view, p)
				}
			}
		}
	}
}
