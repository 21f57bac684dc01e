package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geojson"

	"github.com/mcfed/mcfed/federation/criteria"
)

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

// readGeoJSON takes one GeoJSON text, or a sequence of them (RFC 8142).
func (f *areaFile) readGeoJSON(text string) {
	if start := strings.TrimSpace(text); !strings.HasPrefix(strings.TrimPrefix(start, "\x1e"), "{") {
		f.report.fail(f.file, 1, "not GeoJSON, which starts with {, nor KML, which starts with <; export the areas as one of them")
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
		f.add(o.feature(f.features))
	case "polygon", "multipolygon", "linestring", "multilinestring", "point", "multipoint", "geometrycollection":
		f.report.fail(f.file, 0, "a bare %s has no name; make it the geometry of a Feature with a \"name\" property", o.Type)
	default:
		f.report.fail(f.file, 0, "the type is %q, not FeatureCollection or Feature; export as GeoJSON, not TopoJSON or Esri JSON", o.Type)
	}
}

func (o geoObject) feature(index int) (feature, error) {
	f := feature{place: fmt.Sprintf("features[%d]", index), properties: map[string]string{}}
	for key, value := range o.Properties {
		switch value := value.(type) {
		case string:
			f.properties[key] = value
		case json.Number:
			f.properties[key] = value.String()
		default:
			f.properties[key] = ""
		}
	}
	if id, ok := o.ID.(string); ok && strings.Trim(id, "0123456789") != "" { // not a mere row number
		f.id = tidyName(id)
	}
	if len(o.Geometry) == 0 || string(o.Geometry) == "null" {
		return f, nil
	}
	err := f.addGeometry(o.Geometry)
	return f, err
}

// addGeometry adds the polygons, lines and points of a geometry. Altitudes are dropped.
func (f *feature) addGeometry(geometry json.RawMessage) error {
	var g struct {
		Type        string
		Coordinates json.RawMessage
		Geometries  []json.RawMessage
	}
	if err := json.Unmarshal(geometry, &g); err != nil {
		return errors.New("the geometry is not a GeoJSON object; export the file again")
	}
	// Every type is read as a MultiPolygon, with the brackets added that it has fewer of.
	var brackets int
	switch g.Type {
	case geojson.TypeMultiPolygon:
	case geojson.TypePolygon, geojson.TypeMultiLineString:
		brackets = 1
	case geojson.TypeLineString, geojson.TypeMultiPoint:
		brackets = 2
	case geojson.TypePoint:
		brackets = 3
	case "GeometryCollection":
		for _, member := range g.Geometries {
			if err := f.addGeometry(member); err != nil {
				return err
			}
		}
		return nil
	default:
		return fmt.Errorf("unknown geometry type %q; use Polygon or MultiPolygon", g.Type)
	}
	polygons, err := positions(strings.Repeat("[", brackets) + string(g.Coordinates) + strings.Repeat("]", brackets))
	switch {
	case g.Type == geojson.TypePolygon || g.Type == geojson.TypeMultiPolygon:
		f.polygons = append(f.polygons, polygons...)
	case f.property("buffer") == "":
		return nil // a marker that is not used need not be sound
	case len(polygons) == 0:
	case g.Type == geojson.TypeMultiPoint:
		for _, p := range polygons[0][0] {
			f.lines = append(f.lines, []criteria.Point{p})
		}
	default:
		f.lines = append(f.lines, polygons[0]...)
	}
	return err
}

// positions reads the coordinates of a MultiPolygon strictly: orb's own decoder takes a missing or null number for zero.
func positions(coordinates string) ([]criteria.Polygon, error) {
	malformed := errors.New("the coordinates are not rings of [longitude, latitude] numbers; check the brackets, or export the file again")
	var raw [][][][]*float64
	if err := json.Unmarshal([]byte(coordinates), &raw); err != nil {
		return nil, malformed
	}
	var all []criteria.Polygon
	for _, rings := range raw {
		polygon := make(criteria.Polygon, len(rings))
		for i, ring := range rings {
			for _, p := range ring {
				if len(p) < 2 || p[0] == nil || p[1] == nil {
					return nil, malformed
				}
				point, err := geoPoint(orb.Point{*p[0], *p[1]})
				if err != nil {
					return nil, err
				}
				polygon[i] = append(polygon[i], point)
			}
		}
		if len(polygon) > 0 {
			all = append(all, polygon)
		}
	}
	return all, nil
}
