package criteria_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/federation/criteria"
)

var tunnel = criteria.Point{Lat: 46.52, Lon: 8.61}

func square(lat, lon, side float64) []criteria.Point {
	return []criteria.Point{{Lat: lat, Lon: lon}, {Lat: lat, Lon: lon + side}, {Lat: lat + side, Lon: lon + side}, {Lat: lat + side, Lon: lon}}
}

func vocabulary(t testing.TB) *criteria.Vocabulary {
	t.Helper()
	v := new(criteria.Vocabulary)
	err := errors.Join(
		v.AddArea("Lake", criteria.Polygon{square(0, 0, 9), square(2, 2, 5)}, criteria.Polygon{square(4, 4, 1)}),
		v.AddLabel("Rescue", "role:medic|role:driver, org:Fire"),
		v.AddLabel("nearby", "near:1km"),
		v.AddLabel("egg", "hen"), v.AddLabel("hen", "egg"),
	)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func parse(t testing.TB, text string, v *criteria.Vocabulary) *criteria.Criteria {
	t.Helper()
	c, err := criteria.Parse(text, v, &tunnel)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func at(p criteria.Point) criteria.Subject { return criteria.Subject{Position: p, Located: true} }

func TestMatches(t *testing.T) {
	ben := criteria.Subject{
		Domain: "north.example", Org: "Fire, Rescue", Roles: []string{"Medic", "Zugfu\u0308hrer", "team  lead"},
		Aliases: []string{"train-12", "sip:control@north.example"}, Position: tunnel.Offset(90, 1500), Located: true,
	}
	for text, want := range map[string]bool{
		"circle:46.52 8.61 2km, role:medic|role:driver, !org:Police": true,
		"  CIRCLE : 46.52\t8.61  1.6 KM ,\n Role: MEDIC":             true,
		"circle:46.52 8.61 1499":                                     false,
		"near:1501m":                                                 true,
		"nearby":                                                     false,
		"corridor:1501 46 8.61 47 8.61":                              true,
		"corridor:1499 46 8.61 47 8.61":                              false,
		"polygon:46 8 46 9 47 9 47 8 46 8":                           true,
		"polygon:47 8 47 9 46 9 46 8":                                true,
		"!role:medic|role:team lead":                                 true,
		"role:ZUGFÜHRER":                                             true,
		"role:med":                                                   false,
		`org:"fire, rescue"`:                                         true,
		"alias:TRAIN-??":                                             true,
		"alias:train-?":                                              false,
		"alias:control":                                              true,
		"alias:sip:train-*@north.example":                            true,
		"alias:*@south.example":                                      false,
		"system:North.Example.":                                      true,
		"!rescue":                                                    true,
	} {
		if got := parse(t, text, vocabulary(t)).Matches(ben); got != want {
			t.Errorf("%s: got %v", text, got)
		}
	}
}

func TestSomeoneWithoutAPositionIsInsideNoShape(t *testing.T) {
	var nowhere criteria.Subject
	if parse(t, "circle:0 0 20000km", nil).Matches(nowhere) || !parse(t, "!circle:0 0 1km", nil).Matches(nowhere) {
		t.Error("an unknown position was taken for 0 0")
	}
}

func TestAnEdgeIsInsideWhicheverWayItRuns(t *testing.T) {
	for _, text := range []string{"polygon:0 0 0 1 1 1 1 0", "polygon:1 0 1 1 0 1 0 0"} {
		for _, p := range []criteria.Point{{}, {Lon: 0.5}, {Lat: 0.5, Lon: 1}, {Lat: 1, Lon: 1}} {
			if !parse(t, text, nil).Matches(at(p)) {
				t.Errorf("%s does not hold %v", text, p)
			}
		}
	}
}

func TestMarginFavoursTheMember(t *testing.T) {
	for _, test := range []struct {
		text         string
		edge         criteria.Point
		bearingToOut float64
	}{
		{"circle:46.52 8.61 1km", tunnel.Offset(0, 1000), 0},
		{"!circle:46.52 8.61 1km", tunnel.Offset(0, 1000), 180},
		{"area:lake", criteria.Point{Lat: 1}, 270},
		{"!area:lake", criteria.Point{Lat: 1}, 90},
		{"area:lake", criteria.Point{Lat: 3, Lon: 2}, 90}, // into the hole
		{"!area:lake", criteria.Point{Lat: 3, Lon: 2}, 270},
	} {
		c := parse(t, test.text, vocabulary(t))
		var got []bool
		for _, past := range []float64{-1, 24, 26} {
			s := at(test.edge.Offset(test.bearingToOut, past))
			got = append(got, c.Matches(s), c.Retains(s, criteria.DefaultMargin))
		}
		if want := []bool{true, true, false, true, false, false}; !slices.Equal(got, want) {
			t.Errorf("%s at %v: matches and retains are %v, want %v", test.text, test.edge, got, want)
		}
	}
}

func TestRefusalsNameTheTermAndTheCure(t *testing.T) {
	var zigzag strings.Builder
	for i := range criteria.MaxPoints + 1 {
		fmt.Fprintf(&zigzag, " %d %.3f", i%2, float64(i)/1000)
	}
	for _, test := range [][3]string{
		{" ", "", "empty"},
		{"role:a,,org:b", "", "term 2 of 3 is empty"},
		{"role:a|", "role:a|", "alternative is empty"},
		{"org:x, rloe:medic", "rloe:medic", `did you mean "role"?`},
		{"role medic", "role medic", "colon is missing"},
		{"role:medic|driver", "driver", "role:medic|role:driver"},
		{"role:medic org:Fire", "role:medic org:Fire", "second colon"},
		{"role:!medic", "role:!medic", "! goes first"},
		{"!!role:medic", "!!role:medic", "negated twice"},
		{"role:med*", "role:med*", "only alias:"},
		{"role:", "role:", "name is missing"},
		{`org:"Fire, Rescue`, `org:"Fire, Rescue`, "quote is out of place"},
		{"role:a\x00", "role:a\x00", "control character"},
		{"system:*.example", "system:*.example", "not a domain"},
		{"alias:train-[12]", "alias:train-[12]", "not an alias"},
		{"rescu", "rescu", `did you mean "rescue"?`},
		{"lake", "lake", "write area:lake"},
		{"area:laek", "area:laek", `did you mean "Lake"?`},
		{"egg", "egg", "defined by itself"},
		{"near:1km", "near:1km", "position is not known"},
		{"nearby", "nearby", `in this label, term "near:1km"`},
		{"circle:46,52 8,61 2km", "circle:46", "decimals with a point"},
		{"circle:46.52 8.61 2,5km", "5km", "a comma ends a term"},
		{"circle:146.52 8.61 1", "circle:146.52 8.61 1", "swapped?"},
		{"circle:NaN 8 1", "circle:NaN 8 1", "not decimal degrees"},
		{"circle:46 8 2mi", "circle:46 8 2mi", "not a distance"},
		{"circle:46 8 0", "circle:46 8 0", "more than 0"},
		{"circle:46 8 30000km", "circle:46 8 30000km", "half way round"},
		{"polygon:0 0 1 1 0 0", "polygon:0 0 1 1 0 0", "3 different points"},
		{"polygon:0 0 0 1 0 2", "polygon:0 0 0 1 0 2", "enclose nothing"},
		{"polygon:0 0 0 1 1 0 1 1", "polygon:0 0 0 1 1 0 1 1", "crosses another"},
		{"polygon:0 0 0 120 0 -120", "polygon:0 0 0 120 0 -120", "half the Earth"},
		{"corridor:5 0 0 0 180", "corridor:5 0 0 0 180", "opposite sides"},
		{"corridor:0 0 1 1", "corridor:0 0 1 1", "corridor:DISTANCE"},
		{"corridor:5" + zigzag.String(), "corridor:5 0 0.000 1 0.001 0 0.002 1 0.003 0 0.004 1 0.005 0...", "more than 10000 points"},
		{strings.Repeat("role:a|", criteria.MaxTerms) + "role:b", "role:b", "more than 2000 terms"},
		{strings.Repeat(" ", criteria.MaxLength+1), "", "the limit is 262144"},
	} {
		c, err := criteria.Parse(test[0], vocabulary(t), nil)
		var refusal *criteria.Error
		if c != nil || !errors.As(err, &refusal) || refusal.Term != test[1] || !strings.Contains(refusal.Cause, test[2]) {
			t.Errorf("%.70q: got %v; want the term %q and %q", test[0], err, test[1], test[2])
		}
	}
}

func TestLabelsThatMultiplyAreRefused(t *testing.T) {
	v, meaning := new(criteria.Vocabulary), "role:a"
	for i := range 40 {
		name := fmt.Sprint("l", i)
		if err := v.AddLabel(name, meaning+"|"+meaning); err != nil {
			t.Fatal(err)
		}
		meaning = name
	}
	if _, err := criteria.Parse(meaning, v, nil); err == nil || !strings.Contains(err.Error(), "stand for more than") {
		t.Errorf("got %v", err)
	}
}

func TestExpand(t *testing.T) {
	const outer, hole, island = "polygon:0 0 0 9 9 9 9 0", "polygon:2 2 2 7 7 7 7 2", "polygon:4 4 4 5 5 5 5 4"
	for _, test := range [][3]string{
		{"NEAR: 1.5 km,ROLE: Medic", "", "circle:46.52 8.61 1500m, role:Medic"},
		{"rescue|alias:x", "", "role:medic|role:driver|alias:x, org:Fire|alias:x"},
		{"!rescue", "", "!role:medic|!org:Fire, !role:driver|!org:Fire"},
		{"!rescue", "RESCUE", "!Rescue"},
		{"nearby", "nearby", "circle:46.52 8.61 1km"},
		{"area:lake", "", outer + "|" + island + ", !" + hole + "|" + island},
		{"!area:lake", "", "!" + outer + "|" + hole + ", !" + island},
	} {
		if got, err := parse(t, test[0], vocabulary(t)).Expand([]string{test[1]}); got != test[2] || err != nil {
			t.Errorf("%s: got %q, %v; want %q", test[0], got, err, test[2])
		}
	}
	_, err := parse(t, "org:a, "+strings.Repeat("rescue|", 30)+"rescue", vocabulary(t)).Expand(nil)
	if err == nil || !strings.HasPrefix(err.Error(), `term "Rescue|Rescue`) {
		t.Errorf("an expansion of 2^31 terms gave %v", err)
	}
}

func TestAnAreaOfManyHoledPartsExpandsInProportion(t *testing.T) {
	var v criteria.Vocabulary
	var polygons []criteria.Polygon
	for i := range 50 {
		polygons = append(polygons, criteria.Polygon{square(0, float64(i), 0.75), square(0.25, float64(i)+0.25, 0.25)})
	}
	if err := v.AddArea("atolls", polygons...); err != nil {
		t.Fatal(err)
	}
	if text, err := parse(t, "area:atolls", &v).Expand(nil); err != nil || strings.Count(text, "polygon:") != 100 {
		t.Errorf("got %d polygons, %v; want 100", strings.Count(text, "polygon:"), err)
	}
}

func TestArea(t *testing.T) {
	for text, want := range map[string]float64{
		"circle:0 0 1km":                           math.Pi * 1e6,
		"circle:0 0 1km|circle:5 5 1km, role:a":    2 * math.Pi * 1e6,
		"circle:0 0 9km, circle:0 0 1km":           math.Pi * 1e6,
		"polygon:0 0 0 0.01 0.01 0.01 0.01 0":      1111.95 * 1111.95,
		"corridor:100 0 0 0 1":                     200*111195 + math.Pi*1e4,
		"!circle:0 0 1km":                          math.Inf(1),
		"circle:0 0 1km|role:a":                    math.Inf(1),
		"circle:0 0 1km|!circle:0 0 1km, system:x": math.Inf(1),
	} {
		if got := parse(t, text, nil).Area(); got != want && !(math.Abs(got/want-1) < 1e-4) {
			t.Errorf("%s: got %v, want %v", text, got, want)
		}
	}
}

func TestMayMatchSystem(t *testing.T) {
	v := vocabulary(t)
	coverage := parse(t, "polygon:0 0 0 10 1 10 1 0", v)
	for text, want := range map[string]bool{
		"role:medic": true, "system:SOUTH.example": true, "system:west.example|role:a": true,
		"system:west.example": false, "!system:south.example": false,
		"circle:2 5 120km": true, "circle:2 5 100km": false, "!circle:2 5 100km": true,
		"corridor:1 -1 5 2 5": true, "polygon:-5 -5 -5 15 5 15 5 -5": true, "nearby": false,
	} {
		if got := parse(t, text, v).MayMatchSystem("south.example", coverage); got != want {
			t.Errorf("%s: got %v", text, got)
		}
	}
	if err := v.AddLabel("ours", "system:north.example"); err != nil {
		t.Fatal(err)
	}
	if c := parse(t, "ours", v); c.MayMatchSystem("south.example", nil) || !c.MayMatchSystem("south.example", nil, "ours") {
		t.Error("only a label that is not shared may rule a partner out")
	}
}

func TestMayMatchElsewhere(t *testing.T) {
	medic := criteria.Subject{Org: "Fire", Roles: []string{"medic"}, Aliases: []string{"sip:train-1@north.example"}, Located: true}
	for text, want := range map[string]bool{
		"role:medic": false, "rescue": false,
		"near:1km": true, "nearby, rescue": true, "nearby, !rescue": false, "!circle:0 0 1km": true,
		"area:lake, role:driver": false, "area:lake|role:driver": true, "!area:lake, alias:train-*": true,
	} {
		c, got := parse(t, text, vocabulary(t)), false
		if allocations := testing.AllocsPerRun(10, func() { got = c.MayMatchElsewhere(medic) }); got != want || allocations > 0 {
			t.Errorf("%s: got %v with %v allocations", text, got, allocations)
		}
	}
}

func TestNamedSystems(t *testing.T) {
	v := new(criteria.Vocabulary)
	if err := errors.Join(v.AddLabel("them", "system:south.example"), v.AddLabel("others", "!them")); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		"system:West.example|them, role:a|system:SOUTH.example.": "south.example west.example",
		"them": "south.example", "!others": "south.example",
		"role:a": "", "!system:south.example": "", "!them": "", "others": "",
	} {
		if got := strings.Join(parse(t, text, v).NamedSystems(), " "); got != want {
			t.Errorf("%s: got %q", text, got)
		}
	}
}

func TestDescriptions(t *testing.T) {
	c := criteria.And(parse(t, "near:2km,rescue", vocabulary(t)), nil, parse(t, "!AREA:lake", vocabulary(t)))
	s := at(tunnel.Offset(10, 340))
	s.Roles, s.Org = []string{"medic"}, "Rail"
	var negated []bool
	for _, shape := range c.Shapes() {
		negated = append(negated, shape.Negated)
	}
	for _, pair := range [][2]any{
		{c.String(), "near:2km, Rescue, !area:Lake"},
		{c.Kinds(), []criteria.Kind{"area", "label", "near"}},
		{c.Labels(), []string{"rescue"}},
		{c.Shapes()[0], criteria.Shape{Kind: "circle", Points: []criteria.Point{tunnel}, Radius: 2000}},
		{c.Shapes()[1].Name, "Lake"},
		{negated, []bool{false, true, false, true}},
		{c.Explain(s), []criteria.Reason{
			{Term: "near:2km", Holds: true, Detail: "340 m from the centre"},
			{Term: "Rescue", Detail: "org: Rail"},
			{Term: "!area:Lake", Holds: true, Detail: "outside Lake"},
		}},
		{c.Matched(s), []string{"near:2km", "!area:Lake"}},
		{parse(t, "org:Fire|org:Rail|near:1km, !role:x", nil).Matched(s), []string{"org:Rail", "near:1km", "!role:x"}},
		{c.Equal(parse(t, "NEAR:2000, RESCUE, !area:lake", vocabulary(t))), true},
		{c.Equal(parse(t, "near:2001, rescue, !area:lake", vocabulary(t))), false},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("got %+v, want %+v", pair[0], pair[1])
		}
	}
}

