package criteria_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mcfed/mcfed/federation/criteria"
)

// starRing has its points at even bearings from the centre, so it never crosses itself.
func starRing(centre criteria.Point, points int, radius func(i int) float64) []criteria.Point {
	ring := make([]criteria.Point, points)
	for i := range ring {
		ring[i] = centre.Offset(float64(i)*360/float64(points), radius(i))
	}
	return ring
}

func roundRing(centre criteria.Point, points int, radius float64) []criteria.Point {
	return starRing(centre, points, func(int) float64 { return radius })
}

// coast has bays of every size. It stays between 0.4 and 1.6 times the radius from the centre.
func coast(random *rand.Rand, centre criteria.Point, points int, radius float64) []criteria.Point {
	phase := random.Float64() * 100
	return starRing(centre, points, func(i int) float64 {
		sum := 1.0
		for waves, height := 3.0, 0.25; waves < float64(points); waves, height = waves*2, height*0.55 {
			sum += height * math.Sin(waves*(phase+2*math.Pi*float64(i)/float64(points)))
		}
		return radius * sum
	})
}

// spiral is a strip that winds eight times round the centre, with little room between its turns.
func spiral(centre criteria.Point, points int, radius float64) []criteria.Point {
	ring := make([]criteria.Point, points/2*2)
	for i := range points / 2 {
		turns := 8 * float64(i) / float64(points/2)
		ring[i] = centre.Offset(turns*360, radius*(1+turns)/10)
		ring[len(ring)-1-i] = centre.Offset(turns*360, radius*(1.98+turns)/10)
	}
	return ring
}

func areaOf(t testing.TB, polygons ...criteria.Polygon) *criteria.Vocabulary {
	t.Helper()
	v := new(criteria.Vocabulary)
	if err := v.AddArea("zone", polygons...); err != nil {
		t.Fatal(err)
	}
	return v
}

// checkSimplified tries places on and around the points of the shapes, at distances of up to 8 × tolerance. The shared
// text must hold whoever c holds, and nobody who is more than tolerance metres from being held. It returns that text.
func checkSimplified(t *testing.T, c *criteria.Criteria, tolerance float64) string {
	t.Helper()
	if _, err := c.Expand(nil); err == nil {
		t.Fatalf("%.80v needs no simplifying", c)
	}
	text := share(t, c, false)
	shared, random, seen := parse(t, text, nil), rand.New(rand.NewPCG(1, 2)), outcomes{}
	both := [][]criteria.Shape{c.Shapes(), shared.Shapes()}
	for i := range 8 * *seeds {
		shape := both[i%2][random.IntN(len(both[i%2]))]
		onEdge := shape.Points[random.IntN(len(shape.Points))].Offset(random.Float64()*360, shape.Radius)
		distance := []float64{0, 0.05, tolerance / 20, tolerance, 8 * tolerance}[random.IntN(5)]
		s := at(onEdge.Offset(random.Float64()*360, random.Float64()*distance))
		s.Roles, s.Org, s.Located = []string{"medic"}[:random.IntN(2)], "Fire", random.IntN(100) > 0
		matches, matchesShared := c.Matches(s), shared.Matches(s)
		switch seen[matches]++; {
		case matches && !matchesShared, c.Retains(s, criteria.DefaultMargin) && !shared.Retains(s, criteria.DefaultMargin):
			t.Fatalf("%.80v: the shared text loses %+v", c, s)
		case matchesShared && !c.Retains(s, tolerance):
			t.Fatalf("%.80v: the shared text takes in %+v, who is more than %v m outside", c, s, tolerance)
		}
	}
	seen.require(t, true, false)
	return text
}

