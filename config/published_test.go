package config_test

import (
	"archive/zip"
	"bytes"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/criteria"
)

// withAreas returns a folder whose areas file has that content, under the usual name.
func withAreas(t testing.TB, content string) folder {
	return newFolder(t).replace("north.yaml", "|area:Göschenen", "").put("areas.geojson", content)
}

func zone(properties, kind, coordinates string) string {
	return `{"type": "Feature", "properties": {` + properties + `}, "geometry": {"type": "` + kind + `", "coordinates": ` + coordinates + "}}"
}

func inZone(cfg *config.Config, lat, lon float64) bool {
	return succeed(criteria.Parse("area:zone", cfg.Vocabulary, nil)).Matches(criteria.Subject{Position: criteria.Point{Lat: lat, Lon: lon}, Located: true})
}

func TestABufferWidensEveryKindOfGeometry(t *testing.T) {
	for _, content := range []string{
		zone(`"name": "zone", "buffer": 500`, "Point", "[8, 46]"),
		zone(`"name": "zone", "BUFFER": "0.5 km"`, "MultiPoint", "[[7, 46], [8, 46]]"),
		zone(`"name": "zone", "buffer": "500"`, "LineString", "[[4, 46], [12, 46]]"),
		zone(`"name": "zone", "buffer": 5e2`, "MultiLineString", "[[[1, 1], [2, 2]], [[8, 46], [8, 46]]]"),
		zone(`"name": "zone", "buffer": 500`, "Polygon", "[[[7, 45], [9, 45], [9, 46], [7, 46]]]"),
		`<Placemark><name>zone</name><ExtendedData><Data name="buffer"><value>500</value></Data></ExtendedData>
			<LineString><coordinates>4,46 12,46</coordinates></LineString></Placemark>`,
	} {
		if cfg := withAreas(t, content).load(); !inZone(cfg, 46.004, 8) || inZone(cfg, 46.005, 8) || len(cfg.Warnings) > 0 {
			t.Errorf("%s does not reach 500 m, or has warnings %v", content, cfg.Warnings)
		}
	}
	withAreas(t, zone(`"name": "zone", "buffer": "wide"`, "Point", "[8, 46]")).refused(`area "zone": buffer: "wide" is not a distance`)
	withAreas(t, zone(`"name": "zone", "buffer": -5`, "Point", "[8, 46]")).refused(`area "zone": buffer: … more than 0`)
	withAreas(t, zone(`"name": "zone"`, "Point", "[8, 46]")).warned(`"zone": has no polygon … "buffer"`)
}

func TestAreaNameChoosesTheProperty(t *testing.T) {
	f := withAreas(t, zone(`"name": "other", "NAME_3": "zone"`, "Polygon", "[["+squareRing+"]]")).replace("north.yaml", "  areas:", "  area_name: name_3\n  areas:")
	if !inZone(f.load(), 46.5, 8.6) {
		t.Error("the area is not where it was drawn")
	}
	f.replace("north.yaml", "name_3", "NAME_2").refused(`has no name … "NAME_2" … ["NAME_3" "name"]`)
}

func TestAFeatureWithAnEmptyNameDoesNotSpoilTheOthers(t *testing.T) {
	square := "[[" + squareRing + "]]"
	blank := zone(`"name": null`, "Polygon", square) + zone(`"NAME": " "`, "Polygon", square)
	withAreas(t, blank+zone(`"name": "zone"`, "Polygon", square)).warned(`ignored, since their "name" is empty: 2`)
	withAreas(t, blank).refused("no area has a name")
}

