// Package protection encrypts and signs the XML of SIP messages for one hop, and verifies and
// decrypts what comes from it (TS 33.180 9.3, TS 24.379 6.6). It also protects the floor control
// of that hop, and finds what can be read of a message without its key. It knows no agreement
// and no dialog.
package protection

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Hop is this node's end of a link whose two ends share keys. Without keys, it changes nothing.
type Hop struct {
	// Keys are all accepted. The first protects what is sent.
	Keys []config.SPK
	// Own and Peer are the PSIs of the two ends, from which the XML keys are derived. Own starts
	// with the six of config.PSI.List.
	Own, Peer []string
	// Domain is the agent of the warnings that this end gives.
	Domain string
}

func badSignature(format string, args ...any) *mc.Error {
	return &mc.Error{Status: 403, Warning: mc.WarnIntegrity, Text: fmt.Sprintf(format, args...)}
}

func undecryptable(format string, args ...any) *mc.Error {
	return &mc.Error{Status: 403, Warning: mc.WarnUndecryptable, Text: fmt.Sprintf(format, args...)}
}

// Receive returns the exchange that stands for one from the peer: its request is in the clear,
// and its responses are protected. With an error, the request has lost its XML and must be refused.
// An ACK or a BYE gives no error, since it counts whatever its body.
func (h *Hop) Receive(x *sip.Exchange) (*sip.Exchange, *mc.Error) {
	if len(h.Keys) == 0 {
		return x, nil
	}
	req, failure := h.open(x.Request)
	if failure != nil {
		req = withoutXML(x.Request)
	}
	if req.Method == "ACK" || req.Method == "BYE" {
		failure = nil
	}
	return x.Relay(x.Context, req, func(res *sip.Message) {
		protected, err := h.protect(res, req)
		if err != nil {
			protected = h.spoilt(req, res, err)
		}
		x.Respond(protected)
	}), failure
}

// Send sends the request of x protected, and gives x the responses in the clear.
func (h *Hop) Send(e *sip.Endpoint, x *sip.Exchange, to sip.Target) {
	if len(h.Keys) == 0 {
		e.Send(x, to)
		return
	}
	req, err := h.protect(x.Request, x.Request)
	switch {
	case err == nil:
	case x.Request.Method == "ACK" || x.Request.Method == "BYE":
		req = withoutXML(x.Request)
	default:
		x.Respond(mc.Refuse(x.Request, h.Domain, err))
		return
	}
	e.Send(x.Relay(x.Context, req, func(res *sip.Message) {
		opened, err := h.open(res)
		if err != nil {
			opened = h.spoilt(req, res, err)
		}
		x.Respond(opened)
	}), to)
}

// spoilt returns what stands for a response whose XML must not be passed on: the same without its XML,
// and with a warning. The success of a MESSAGE becomes a refusal, because its body may say who was
// reached. Any other keeps its status, on which the state of a dialog depends at both ends.
func (h *Hop) spoilt(req, res *sip.Message, cause *mc.Error) *sip.Message {
	res = withoutXML(res)
	if req.Method == "MESSAGE" && res.IsSuccess() {
		res.Status, res.Reason = cause.Status, sip.StatusText(cause.Status)
	}
	mc.AddWarning(res, h.Domain, mc.ServiceOf(req), cause.Warning, "in the response, "+cause.Text)
	return res
}

// open returns m with its XML verified and decrypted, and without its signatures.
func (h *Hop) open(m *sip.Message) (*sip.Message, *mc.Error) {
	parts, err := mc.Split(m)
	if err != nil {
		return nil, badSignature("%v", err)
	}
	if !slices.ContainsFunc(parts, isXML) {
		return m, nil
	}
	parts, senders, failure := h.verify(parts, h.possibleSenders(m))
	if failure != nil {
		return nil, failure
	}
	for i, part := range parts {
		if !mayBeEncrypted(part) {
			continue
		}
		if parts[i].Data, err = (decrypter{h.Keys, senders[i]}).document(part.Data); err != nil {
			return nil, undecryptable("%s: %v", part.Type, err)
		}
	}
	return withParts(m, parts), nil
}

// protect returns m, which is req or a response to it, with its XML encrypted and signed.
func (h *Hop) protect(m, req *sip.Message) (*sip.Message, *mc.Error) {
	parts, err := mc.Split(m)
	if err != nil {
		return nil, &mc.Error{Status: 400, Text: err.Error()}
	}
	if !slices.ContainsFunc(parts, isXML) {
		return m, nil
	}
	parts = slices.DeleteFunc(parts, isSignatures) // of an earlier hop
	key, sender := &h.Keys[0], h.sender(m, req)
	e := newEncrypter(key, sender)
	for i, part := range parts {
		if parts[i].Data, err = e.part(part); err != nil {
			return nil, &mc.Error{Status: 400, Text: fmt.Sprintf("%s cannot be encrypted: %v", part.Type, err)}
		}
	}
	return withParts(m, sign(parts, key, sender)), nil
}

// sender returns the PSI in whose name m is protected: the one that it asserts or, in a response, that
// req was addressed to. If there is none, it is that of the participating function of the service.
func (h *Hop) sender(m, req *sip.Message) string {
	named := []string{headerURI(m, "P-Asserted-Identity"), headerURI(m, "From")}
	if !m.IsRequest() {
		named = []string{named[0], req.URI, headerURI(req, "To")}
	}
	for _, uri := range named {
		if slices.Contains(h.Own, uri) {
			return uri
		}
	}
	return h.Own[2*max(0, slices.Index([]mc.Service{mc.PTT, mc.Data, mc.Video}, mc.ServiceOf(req)))]
}

// possibleSenders returns the identities in whose name the peer may have protected m, the likeliest first.
// This end's own are not among them, so that its messages cannot be played back to it.
func (h *Hop) possibleSenders(m *sip.Message) []string {
	named := []string{headerURI(m, "P-Asserted-Identity"), headerURI(m, "From")}
	if !m.IsRequest() {
		named[1] = headerURI(m, "To")
	}
	return append(slices.DeleteFunc(named, func(uri string) bool { return uri == "" || slices.Contains(h.Own, uri) }), h.Peer...)
}

func headerURI(m *sip.Message, name string) string {
	a, err := m.Address(name)
	if err != nil {
		return ""
	}
	return a.URI.AOR()
}

func isXML(p mc.Part) bool {
	return strings.HasSuffix(p.Type, "+xml") || strings.HasSuffix(p.Type, "/xml")
}

// withParts returns a copy of m with another body.
func withParts(m *sip.Message, parts []mc.Part) *sip.Message {
	c := m.Clone()
	mc.Join(c, parts)
	// The disposition of a multipart body as a whole, such as that of an INFO (RFC 6086 4.3), stays with it.
	wasMultipart := strings.HasPrefix(strings.ToLower(m.Headers.Get("Content-Type")), "multipart/")
	if wasMultipart && len(parts) > 0 && !c.Headers.Has("Content-Disposition") {
		c.Headers.Copy(m.Headers, "Content-Disposition")
	}
	return c
}

func withoutXML(m *sip.Message) *sip.Message {
	parts, _ := mc.Split(m) // a body that cannot be split is left out whole
	return withParts(m, slices.DeleteFunc(parts, isXML))
}
