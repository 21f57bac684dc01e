package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geojson"

	"github.com/mcfed/mcfed/federation/criteria"
)

const reproject = "export it again in WGS 84 (EPSG:4326), for example with: ogr2ogr -t_srs EPSG:4326 NEW.geojson FILE"

// geographicCRS matches the names of WGS 84, and of ETRS89 and NAD83, which are within two metres of it.
var geographicCRS = regexp.MustCompile(`(?i)(CRS:?84h?|\b(4326|4979|4258|4269))$`)

// geoObject is a GeoJSON feature or collection (RFC 7946 3), with what older and neighbouring formats add.
type geoObject struct {
	Type       string
	ID         any
	Properties map[string]any
	Geometry   json.RawMessage
	Features   []geoObject
	// CRS is from the 2008 specification, which GIS tools still follow.
	CRS *struct {
		Properties struct{ Name, Code any }
	}
}

// areaFile gathers the polygons of each name.
type areaFile struct {
	file     string
	report   *report
	features int
	names    []string
	polygons map[string][]criteria.Polygon
}

// areas loads the GeoJSON file named at this key into the vocabulary.
func (c checker) areas(path *string) {
	f := areaFile{file: c.config.display(*path), report: c.report, polygons: map[string][]criteria.Polygon{}}
	data, ok := c.read(path)
	if !ok {
		return
	}
	if text, ok := c.report.text(f.file, data); ok {
		f.read(text)
	}
	for _, name := range f.names {
		if err := c.config.Vocabulary.AddArea(name, f.polygons[strings.ToLower(name)]...); err != nil {
			c.report.fail(f.file, 0, "area %q: %v", name, err)
		} else if warning := sharingWarning(c.config.Vocabulary, name); warning != "" {
			c.report.warn(f.file, 0, "area %q %s", name, warning)
		}
	}
}

// sharingWarning says how an area differs for partners, or returns "". The area keeps the
// simpler outline that this works out, so the first alert in it does not wait for one.
func sharingWarning(v *criteria.Vocabulary, area string) string {
	c, err := criteria.Parse("area:"+criteria.Quote(area), v, nil)
	if err != nil {
		return fmt.Sprintf("cannot be used in criteria: %v", err)
	}
	shared, err := c.Share(nil, false)
	if err != nil {
		return fmt.Sprintf("works for this system's users, but partners cannot be asked about it: %v", err)
	}
	if exact, _ := c.Expand(nil); exact != shared {
		return "is too detailed to send, so partners get a simpler outline around it: their users just outside it may be included too"
	}
	return ""
}

// read takes one GeoJSON text, or a sequence of them (RFC 8142).
func (f *areaFile) read(text string) {
	if start := strings.TrimSpace(text); !strings.HasPrefix(strings.TrimPrefix(start, "\x1e"), "{") {
		f.report.fail(f.file, 1, "not GeoJSON, which starts with {; export the areas as a GeoJSON FeatureCollection")
		return
	}
	decoder := json.NewDecoder(strings.NewReader(strings.ReplaceAll(text, "\x1e", " ")))
	decoder.UseNumber()
	for {
		var object geoObject
		var syntax *json.SyntaxError
		var mismatch *json.UnmarshalTypeError
		switch err := decoder.Decode(&object); {
		case err == nil:
			f.object(object)
			continue
		case errors.Is(err, io.EOF):
		case errors.As(err, &syntax):
			f.report.fail(f.file, lineAt(text, int(syntax.Offset)), "not valid JSON: %v; look for a stray or missing comma, quote or bracket", err)
		case errors.As(err, &mismatch):
			f.report.fail(f.file, lineAt(text, int(mismatch.Offset)), "%s is a JSON %s, which GeoJSON does not allow; export the file again",
				strings.ToLower(mismatch.Field), mismatch.Value)
		default:
			f.report.fail(f.file, lineAt(text, len(text)), "the file ends in the middle; copy or export it again")
		}
		return
	}
}

func (f *areaFile) object(o geoObject) {
	if o.CRS != nil {
		name := o.CRS.Properties.Name
		if name == nil {
			name = o.CRS.Properties.Code
		}
		if name != nil && !geographicCRS.MatchString(fmt.Sprint(name)) {
			f.report.fail(f.file, 0, "the coordinate system is %v, a projected or local one, not longitude and latitude; %s", name, reproject)
			return
		}
	}
	switch strings.ToLower(o.Type) {
	case "featurecollection":
		for _, feature := range o.Features {
			f.object(feature)
		}
	case "feature":
		f.feature(o)
	case "polygon", "multipolygon":
		f.report.fail(f.file, 0, "a bare %s has no name; make it the geometry of a Feature with a \"name\" property", o.Type)
	default:
		f.report.fail(f.file, 0, "the type is %q, not FeatureCollection or Feature; export as GeoJSON, not TopoJSON or Esri JSON", o.Type)
	}
}

