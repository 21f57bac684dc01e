package participating

import (
	"cmp"
	"crypto/tls"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/border/trust"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// fromCore handles a request for which local.core vouches, and reports whether it is one. Any other,
// also from the core's address, is a client's own and must pass digest.
func (f *Function) fromCore(x *sip.Exchange) bool {
	req := x.Request
	asserts := req.Headers.Has("P-Asserted-Identity")
	switch {
	case !f.System.Settings().Local.IsCore(req.Source.Transport, req.Source.Remote.Addr()):
		return false
	case req.Method == "REGISTER" && isForwardedRegister(req) && !asserts:
		return false // a proxy passes these on unchecked
	case req.Method == "REGISTER":
		f.registerThirdParty(x)
		return true
	case req.Headers.Contains(pathHeader, f.pathMark()):
		f.refuse(x, "", routedBack)
		return true
	}
	id, refusal := f.senderBehindCore(req)
	if id == "" && refusal == nil {
		return false
	}
	user, devices := f.Registry.Bindings(id)
	sender := coreDeviceOf(req, devices)
	switch {
	case refusal != nil:
	case user == nil:
		refusal = notInUsersFile(id)
	case req.ToTag() != "":
	case deviceWith(devices, sender.ID) == nil:
		refusal = system.Refuse(404, mc.WarnUnknownUser, "%s is not registered; the core has sent no REGISTER for them", id)
	case sender.LoggedOff && !isAuthorisation(req):
		refusal = loggedOff(id)
	}
	if refusal != nil {
		f.refuse(x, "", refusal)
	} else {
		f.takeAsserted(user, sender, x)
	}
	return true
}

// senderBehindCore returns who sent a request that came from the core. It returns neither a user nor a
// refusal if the core has not said, and the user in From can prove it with a password.
func (f *Function) senderBehindCore(req *sip.Message) (string, *federation.Refusal) {
	if user := f.dialogUser(req); user != "" {
		return user, nil
	}
	if asserted := req.Headers.Get("P-Asserted-Identity"); asserted != "" {
		user, refusal := f.assertedUser(req)
		if user == "" && refusal == nil {
			refusal = notInUsersFile(asserted)
		}
		return user, refusal
	}
	user, devices := f.Registry.Bindings(f.userIn(req.Headers.Get("From")))
	switch {
	case user == nil:
		return "", nil
	case (req.Method == "ACK" || req.Method == "BYE") && req.ToTag() != "" && !req.Headers.Has("Reason") && slices.ContainsFunc(devices, directory.Device.IsRelayed):
		return user.ID, nil // these need no permission, and only the dialog's secret tags let them in
	case user.Password+user.HA1 == "":
		return "", system.Refuse(403, mc.WarnNotAllowed, "user authorisation: the core has asserted no identity; have it add P-Asserted-Identity")
	}
	return "", nil
}

// coreDeviceOf returns the device that has the asserted identity, or else any that the core has
// registered. If there is none, the result serves for a dialog that has outlived its registration.
func coreDeviceOf(req *sip.Message, devices []directory.Device) directory.Device {
	for _, value := range append(req.Headers.All("P-Asserted-Identity"), req.Headers.Get("From")) {
		a, _ := sip.ParseAddress(value)
		if d := deviceWith(devices, directory.CoreDevice(config.PublicID(a.URI.String()))); d != nil {
			return *d
		}
	}
	if i := slices.IndexFunc(devices, directory.Device.IsRelayed); i >= 0 {
		return devices[i]
	}
	return directory.Device{ID: directory.CoreDevice("")}
}

// coreAddress returns where the sender of a third-party REGISTER takes requests: at its Contact if
// that is on the same host, and else where the REGISTER came from.
func coreAddress(req *sip.Message) string {
	if contact, err := req.Address("Contact"); err == nil && !isForwardedRegister(req) {
		if a, ok := addrOf(contact.URI, req.Source.Transport); ok && a.AddrPort.Addr() == req.Source.Remote.Addr() {
			return a.String()
		}
	}
	return req.Source.String()
}

// addrOf returns the address of a URI whose host is an IP address.
func addrOf(u sip.URI, usualTransport string) (sip.Addr, bool) {
	ip, err := netip.ParseAddr(strings.Trim(u.Host, "[]"))
	transport, port := cmp.Or(strings.ToLower(u.Params.Get("transport")), usualTransport), 5060
	if transport == sip.TLS {
		port = 5061
	}
	return sip.Addr{Transport: transport, AddrPort: netip.AddrPortFrom(ip.Unmap(), uint16(cmp.Or(u.Port, port)))}, err == nil
}

// coreTarget returns where a message for a device goes: to the core that has registered it, and then to
// the other addresses of local.core. No Route or Contact can lead to any other host.
func (f *Function) coreTarget(d directory.Device, m *sip.Message) sip.Target {
	local := &f.System.Settings().Local
	var registrar, others []string
	for _, core := range local.Core {
		switch address := core.Address.String(); {
		case core.Address.IsZero():
		case address == d.Core:
			registrar = slices.Insert(registrar, 0, address)
		case core.Address.IP() == d.Flow.Remote.Addr():
			registrar = append(registrar, address)
		default:
			others = append(others, address)
		}
	}
	to := sip.Target{TLS: f.coreTLS(local)}
	if len(registrar) == 0 || m.ToTag() != "" {
		to.Flow = d.Flow
	}
	if len(registrar) == 0 {
		registrar = []string{cmp.Or(d.Core, d.Flow.String())}
	}
	if !to.Flow.Reliable() {
		to.Flow = sip.Flow{} // a datagram's source need not be where its sender listens
	}
	if route, err := m.Address("Route"); err == nil {
		if next, ok := addrOf(route.URI, d.Flow.Transport); ok && local.IsCore(next.Transport, next.AddrPort.Addr()) && next.String() != registrar[0] {
			to.Addresses = []string{next.String()}
		}
	}
	to.Addresses = slices.Concat(to.Addresses, registrar, others)
	return to
}

// dialling is the TLS configuration for a core under one set of settings.
type dialling struct {
	local *config.Local
	tls   *tls.Config
}

// coreTLS returns the same value until a reload, since connections are shared only under one *tls.Config.
func (f *Function) coreTLS(local *config.Local) *tls.Config {
	if local.Roots == nil {
		return nil
	}
	d := f.dialling.Load()
	if d == nil || d.local != local {
		d = &dialling{local, trust.ServerTLS(local)}
		f.dialling.Store(d)
	}
	return d.tls
}
