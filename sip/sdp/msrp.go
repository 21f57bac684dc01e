package sdp

import "strings"

// Setup says who opens a stream's TCP connection (RFC 4145 4, RFC 6135).
type Setup string

// The connection roles.
const (
	Active  Setup = "active"
	Passive Setup = "passive"
	ActPass Setup = "actpass"
)

// NewMSRP returns an MSRP stream whose author has the given URI (RFC 4975 8).
func NewMSRP(port int, path string, setup Setup, acceptTypes ...string) *Media {
	m := &Media{Kind: "message", Port: port, Proto: "TCP/MSRP", Formats: []string{"*"}}
	m.AddAttr("path", path)
	m.AddAttr("accept-types", strings.Join(acceptTypes, " "))
	m.AddAttr("setup", string(setup))
	return m
}

// Path returns the MSRP URIs that lead to the author, the first hop first.
func (m *Media) Path() []string {
	value, _ := m.Attr("path")
	return strings.Fields(value)
}

// AcceptTypes returns the media types that the author takes over MSRP.
func (m *Media) AcceptTypes() []string {
	value, _ := m.Attr("accept-types")
	return strings.Fields(value)
}

// Setup returns the role that applies to m, or "" if none is stated: the offerer then connects
// (RFC 4975 5.4).
func (s *Session) Setup(m *Media) Setup {
	value, ok := m.Attr("setup")
	if !ok {
		value, _ = s.Attr("setup")
	}
	return Setup(strings.ToLower(value))
}
