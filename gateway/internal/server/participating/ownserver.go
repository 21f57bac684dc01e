package participating

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/form"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// OwnServer is the way to the operator's own MC server, whose sockets and trust are the border's.
// The dialog gives a request its next hop, and is nil outside one.
type OwnServer interface {
	SendToServer(x *sip.Exchange, in *sip.Dialog)
	// HostForServer is as sip.Endpoint.ContactHost.
	HostForServer(in *sip.Dialog) string
}

// FromServer handles a request that is proved to be from the operator's own server, and reports
// whether it has. It leaves to the border what the server has to do with a partner by itself.
// forPartner says whether the border would route the request to one.
func (f *Function) FromServer(x *sip.Exchange, forPartner bool) bool {
	req := x.Request
	switch {
	case !f.isForAdHocGroups(req, forPartner):
		return false
	case !f.started.Load():
		f.refuse(x, "", system.Refuse(503, 0, "the server is starting or stopping"))
	case req.Method == "REGISTER":
		f.registerThirdParty(x)
	default:
		f.fromUserBehindServer(x)
	}
	return true
}

func (f *Function) isForAdHocGroups(req *sip.Message, forPartner bool) bool {
	switch tag := req.ToTag(); {
	case userParamOf(req) != "" || req.Method == "REGISTER":
		return true
	case tag != "":
		return !strings.HasPrefix(tag, system.BorderPrefix)
	case req.Method == "OPTIONS" || req.Method == "ACK":
		return false
	}
	in, _ := request.Read(req) // whoever gets one that cannot be read refuses it
	group, target := system.ID(in.Procedure.Group), system.ID(in.Info.RequestURI)
	switch {
	case !forPartner && (target == "" || f.System.IsLocal(target)):
		return true
	case f.System.IsLocal(group):
		return system.IsGeneratedGroup(group)
	case in.Procedure.Kind != mc.KindOther:
		return true
	case in.Procedure.Service == "" && group == "":
		id, _ := f.senderBehindServer(req, in.Info)
		user, _ := f.Registry.User(id)
		return user != nil && user.Softphone
	}
	return f.System.IsAdHocGroup(cmp.Or(group, target)) // an older radio's alert or short data has it as the target
}

func (f *Function) fromUserBehindServer(x *sip.Exchange) {
	req := x.Request
	info := request.Info(req)
	id, refusal := f.senderBehindServer(req, info)
	user, devices := f.Registry.User(id)
	switch {
	case req.Headers.Contains(pathHeader, f.pathMark()) || f.isNoticeForUser(req, info):
		refusal = routedBack
	case refusal == nil && user == nil:
		refusal = notInUsersFile(id)
	}
	if refusal != nil {
		f.refuse(x, info.Service, refusal)
		return
	}
	if !user.Legacy { // whose adapter reads prearranged calls
		read, err := form.Reader{IsAdHocGroup: f.System.IsAdHocGroup}.Read(req)
		if err != nil {
			x.Respond(mc.Refuse(req, f.System.Domain, err))
			return
		}
		x = x.Relay(x.Context, read, nil)
	}
	take := func() { f.takeAsserted(user, directory.Device{ID: directory.ServerDevice}, x) }
	if len(devices) > 0 || req.ToTag() != "" || isAuthorisation(req) {
		take()
		return
	}
	// A user who was unreachable, and sends a request, is back.
	f.work(x, func(ctx context.Context) {
		if err := f.Registry.SetReachable(ctx, id, true); err != nil {
			x.Respond(f.notStored(x, err))
			return
		}
		take()
	})
}

// isNoticeForUser reports whether a request is an alert or an invitation as a group sends it to a
// local user. Taken for its initiator's, it would start another group.
func (f *Function) isNoticeForUser(req *sip.Message, info *mc.Info) bool {
	_, forUser := f.System.Directory.User(system.ID(info.RequestURI))
	starts := req.Method == "INVITE" || info.Alert != mc.Absent || info.PlainAlert != mc.Absent
	return forUser && starts && info.CallingGroup != "" && info.CallingUser != info.RequestURI && req.ToTag() == ""
}

// senderBehindServer returns whose request the server has passed on. A participating function names
// the user in the body. With a report that has no such body it leaves them in the headers.
func (f *Function) senderBehindServer(req *sip.Message, info *mc.Info) (string, *federation.Refusal) {
	if user := f.dialogUser(req); user != "" {
		return user, nil
	}
	asserted, refusal := f.assertedUser(req)
	from, caller := f.userIn(req.Headers.Get("From")), system.ID(info.CallingUser)
	switch {
	case refusal != nil:
		return "", refusal
	case req.ToTag() != "" && asserted+from != "":
		return cmp.Or(asserted, from), nil // the body may be the invitation's, which names the initiator
	case caller != "" && asserted != "" && caller != asserted:
		return "", impostor(asserted, caller)
	case caller+asserted != "":
		return cmp.Or(caller, asserted), nil
	case from != "" && !f.assertsStranger(req):
		return from, nil
	}
	return "", notInUsersFile(cmp.Or(req.Headers.Get("P-Asserted-Identity"), req.Headers.Get("From")))
}

// assertsStranger reports whether P-Asserted-Identity, which has no user, has other than the server itself.
func (f *Function) assertsStranger(req *sip.Message) bool {
	a, err := req.Address("P-Asserted-Identity")
	return err == nil && !slices.Contains(f.System.Settings().PSI.List(), a.URI.AOR())
}

// sendToServer addresses a request in MC form to the server's participating function, as a controlling
// function of another system does (TS 24.379 6.3.3.1.2). A softphone's stays addressed to the user.
func (f *Function) sendToServer(user *config.User, d directory.Device, x *sip.Exchange) {
	req := x.Request
	var in *sip.Dialog
	if req.ToTag() != "" {
		in = &sip.Dialog{Flow: d.Flow, Target: req.URI, Routes: req.Headers.All("Route")}
	}
	if !user.Softphone {
		service := cmp.Or(request.Info(req).Service, mc.ServiceOf(req))
		forms := form.Writer{
			Forms: f.System.Settings().Local.Forms, SenderPSI: f.System.Controlling(service), ReceiverPSI: f.System.Participating(service),
			MayAssert: func(string) bool { return true }, // the caller has been proved, here or at the border
		}
		if in == nil {
			req.URI = forms.ReceiverPSI
		}
		forms.Write(req)
	}
	f.Server.SendToServer(x, in)
}

// FlowOf returns where a user was last heard, which decides the address for their media.
func (f *Function) FlowOf(user string) sip.Flow {
	if f.Server != nil {
		// The server's side of the node is the one in the Contact that it is given.
		u, _ := sip.ParseURI("sip:" + f.Server.HostForServer(nil))
		own, _ := addrOf(u, sip.UDP)
		return sip.Flow{Transport: own.Transport, Local: own.AddrPort, Remote: own.AddrPort}
	}
	if _, devices := f.Registry.User(user); len(devices) > 0 {
		return devices[len(devices)-1].Flow
	}
	return sip.Flow{}
}