func TestStoredForm(t *testing.T) {
	const record = `{"all":[{"term":"near:1km","means":{"term":"circle:46.52 8.61 1km"}},{"any":[{"term":"role:a"},{"not":{"term":"org:b"}}]}]}`
	if data, err := json.Marshal(parse(t, "near:1km, role:a|!org:b", nil)); string(data) != record {
		t.Errorf("got %s, %v", data, err)
	}
	for _, damaged := range []string{
		`{}`, `[]`, `{"all":[{}]}`, `{"all":[{"term":"rescue"}]}`, `{"all":[{"term":"area:x","means":{"term":"role:a"}}]}`,
		`{"all":[{"term":"near:1km","means":{"term":"role:a"}}]}`,
	} {
		if err := json.Unmarshal([]byte(damaged), new(criteria.Criteria)); err == nil {
			t.Errorf("%s was accepted", damaged)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		"circle:46.52 8.61 2km, role:medic|role:driver, !org:Police", "polygon:80 0 80 120 80 -120", "!area:lake|!rescue, nearby",
		"corridor:50 m 0 179 0 -179 90 0", `org:"a ""b"", c"|alias:sip:t?*@x|system:a.b`, "egg",
	} {
		f.Add(seed, 46.52, 8.61)
	}
	v := vocabulary(f)
	f.Fuzz(func(t *testing.T, text string, lat, lon float64) {
		c, err := criteria.Parse(text, v, &tunnel)
		if err != nil {
			if refusal := new(criteria.Error); !errors.As(err, &refusal) || refusal.Cause == "" {
				t.Fatalf("refused with %#v", err)
			}
			return
		}
		s := criteria.Subject{ID: "a", Domain: "x", Org: "Fire", Roles: []string{"medic"}, Aliases: []string{"t1"}}
		s.Position = criteria.Point{Lat: lat, Lon: lon}
		s.Located = s.Position.Check() == nil
		var index criteria.Index
		var standing criteria.Standing[int]
		index.Put(s)
		index.Put(criteria.Subject{ID: "b"})
		standing.Put(1, storeAndRestore(t, c), 0)
		want := c.Matches(s)
		if slices.Contains(index.Match(c), "a") != want || (len(standing.Affected(nil, &s)) == 1) != want || (want && !c.Retains(s, 25)) {
			t.Fatalf("the indexes or the margin disagree with Matches = %v", want)
		}
		if !parse(t, c.String(), v).Equal(c) {
			t.Fatalf("%q does not read back the same", c)
		}
		if expanded, err := c.Expand(nil); err == nil && parse(t, expanded, nil).Matches(s) != want {
			t.Fatalf("the expansion %q disagrees with Matches = %v", expanded, want)
		}
	})
}
