package participating

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// A SIP core and the operator's own MC server have authenticated their users already, and say who
// sent a request. What the two have in common is here; core.go and ownserver.go have the rest.

// userParam is in every Contact that the core or server is given. It comes back in the Request-URI
// of the dialog's requests, which need not assert an identity (RFC 3325 5), and says whose the dialog is.
// A client behind the core writes that URI itself, so the value is signed.
const userParam = "mcfed-user"

// pathHeader marks what is sent to the core or server, to notice if that is routed back here.
const pathHeader = "Mcfed-Path"

func (f *Function) pathMark() string {
	return strconv.FormatUint(uint64(system.Digest(f.System.Domain)), 16)
}

var routedBack = system.Refuse(482, 0, "a request for a user has come back to its sender; have the core or server deliver it to the user")

// signUser returns the value of userParam for a user's dialog.
func (f *Function) signUser(user, callID string) string {
	mac := hmac.New(sha256.New, f.Secret)
	mac.Write([]byte(userParam + "\n" + user + "\n" + callID))
	return paramCoding.EncodeToString([]byte(user)) + "." + paramCoding.EncodeToString(mac.Sum(nil)[:12])
}

func userParamOf(req *sip.Message) string {
	u, _ := sip.ParseURI(req.URI)
	return u.Params.Get(userParam)
}

// dialogUser returns the user whose dialog a request is in, or "" if its Request-URI does not prove that.
func (f *Function) dialogUser(req *sip.Message) string {
	value := userParamOf(req)
	coded, _, _ := strings.Cut(value, ".")
	user, err := paramCoding.DecodeString(coded)
	if err != nil || req.ToTag() == "" || !hmac.Equal([]byte(value), []byte(f.signUser(string(user), req.CallID()))) {
		return ""
	}
	return string(user)
}

// userIn returns the user whom a header's address stands for, or "".
func (f *Function) userIn(address string) string {
	a, err := sip.ParseAddress(address)
	if err != nil {
		return ""
	}
	return f.Registry.UserKnownAs(a.URI.String())
}

// assertedUser returns the user in P-Asserted-Identity, or "" if it has nobody of the users file.
func (f *Function) assertedUser(req *sip.Message) (user string, _ *federation.Refusal) {
	for _, value := range req.Headers.All("P-Asserted-Identity") {
		other := f.userIn(value)
		if user != "" && other != "" && other != user {
			return "", system.Refuse(400, 0, "the request is ambiguous: P-Asserted-Identity has both %s and %s", user, other)
		}
		user = cmp.Or(user, other)
	}
	return user, nil
}

func notInUsersFile(identity string) *federation.Refusal {
	return system.Refuse(404, mc.WarnUnknownUser, "%s is no id or public_id in the users file", identity)
}

// takeAsserted handles a request that the core or server has said to be a user's.
func (f *Function) takeAsserted(user *config.User, sender directory.Device, x *sip.Exchange) {
	req := x.Request
	if !strings.HasPrefix(req.ToTag(), system.BorderPrefix) && request.RefuseUnsupported(x) {
		return
	}
	inward := req.Clone()
	removeClaims(inward)
	if user.Softphone && req.ToTag() == "" {
		inward.URI = cmp.Or(f.Registry.UserKnownAs(req.URI), req.URI) // a phone dials a colleague's public identity
	}
	f.standIn(inward, user.ID, &sender, f.Cluster.Name())
	f.fromUser(user, x.Relay(sentBy(x.Context, &sender, nil), inward, func(res *sip.Message) {
		res.Headers.Set("From", req.Headers.Get("From")) // the inside has the MC ID there
		f.localiseRelayed(res, user.ID, req.Source)
		x.Respond(res)
	}))
}

// localiseRelayed is localise for a message to the core or server, which was last heard on flow if that is not zero.
func (f *Function) localiseRelayed(m *sip.Message, user string, flow sip.Flow) {
	if m.Status >= 300 || !m.Headers.Has("Contact") {
		return
	}
	var host string
	if f.Server != nil {
		host = f.Server.HostForServer(&sip.Dialog{Flow: flow})
	} else {
		host = f.endpoint.Load().ContactHost(f.coreTarget(directory.Device{Flow: flow}, m))
	}
	setContactHost(m, host+";"+userParam+"="+f.signUser(user, m.CallID()))
}

// relayedBehind is behind for a dialog that goes through the core or server. It lasts beyond the registration.
func (f *Function) relayedBehind(user string, d directory.Device, dialogLink link) directory.Device {
	_, devices := f.Registry.Bindings(user)
	if registered := deviceWith(devices, d.ID); registered != nil {
		d.Core = registered.Core
	}
	d.Flow = dialogLink.Flow
	return d
}

// sendRelayed takes a request, which nobody else holds and whose To has the MC ID, to the core or
// server. Every node can reach those, so it leaves from this one.
func (f *Function) sendRelayed(d directory.Device, x *sip.Exchange) {
	req := x.Request
	if !f.started.Load() {
		x.Respond(sip.NewLocalResponse(req, 503, "the server is starting or stopping"))
		return
	}
	to, _ := req.Address("To")
	user, devices := f.Registry.Bindings(system.ID(to.URI.String()))
	if user == nil {
		user = &config.User{ID: to.URI.String()} // a reload has removed them, and their dialogs must still end
	}
	identity, tag := publicIdentity(user, deviceWith(devices, d.ID)), req.ToTag()
	req.Headers.Set("To", "<"+identity+">")
	req.SetToTag(tag)
	if tag == "" {
		req.URI = identity
		req.Headers.Del("Route")
		req.Headers.Add(pathHeader, f.pathMark())
		if from, err := req.Address("From"); err == nil && !req.Headers.Has("P-Asserted-Identity") {
			// A core serves no request without one. Phones show it in place of From, so it has the same name.
			req.Headers.Add("P-Asserted-Identity", sip.Address{Name: from.Name, URI: from.URI}.String())
		}
	}
	f.localiseRelayed(req, user.ID, d.Flow)
	next := x.Relay(x.Context, req, func(res *sip.Message) {
		f.judgeRelayed(x, res)
		x.Respond(res)
	})
	if f.Server != nil {
		f.sendToServer(user, d, next)
	} else {
		f.endpoint.Load().Send(next, f.coreTarget(d, req))
	}
}

// publicIdentity returns the identity under which the core or server knows a user. The device may be nil.
func publicIdentity(user *config.User, d *directory.Device) string {
	switch {
	case d != nil && d.Contact != "":
		return d.Contact
	case len(user.PublicIDs) > 0:
		return user.PublicIDs[0]
	}
	return user.ID
}

// judgeRelayed turns into 480 the answers by which the core or server says that the user was not
// reached. A group then shows the user so, and tries again: nothing else need tell it when they are back.
func (f *Function) judgeRelayed(x *sip.Exchange, res *sip.Message) {
	_, isNotice := subjectOf(x)
	switch status := res.Status; {
	case x.Request.ToTag() != "":
		return
	case status == 202 && isNotice: // stored for later, or handed to a gateway (RFC 3428 7)
		f.warn(res, "the message was accepted, but is not known to have been delivered")
	case status == 404 || status == 410 || status == 604:
		f.warn(res, "the user is not registered: %d %s", status, sip.StatusText(status))
	default:
		return
	}
	res.Status, res.Reason = 480, sip.StatusText(480)
}