func (f *areaFile) feature(o geoObject) {
	place := fmt.Sprintf("features[%d]", f.features)
	f.features++
	name := o.name()
	if name != "" {
		place += fmt.Sprintf(" %q", name)
	}
	polygons, err := o.polygons()
	key := strings.ToLower(name)
	switch {
	case err != nil:
		f.report.fail(f.file, 0, "%s: %v", place, err)
	case len(polygons) == 0:
		f.report.warn(f.file, 0, "%s: has no polygon, so it is ignored; to use a point or a line, buffer it or write circle: or corridor:", place)
	case name == "":
		f.report.fail(f.file, 0, "%s: has no name; put one in a property called \"name\" (its properties are %q)",
			place, slices.Sorted(maps.Keys(o.Properties)))
	case f.polygons[key] != nil:
		f.report.warn(f.file, 0, "%s: an earlier feature has this name, so the two are one area; rename it if they are not", place)
		f.polygons[key] = append(f.polygons[key], polygons...)
	default:
		f.names = append(f.names, name)
		f.polygons[key] = polygons
	}
}

// name is the "name" property in any case, or else an id that is not a mere row number.
func (o geoObject) name() string {
	for _, key := range slices.Backward(slices.Sorted(maps.Keys(o.Properties))) {
		if strings.EqualFold(strings.TrimSpace(key), "name") {
			switch name := o.Properties[key].(type) {
			case string:
				return tidyName(name)
			case json.Number:
				return name.String()
			}
		}
	}
	if id, ok := o.ID.(string); ok && strings.Trim(id, "0123456789") != "" {
		return tidyName(id)
	}
	return ""
}

func (o geoObject) polygons() ([]criteria.Polygon, error) {
	if len(o.Geometry) == 0 || string(o.Geometry) == "null" {
		return nil, nil
	}
	shapes, err := polygonsIn(o.Geometry)
	if err != nil {
		return nil, err
	}
	var polygons []criteria.Polygon
	for _, shape := range shapes {
		polygon := make(criteria.Polygon, len(shape))
		for i, ring := range shape {
			for _, position := range ring {
				point, err := geoPoint(position)
				if err != nil {
					return nil, err
				}
				polygon[i] = append(polygon[i], point)
			}
		}
		polygons = append(polygons, polygon)
	}
	return polygons, nil
}

// polygonsIn returns the polygons of a geometry. Altitudes are dropped.
func polygonsIn(geometry json.RawMessage) (orb.MultiPolygon, error) {
	var g struct {
		Type        string
		Coordinates json.RawMessage
		Geometries  []json.RawMessage
	}
	if err := json.Unmarshal(geometry, &g); err != nil {
		return nil, errors.New("the geometry is not a GeoJSON object; export the file again")
	}
	var all orb.MultiPolygon
	switch g.Type {
	case geojson.TypePolygon:
		return positions(json.RawMessage("[" + string(g.Coordinates) + "]"))
	case geojson.TypeMultiPolygon:
		return positions(g.Coordinates)
	case geojson.TypePoint, geojson.TypeMultiPoint, geojson.TypeLineString, geojson.TypeMultiLineString:
	case "GeometryCollection":
		for _, member := range g.Geometries {
			polygons, err := polygonsIn(member)
			if err != nil {
				return nil, err
			}
			all = append(all, polygons...)
		}
	default:
		return nil, fmt.Errorf("unknown geometry type %q; use Polygon or MultiPolygon", g.Type)
	}
	return all, nil
}

// positions reads coordinates strictly: orb's own decoder takes a missing or null number for zero.
func positions(coordinates json.RawMessage) (orb.MultiPolygon, error) {
	malformed := errors.New("the coordinates are not rings of [longitude, latitude] numbers; check the brackets, or export the file again")
	var raw [][][][]*float64
	if err := json.Unmarshal(coordinates, &raw); err != nil {
		return nil, malformed
	}
	var all orb.MultiPolygon
	for _, rings := range raw {
		polygon := make(orb.Polygon, len(rings))
		for i, ring := range rings {
			for _, p := range ring {
				if len(p) < 2 || p[0] == nil || p[1] == nil {
					return nil, malformed
				}
				polygon[i] = append(polygon[i], orb.Point{*p[0], *p[1]})
			}
		}
		if len(polygon) > 0 {
			all = append(all, polygon)
		}
	}
	return all, nil
}

func geoPoint(p orb.Point) (criteria.Point, error) {
	switch lat, lon := math.Abs(p.Lat()), math.Abs(p.Lon()); {
	case lat <= 90 && lon <= 360: // web maps go past 180 for a shape drawn across the antimeridian
		return criteria.Point{Lat: p.Lat(), Lon: math.Remainder(p.Lon(), 360)}, nil
	case lat <= 180 && lon <= 90:
		return criteria.Point{}, fmt.Errorf("latitude %v is outside -90..90; GeoJSON puts longitude first, so are they swapped?", p.Lat())
	}
	return criteria.Point{}, fmt.Errorf("[%.0f, %.0f] is not degrees, so the file is in a projected coordinate system; %s", p.Lon(), p.Lat(), reproject)
}
