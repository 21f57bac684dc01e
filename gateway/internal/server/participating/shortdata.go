package participating

import (
	"cmp"
	"errors"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

// A one-to-one message and a delivery report need no group, so they are passed on from here, and
// nothing is kept of them (TS 24.282 9.2.2, 12.2).

const (
	// maxShortData bounds, in bytes, a message that is sent without a session.
	maxShortData = 32 << 10
	warnTooLarge = 203
)

// isShortData reports whether the request is a message that is sent without a session, or a report on one.
func (r *submission) isShortData() bool {
	info := cmp.Or(r.body.Info, new(mc.Info))
	return r.x.Request.Method == "MESSAGE" && (info.Type == mc.OneToOneSDS || info.Type == mc.SingleSDS || r.body.IsReport())
}

// checkShortData refuses a message that cannot be read, or that names another sender.
func (r *submission) checkShortData() *federation.Refusal {
	b := r.body
	if len(b.Signalling)+len(b.Payload) > maxShortData {
		return system.Refuse(403, warnTooLarge, "the message is over %d bytes; send it in a data session", maxShortData)
	}
	m, err := sds.Parse(b.Signalling, b.Payload)
	switch {
	case b.Signalling == nil:
		return system.Refuse(400, 0, "short data needs a part of the type %s", mc.TypeSignalling)
	case errors.Is(err, sds.ErrProtected):
	case err != nil:
		return system.Refuse(400, 0, "%v", err)
	case (m.Outcome != 0) != (b.Payload == nil):
		return system.Refuse(400, 0, "a message needs a part of the type %s, and a delivery report has none", mc.TypePayload)
	case m.Sender != "" && r.aliasURI(m.Sender) != r.user:
		return impostor(r.user, m.Sender)
	}
	return nil
}

// toOneUser passes on a one-to-one message or a delivery report. The answer is that of the addressee's device.
func (r *submission) toOneUser() *federation.Refusal {
	to := system.Addressee(r.body)
	if to == "" {
		return system.Refuse(403, mc.WarnNoCalledParty, "name exactly one user in a resource list")
	}
	if r.System.SystemOf(to) == "" {
		return system.Refuse(404, mc.WarnUnknownUser, "no system claims %s; name the user by their MC ID", to)
	}
	// A report names the controlling function that sent the message, and any group.
	var controller, group string
	if info := r.body.Info; info != nil && system.ID(info.RequestURI) != to {
		controller, group = system.ID(info.ControllerPSI), info.RequestURI
	}
	if refusal := r.vouch(); refusal != nil {
		return refusal
	}
	if r.body.IsReport() {
		r.sendReport(to, group, controller)
		return nil
	}
	info := r.body.Info
	if refusal := r.System.Directory.Authorise(federation.Actor{ID: r.user, Alias: info.Alias}, federation.MayData); refusal != nil {
		return refusal
	}
	psi := r.System.Controlling(mc.Data)
	r.passOn(to, system.Request("MESSAGE", mc.Data.ParticipatingPSI(r.System.SystemOf(to)), psi, &mc.Body{
		Info:       &mc.Info{Service: mc.Data, Type: mc.OneToOneSDS, RequestURI: to, CallingUser: r.user, Alias: info.Alias, ControllerPSI: psi, Unknown: info.Unknown},
		Signalling: r.body.Signalling, Payload: r.body.Payload, Other: withoutPositions(r.body.Other),
	}))
	return nil
}

func withoutPositions(parts []mc.Part) (kept []mc.Part) {
	for _, p := range parts {
		if !p.IsLocation() {
			kept = append(kept, p)
		}
	}
	return kept
}

// sendReport sends a delivery report to the author of a message, through the system that controlled it.
func (r *submission) sendReport(to, group, controller string) {
	through := cmp.Or(group, to)
	if r.System.IsLocal(to) || r.System.IsLocal(through) {
		r.passOn(to, r.System.Report(r.user, to, group, r.body.Signalling))
		return
	}
	domain := r.System.SystemOf(through)
	if r.System.SystemOf(controller) != domain {
		controller = ""
	}
	r.passOn(through, system.Request("MESSAGE", mc.Data.ControllingPSI(domain), r.System.Participating(mc.Data), &mc.Body{
		Info: &mc.Info{Service: mc.Data, CallingUser: r.user, CallingGroup: group, ControllerPSI: controller},
		List: []mc.Entry{{URI: to}}, Signalling: r.body.Signalling,
	}))
}

// passOn sends req to a local user, or to the system that an identity belongs to.
func (r *submission) passOn(to string, req *sip.Message) {
	x := r.x.Relay(r.x.Context, req, func(res *sip.Message) {
		if res.Status < 200 {
			return
		}
		status := res.Status
		if res.IsSuccess() {
			status = 202
		} else if status == 401 || status == 407 || status < 400 {
			status = 480 // the sender would take these for this server's own
		}
		answer := sip.NewResponse(r.x.Request, status)
		answer.Headers.Copy(res.Headers, "Warning", "Retry-After")
		r.x.Respond(answer)
	})
	if r.System.IsLocal(to) {
		r.ToUser(to, r.procedure, x)
	} else {
		r.ToPartner.Handle(x)
	}
}

// ReportFromPartner takes a delivery report for a local user. One whom the agreement hides gets it too,
// so the answer says nothing of whether the user exists (R17).
func (f *Function) ReportFromPartner(x *sip.Exchange, in request.Request) {
	to := system.Addressee(in.Body)
	report := f.System.Report(system.ID(in.Info.CallingUser), to, in.Info.CallingGroup, in.Body.Signalling)
	f.ToUser(to, in.Procedure, sip.NewExchange(x.Context, report, nil))
	x.Reply(202)
}