func TestDetailedAreasAreSimplifiedBothWays(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	// scattered returns rings on a grid of 60 columns, 1 km apart.
	scattered := func(count, points int) (rings [][]criteria.Point) {
		for i := range count {
			rings = append(rings, roundRing(tunnel.Offset(0, float64(i/60)*1000).Offset(90, float64(i%60)*1000), points, 20+random.Float64()*200))
		}
		return rings
	}
	var islands []criteria.Polygon
	for _, ring := range scattered(2100, 5) {
		islands = append(islands, criteria.Polygon{ring})
	}
	// The small lobe of the figure of eight runs the other way round.
	large, small := roundRing(tunnel.Offset(180, 9050), 9000, 9000), roundRing(tunnel.Offset(0, 3050), 4000, 3000)
	small = slices.Concat(small[2000:], small[:2000])
	slices.Reverse(small[1:])
	large[0], small[0] = tunnel, tunnel
	var staircase []criteria.Point
	for i := range 6000 {
		staircase = append(staircase, criteria.Point{Lat: float64(i) / 1e4, Lon: float64(i) / 1e4}, criteria.Point{Lat: float64(i) / 1e4, Lon: float64(i+1) / 1e4})
	}
	for name, test := range map[string]struct {
		polygons  []criteria.Polygon
		tolerance float64
	}{
		"round":             {[]criteria.Polygon{{roundRing(tunnel, 12_000, 8000)}}, 1},
		"a country":         {[]criteria.Polygon{{coast(random, tunnel, 12_000, 200e3)}}, 512},
		"a continent":       {[]criteria.Polygon{{roundRing(tunnel, 11_000, 8000e3)}}, 64},
		"noise":             {[]criteria.Polygon{{starRing(tunnel, 12_000, func(int) float64 { return 5000 + random.Float64()*100 })}}, 32},
		"spiral":            {[]criteria.Polygon{{spiral(criteria.Point{Lat: -17, Lon: 180}, 11_000, 2000)}}, 1},
		"figure of eight":   {[]criteria.Polygon{{slices.Concat(large, small)}}, 1},
		"staircase":         {[]criteria.Polygon{{append(staircase, criteria.Point{Lat: 0.6})}}, 32},
		"island in a lake":  {[]criteria.Polygon{{coast(random, tunnel, 5000, 50e3), coast(random, tunnel, 4000, 10e3)}, {coast(random, tunnel, 2000, 2000)}}, 128},
		"2,100 islands":     {islands, 3000},
		"2,100 small holes": {[]criteria.Polygon{append(criteria.Polygon{roundRing(tunnel, 500, 100e3)}, scattered(2100, 5)...)}, 3000},
	} {
		t.Run(name, func(t *testing.T) {
			v := areaOf(t, test.polygons...)
			for _, text := range []string{"area:zone", "!area:zone"} {
				shared := checkSimplified(t, parse(t, text, v), test.tolerance)
				// An agreement that allows polygons need not allow any other kind of term.
				if kinds := parse(t, shared, nil).Kinds(); !slices.Equal(kinds, []criteria.Kind{criteria.KindPolygon}) {
					t.Errorf("%s is sent as %v", text, kinds)
				}
			}
		})
	}
}

func TestSimplifiedCriteriaLoseNobodyAnywhere(t *testing.T) {
	eachWorld(t, 1+*seeds/50, func(t *testing.T, w *world) {
		scale := max(w.scale, 2000)
		outline := pick(w, [][]criteria.Point{coast(w.Rand, w.centre, 11_000, scale), spiral(w.centre, 11_000, scale)})
		if w.IntN(2) == 0 {
			slices.Reverse(outline)
		}
		v := areaOf(t, criteria.Polygon{outline, coast(w.Rand, outline[0], 500, scale/10)}, criteria.Polygon{coast(w.Rand, w.point(), 2000, scale/5)})
		for name, text := range map[string]string{"crew": "role:medic, org:Fire", "track": fmt.Sprintf("corridor:%.0f %s", scale/20, words(coast(w.Rand, w.point(), 6000, scale)))} {
			if err := v.AddLabel(name, text); err != nil {
				t.Fatal(err)
			}
		}
		for _, text := range []string{"area:zone|crew", "!area:zone, !track", "track|!area:zone"} {
			checkSimplified(t, parse(t, text, v), scale/50)
		}
	})
}

func TestManyNamedAreasAreShared(t *testing.T) {
	v, random := new(criteria.Vocabulary), rand.New(rand.NewPCG(1, 1))
	var names []string
	for i := range 40 {
		centre := tunnel.Offset(90, float64(i)*15e3)
		if err := v.AddArea(fmt.Sprint(i), criteria.Polygon{coast(random, centre, 300, 5000), roundRing(centre, 20, 1500)}); err != nil {
			t.Fatal(err)
		}
		names = append(names, fmt.Sprint("area:", i))
	}
	// Spelled out one by one, 40 alternatives with a hole each make 2^40 terms. The holes must survive all the same.
	checkSimplified(t, parse(t, strings.Join(names, "|"), v), 128)
	checkSimplified(t, parse(t, "!"+strings.Join(names, ", !"), v), 128)
}

