package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/paulmach/orb"

	"github.com/mcfed/mcfed/federation/criteria"
)

const (
	reproject = "export it again in WGS 84 (EPSG:4326), for example with: ogr2ogr -t_srs EPSG:4326 NEW.geojson FILE"
	// usualAreaName is the property that names an area, unless local.area_name gives another.
	usualAreaName = "name"
)

// feature is a GeoJSON feature or a KML placemark.
type feature struct {
	place      string // for messages, such as features[3]
	line       int    // in the file, or 0
	properties map[string]string
	// id names a feature that lacks the usual name property.
	id       string
	polygons []criteria.Polygon
	lines    [][]criteria.Point // a point is a line of one
}

// property returns a property by its exact key, or else in any case.
func (f *feature) property(name string) string {
	if value, ok := f.properties[name]; ok {
		return tidyName(value)
	}
	for _, key := range slices.Backward(slices.Sorted(maps.Keys(f.properties))) {
		if strings.EqualFold(strings.TrimSpace(key), name) {
			return tidyName(f.properties[key])
		}
	}
	return ""
}

// has reports whether the feature has a property, even an empty one.
func (f *feature) has(name string) bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(f.properties)), func(key string) bool { return strings.EqualFold(strings.TrimSpace(key), name) })
}

// boundary returns what the feature encloses. Lines and points enclose something only with a buffer, which widens a polygon too.
func (f *feature) boundary() criteria.Boundary {
	b, distance := criteria.Boundary{Polygons: f.polygons}, f.property("buffer")
	if strings.Trim(distance, "0.") == "" { // a table with a buffer column has 0 or nothing for its polygons
		return b
	}
	for _, line := range f.lines {
		b.Buffers = append(b.Buffers, criteria.Buffer{Points: line, Distance: distance})
	}
	for _, ring := range slices.Concat(f.polygons...) {
		if len(ring) > 0 {
			b.Buffers = append(b.Buffers, criteria.Buffer{Points: append(slices.Clip(ring), ring[0]), Distance: distance})
		}
	}
	return b
}

// areaFile gathers the boundary of each name.
type areaFile struct {
	file       string
	report     *report
	nameKey    string
	features   int
	unnamed    int // features without the name property
	blank      int // features in which it is empty
	names      []string
	boundaries map[string]*criteria.Boundary
}

// areas loads the GeoJSON, KML or KMZ file named at this key into the vocabulary.
func (c checker) areas(path *string, nameKey string) {
	f := areaFile{file: c.config.display(*path), report: c.report, nameKey: nameKey, boundaries: map[string]*criteria.Boundary{}}
	data, ok := c.read(path)
	if !ok {
		return
	}
	before := len(c.report.problems)
	f.read(data)
	if f.unnamed > 1 {
		c.report.fail(f.file, 0, "%d features in all have no name", f.unnamed)
	}
	if f.blank > 0 && len(f.names) > 0 {
		c.report.warn(f.file, 0, "features that are ignored, since their %q is empty: %d", nameKey, f.blank)
	} else if f.blank > 0 {
		c.report.fail(f.file, 0, "no area has a name: the property %q is empty; fill it in, or set local.area_name to another", nameKey)
	}
	if f.features == 0 && len(c.report.problems) == before {
		c.report.warn(f.file, 0, "holds no feature or placemark, so no area is defined")
	}
	var collapsed []string
	for _, name := range f.names {
		if err := f.define(c.config.Vocabulary, name); errors.Is(err, criteria.ErrCollapsed) {
			collapsed = append(collapsed, name)
		} else if err != nil {
			c.report.fail(f.file, 0, "area %q: %v", name, err)
		}
	}
	// On a map of the world the smallest countries are lost to rounding, which need not spoil the others.
	tell := c.report.warn
	if len(collapsed) == len(f.names) {
		tell = c.report.fail
	}
	for _, name := range collapsed {
		tell(f.file, 0, "area %q is left out, and criteria that name it are refused: %v", name, criteria.ErrCollapsed)
	}
}

// read goes by the content, whatever the file is called.
func (f *areaFile) read(data []byte) {
	if documents, isKMZ := f.unpackKMZ(data); isKMZ {
		for _, d := range documents {
			if text, ok := f.report.text(f.file, d); ok {
				f.readKML(text, true)
			}
		}
		return
	}
	switch text, ok := f.report.text(f.file, data); {
	case !ok:
	case strings.HasPrefix(strings.TrimSpace(text), "<"):
		f.readKML(text, false)
	default:
		f.readGeoJSON(text)
	}
}

