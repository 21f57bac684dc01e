package participating

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const (
	maxContactLength = 1024
	maxPathLength    = 4096
)

// register is the registrar (RFC 3261 10.3).
func (f *Function) register(user *config.User, x *sip.Exchange) {
	req, local := x.Request, &f.System.Settings().Local
	if to := f.claim(req.Headers.Get("To")); to != user.ID {
		f.refuse(x, "", impostor(user.ID, to))
		return
	}
	devices, removeAll, refusal := f.bindings(req, local.MaxRegistration)
	switch {
	case refusal != nil:
		f.refuse(x, "", refusal)
	case len(devices) == 0 && !removeAll:
		_, current := f.Registry.Bindings(user.ID)
		x.Respond(f.registered(req, current, nil))
	default:
		f.work(x, func(ctx context.Context) {
			current, displaced, err := f.Registry.Bind(ctx, user.ID, devices, removeAll, local.MaxDevices)
			if err != nil {
				x.Respond(f.notStored(x, err))
				return
			}
			res := f.registered(req, current, devices)
			if len(displaced) > 0 {
				f.warn(res, "a user may have %d devices, so %d are no longer registered, such as %s", local.MaxDevices, len(displaced), displaced[0].Contact)
			}
			for _, d := range devices {
				f.authoriseByRegister(ctx, user.ID, d.ID, req, res)
			}
			x.Respond(res)
			for _, d := range devices {
				f.Registry.Configure(user.ID, d.ID)
			}
		})
	}
}

// bindings returns a device for each Contact of a REGISTER, in order.
func (f *Function) bindings(req *sip.Message, longest time.Duration) (devices []directory.Device, removeAll bool, _ *federation.Refusal) {
	contacts, expires := req.Headers.All("Contact"), req.Headers.Get("Expires")
	proxy, refusal := proxyOf(req)
	if refusal != nil {
		return nil, false, refusal
	}
	for _, contact := range contacts {
		if contact == "*" {
			if len(contacts) > 1 || expires != "0" {
				return nil, false, system.Refuse(400, 0, "Contact: * goes alone, and with Expires: 0")
			}
			return nil, true, nil
		}
		a, err := sip.ParseAddress(contact)
		if err != nil || !a.URI.IsSIP() || len(contact) > maxContactLength {
			return nil, false, system.Refuse(400, 0, "the Contact must be a SIP URI of at most %d bytes", maxContactLength)
		}
		lifetime, ok := system.Expires(cmp.Or(a.Params.Get("expires"), expires), longest)
		if !ok {
			return nil, false, system.Refuse(400, 0, "expires must be a number of seconds")
		}
		id, uri := identify(a)
		devices = append(devices, directory.Device{
			ID: id, Contact: strings.Clone(uri), // or it would keep the whole request in memory
			Flow: req.Source, Node: f.Cluster.Name(), Proxy: proxy, Service: serviceOf(a),
			Boot: system.Digest(req.CallID()), Expires: time.Now().Add(lifetime).UnixMilli(),
		})
	}
	return devices, false, nil
}

// proxyOf returns the way back to the sender of a REGISTER, or nil if it came directly.
func proxyOf(req *sip.Message) (*directory.Proxy, *federation.Refusal) {
	if !isProxied(req) {
		return nil, nil
	}
	hops := req.Headers.All("Path")
	path := strings.Clone(strings.Join(hops, ", "))
	if len(path) > maxPathLength || slices.ContainsFunc(hops, func(hop string) bool {
		a, err := sip.ParseAddress(hop)
		return err != nil || !a.URI.IsSIP()
	}) {
		return nil, system.Refuse(400, 0, "the Path must be SIP URIs of at most %d bytes in all", maxPathLength)
	}
	return &directory.Proxy{Origin: req.Origin(), Path: path}, nil
}

// serviceOf returns the Service of a device, by the feature tags of its Contact.
func serviceOf(contact sip.Address) mc.Service {
	tags := strings.ToLower(string(contact.Params))
	for _, s := range [...]mc.Service{mc.Data, mc.Video} {
		if strings.Contains(tags, string(s)) && !strings.Contains(tags, string(mc.PTT)) {
			return s
		}
	}
	return ""
}

// registered returns the 200 that lists a user's devices. Those that the request
// named have its parameters, by which a client knows its own.
func (f *Function) registered(req *sip.Message, devices, named []directory.Device) *sip.Message {
	res := sip.NewResponse(req, 200)
	res.Headers.Copy(req.Headers, "Path") // RFC 3327 5.3
	contacts := req.Headers.All("Contact")
	for _, d := range devices {
		seconds := strconv.FormatInt((d.Expires-time.Now().UnixMilli()+999)/1000, 10)
		var params sip.Params
		for i := range named {
			if a, err := sip.ParseAddress(contacts[i]); err == nil && named[i].ID == d.ID {
				params = a.Params
				res.Headers.Set("Expires", seconds)
			}
		}
		if d.LoggedOff && directory.IndexOf(named, d.ID) >= 0 {
			f.warn(res, "this device has logged off, and is not reached until it publishes poc-settings")
		}
		res.Headers.Add("Contact", "<"+d.Contact+">"+string(params.With("expires", seconds)))
	}
	return res
}