func TestTextOfFewEnoughPointsMayStillBeTooLong(t *testing.T) {
	v := areaOf(t, criteria.Polygon{roundRing(criteria.Point{Lat: -46.52, Lon: -170}, criteria.MaxPoints, 8000)})
	checkSimplified(t, parse(t, "area:zone, "+strings.Repeat("!org:"+strings.Repeat("x", 200)+", ", 100)+"org:Fire", v), 1)
}

func TestLongCorridorsAreSimplifiedBothWays(t *testing.T) {
	v, random := new(criteria.Vocabulary), rand.New(rand.NewPCG(1, 1))
	for _, name := range []string{"east", "west"} {
		if err := v.AddLabel(name, "corridor:300m "+words(coast(random, tunnel, 5500, 40e3))); err != nil {
			t.Fatal(err)
		}
	}
	for _, text := range []string{"east|west", "!east, !west"} {
		if shared := checkSimplified(t, parse(t, text, v), 128); strings.Count(shared, "corridor:") != 2 {
			t.Errorf("%s is not sent as two corridors: %.100s", text, shared)
		}
	}
}

// The search for a crossing gives up on a ring this jagged, so the loop near its end goes unnoticed.
func TestARingThatCrossesItselfUnnoticedLosesNobody(t *testing.T) {
	ring := starRing(tunnel, 10_000, func(i int) float64 { return 5000 + float64(i%2)*2000 })
	tip := ring[len(ring)-1]
	ring = append(ring, tip.Offset(10, 900), tip.Offset(350, 900), tip.Offset(90, 0.5))
	c := parse(t, "area:zone", areaOf(t, criteria.Polygon{ring}))
	shared := parse(t, share(t, c, false), nil)
	for distance := 100.0; distance < 880; distance += 10 {
		if s := at(tip.Offset(0, distance)); !c.Matches(s) || !shared.Matches(s) {
			t.Fatalf("%v m into the loop: the area says %v, the shared text %v", distance, c.Matches(s), shared.Matches(s))
		}
	}
}

func TestShareKeepsWhatIsNotAboutPlace(t *testing.T) {
	v := areaOf(t, criteria.Polygon{roundRing(tunnel, 12_000, 8000)})
	if err := v.AddLabel("rescue", "role:medic, org:Fire"); err != nil {
		t.Fatal(err)
	}
	c := parse(t, "!rescue, near:2km, area:zone", v)
	restored, hidden := storeAndRestore(t, c), criteria.HideOrigin("near:2km", tunnel)
	var wg sync.WaitGroup
	for _, test := range []struct {
		shared     []string
		hideOrigin bool
		start      string
	}{
		{nil, false, "!role:medic|!org:Fire, circle:46.52 8.61 2km, polygon:"},
		{nil, true, "!role:medic|!org:Fire, " + hidden + ", polygon:"},
		{[]string{"Rescue"}, true, "!rescue, " + hidden + ", polygon:"},
	} {
		want := share(t, restored, test.hideOrigin, test.shared...)
		wg.Go(func() {
			if text, err := c.Share(test.shared, test.hideOrigin); !strings.HasPrefix(text, test.start) || text != want {
				t.Errorf("got %.100q, %v; want %q, and the same as from the stored form", text, err, test.start)
			}
		})
	}
	wg.Wait()
	if allocations := testing.AllocsPerRun(5, func() { share(t, c, true) }); allocations > 0 {
		t.Errorf("the result was not remembered: %v allocations", allocations)
	}
	_, err := parse(t, "area:zone, "+strings.Repeat("rescue|", 30)+"rescue", v).Share(nil, false)
	if err == nil || !strings.HasPrefix(err.Error(), `term "rescue|rescue`) {
		t.Errorf("an expansion of 2^31 terms gave %v", err)
	}
}

func BenchmarkShare(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, ring := range map[string][]criteria.Point{
		"coast": coast(random, tunnel, 100_000, 200e3),
		"round": roundRing(tunnel, 100_000, 200e3),
		"noise": starRing(tunnel, 100_000, func(int) float64 { return 8000 + random.Float64()*500 }),
	} {
		var v *criteria.Vocabulary
		b.Run(name+"/first", func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				v = areaOf(b, criteria.Polygon{ring})
				b.StartTimer()
				share(b, parse(b, "area:zone", v), false)
			}
		})
		b.Run(name+"/same area", func(b *testing.B) {
			for b.Loop() {
				share(b, parse(b, "area:zone, role:medic", v), false)
			}
		})
	}
}
