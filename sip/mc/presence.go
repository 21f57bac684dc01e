package mc

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// Presence is a PIDF document: functional aliases, affiliations (TS 24.379 9A.3,
// 9.3) or a position (RFC 4119).
type Presence struct {
	Entity   string // the MC ID
	ClientID string // the tuple's id

	// HasAliases says that the document is about aliases, so that an empty Aliases
	// deactivates them all.
	HasAliases bool
	Aliases    []Claim
	AliasPID   string // p-id-fa, which the NOTIFY repeats

	HasAffiliations bool
	Affiliations    []Claim
	AffiliationPID  string // p-id
	// Clients are those that a document about a group lists as affiliated to it. They are only read.
	Clients []string

	Position *Location
}

// Claim is a functional alias or a group affiliation.
type Claim struct {
	URI    string
	Status string // in a NOTIFY: "activated", "affiliated" and so on
}

func readPresence(data []byte, part *locationPart) (*Presence, *Error) {
	r := locationReader{newReader(data, "presence"), part}
	p := &Presence{Entity: r.attr("entity")}
	r.presence(p)
	// A document that lists nothing is about whatever it declares the namespace of.
	if !p.HasAliases && !p.HasAffiliations && p.Position == nil {
		p.HasAliases, p.HasAffiliations = strings.Contains(r.doc, "PresInfoFA:1.0"), strings.Contains(r.doc, "PresInfo:1.0")
	}
	return p, r.finish()
}

// presence searches at every depth, since a position may be in a tuple, a device or
// a person (RFC 5491).
//
// The timestamp of that element and the radius of its shape go with the position.
func (r locationReader) presence(p *Presence) {
	var beside Location
	before := p.Position
	for r.child() {
		switch r.name {
		case "tuple":
			p.ClientID = cmp.Or(p.ClientID, r.attr("id"))
			r.presence(p)
		case "functionalAlias":
			p.HasAliases, p.Aliases = true, r.claim(p.Aliases, "functionalAliasID")
		case "affiliation":
			if client := r.attr("client"); client != "" && r.room(len(p.Clients)) {
				p.Clients = append(p.Clients, client)
			}
			p.HasAffiliations, p.Affiliations = true, r.claim(p.Affiliations, "group")
		case "p-id-fa":
			p.HasAliases, p.AliasPID = true, r.value()
		case "p-id":
			p.HasAffiliations, p.AffiliationPID = true, r.value()
		case "pos", "coordinates":
			p.Position = cmp.Or(p.Position, r.position())
		case "timestamp":
			beside.Time = r.dateTime()
		case "radius", "semiMajorAxis":
			beside.Uncertainty = r.metres()
		default:
			r.presence(p)
		}
	}
	if p.Position != before {
		p.Position.inherit(&beside)
	}
}

func (r locationReader) metres() float64 {
	const aroundTheEarth = 40e6
	name, text := r.name, r.value()
	if metres, err := strconv.ParseFloat(text, 64); err == nil && metres >= 0 && metres <= aroundTheEarth {
		return metres
	}
	r.ignored = fmt.Sprintf("%s is %.40q; it must be a number of metres", name, text)
	return 0
}

func (r *reader) claim(claims []Claim, attribute string) []Claim {
	c := Claim{URI: r.attr(attribute), Status: r.attr("status")}
	r.skip()
	if c.URI == "" || !r.room(len(claims)) {
		return claims
	}
	return append(claims, c)
}

// position reads a GML point or the centre of a shape: latitude, longitude and
// perhaps altitude (RFC 5491 5.2).
func (r *reader) position() *Location {
	text := r.value()
	fields := strings.Fields(strings.ReplaceAll(text, ",", " "))
	if len(fields) != 2 && len(fields) != 3 {
		r.fail(malformed("the position is %.40q; it must be latitude and longitude in degrees", text))
		return nil
	}
	return &Location{Lat: r.degrees("latitude", fields[0], 90), Lon: r.degrees("longitude", fields[1], 180)}
}

func (p *Presence) encode(s Service) []byte {
	w := newWriter(512, "presence", "urn:ietf:params:xml:ns:pidf")
	if p.HasAliases || len(p.Aliases) > 0 || p.AliasPID != "" {
		w.put(` xmlns:fa="urn:3gpp:ns:`, s.name(), `PresInfoFA:1.0"`)
	}
	if p.HasAffiliations || len(p.Affiliations) > 0 || p.AffiliationPID != "" {
		w.put(` xmlns:mc="urn:3gpp:ns:`, s.name(), `PresInfo:1.0"`)
	}
	w.attr("entity", p.Entity)
	w.put(">")
	w.openTuple(p.ClientID)
	w.claims("fa:functionalAlias", "functionalAliasID", p.Aliases)
	w.claims("mc:affiliation", "group", p.Affiliations)
	if l := p.Position; l != nil {
		w.geopriv(l)
	}
	w.put("</status>")
	if l := p.Position; l != nil && !l.Time.IsZero() {
		w.element("timestamp", l.timeText())
	}
	w.put("</tuple>")
	w.element("fa:p-id-fa", p.AliasPID)
	w.element("mc:p-id", p.AffiliationPID)
	w.put("</presence>")
	return w
}

func (w *writer) openTuple(id string) {
	w.put("<tuple")
	w.attr("id", cmp.Or(id, "client"))
	w.put("><status>")
}

// geopriv writes a position as a point or, if it is uncertain, as a circle (RFC 5491 5.2).
func (w *writer) geopriv(l *Location) {
	const gml, srs = ` xmlns="http://www.opengis.net/gml"`, ` srsName="urn:ogc:def:crs:EPSG::4326"`
	number := func(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) }
	pos := number(l.Lat) + " " + number(l.Lon)
	w.put(`<geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10"><location-info>`)
	if l.Uncertainty > 0 {
		w.put(`<Circle xmlns="http://www.opengis.net/pidflo/1.0"`, srs, `><pos`, gml, `>`, pos, `</pos>`,
			`<radius uom="urn:ogc:def:uom:EPSG::9001">`, number(l.Uncertainty), `</radius></Circle>`)
	} else {
		w.put(`<Point`, gml, srs, `><pos>`, pos, `</pos></Point>`)
	}
	w.put(`</location-info><usage-rules/></geopriv>`)
}

func (w *writer) claims(element, attribute string, claims []Claim) {
	for _, c := range claims {
		w.put("<", element)
		w.attr(attribute, c.URI)
		w.attr("status", c.Status)
		w.put("/>")
	}
}
