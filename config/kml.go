package config

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/paulmach/orb"

	"github.com/mcfed/mcfed/federation/criteria"
)

// largestKML bounds the bytes that a KMZ file unpacks to.
const largestKML = 256 << 20

// placemark is the part of a KML placemark that says where and what it is (OGC KML 2.3 9.14).
type placemark struct {
	Name string `xml:"name"`
	Data []struct {
		Name  string `xml:"name,attr"`
		Value string `xml:"value"`
	} `xml:"ExtendedData>Data"`
	SimpleData []struct {
		Name  string `xml:"name,attr"`
		Value string `xml:",chardata"`
	} `xml:"ExtendedData>SchemaData>SimpleData"`
	kmlGeometry
}

// kmlGeometry holds the text of each coordinates element.
type kmlGeometry struct {
	Points   []string `xml:"Point>coordinates"`
	Lines    []string `xml:"LineString>coordinates"`
	Rings    []string `xml:"LinearRing>coordinates"`
	Polygons []struct {
		Outer []string `xml:"outerBoundaryIs>LinearRing>coordinates"`
		Inner []string `xml:"innerBoundaryIs>LinearRing>coordinates"`
	} `xml:"Polygon"`
	Members []kmlGeometry `xml:"MultiGeometry"`
}

// unpackKMZ returns the KML documents in a ZIP archive, and reports whether data is one that has any.
// All of them count, since GIS tools put each layer in a document of its own.
func (f *areaFile) unpackKMZ(data []byte) (documents [][]byte, isKMZ bool) {
	if !bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return nil, false
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		f.report.fail(f.file, 0, "this KMZ or ZIP archive is cut short or damaged; copy or export it again")
		return nil, true
	}
	room := int64(largestKML)
	for _, entry := range archive.File {
		// macOS adds a ._ file of attributes beside each one.
		if !strings.EqualFold(path.Ext(entry.Name), ".kml") || strings.HasPrefix(path.Base(entry.Name), "._") {
			continue
		}
		document, err := unpack(entry, room)
		if err != nil {
			f.report.fail(f.file, 0, "%q in this KMZ archive cannot be unpacked: %v", entry.Name, err)
			return nil, true
		}
		documents, room = append(documents, document), room-int64(len(document))
	}
	return documents, documents != nil
}

func unpack(entry *zip.File, room int64) ([]byte, error) {
	if entry.UncompressedSize64 > uint64(room) { // the reader holds an entry to its stated size
		return nil, fmt.Errorf("the KML is over %d MiB; simplify it", largestKML>>20)
	}
	r, err := entry.Open()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(r)
}

// readKML takes the placemarks of a document, in whatever folders they are. It follows no link.
func (f *areaFile) readKML(text string, inArchive bool) {
	decoder := xml.NewDecoder(strings.NewReader(strings.TrimRight(text, " \t\n")))
	decoder.Entity = xml.HTMLEntity
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // text is UTF-8 by now
	for first := true; ; {
		token, err := decoder.Token()
		line, _ := decoder.InputPos()
		if start, ok := token.(xml.StartElement); ok {
			if first && !slices.Contains([]string{"kml", "Document", "Folder", "Placemark"}, start.Name.Local) {
				f.report.fail(f.file, line, "this XML starts with <%s>, so it is not KML; export the areas as KML or GeoJSON", start.Name.Local)
				return
			}
			first, err = false, f.kmlElement(decoder, start, line, inArchive)
		}
		if errors.Is(err, io.EOF) {
			return
		}
		if err != nil {
			line, _ = decoder.InputPos()
			if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
				err = errors.New(syntax.Msg)
			}
			f.report.fail(f.file, line, "not valid XML: %v; copy or export the file again", err)
			return
		}
	}
}

func (f *areaFile) kmlElement(decoder *xml.Decoder, start xml.StartElement, line int, inArchive bool) error {
	switch start.Name.Local {
	case "Placemark":
		var p placemark
		if err := decoder.DecodeElement(&p, &start); err != nil {
			return err
		}
		f.add(p.feature(line))
	case "NetworkLink":
		var link struct {
			Link string `xml:"Link>href"`
			URL  string `xml:"Url>href"`
		}
		if err := decoder.DecodeElement(&link, &start); err != nil {
			return err
		}
		if href := strings.TrimSpace(cmp.Or(link.Link, link.URL)); !inArchive || strings.Contains(href, "://") {
			f.report.warn(f.file, line, "the link to %.100q is not followed; save the placemarks behind it in this file", href)
		}
	}
	return nil
}

func (p *placemark) feature(line int) (feature, error) {
	f := feature{place: "placemark", line: line, properties: map[string]string{}}
	for _, d := range p.Data {
		f.properties[d.Name] = d.Value
	}
	for _, d := range p.SimpleData {
		f.properties[d.Name] = d.Value
	}
	if tidyName(p.Name) != "" {
		f.properties[usualAreaName] = p.Name
	}
	err := p.addTo(&f)
	return f, err
}

func (g *kmlGeometry) addTo(f *feature) error {
	lines, err := kmlLines(slices.Concat(g.Points, g.Lines))
	if err != nil {
		return err
	}
	f.lines = append(f.lines, lines...)
	var polygons [][]string
	for _, ring := range g.Rings {
		polygons = append(polygons, []string{ring})
	}
	for _, p := range g.Polygons {
		if len(p.Outer) != 1 {
			return fmt.Errorf("a Polygon has %d outer rings; give it one, in outerBoundaryIs", len(p.Outer))
		}
		polygons = append(polygons, slices.Concat(p.Outer, p.Inner))
	}
	for _, rings := range polygons {
		polygon, err := kmlLines(rings)
		if err != nil {
			return err
		}
		f.polygons = append(f.polygons, polygon)
	}
	for i := range g.Members {
		if err := g.Members[i].addTo(f); err != nil {
			return err
		}
	}
	return nil
}

// spacedComma matches what people type between the numbers of one position, although KML has no space there.
var spacedComma = regexp.MustCompile(`[ \t]*,[ \t]*`)

// kmlLines reads coordinates elements, each of positions written longitude,latitude[,altitude].
func kmlLines(texts []string) ([][]criteria.Point, error) {
	lines := make([][]criteria.Point, len(texts))
	for i, text := range texts {
		for position := range strings.FieldsSeq(spacedComma.ReplaceAllString(text, ",")) {
			numbers := append(strings.Split(strings.TrimSuffix(position, ","), ","), "")
			lon, lonErr := strconv.ParseFloat(numbers[0], 64)
			lat, latErr := strconv.ParseFloat(numbers[1], 64)
			if lonErr != nil || latErr != nil || len(numbers) > 4 {
				return nil, fmt.Errorf("%.60q is not longitude,latitude; write decimals with a point, and spaces between positions", position)
			}
			point, err := geoPoint(orb.Point{lon, lat})
			if err != nil {
				return nil, err
			}
			lines[i] = append(lines[i], point)
		}
	}
	return lines, nil
}
