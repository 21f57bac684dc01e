package participating

import (
	"encoding/base64"
	"encoding/json"
	"slices"

	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
)

// A client's Contact is replaced on the way in by the user's ID with these parameters.
// Whoever keeps the dialog thereby keeps the way back to the device, and the way
// follows the device when it registers anew. The parameters never leave the system.
const (
	contactParam = "mcfed-contact"
	deviceParam  = "mcfed-device"
	linkParam    = "mcfed-link" // only for a flow that no registration has
)

// deviceTopic carries a request to the node that holds the device's connection.
const deviceTopic = "device"

// link is the way to a device.
type link struct {
	Flow sip.Flow `json:"flow"`
	Node string   `json:"node"`
}

var paramCoding = base64.RawURLEncoding

// standIn replaces the Contact of a client's message, which arrived at a node.
func (f *Function) standIn(m *sip.Message, user string, devices []directory.Device, node string) {
	contact, err := m.Address("Contact")
	if err != nil {
		m.Headers.Del("Contact")
		return
	}
	contact.URI.Headers = ""
	uri, from := contact.URI.String(), link{m.Source, node}
	params := sip.Params("").With(contactParam, paramCoding.EncodeToString([]byte(uri)))
	i := slices.IndexFunc(devices, func(d directory.Device) bool { return d.Contact == uri })
	if i < 0 {
		i = slices.IndexFunc(devices, func(d directory.Device) bool { return linkOf(d) == from })
	}
	if i >= 0 {
		params = params.With(deviceParam, devices[i].ID)
	}
	if i < 0 || linkOf(devices[i]) != from {
		if data, err := json.Marshal(from); err == nil {
			params = params.With(linkParam, paramCoding.EncodeToString(data))
		}
	}
	m.Headers.Set("Contact", "<"+user+string(params)+">"+string(contact.Params))
}

func linkOf(d directory.Device) link { return link{d.Flow, d.Node} }

// behind undoes standIn: it returns the device that a Request-URI stands for.
func (f *Function) behind(uri string, devices []directory.Device) (d directory.Device, ok bool) {
	u, err := sip.ParseURI(uri)
	if err != nil {
		return d, false
	}
	contact, err := paramCoding.DecodeString(u.Params.Get(contactParam))
	if err != nil || len(contact) == 0 {
		return d, false
	}
	id := u.Params.Get(deviceParam)
	if i := slices.IndexFunc(devices, func(d directory.Device) bool { return d.ID == id }); i >= 0 {
		d = devices[i]
	}
	var own link
	if data, err := paramCoding.DecodeString(u.Params.Get(linkParam)); err == nil && json.Unmarshal(data, &own) == nil && f.usable(own) {
		d.Flow, d.Node = own.Flow, own.Node
	}
	d.Contact = string(contact)
	return d, true
}

func (f *Function) usable(l link) bool {
	if l.Node != f.Cluster.Name() {
		return f.Cluster.Alive(l.Node)
	}
	e := f.endpoint.Load()
	return e != nil && e.Alive(l.Flow)
}

// send takes a request to a device: from the node that it registered at while that lives.
func (f *Function) send(d directory.Device, x *sip.Exchange) {
	if d.Node == "" || d.Node == f.Cluster.Name() || !f.Cluster.Alive(d.Node) {
		f.transmit(d.Flow, x)
		return
	}
	flow, err := json.Marshal(d.Flow)
	if err != nil {
		x.Respond(sip.NewLocalResponse(x.Request, 503, err.Error()))
		return
	}
	f.Cluster.Forward(d.Node, deviceTopic, string(flow), x)
}

func (f *Function) forwarded(key string, x *sip.Exchange) {
	var flow sip.Flow
	if err := json.Unmarshal([]byte(key), &flow); err != nil {
		x.Respond(sip.NewLocalResponse(x.Request, 503, err.Error()))
		return
	}
	f.transmit(flow, x)
}

// transmit puts a request, which nobody else holds, on the wire.
func (f *Function) transmit(flow sip.Flow, x *sip.Exchange) {
	e := f.endpoint.Load()
	if e == nil {
		x.Respond(sip.NewLocalResponse(x.Request, 503, "the server is starting"))
		return
	}
	to := sip.Target{Flow: flow, Addresses: []string{x.Request.URI}}
	if flow.Transport == sip.UDP {
		to.Addresses[0] = flow.String() // behind a NAT, the Contact is of no use
	}
	f.localise(x.Request, to)
	e.Send(x, to)
}

// localise gives the Contact of a message for a client the address of this node.
func (f *Function) localise(m *sip.Message, to sip.Target) {
	if m.Status >= 300 || !m.Headers.Has("Contact") {
		return
	}
	if contact, err := m.Address("Contact"); err == nil {
		name := system.NameOf(contact.URI.AOR())
		if name != "" {
			name += "@"
		}
		m.Headers.Set("Contact", "<sip:"+name+f.endpoint.Load().ContactHost(to)+">"+string(contact.Params))
	}
}
