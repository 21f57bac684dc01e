package sip

import (
	"slices"
	"strings"
)

// Header is one header field line (RFC 3261 7.3).
type Header struct {
	Name  string `json:"n"`
	Value string `json:"v"`
}

// Headers is the header fields of a message, in order. Names are matched in any case and in
// compact form. Line breaks in a name or value never reach the wire.
type Headers []Header

// Get returns the whole value of the first line called name, or "".
func (h Headers) Get(name string) string {
	if i := h.index(name); i >= 0 {
		return h[i].Value
	}
	return ""
}

// Has reports whether there is a line called name.
func (h Headers) Has(name string) bool { return h.index(name) >= 0 }

// All returns every value of name, whether repeated or joined by commas (RFC 3261 7.3.1).
// Commas inside quotes and angle brackets do not split.
func (h Headers) All(name string) []string {
	name = longName(name)
	var values []string
	for _, f := range h {
		if sameName(f.Name, name) {
			values = appendList(values, f.Value)
		}
	}
	return values
}

// Lines returns the value of every line called name, unsplit. It suits the fields whose commas
// do not separate values, such as Authorization and WWW-Authenticate.
func (h Headers) Lines(name string) []string {
	name = longName(name)
	var values []string
	for _, f := range h {
		if sameName(f.Name, name) {
			values = append(values, f.Value)
		}
	}
	return values
}

// Contains reports whether token is among the values of name, as "timer" may be in Supported.
func (h Headers) Contains(name, token string) bool {
	return slices.ContainsFunc(h.All(name), func(v string) bool { return strings.EqualFold(v, token) })
}

// Add appends a line.
func (h *Headers) Add(name, value string) {
	*h = append(*h, Header{canonicalName(name), oneLine(value)})
}

// Set replaces every line called name by one, in the place of the first.
func (h *Headers) Set(name, value string) {
	i := h.index(name)
	if i < 0 {
		h.Add(name, value)
		return
	}
	(*h)[i].Value = oneLine(value)
	rest := (*h)[i+1:]
	rest.Del(name)
	*h = (*h)[:i+1+len(rest)]
}

// Del removes every line called name.
func (h *Headers) Del(name string) {
	name = longName(name)
	*h = slices.DeleteFunc(*h, func(f Header) bool { return sameName(f.Name, name) })
}

// Copy appends the lines of from that have one of the names.
func (h *Headers) Copy(from Headers, names ...string) {
	for _, f := range from {
		for _, name := range names {
			if sameName(f.Name, longName(name)) {
				*h = append(*h, f)
				break
			}
		}
	}
}

func (h Headers) index(name string) int {
	name = longName(name)
	for i := range h {
		if sameName(h[i].Name, name) {
			return i
		}
	}
	return -1
}

// sameName reports whether a line's name is long, which is not in compact form.
func sameName(name, long string) bool {
	name = longName(name)
	return len(name) == len(long) && (name == long || strings.EqualFold(name, long))
}

// compactNames is the IANA list of compact forms, by letter.
var compactNames = [256]string{
	'a': "Accept-Contact", 'b': "Referred-By", 'c': "Content-Type",
	'd': "Request-Disposition", 'e': "Content-Encoding", 'f': "From",
	'i': "Call-ID", 'j': "Reject-Contact", 'k': "Supported",
	'l': "Content-Length", 'm': "Contact", 'o': "Event", 'r': "Refer-To",
	's': "Subject", 't': "To", 'u': "Allow-Events", 'v': "Via",
	'x': "Session-Expires", 'y': "Identity",
}

func longName(name string) string {
	if len(name) != 1 {
		return name
	}
	if long := compactNames[name[0]|0x20]; long != "" {
		return long
	}
	return name
}

// spellings maps the usual and the lower-case spelling of a known name to the usual one.
var spellings = func() map[string]string {
	m := map[string]string{}
	for _, name := range strings.Fields(`Accept Accept-Contact Accept-Encoding Accept-Language Allow
		Allow-Events Answer-Mode Authentication-Info Authorization Call-ID Call-Info Contact
		Content-Disposition Content-Encoding Content-ID Content-Length Content-Type CSeq Date Event
		Expires From Geolocation Info-Package Max-Forwards MIME-Version Min-Expires Min-SE
		P-Answer-State P-Asserted-Identity P-Asserted-Service P-Preferred-Identity
		P-Preferred-Service Path Priority Priv-Answer-Mode Privacy Proxy-Authenticate
		Proxy-Authorization Proxy-Require RAck Reason Record-Route Recv-Info Refer-To Referred-By
		Require Resource-Priority Retry-After Route RSeq Server Session-Expires SIP-ETag SIP-If-Match
		Subject Subscription-State Supported Timestamp To traceparent tracestate Unsupported
		User-Agent Via Warning WWW-Authenticate`) {
		m[name], m[strings.ToLower(name)] = name, name
	}
	return m
}()

// canonicalName returns the usual spelling of a known name, and any other name as it is.
func canonicalName(name string) string {
	name = longName(name)
	if usual, ok := spellings[name]; ok {
		return usual
	}
	if usual, ok := spellings[strings.ToLower(name)]; ok {
		return usual
	}
	return name
}

// oneLine replaces line breaks by spaces, so that a value cannot start another header.
func oneLine(s string) string {
	if strings.IndexByte(s, '\r') < 0 && strings.IndexByte(s, '\n') < 0 {
		return s
	}
	return lineBreaks.Replace(s)
}

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

// appendList appends the non-empty, comma-separated values of s.
func appendList(values []string, s string) []string {
	for s != "" {
		var v string
		v, s = cutOutside(s, ',')
		if v = trim(v); v != "" {
			values = append(values, v)
		}
	}
	return values
}
