package sip

import (
	"errors"
	"slices"
)

// ErrOutOfOrder is returned by [Dialog.Receive] for a request older than one already received.
// The answer to it is 500 (RFC 3261 12.2.2).
var ErrOutOfOrder = errors.New("the CSeq is lower than that of an earlier request in the dialog")

// Dialog is one end's state of a dialog (RFC 3261 12). It is a plain value that outlives any
// connection, and is not safe for concurrent use.
type Dialog struct {
	CallID     string   `json:"call_id"`
	Local      string   `json:"local"` // this end's address, without its tag
	LocalTag   string   `json:"local_tag"`
	LocalCSeq  uint32   `json:"local_cseq,omitempty"` // of the last request sent
	Remote     string   `json:"remote"`
	RemoteTag  string   `json:"remote_tag"`
	RemoteCSeq uint32   `json:"remote_cseq,omitempty"` // of the last request received
	Contact    string   `json:"contact,omitempty"`     // this end's Contact value
	Target     string   `json:"target"`                // the URI of the peer's Contact
	Routes     []string `json:"routes,omitempty"`      // the route set, next hop first
	Flow       Flow     `json:"flow,omitzero"`         // where the peer was last heard
}

// NewCallerDialog returns the dialog that res, a 2xx or a 1xx with a To tag, makes for the sender of
// req (RFC 3261 12.1.2). Without a usable Contact in res, the Request-URI stays the target.
func NewCallerDialog(req, res *Message) Dialog {
	d := Dialog{
		CallID: req.CallID(), Contact: req.Headers.Get("Contact"), Target: req.URI,
		Local: withTag(req.Headers.Get("From"), ""), LocalTag: req.FromTag(),
		Remote: withTag(req.Headers.Get("To"), ""),
	}
	d.LocalCSeq, _ = req.CSeq()
	d.Confirm(res)
	return d
}

// NewCalleeDialog returns the dialog that res makes for the receiver of req (RFC 3261 12.1.1). Give
// res its Contact first; it gets a fresh To tag if it has none. Without a usable Contact in req,
// the From URI is the target.
func NewCalleeDialog(req, res *Message) Dialog {
	if res.ToTag() == "" {
		res.SetToTag(Token()[:16])
	}
	d := Dialog{
		CallID: req.CallID(), Contact: res.Headers.Get("Contact"), Routes: req.Headers.All("Record-Route"),
		Local: withTag(req.Headers.Get("To"), ""), LocalTag: res.ToTag(),
		Remote: withTag(req.Headers.Get("From"), ""), RemoteTag: req.FromTag(),
	}
	_, d.Target, _, _ = splitAddress(d.Remote)
	d.RemoteCSeq, _ = req.CSeq()
	d.Refresh(req)
	return d
}

// Confirm takes the peer's tag, target and route set from a later response to the request that made
// the caller's early dialog. It keeps the CSeq that PRACK or UPDATE reached (RFC 3261 13.2.2.4).
func (d *Dialog) Confirm(res *Message) {
	d.RemoteTag = res.ToTag()
	d.Routes = res.Headers.All("Record-Route")
	slices.Reverse(d.Routes)
	d.Refresh(res)
}

// Refresh takes the peer's target and flow from m, such as the 2xx to a re-INVITE or UPDATE
// (RFC 3261 12.2.1.2).
func (d *Dialog) Refresh(m *Message) {
	if contact, err := m.Address("Contact"); err == nil {
		contact.URI.Headers = ""
		d.Target = contact.URI.String()
	}
	if !m.Source.IsZero() {
		d.Flow = m.Source
	}
}

// Matches reports whether req, a received request, belongs to the dialog.
func (d *Dialog) Matches(req *Message) bool {
	return req.CallID() == d.CallID && req.ToTag() == d.LocalTag && req.FromTag() == d.RemoteTag
}

// Receive checks the order of a request in the dialog, and takes the peer's new target and flow
// from it (RFC 3261 12.2.2). After [ErrOutOfOrder] the dialog is unchanged.
func (d *Dialog) Receive(req *Message) error {
	if req.Method == "ACK" || req.Method == "CANCEL" {
		return nil
	}
	n, _ := req.CSeq()
	if n < d.RemoteCSeq {
		return ErrOutOfOrder
	}
	d.RemoteCSeq = n
	if refreshesTarget(req.Method) {
		d.Refresh(req)
	} else if !req.Source.IsZero() {
		d.Flow = req.Source
	}
	return nil
}

func refreshesTarget(method string) bool {
	return method == "INVITE" || method == "UPDATE" || method == "SUBSCRIBE" || method == "NOTIFY" || method == "REFER"
}

// Request returns the next request in the dialog (RFC 3261 12.2.1.1), with Contact if the method
// refreshes the target.
func (d *Dialog) Request(method string) *Message {
	d.LocalCSeq++
	req := d.request(method, d.LocalCSeq)
	if d.Contact != "" && refreshesTarget(method) {
		req.Headers.Add("Contact", d.Contact)
	}
	return req
}

// Ack returns the ACK of a 2xx to the INVITE that had this CSeq number (RFC 3261 13.2.2.4).
func (d *Dialog) Ack(cseq uint32) *Message { return d.request("ACK", cseq) }

func (d *Dialog) request(method string, cseq uint32) *Message {
	req := newRequest(method, d.Target, withTag(d.Local, d.LocalTag), withTag(d.Remote, d.RemoteTag), d.CallID, cseq)
	routes := d.Routes
	if len(routes) > 0 {
		if first, err := parseAddress(routes[0]); err == nil && !first.URI.Params.Has("lr") {
			// A strict router takes the place of the target, which goes last.
			req.URI = first.URI.String()
			routes = append(slices.Clone(routes[1:]), "<"+d.Target+">")
		}
	}
	for _, route := range routes {
		req.Headers.Add("Route", route)
	}
	return req
}

// NextHop returns where the dialog's requests go: its flow while that lives, and else the first
// route or the peer's Contact.
func (d *Dialog) NextHop() Target {
	uri := d.Target
	if len(d.Routes) > 0 {
		_, uri, _, _ = splitAddress(d.Routes[0])
	}
	return Target{Flow: d.Flow, Addresses: []string{uri}}
}
