package sip

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// Message is a request or a response. It has no Via and no Content-Length: an [Endpoint] takes
// them off on arrival and writes them on sending.
//
// Whoever hands a message on must not change it afterwards, and whoever receives a request must
// clone it to change it. A response belongs to the callback that receives it.
//
// The header values of a received message may share one string of up to 2 KiB. Clone a value that
// is kept for long and in great numbers.
type Message struct {
	Method  string  `json:"method,omitempty"` // of a request
	URI     string  `json:"uri,omitempty"`    // of a request
	Status  int     `json:"status,omitempty"` // of a response
	Reason  string  `json:"reason,omitempty"` // of a response
	Headers Headers `json:"headers"`
	Body    []byte  `json:"body,omitempty"`

	// Source is the flow that the message arrived on, or zero if it was made in this process.
	Source Flow `json:"source,omitzero"`
	// Upstream has, for a request that came through proxies, the address from which each of them got
	// it, nearest first. It is what the Vias below the first say, which the sender may have made up.
	// An address is not valid if its Via has only a name.
	Upstream []netip.AddrPort `json:"upstream,omitempty"`
	// Local marks a response that no peer sent: the 408 of a timeout, the 503 of a transport
	// failure, or the 487 of a cancelled request. It holds the cause, and never goes on the wire.
	Local string `json:"local,omitempty"`

	// Sender is who a request has been proved to come from. This package never sets it, and it never
	// goes on the wire.
	Sender Sender `json:"sender,omitzero"`
	// Decoded lets the first reader of the body keep the result for later ones. Clone shares it.
	Decoded any `json:"-"`
}

// Sender is what the receiver of a request has proved about its origin.
type Sender struct {
	// User is the identity of an authenticated user.
	User string `json:"user,omitempty"`
	// ByToken says that the user proved nothing: the holder of the operator's token acts in their name.
	ByToken bool `json:"by_token,omitempty"`
	// Partners has the domain of another system, or of several that its proof does not tell apart.
	Partners []string `json:"partners,omitempty"`
}

// NewRequest returns a request outside any dialog, with a fresh Call-ID. From and to are URIs or
// addresses; from gets a fresh tag unless it has one.
func NewRequest(method, uri, from, to string) *Message {
	tag := tagOf(from)
	if tag == "" {
		tag = Token()[:16]
	}
	return newRequest(method, uri, withTag(from, tag), withTag(to, ""), Token(), 1)
}

func newRequest(method, uri, from, to, callID string, cseq uint32) *Message {
	return &Message{Method: method, URI: uri, Headers: append(make(Headers, 0, 14),
		Header{"Max-Forwards", "70"},
		Header{"From", oneLine(from)},
		Header{"To", oneLine(to)},
		Header{"Call-ID", callID},
		Header{"CSeq", formatCSeq(cseq, method)},
	)}
}

// NewResponse returns a response to req with the usual reason phrase (RFC 3261 8.2.6). It adds no
// To tag: [Exchange.Respond] does, unless [Message.SetToTag] has chosen one.
func NewResponse(req *Message, status int) *Message {
	res := &Message{Status: status, Reason: StatusText(status), Headers: make(Headers, 0, 8)}
	if status > 100 && status < 300 {
		res.Headers.Copy(req.Headers, "Record-Route")
	}
	res.Headers.Copy(req.Headers, "From", "To", "Call-ID", "CSeq")
	return res
}

// NewLocalResponse returns a response to req that stands for a failure to deliver it, with the
// cause in [Message.Local].
func NewLocalResponse(req *Message, status int, cause string) *Message {
	res := NewResponse(req, status)
	res.Local = cause
	return res
}

// IsRequest reports whether m is a request.
func (m *Message) IsRequest() bool { return m.Status == 0 }

// IsSuccess reports whether m is a 2xx response.
func (m *Message) IsSuccess() bool { return m.Status/100 == 2 }

// Origin returns the address of the device that sent a request through proxies: the last of
// Upstream. For any other message it is not valid.
func (m *Message) Origin() netip.AddrPort {
	if len(m.Upstream) == 0 {
		return netip.AddrPort{}
	}
	return m.Upstream[len(m.Upstream)-1]
}

