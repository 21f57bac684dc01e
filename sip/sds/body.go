package sds

import (
	"fmt"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// AcceptTypes is the value of a=accept-types for a short data session.
const AcceptTypes = mc.TypeSignalling + " " + mc.TypePayload

// Body returns m as the content of an MSRP message.
func (m *Message) Body() (contentType string, body []byte, err error) {
	signalling, payload, err := m.Marshal()
	if err != nil {
		return "", nil, err
	}
	contentType, body = Join(signalling, payload)
	return contentType, body, nil
}

// ParseBody reads the content of an MSRP message: it is Split and then Parse.
func ParseBody(contentType string, body []byte) (*Message, error) {
	signalling, payload, err := Split(contentType, body)
	if err != nil {
		return nil, err
	}
	return Parse(signalling, payload)
}

// Join returns the two parts as multipart/mixed, or the signalling part alone if
// there is no payload.
func Join(signalling, payload []byte) (contentType string, body []byte) {
	var m sip.Message
	(&mc.Body{Signalling: signalling, Payload: payload}).Attach(&m)
	return m.Headers.Get("Content-Type"), m.Body
}

// Split returns the two parts of a body without reading them. Either may be nil.
// With Join it lets a relay rewrite the signalling and leave the payload as it is.
func Split(contentType string, body []byte) (signalling, payload []byte, err error) {
	var m sip.Message
	m.SetBody(contentType, body)
	b, err := mc.Parse(&m)
	if err != nil {
		return nil, nil, fmt.Errorf("sds: %w", err)
	}
	return b.Signalling, b.Payload, nil
}
