package participating

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"strconv"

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
	linkParam    = "mcfed-link"  // only for a flow that no registration has
	proxyParam   = "mcfed-proxy" // only behind a proxy: the proxyMark of the device when the dialog began
)

// deviceTopic carries a request to the node that holds the device's connection.
const deviceTopic = "device"

// link is the way to a device.
type link struct {
	Flow sip.Flow `json:"flow"`
	Node string   `json:"node"`
}

var paramCoding = base64.RawURLEncoding

// standIn replaces the Contact of a client's message, which arrived at a node. The device is nil if
// it is not known which sent it.
func (f *Function) standIn(m *sip.Message, user string, d *directory.Device, node string) {
	contact, err := m.Address("Contact")
	if err != nil {
		m.Headers.Del("Contact")
		return
	}
	contact.URI.Headers = ""
	uri, from := contact.URI.String(), link{m.Source, node}
	params := sip.Params("").With(contactParam, paramCoding.EncodeToString([]byte(uri)))
	if d != nil {
		params = params.With(deviceParam, d.ID)
		if mark := proxyMark(*d); mark != "" {
			params = params.With(proxyParam, mark)
		}
	}
	if d == nil || linkOf(*d) != from {
		if data, err := json.Marshal(from); err == nil {
			params = params.With(linkParam, paramCoding.EncodeToString(data))
		}
	}
	m.Headers.Set("Contact", "<"+user+string(params)+">"+string(contact.Params))
}

func linkOf(d directory.Device) link { return link{d.Flow, d.Node} }

// behind undoes standIn: it returns the device that a request in a user's dialog is for. Its
// Proxy is nil if the request is to keep the dialog's route set.
func (f *Function) behind(user string, req *sip.Message) (d directory.Device, ok bool) {
	u, err := sip.ParseURI(req.URI)
	if err != nil {
		return d, false
	}
	contact, err := paramCoding.DecodeString(u.Params.Get(contactParam))
	if err != nil || len(contact) == 0 {
		return d, false
	}
	var own link
	data, err := paramCoding.DecodeString(u.Params.Get(linkParam))
	hasLink := err == nil && json.Unmarshal(data, &own) == nil
	if relayed := (directory.Device{ID: u.Params.Get(deviceParam), Contact: string(contact)}); relayed.IsRelayed() {
		return f.relayedBehind(user, relayed, own), true
	}
	_, devices := f.Registry.Bindings(user)
	if registered := deviceWith(devices, u.Params.Get(deviceParam)); registered != nil {
		if d = *registered; proxyMark(d) != u.Params.Get(proxyParam) {
			// The dialog's route set and Contact lead to where the device was. Only its registration is of use.
			d.Proxy = cmp.Or(d.Proxy, new(directory.Proxy))
			return d, true
		}
	}
	if req.Headers.Has("Route") {
		d.Proxy = nil
	}
	if hasLink && f.usable(own) {
		d.Flow, d.Node = own.Flow, own.Node
	}
	d.Contact = string(contact)
	return d, true
}

// proxyMark changes when a device behind a proxy moves to another address or proxy.
// It is empty for a device that has registered directly.
func proxyMark(d directory.Device) string {
	if d.Proxy == nil {
		return ""
	}
	return strconv.FormatUint(uint64(system.Digest(d.Flow.Remote.Addr().String()+" "+d.Origin().String())), 36)
}

func (f *Function) usable(l link) bool {
	if l.Node != f.Cluster.Name() {
		return f.Cluster.Alive(l.Node)
	}
	e := f.endpoint.Load()
	return e != nil && e.Alive(l.Flow)
}

// send takes a request, which nobody else holds, to a device: from the node that it registered at
// while that lives.
func (f *Function) send(d directory.Device, x *sip.Exchange) {
	if d.IsRelayed() {
		f.sendRelayed(d, x)
		return
	}
	if d.Proxy != nil || x.Request.ToTag() == "" {
		x.Request.Headers.Del("Route")
	}
	if d.Proxy != nil && d.Proxy.Path != "" {
		x.Request.Headers.Add("Route", d.Proxy.Path) // RFC 3327 5.4
	}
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
	} else if x.Request.Headers.Has("Route") {
		if next, err := x.Request.Address("Route"); err == nil {
			to.Addresses[0] = next.URI.String()
		}
	}
	f.localise(x.Request, to)
	f.sendWatchingForPause(e, x, to)
}

// localise gives the Contact of a message for a client the address of this node.
func (f *Function) localise(m *sip.Message, to sip.Target) {
	if m.Status < 300 && m.Headers.Has("Contact") {
		setContactHost(m, f.endpoint.Load().ContactHost(to))
	}
}

func setContactHost(m *sip.Message, host string) {
	if contact, err := m.Address("Contact"); err == nil {
		name := system.NameOf(contact.URI.AOR())
		if name != "" {
			name += "@"
		}
		m.Headers.Set("Contact", "<sip:"+name+host+">"+string(contact.Params))
	}
}
