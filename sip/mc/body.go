package mc

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/sip"
)

// Body is everything that a message carries. Zero fields are absent.
type Body struct {
	// Service chooses media types and namespaces when Info names none. Parse sets
	// it from the parts, or leaves it empty.
	Service Service

	SDP        []byte
	Info       *Info
	Location   *Location
	List       []Entry
	HasList    bool // there is a list, even if it is empty
	Conference *Conference
	Presence   *Presence
	Settings   *Settings
	Signalling []byte // vnd.3gpp.mcdata-signalling
	Payload    []byte // vnd.3gpp.mcdata-payload
	Text       string // text/plain, in UTF-8
	Other      []Part // includes location parts that report no position

	// Raw holds every part as Parse found it. Attach and Parts ignore it.
	Raw []Part `json:"-"`

	location locationPart
}

// Position returns the position in a location report or PIDF-LO part, or nil.
func (b *Body) Position() *Location {
	if b.Location == nil && b.Presence != nil {
		return b.Presence.Position
	}
	return b.Location
}

// IsReport reports whether b is a notification about short data (TS 24.282 12.2): signalling without a
// payload. The announcement of a file has none either, and is told by its request type.
func (b *Body) IsReport() bool {
	if b.Signalling == nil || b.Payload != nil {
		return false
	}
	return b.Info == nil || b.Info.Alert == Absent && (b.Info.Type == "" || strings.HasSuffix(string(b.Info.Type), "-sds"))
}

// Parse reads m's body and leaves m as it is. A message without one gives an empty
// Body. Byte slices share m's memory. An error is an *Error.
func Parse(m *sip.Message) (*Body, error) {
	parts, err := Split(m)
	if err != nil {
		return nil, err
	}
	return Decode(parts)
}

// Decode reads parts that came from Split. Parse is Split and then Decode.
func Decode(parts []Part) (*Body, error) {
	b := &Body{Raw: parts}
	for i, p := range parts {
		err := b.decode(p)
		if err == nil && slices.ContainsFunc(parts[:i], p.rivals) {
			err = ambiguous("there are two such parts")
		}
		if err != nil {
			err.Text = p.Type + ": " + err.Text
			return nil, err
		}
	}
	return b, nil
}

// rivals reports whether p and q would fill the same field of a Body.
func (p Part) rivals(q Part) bool {
	switch p.Type {
	case TypeSDP, TypeList, TypeConference, TypePresence, TypeSettings, TypeSignalling, TypePayload:
		return p.Type == q.Type
	}
	return p.IsInfo() && q.IsInfo() || p.IsLocation() && q.IsLocation()
}

func (b *Body) decode(p Part) (err *Error) {
	switch {
	case p.IsInfo():
		b.Service = p.service(infoSuffix)
		b.Info, err = readInfo(p.Data, b.Service)
	case p.IsLocation():
		b.Service = cmp.Or(b.Service, p.service(locationSuffix))
		if b.Location, err = readLocation(p.Data, &b.location); b.Location == nil {
			b.Other = append(b.Other, p)
		}
	case p.Type == TypeSDP:
		b.SDP = p.Data
	case p.Type == TypeList:
		b.HasList = true
		b.List, err = readList(p.Data)
	case p.Type == TypeConference:
		b.Conference, err = readConference(p.Data)
	case p.Type == TypePresence:
		b.Presence, err = readPresence(p.Data, &b.location)
	case p.Type == TypeSettings:
		b.Settings, err = readSettings(p.Data)
	case p.Type == TypeSignalling:
		b.Signalling = p.Data
	case p.Type == TypePayload:
		b.Payload = p.Data
	case p.Type == TypeText && b.Text == "":
		b.Text = readText(p)
	default:
		b.Other = append(b.Other, p)
	}
	return err
}

func readText(p Part) string {
	if isLatin(sip.Params(p.Params).Get("charset")) {
		return fromLatin(string(p.Data))
	}
	return strings.ToValidUTF8(strings.TrimPrefix(string(p.Data), "\ufeff"), "\ufffd")
}

// Attach makes b the body of m, replacing any other, and sets Content-Type. In an
// INVITE the list is marked as the recipient list (RFC 5366).
func (b *Body) Attach(m *sip.Message) {
	parts := b.Parts()
	for i := range parts {
		if parts[i].Type == TypeList && m.Method == "INVITE" {
			parts[i].Headers = sip.Headers{{Name: "Content-Disposition", Value: "recipient-list"}}
		}
	}
	Join(m, parts)
}

// Parts returns b encoded, for Join.
func (b *Body) Parts() []Part {
	s := b.Service
	parts := make([]Part, 0, 3)
	add := func(mediaType string, data []byte) {
		if len(data) > 0 {
			parts = append(parts, Part{Type: mediaType, Data: data})
		}
	}
	add(TypeSDP, b.SDP)
	if b.Info != nil {
		s = cmp.Or(b.Info.Service, s)
		add(vendorPrefix+s.name()+infoSuffix, b.Info.encode(s))
	}
	if b.Location != nil {
		add(vendorPrefix+s.name()+locationSuffix, b.Location.encode(s))
	}
	if b.HasList || len(b.List) > 0 {
		add(TypeList, encodeList(b.List, s))
	}
	if b.Conference != nil {
		add(TypeConference, b.Conference.encode(s))
	}
	if b.Presence != nil {
		add(TypePresence, b.Presence.encode(s))
	}
	if b.Settings != nil {
		add(TypeSettings, b.Settings.encode())
	}
	add(TypeSignalling, b.Signalling)
	add(TypePayload, b.Payload)
	if b.Text != "" {
		parts = append(parts, Part{Type: TypeText, Params: ";charset=UTF-8", Data: []byte(b.Text)})
	}
	return append(parts, b.Other...)
}