func TestRepairsAreReported(t *testing.T) {
	const collapsed = "[[8.6, 46.5], [8.61, 46.5], [8.6, 46.5]]"
	twisted := strings.Replace(squareRing, "[8.7, 46.6]", "[8.7, 46.601], [8.701, 46.6]", 1)
	withAreas(t, zone(`"name": "zone"`, "Polygon", "[["+twisted+"], "+collapsed+"]")).warned(`area "zone" was repaired … left out: 1 … themselves: 1 … near 46.`)
	withAreas(t, zone(`"name": "zone"`, "Polygon", "["+collapsed+"]")).refused(`area "zone" … its outline has collapsed`)
	withAreas(t, zone(`"name": "speck"`, "Polygon", "["+collapsed+"]")+zone(`"name": "zone"`, "Polygon", "[["+squareRing+"]]")).warned(`area "speck" is left out`)
}

func TestAnAreaThatTheAgreementRulesOutIsReported(t *testing.T) {
	newFolder(t).replace("north.yaml", "    trace:", "    max_area_km2: 1000\n    trace:").warned(`lab.example cannot be asked about 1 of the areas, such as "lake"`)
}

func zipped(files ...string) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for i := 0; i < len(files); i += 2 {
		succeed(succeed(archive.Create(files[i])).Write([]byte(files[i+1])))
	}
	succeed(0, archive.Close())
	return out.String()
}

func TestKMLAndKMZGiveTheSameAreas(t *testing.T) {
	want, ways := areasAt(newFolder(t).load()), savings()
	ways["as it is"] = replacing()
	ways["spaces after commas"] = replacing(",", ", ")
	ways["a namespace prefix"] = replacing("<?", "<?", "<![", "<![", "</", "</k:", "<", "<k:", "xmlns=", "xmlns:k=")
	ways["KMZ"] = func(text string) string {
		return zipped("doc.kml", text, "icon.png", "\x89PNG", "__MACOSX/._doc.kml", "\x00")
	}
	ways["KMZ with layers"] = func(text string) string {
		return zipped("doc.kml", "<kml><NetworkLink><Link><href>layers/a.kml</href></Link></NetworkLink></kml>", "layers/a.kml", text)
	}
	for name, save := range ways {
		if got := areasAt(withAreas(t, save(newFolder(t).get("areas.kml"))).load()); got != want {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
}

func TestBadKML(t *testing.T) {
	kml := newFolder(t).get("areas.kml")
	for content, want := range map[string]string{
		strings.Replace(kml, "8.7,46.4,0", "8,7,46,4,0", 1): `areas.geojson:5: placemark "Göschenen": "8,7,46,4,0" is not longitude,latitude`,
		strings.Replace(kml, "8.7,46.4,0", "8.7,NaN", 1):    `placemark "Göschenen"`,
		strings.Replace(kml, "</Folder>", "", 1):            "not valid XML",
		kml[:len(kml)/2]:                                    "not valid XML",
		"<gpx></gpx>":                                       "not KML",
		zipped("doc.kml", kml)[:200]:                        "cut short or damaged",
		zipped("areas.shp", ""):                             "ZIP archive",
	} {
		withAreas(t, content).refused(want)
	}
	withAreas(t, "<kml><NetworkLink><Link><href>more.kml</href></Link></NetworkLink></kml>").warned("no area is defined", "is not followed")
}

func FuzzKML(f *testing.F) {
	sample := withAreas(f, "")
	f.Add(sample.get("areas.kml"))
	f.Add(zipped("doc.kml", sample.get("areas.kml")))
	f.Fuzz(func(t *testing.T, content string) {
		files := folder{t, sample.dir}.put("areas.geojson", content)
		cfg, err := config.Load(files.path("north.yaml"))
		if err != nil {
			if !strings.HasPrefix(err.Error(), files.path("areas.geojson")) {
				t.Fatalf("%q does not name the file", err)
			}
			return
		}
		for _, name := range cfg.Vocabulary.Areas() {
			if _, err := criteria.Parse("area:"+criteria.Quote(name), cfg.Vocabulary, nil); err != nil && len(cfg.Warnings) == 0 {
				t.Fatalf("%q is accepted, and cannot be used: %v", name, err)
			}
		}
	})
}
