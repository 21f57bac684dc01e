package request

import (
	"cmp"
	"slices"
	"sync/atomic"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// decoded is what a message keeps in its Decoded field.
type decoded struct {
	from []byte // the bytes that were decoded; a message whose body is replaced is decoded anew
	body *mc.Body
	err  error
}

var noBody mc.Body

// Body returns the decoded body of a request or a response. It is empty, and never nil, if there is
// none or it cannot be read. Only the first call decodes, and that one must be made by the message's
// only holder.
func Body(m *sip.Message) (*mc.Body, error) {
	if len(m.Body) == 0 {
		return &noBody, nil
	}
	d, _ := m.Decoded.(*decoded)
	if d == nil || !sameBytes(d.from, m.Body) {
		body, err := mc.Parse(m)
		d = &decoded{from: m.Body, body: cmp.Or(body, &noBody), err: err}
		if observe := observer.Load(); observe != nil {
			(*observe)(m, d.body)
		}
		m.Decoded = d
	}
	return d.body, d.err
}

// Info returns the info body of a message. It is empty, and never nil, if there is none or it cannot be read.
func Info(m *sip.Message) *mc.Info {
	body, _ := Body(m)
	return cmp.Or(body.Info, &noInfo)
}

// SDP returns the session description of a message, or nil. It decodes no other part.
func SDP(m *sip.Message) []byte {
	parts, _ := mc.Split(m)
	if i := slices.IndexFunc(parts, func(p mc.Part) bool { return p.Type == mc.TypeSDP }); i >= 0 {
		return parts[i].Data
	}
	return nil
}

func sameBytes(a, b []byte) bool { return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0]) }

// Copy returns a body whose own fields, and those of its Info, may be set.
func Copy(body *mc.Body) *mc.Body {
	c := *body
	if c.Info != nil {
		c.Info = new(*c.Info)
	}
	return &c
}

// Attach makes body, which is a changed Copy of a decoded one, the body of m. Later parts read it
// without decoding it again.
func Attach(m *sip.Message, body *mc.Body) {
	body.Attach(m)
	kept := Copy(body)
	if kept.Info != nil {
		kept.Service = cmp.Or(kept.Info.Service, kept.Service, mc.PTT)
		kept.Info.Service = kept.Service
	}
	var err error
	if kept.Raw, err = mc.Split(m); err == nil {
		m.Decoded = &decoded{from: m.Body, body: kept}
	}
}

// Inherit spares m a decoding. Its body has been joined from parts, which are those of old with the
// SDP rewritten or removed, or with the position removed. After any other edit it does nothing.
func Inherit(m *sip.Message, parts []mc.Part, old *mc.Body) {
	kept := *old
	kept.SDP, kept.Raw = nil, parts
	isKept := func(p mc.Part) bool { return slices.ContainsFunc(parts, samePart(p)) }
	for _, p := range old.Raw {
		switch {
		case p.Type == mc.TypeSDP || isKept(p):
		case p.IsLocation():
			kept.Location, kept.Other = nil, slices.DeleteFunc(slices.Clone(old.Other), mc.Part.IsLocation)
		default:
			return
		}
	}
	for _, p := range parts {
		if p.Type == mc.TypeSDP {
			kept.SDP = p.Data
		} else if !slices.ContainsFunc(old.Raw, samePart(p)) {
			return
		}
	}
	m.Decoded = &decoded{from: m.Body, body: &kept}
}

func samePart(p mc.Part) func(mc.Part) bool {
	return func(q mc.Part) bool { return p.Type == q.Type && sameBytes(p.Data, q.Data) }
}

var observer atomic.Pointer[func(*sip.Message, *mc.Body)]

// Observe has f called for each body that this process decodes, until stop is called. It is for tests.
func Observe(f func(m *sip.Message, body *mc.Body)) (stop func()) {
	observer.Store(&f)
	return func() { observer.Store(nil) }
}
