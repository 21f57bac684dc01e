package participating

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// usualRegistration is the lifetime of a registration that names none (RFC 3261 10.2.1.1).
const usualRegistration = time.Hour

// registerThirdParty takes the REGISTER by which the core or server says that the public identity in
// To has registered or deregistered there (TS 24.229 5.4.1.7, TS 24.379 7.3.2).
func (f *Function) registerThirdParty(x *sip.Exchange) {
	req := x.Request
	to, _ := req.Address("To") // one that cannot be read is nobody's
	user, current := f.Registry.Bindings(f.Registry.UserKnownAs(to.URI.String()))
	if user == nil {
		f.refuse(x, "", notInUsersFile(to.URI.AOR()))
		return
	}
	d, lifetime, refusal := thirdPartyBinding(req)
	if refusal != nil {
		f.refuse(x, "", refusal)
		return
	}
	res := sip.NewResponse(req, 200)
	res.Headers.Set("Expires", strconv.Itoa(int(lifetime.Seconds())))
	if !req.Headers.Has("Contact") && !req.Headers.Has("Expires") && len(d.Clients) == 0 {
		res.Headers.Del("Expires") // it only asks (RFC 3261 10.2.3)
		if len(current) == 0 {
			f.warn(res, "%s is not registered, since the request has neither Contact nor Expires", user.ID)
		}
		x.Respond(res)
		return
	}
	f.work(x, func(ctx context.Context) {
		var err error
		if f.Server != nil {
			d.ID = directory.ServerDevice
			err = f.Registry.BindAtServer(ctx, user.ID, d)
		} else {
			d.Contact = cmp.Or(config.PublicID(to.URI.String()), user.ID)
			d.ID, d.Flow, d.Core = directory.CoreDevice(d.Contact), req.Source, coreAddress(req)
			_, _, err = f.Registry.Bind(ctx, user.ID, []directory.Device{d}, false, f.System.Settings().Local.MaxDevices)
		}
		if err != nil {
			x.Respond(f.notStored(x, err))
			return
		}
		if f.Server == nil { // a server has checked the token itself
			own, _ := clientsRegister(req) // thirdPartyBinding has read it
			f.authoriseByRegister(ctx, user.ID, d.ID, own, res)
		}
		x.Respond(res)
		f.Registry.Configure(user.ID, d.ID)
	})
}

// thirdPartyBinding returns what a third-party REGISTER says of its device, and for how long.
// local.max_registration does not apply: the client refreshes when the core has told it to.
func thirdPartyBinding(req *sip.Message) (d directory.Device, lifetime time.Duration, _ *federation.Refusal) {
	own, refusal := clientsRegister(req)
	if refusal != nil {
		return d, 0, refusal
	}
	contact, _ := req.Address("Contact")
	granted := cmp.Or(contact.Params.Get("expires"), req.Headers.Get("Expires"))
	var named []sip.Address
	if own != nil {
		for _, value := range own.Headers.All("Contact") {
			if a, err := sip.ParseAddress(value); err == nil && a.URI.IsSIP() {
				named = append(named, a)
			}
		}
	}
	asked := func(a sip.Address) string { return cmp.Or(a.Params.Get("expires"), own.Headers.Get("Expires")) }
	stays := func(a sip.Address) bool { return asked(a) != "0" }
	if granted == "" && len(named) > 0 {
		granted = asked(named[max(0, slices.IndexFunc(named, stays))])
	}
	lifetime, ok := system.Expires(cmp.Or(granted, strconv.Itoa(int(usualRegistration.Seconds()))), system.Forever)
	if !ok {
		return d, 0, system.Refuse(400, 0, "expires must be a number of seconds")
	}
	d.Boot, d.Expires = system.Digest(req.CallID()), time.Now().Add(lifetime).UnixMilli()
	for _, a := range named {
		client := directory.Client{Boot: system.Digest(own.CallID())}
		client.ID, _ = identify(a)
		if stays(a) {
			client.Expires, d.Service = d.Expires, serviceOf(a)
		}
		d.Clients = append(d.Clients, client)
	}
	return d, lifetime, nil
}

// clientsRegister returns the client's own REGISTER, or nil if a third-party one does not have it.
// It is a message/sip body, or such a part beside the 200 that the client got (TS 24.229 5.4.1.7A).
func clientsRegister(req *sip.Message) (*sip.Message, *federation.Refusal) {
	if isForwardedRegister(req) {
		return req, nil
	}
	parts, err := mc.Split(req)
	if err != nil {
		return nil, system.Refuse(400, 0, "the body cannot be read: %v", err)
	}
	for _, part := range parts {
		if part.Type != "message/sip" {
			continue
		}
		// A core may leave out the empty line that ends a message without a body.
		m, err := sip.Parse(append(slices.Clone(part.Data), "\r\n\r\n"...))
		if err != nil {
			return nil, system.Refuse(400, 0, "the message/sip body cannot be read: %v", err)
		}
		if m.Method == "REGISTER" {
			return m, nil
		}
	}
	return nil, nil
}

// isForwardedRegister reports whether a REGISTER is the client's own, passed on by a proxy.
func isForwardedRegister(req *sip.Message) bool {
	from, _ := req.Address("From")
	to, _ := req.Address("To")
	return len(req.Upstream) > 0 && from.URI.AOR() == to.URI.AOR()
}
