package criteria_test

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/federation/criteria"
)

func share(t testing.TB, c *criteria.Criteria, hideOrigin bool, shared ...string) string {
	t.Helper()
	text, err := c.Share(shared, hideOrigin)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestAHiddenOriginTellsOnlyItsCell(t *testing.T) {
	v := vocabulary(t)
	for _, corner := range awkwardPlaces {
		// 400 requesters stand 100 m apart in a square of 4 km².
		texts := map[string]bool{}
		for i := range 400 {
			origin := corner.Offset(0, float64(i/20)*100).Offset(90, float64(i%20)*100)
			c, err := criteria.Parse("near:3km, !near:1500m, nearby|!near:20m", v, &origin)
			if err != nil {
				t.Fatal(err)
			}
			text := share(t, c, true, "nearby")
			if restored := share(t, storeAndRestore(t, c), true, "nearby"); restored != text {
				t.Fatalf("%q was %q before it was stored", restored, text)
			}
			texts[text] = true
		}
		if len(texts) < 2 || len(texts) > 12 {
			t.Errorf("near %v there are %d different texts; want one for each cell of about 1 km", corner, len(texts))
		}
	}
}

func TestAHiddenOriginLosesNobodyAtTheEdge(t *testing.T) {
	eachWorld(t, *seeds, func(t *testing.T, w *world) {
		for text, edge := range map[string]float64{
			"near:1m": 1, "near:2km": 2000, "near:20015km": 20015e3, "!near:30m": 30.1, "!near:900m": 900.1, "!near:5km": 5000.1,
		} {
			c, err := criteria.Parse(text, nil, &w.origin)
			if err != nil {
				t.Fatal(err)
			}
			hidden := share(t, c, true)
			if rewritten := criteria.HideOrigin(text, w.origin); rewritten != hidden {
				t.Fatalf("%s is shared as %q, but rewritten as %q", text, hidden, rewritten)
			}
			coarse := parse(t, hidden, nil)
			for bearing := 0.0; bearing < 360; bearing += 5 {
				if !coarse.Matches(at(w.origin.Offset(bearing, edge))) {
					t.Fatalf("%s at %v became %s, which loses the edge at %v°", text, w.origin, hidden, bearing)
				}
			}
			if text == "near:2km" && coarse.Matches(at(w.origin.Offset(0, 4100))) || text == "!near:5km" && coarse.Matches(at(w.origin.Offset(0, 2900))) {
				t.Fatalf("%s at %v became %s, which takes in too much", text, w.origin, hidden)
			}
		}
	})
}

func TestHideOriginLeavesTheRestAsWritten(t *testing.T) {
	wide, narrow := criteria.HideOrigin("near:2km", tunnel), criteria.HideOrigin("!near:2km", tunnel)
	if !strings.HasPrefix(wide, "circle:46.5") || !strings.HasPrefix(narrow, "!circle:46.5") || strings.Contains(wide, tunnel.String()) {
		t.Fatalf("got %q and %q", wide, narrow)
	}
	for text, want := range map[string]string{
		"area:Theirs ,  NEAR : 2 KM |their label,\n! near:2000": "area:Theirs ,  " + wide + " |their label,\n" + narrow,
		`org:"a,near:2km|near:2km", near:2km`:                   `org:"a,near:2km|near:2km", ` + wide,
		"near, near:far,, !!near:2km|role:near":                 "near, near:far,, !!near:2km|role:near",
		"":                                                      "",
	} {
		if got := criteria.HideOrigin(text, tunnel); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := criteria.HideOrigin("near:2km", criteria.Point{Lat: 91}); got != "near:2km" {
		t.Errorf("an origin that is no place gave %q", got)
	}
}

func TestWhoeverMatchesMatchesTheSharedText(t *testing.T) {
	seen := outcomes{}
	eachWorld(t, *seeds, func(t *testing.T, w *world) {
		for range 5 {
			c, _ := w.criteria()
			text, err := c.Share(nil, true)
			if err != nil && strings.Contains(err.Error(), "spelled out for a partner") {
				continue
			}
			shared := parse(t, text, nil)
			for i := range 60 {
				s, margin := w.subject(i), pick(w, []float64{0, 25})
				retained := c.Retains(s, margin)
				if seen[retained]++; retained && !shared.Retains(s, margin) {
					t.Fatalf("%v\nshared as %v\nloses %+v at %v m", c, shared, s, margin)
				}
				unlocated := s
				unlocated.Located = false
				if c.Matches(s) && c.Shapes() != nil && !c.MayMatchElsewhere(unlocated) {
					t.Fatalf("%v\nmatches %+v, who is said to match nowhere", c, s)
				}
			}
		}
	})
	seen.require(t, true, false)
}