// Clone returns a copy with headers of its own. The copy shares the bytes of the body, which are
// replaced and never changed in place.
func (m *Message) Clone() *Message {
	c := *m
	c.Headers = append(make(Headers, 0, len(m.Headers)+4), m.Headers...)
	return &c
}

// CallID returns the Call-ID.
func (m *Message) CallID() string { return m.Headers.Get("Call-ID") }

// CSeq returns the number and method of the CSeq, or zero values if it is malformed.
func (m *Message) CSeq() (uint32, string) {
	value := m.Headers.Get("CSeq")
	i := strings.IndexAny(value, " \t")
	if i < 0 {
		return 0, ""
	}
	n, err := strconv.ParseUint(value[:i], 10, 32)
	if err != nil {
		return 0, ""
	}
	return uint32(n), trim(value[i:])
}

// SetCSeq sets the CSeq of a request to n and the request's method.
func (m *Message) SetCSeq(n uint32) { m.Headers.Set("CSeq", formatCSeq(n, m.Method)) }

func formatCSeq(n uint32, method string) string {
	return strconv.FormatUint(uint64(n), 10) + " " + method
}

// FromTag returns the tag of From, or "".
func (m *Message) FromTag() string { return tagOf(m.Headers.Get("From")) }

// ToTag returns the tag of To, or "". A request that has one is inside a dialog.
func (m *Message) ToTag() string { return tagOf(m.Headers.Get("To")) }

// SetFromTag sets the tag of From.
func (m *Message) SetFromTag(tag string) { m.Headers.Set("From", withTag(m.Headers.Get("From"), tag)) }

// SetToTag sets the tag of To, or removes it if tag is empty.
func (m *Message) SetToTag(tag string) { m.Headers.Set("To", withTag(m.Headers.Get("To"), tag)) }

// Address parses the first value of a field such as From, Contact or P-Asserted-Identity.
func (m *Message) Address(name string) (Address, error) {
	first, _ := cutOutside(m.Headers.Get(name), ',')
	if first == "" {
		return Address{}, fmt.Errorf("no %s header", name)
	}
	a, err := ParseAddress(first)
	if err != nil {
		return Address{}, fmt.Errorf("%s: %w", name, err)
	}
	return a, nil
}

// SetBody sets the body and its Content-Type, or removes both if body is empty.
func (m *Message) SetBody(contentType string, body []byte) {
	if m.Body = body; len(body) == 0 {
		m.Headers.Del("Content-Type")
		return
	}
	m.Headers.Set("Content-Type", contentType)
}

// String returns the message as it would be written on the wire, without Via.
func (m *Message) String() string { return string(m.appendTo(nil, "")) }

// appendTo appends the wire form. Via holds whole header lines, which replace any that m has.
func (m *Message) appendTo(b []byte, via string) []byte {
	if m.IsRequest() {
		b = append(append(b, oneLine(m.Method)...), ' ')
		b = append(append(b, oneLine(m.URI)...), " SIP/2.0\r\n"...)
	} else {
		b = strconv.AppendInt(append(b, "SIP/2.0 "...), int64(m.Status), 10)
		b = append(append(append(b, ' '), oneLine(m.Reason)...), "\r\n"...)
	}
	b = append(b, via...)
	for _, f := range m.Headers {
		if !tokenChars.spans(f.Name) || sameName(f.Name, "Via") || sameName(f.Name, "Content-Length") {
			continue
		}
		b = append(append(b, f.Name...), ": "...)
		b = append(append(b, oneLine(f.Value)...), "\r\n"...)
	}
	b = strconv.AppendInt(append(b, "Content-Length: "...), int64(len(m.Body)), 10)
	return append(append(b, "\r\n\r\n"...), m.Body...)
}

// size returns a little more than the length of the wire form without Via.
func (m *Message) size() int {
	n := len(m.Method) + len(m.URI) + len(m.Reason) + len(m.Body) + 44
	for _, f := range m.Headers {
		n += len(f.Name) + len(f.Value) + 4
	}
	return n
}

// encode returns the wire form in a slice of its own.
func (m *Message) encode(via string) []byte {
	return m.appendTo(make([]byte, 0, m.size()+len(via)), via)
}
