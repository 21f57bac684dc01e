package mc

import (
	"strings"

	"github.com/mcfed/mcfed/sip"
)

// Part is one part of a body, with any transfer encoding undone.
type Part struct {
	Type    string      // the media type in lower case, without parameters
	Params  string      `json:",omitempty"` // as sent, from the first semicolon on
	Headers sip.Headers `json:",omitempty"` // others, such as Content-Disposition and Content-ID
	Data    []byte
}

// Media types.
const (
	TypeSDP        = "application/sdp"
	TypeList       = "application/resource-lists+xml"
	TypeConference = "application/conference-info+xml"
	TypePresence   = "application/pidf+xml"
	TypeSettings   = "application/poc-settings+xml"
	TypeSignalling = "application/vnd.3gpp.mcdata-signalling"
	TypePayload    = "application/vnd.3gpp.mcdata-payload"
	TypeText       = "text/plain"
)

const (
	vendorPrefix   = "application/vnd.3gpp."
	infoSuffix     = "-info+xml"
	locationSuffix = "-location-info+xml"
)

// IsInfo reports whether p is the info body of any service.
func (p Part) IsInfo() bool { return p.service(infoSuffix) != "" }

// IsLocation reports whether p is the location body of any service.
func (p Part) IsLocation() bool { return p.service(locationSuffix) != "" }

// service returns the service if p's type is that service's with this suffix.
func (p Part) service(suffix string) Service {
	rest, vendor := strings.CutPrefix(p.Type, vendorPrefix)
	name, matches := strings.CutSuffix(rest, suffix)
	for _, s := range services {
		if vendor && matches && name == string(s) {
			return s
		}
	}
	return ""
}

// newPart returns a part of the type that a Content-Type value gives.
func newPart(contentType string, data []byte) (Part, *Error) {
	p := Part{Type: contentType, Data: data}
	if i := strings.IndexByte(contentType, ';'); i >= 0 {
		p.Type, p.Params = contentType[:i], contentType[i:]
	}
	p.Type = strings.ToLower(trimSpace(p.Type))
	// Spaces, comments and lists would let another reader see a type that this one does not.
	if strings.Count(p.Type, "/") != 1 || strings.ContainsFunc(p.Type, notInType) {
		return p, malformed("Content-Type %.60q is not a media type", contentType)
	}
	return p, nil
}

func notInType(c rune) bool {
	return c > '~' || !nameBytes[c] && c != '/' && c != '+' && !strings.ContainsRune("!#$&^", c)
}