// add takes a feature, or reports why it could not be read.
func (f *areaFile) add(ft feature, err error) {
	f.features++
	name, place := ft.property(f.nameKey), ft.place
	if strings.EqualFold(f.nameKey, usualAreaName) {
		name = cmp.Or(name, ft.id)
	}
	if name != "" {
		place += fmt.Sprintf(" %q", name)
	}
	b, key := ft.boundary(), strings.ToLower(name)
	switch earlier := f.boundaries[key]; {
	case err != nil:
		f.report.fail(f.file, ft.line, "%s: %v", place, err)
	case len(b.Polygons)+len(b.Buffers) == 0:
		f.report.warn(f.file, ft.line, "%s: has no polygon, so it is ignored; to use a point or a line, give it a \"buffer\" property in metres", place)
	case name == "" && ft.has(f.nameKey): // as for a lake in a table of districts
		f.blank++
	case name == "":
		if f.unnamed++; f.unnamed == 1 {
			f.report.fail(f.file, ft.line, "%s: has no name; put one in a property called %q, or set local.area_name to one of its properties %q",
				place, f.nameKey, slices.Sorted(maps.Keys(ft.properties)))
		}
	case earlier != nil:
		// A railway or a road is published in sections, so only a polygon that joins another is news.
		if len(b.Polygons)+len(earlier.Polygons) > 0 {
			f.report.warn(f.file, ft.line, "%s: an earlier feature has this name, so the two are one area; rename it if they are not", place)
		}
		earlier.Polygons, earlier.Buffers = append(earlier.Polygons, b.Polygons...), append(earlier.Buffers, b.Buffers...)
	default:
		f.names, f.boundaries[key] = append(f.names, name), &b
	}
}

func (f *areaFile) define(v *criteria.Vocabulary, name string) error {
	repairs, err := v.AddBoundary(name, *f.boundaries[strings.ToLower(name)])
	if err != nil {
		return err
	}
	var done []string
	if repairs.Collapsed > 0 {
		done = append(done, fmt.Sprintf("collapsed rings left out: %d", repairs.Collapsed))
	}
	if repairs.Crossed > 0 {
		done = append(done, fmt.Sprintf("rings cut where they cross themselves: %d", repairs.Crossed))
	}
	if done != nil {
		f.report.warn(f.file, 0, "area %q was repaired (%s); the first fault is near %v", name, strings.Join(done, ", "), repairs.First)
	}
	if warning := sharingWarning(v, name); warning != "" {
		f.report.warn(f.file, 0, "area %q %s", name, warning)
	}
	return nil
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

// checkAreas warns of the areas that the agreement does not let the partner be asked about.
func (p *Partner) checkAreas(c checker) {
	rules, v := p.Agreement().Outbound, c.config.Vocabulary
	if !rules.RestrictsCriteria() {
		return
	}
	var refused []string
	for _, name := range v.Areas() {
		area, err := criteria.Parse("area:"+criteria.Quote(name), v, nil)
		if err != nil || !area.MayMatchSystem(p.Domain, p.CoverageCriteria) {
			continue
		}
		if shared, err := area.Share(nil, false); err == nil {
			if r := rules.CheckText(shared, v); r != nil {
				refused = append(refused, fmt.Sprintf("%q: %s", name, r.Cause))
			}
		}
	}
	if len(refused) > 0 {
		c.warnf("%s cannot be asked about %d of the areas, such as %s", p.Domain, len(refused), refused[0])
	}
}

func geoPoint(p orb.Point) (criteria.Point, error) {
	switch lat, lon := math.Abs(p.Lat()), math.Abs(p.Lon()); {
	case lat <= 90 && lon <= 360: // web maps go past 180 for a shape drawn across the antimeridian
		return criteria.Point{Lat: p.Lat(), Lon: math.Remainder(p.Lon(), 360)}, nil
	case lat <= 180 && lon <= 90:
		return criteria.Point{}, fmt.Errorf("latitude %v is outside -90..90; GeoJSON and KML put longitude first, so are they swapped?", p.Lat())
	}
	return criteria.Point{}, fmt.Errorf("[%.0f, %.0f] is not degrees, so the file is in a projected coordinate system; %s", p.Lon(), p.Lat(), reproject)
}
