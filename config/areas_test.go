package config_test

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/criteria"
)

const (
	squareRing  = "[8.5, 46.4], [8.7, 46.4], [8.7, 46.6], [8.5, 46.6], [8.5, 46.4]"
	featuresKey = `"features":`
)

// areasAt names the areas that hold each of some places: the square, the lake, its hole and its far part.
func areasAt(cfg *config.Config) any {
	var names []string
	for _, p := range []criteria.Point{{Lat: 46.52, Lon: 8.61}, {Lat: 46.5, Lon: 6.5}, {Lat: 46.2, Lon: 6.2}, {Lat: -33.5, Lon: -151.5}} {
		names = append(names, fmt.Sprint(slices.DeleteFunc(cfg.Vocabulary.Areas(), func(name string) bool {
			return !succeed(criteria.Parse("area:"+name, cfg.Vocabulary, nil)).Matches(criteria.Subject{Position: p, Located: true})
		})))
	}
	return strings.Join(names, " ")
}

func withCRS(name string) string {
	return `"crs": {"type": "name", "properties": {"name": "` + name + `"}}, ` + featuresKey
}

func TestAreasAsGISToolsSaveThem(t *testing.T) {
	if got, want := areasAt(newFolder(t).load()), "[Göschenen] [lake] [] [lake]"; got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
	ways := savings()
	maps.Copy(ways, map[string]saving{
		"clockwise":       replacing(squareRing, "[8.5, 46.4], [8.5, 46.6], [8.7, 46.6], [8.7, 46.4], [8.5, 46.4]"),
		"altitudes":       func(text string) string { return regexp.MustCompile(`(\d)\]`).ReplaceAllString(text, "$1, 1106.5]") },
		"repeated points": replacing("[8.7, 46.4],", "[8.7, 46.4], [8.7, 46.4], [8.70000000001, 46.4],"),
		"an open ring":    replacing(", [8.5, 46.4]]]", "]]"),
		"past 180":        replacing("-152", "208", "-151", "209"),
		"CRS84":           replacing(featuresKey, withCRS("urn:ogc:def:crs:OGC:1.3:CRS84")),
		"EPSG:4326":       replacing(featuresKey, withCRS("urn:ogc:def:crs:EPSG::4326")),
		"NAME":            replacing(`"name"`, `"fid": 1, "NAME"`),
		"a marker":        replacing(featuresKey+" [", featuresKey+`[{"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}},`),
		"a collection":    replacing(`{"type": "Polygon"`, `{"type": "GeometryCollection", "geometries": [{"type": "Polygon"`, "46.4]]]}", "46.4]]]}]}"),
	})
	sameResult(t, "areas.geojson", ways, areasAt)
}

func TestBadAreas(t *testing.T) {
	for _, test := range [][3]string{
		{featuresKey, withCRS("urn:ogc:def:crs:EPSG::2056"), "EPSG::2056, a projected … EPSG:4326"},
		{"[-152, -34], [-151", "[-34, -152], [-151", `features[1] "lake": latitude -152 … swapped?`},
		{"[7, 47]", "[7]", "not rings of [longitude, latitude]"},
		{"[7, 47]", "[7, null]", "not rings of [longitude, latitude]"},
		{"[7, 46], [7, 47]", "[7, 47], [7, 46]", `area "lake": polygon 1: … crosses another`},
		{"[[6.1, 46.1], [6.1, 46.3], [6.3, 46.3], [6.3, 46.1], [6.1, 46.1]]", "[[1, 1], [1, 1.1], [1.1, 1]]", "hole 1 is not inside"},
		{`"name": "lake"`, `"see": "lake"`, `features[1]: has no name … ["see"]`},
		{`"lake"},`, `"lake",},`, "areas.geojson:11: not valid JSON"},
		{"FeatureCollection", "Topology", "not TopoJSON"},
		{"  ]\n}", "", "ends in the middle"},
	} {
		t.Run(test[2], func(t *testing.T) {
			newFolder(t).replace("north.yaml", "|area:Göschenen", "").replace("areas.geojson", test[0], test[1]).refused(test[2])
		})
	}
}

func TestAnAreaTooDetailedForPartnersIsReported(t *testing.T) {
	var ring []string
	for i := range criteria.MaxPoints + 1 {
		p := criteria.Point{Lat: 46.5, Lon: 8.6}.Offset(float64(i)*360/(criteria.MaxPoints+1), 5000)
		ring = append(ring, fmt.Sprintf("[%v, %v]", p.Lon, p.Lat))
	}
	newFolder(t).replace("areas.geojson", squareRing, strings.Join(ring, ",")).warned(`area "Göschenen" … partners get a simpler outline`)
}
