package participating

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/digest"
	"github.com/mcfed/mcfed/sip/mc"
)

const allowedMethods = "REGISTER, PUBLISH, MESSAGE, INVITE, ACK, CANCEL, BYE, UPDATE, INFO, SUBSCRIBE, NOTIFY, OPTIONS"

// serversOnly are the headers that count only if a server wrote them.
var serversOnly = []string{"P-Asserted-Identity", "P-Preferred-Identity", "P-Asserted-Service", "traceparent", "tracestate", pathHeader}

// fromClient receives the requests of the local side.
func (f *Function) fromClient(x *sip.Exchange) {
	req := x.Request
	switch {
	case !f.started.Load():
		f.refuse(x, "", system.Refuse(503, 0, "the server is starting"))
		return
	case f.Cluster.Replaced():
		f.refuse(x, "", system.Refuse(503, 0, "this node is cut off from the store; use another"))
		return
	case req.Method == "ACK" && req.ToTag() == "":
		return
	case req.Method == "OPTIONS" && req.ToTag() == "":
		res := cmp.Or(request.Unsupported(req), sip.NewResponse(req, 200))
		res.Headers.Add("Allow", allowedMethods)
		x.Respond(res)
		return
	case f.fromCore(x):
		return
	}
	user, devices := f.authenticate(x)
	switch {
	case user == nil:
		return
	case !strings.HasPrefix(req.ToTag(), system.BorderPrefix) && request.RefuseUnsupported(x):
		return // in a dialog with another system, that system is the one to judge
	case req.Method == "REGISTER":
		f.register(user, x)
		return
	case len(devices) == 0 && req.ToTag() == "":
		f.refuse(x, "", system.Refuse(404, mc.WarnUnknownUser, "%s is not registered", user.ID))
		return
	}
	sender := f.senderOf(req, devices)
	if isLoggedOff(sender, devices) && req.ToTag() == "" && !isAuthorisation(req) {
		f.refuse(x, "", loggedOff(user.ID))
		return
	}
	inward := req.Clone()
	removeClaims(inward)
	f.standIn(inward, user.ID, sender, f.Cluster.Name())
	next := x.Relay(sentBy(x.Context, sender, devices), inward, func(res *sip.Message) {
		f.localise(res, sip.Target{Flow: req.Source})
		x.Respond(res)
	})
	f.fromUser(user, next)
}

// fromUser hands an authenticated request to whatever reads the user's kind of client.
func (f *Function) fromUser(user *config.User, x *sip.Exchange) {
	switch refusal := f.checkTokenShown(user.ID, x); {
	case refusal != nil:
		f.refuse(x, mc.ServiceOf(x.Request), refusal)
	case user.Softphone && x.Request.Method != "PUBLISH":
		f.Phones.FromPhone(user.ID, x)
	case user.Legacy:
		f.Radios.FromRadio(user.ID, x)
	default:
		f.Submit(user.ID, x)
	}
}

// removeClaims takes out of an authenticated request what has served its purpose, or is not its sender's to say.
func removeClaims(req *sip.Message) {
	for _, name := range append([]string{"Authorization", "Proxy-Authorization", "Route"}, serversOnly...) {
		req.Headers.Del(name)
	}
}

func loggedOff(user string) *federation.Refusal {
	return system.Refuse(404, mc.WarnUnknownUser, "this device of %s has logged off; publish poc-settings to log on", user)
}

// authenticate returns the user who sent a request, and their devices. If there is
// none, the request has been answered.
func (f *Function) authenticate(x *sip.Exchange) (*config.User, []directory.Device) {
	req := x.Request
	from := f.claim(req.Headers.Get("From"))
	user, devices := f.Registry.Bindings(from)
	// An ACK cannot be challenged (RFC 3261 22.1). Only its dialog's secret tags let it in.
	if req.Method != "ACK" && !f.connectionVouches(req, from) {
		name, refusal, err := f.digest.Authenticate(req)
		if errors.Is(err, digest.ErrWrongSecret) {
			f.countFault("kind", "wrong_password")
			f.System.Telemetry.Logger().Warn("a login failed", "user", from, "source", sourceOf(req))
		}
		if err != nil {
			x.Respond(refusal)
			return nil, nil
		}
		if proved := f.System.UserNamed(name); proved != from {
			f.refuse(x, "", impostor(proved, from))
			return nil, nil
		}
	}
	if user == nil {
		f.refuse(x, "", system.Refuse(404, mc.WarnUnknownUser, "%s is not in the users file", from))
		return nil, nil
	}
	for _, value := range append(req.Headers.All("P-Asserted-Identity"), req.Headers.All("P-Preferred-Identity")...) {
		if id := f.claim(value); id != from && !strings.HasPrefix(id, "tel:") {
			f.refuse(x, "", impostor(from, id))
			return nil, nil
		}
	}
	return user, devices
}

// connectionVouches reports whether a request needs no challenge because it came on the connection
// on which the user's device logged in. A proxy's connection carries anybody's requests.
func (f *Function) connectionVouches(req *sip.Message, user string) bool {
	return req.Method != "REGISTER" && !f.System.Settings().Local.ChallengeAll && !isProxied(req) && f.Registry.OwnsConnection(user, req.Source)
}

// isLoggedOff reports whether a request is from a device that has logged off, or can only be.
func isLoggedOff(sender *directory.Device, devices []directory.Device) bool {
	if sender != nil {
		return sender.LoggedOff
	}
	return !slices.ContainsFunc(devices, func(d directory.Device) bool { return !d.LoggedOff })
}

func impostor(user, claimed string) *federation.Refusal {
	return system.Refuse(403, mc.WarnNotAllowed, "user authorisation: %s may not act as %s", user, claimed)
}

// claim returns the identity in an address. Phones that are set up with the server's
// IP address write that in place of the domain, and some can write only the domain that they log in to.
func (f *Function) claim(address string) string {
	a, err := sip.ParseAddress(address)
	if err != nil {
		return address
	}
	if host := strings.Trim(a.URI.Host, "[]"); host != f.System.Domain {
		if _, err := netip.ParseAddr(host); err == nil {
			a.URI.Host = f.System.Domain
		}
	}
	id := system.ID(a.URI.AOR())
	if system.DomainOf(id) == f.System.Domain && len(f.System.Settings().Identities) > 0 {
		return f.System.UserNamed(system.NameOf(id))
	}
	return id
}

func (f *Function) secret(name string) (digest.Secret, bool) {
	u, _ := f.Registry.User(f.System.UserNamed(name))
	if u == nil || u.Password+u.HA1 == "" { // only a core may speak for one who has no credential
		return digest.Secret{}, false
	}
	return digest.Secret{Password: u.Password, HA1: u.HA1, MD5Only: u.Softphone}, true
}

func (f *Function) refuse(x *sip.Exchange, service mc.Service, r *federation.Refusal) {
	x.Respond(f.System.Refusal(x.Request, service, r))
}
