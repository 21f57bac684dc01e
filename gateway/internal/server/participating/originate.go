package participating

import (
	"cmp"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// submission is a user's request on its way in.
type submission struct {
	*Function
	user      string
	x         *sip.Exchange // its Request is this function's own copy
	body      *mc.Body
	procedure mc.Procedure
	arrived   time.Time
	// repeats says that an invitee has sent the body as it was established, with the initiator as its caller.
	repeats bool
	// denied is a part of the request that was taken out, for the warning in its 2xx.
	denied *federation.Refusal
}

// Submit handles a request, in MC form, of a user who has been authenticated.
func (f *Function) Submit(user string, x *sip.Exchange) {
	in, err := request.Read(x.Request)
	if err != nil {
		x.Respond(mc.Refuse(x.Request, f.System.Domain, err))
		return
	}
	r := &submission{Function: f, user: user, arrived: time.Now(), body: request.Copy(in.Body)}
	if info := r.body.Info; info != nil && x.Request.ToTag() == "" {
		addressKeyMaterial(x.Request, r.body)
		// Only a controlling function names a calling group.
		info.RequestURI, info.CallingGroup = system.ID(cmp.Or(info.RequestURI, info.CallingGroup)), ""
	}
	r.procedure = mc.Classify(x.Request, r.body)
	ctx, span := x.Context, (*telemetry.Span)(nil)
	if r.isTraced(x.Request) {
		ctx, span = f.System.Telemetry.Start(ctx, telemetry.Step{
			Procedure: r.procedure.Name, Role: telemetry.Ingress, Group: r.procedure.Group, From: user, To: f.System.Domain,
		})
	}
	r.x = x.Relay(ctx, x.Request.Clone(), func(res *sip.Message) {
		r.nameInRefusal(res)
		r.answered(res, span)
		x.Respond(res)
	})
	r.x.Urgent = r.procedure.Emergency
	refusal := r.route()
	if refusal != nil && x.Request.Method == "BYE" { // it ends its dialog whatever its body
		r.body = new(mc.Body)
		refusal = r.route()
	}
	if refusal != nil {
		res := f.System.Refusal(r.x.Request, r.procedure.Service, refusal)
		if r.procedure.Kind == mc.KindAlert && len(res.Body) == 0 {
			// The client goes back to the state that it had before it asked.
			raised := r.procedure.Name == mc.NameAlertCancel || r.procedure.Name == mc.NameAlertModify
			(&mc.Body{Info: &mc.Info{Service: r.procedure.Service, Alert: mc.FlagOf(raised)}}).Attach(res)
		}
		r.x.Respond(res)
	}
}

// isTraced leaves out what is no incident. A move that changes a group is traced from there.
func (r *submission) isTraced(req *sip.Message) bool {
	return req.Method != "ACK" && req.Method != "PUBLISH" && r.procedure.Name != mc.NameLocationReport
}

func (r *submission) answered(res *sip.Message, span *telemetry.Span) {
	if res.IsSuccess() {
		r.locate(res)
		if r.denied != nil {
			mc.AddWarning(res, r.System.Domain, r.procedure.Service, r.denied.Warning, r.denied.Text)
		}
		if r.procedure.Kind != mc.KindOther && r.x.Request.ToTag() == "" {
			if group := request.Info(res).CallingGroup; group != "" {
				span.SetGroup(group)
			}
		}
	}
	span.EndWith(res)
}

func (r *submission) route() *federation.Refusal {
	req := r.x.Request
	if p := r.body.Position(); p != nil {
		if err := (criteria.Point{Lat: p.Lat, Lon: p.Lon}).Check(); err != nil {
			return system.Refuse(400, 0, "the position cannot be used: %v", err)
		}
	}
	tag, session := req.ToTag(), system.NameOf(req.URI)
	switch {
	case strings.HasPrefix(tag, system.GroupTag), tag == "" && strings.HasPrefix(session, system.SessionPrefix):
		return r.toControlling()
	case strings.HasPrefix(tag, system.BorderPrefix), tag == "" && strings.HasPrefix(session, system.BorderPrefix):
		return r.toPartner()
	case req.Method == "SUBSCRIBE" && system.EventOf(req) == "presence":
		return r.subscribePresence()
	case tag != "":
		return system.Refuse(481, 0, "no such dialog")
	case req.Method == "PUBLISH":
		return r.publish()
	case r.procedure.Name == mc.NameLocationReport:
		r.x.Reply(200)
		return nil
	}
	if refusal := r.checkServed(); refusal != nil {
		return refusal
	}
	if r.isShortData() {
		if refusal := r.checkShortData(); refusal != nil {
			return refusal
		}
		if r.body.IsReport() || r.body.Info.Type == mc.OneToOneSDS {
			return r.toOneUser()
		}
	}
	if domain := r.System.SystemOf(system.ID(r.procedure.Group)); domain != "" && domain != r.System.Domain && !system.MakesGroup(r.procedure, r.body) {
		req.URI = r.procedure.Service.ControllingPSI(domain)
		return r.toPartner()
	}
	return r.toControlling()
}

// checkServed refuses what is no part of a user's procedures in an ad hoc group.
func (r *submission) checkServed() *federation.Refusal {
	req := r.x.Request
	switch {
	case req.Method == "SUBSCRIBE" && system.EventOf(req) != "conference":
		return system.Refuse(489, 0, "the events served are conference and presence")
	case req.Method == "SUBSCRIBE":
	case req.Method != "MESSAGE" && req.Method != "INVITE":
		return system.Refuse(405, 0, "outside a dialog the methods are REGISTER, PUBLISH, MESSAGE, INVITE, SUBSCRIBE and OPTIONS")
	case r.procedure.Service == mc.Video && r.procedure.Kind != mc.KindAlert:
		return system.Refuse(403, mc.WarnUnsupported, "of MCVideo, this system has only ad hoc alerts")
	case r.isShortData(), req.Method == "INVITE" && r.body.Info != nil && r.body.Info.SessionType == mc.Private:
	case r.procedure.Kind == mc.KindOther:
		return system.Refuse(403, mc.WarnNotAllowed, "local policy: only ad hoc groups, private calls and short data are served; in the users file, a phone without MC support needs client softphone, and a radio without ad hoc groups client legacy")
	}
	return nil
}

func (r *submission) toControlling() *federation.Refusal {
	if refusal := r.vouch(); refusal != nil {
		return refusal
	}
	r.x.Request.Headers.Set("P-Asserted-Identity", "<"+r.user+">")
	request.Attach(r.x.Request, r.body)
	r.ToControlling(r.x)
	return nil
}

func (r *submission) toPartner() *federation.Refusal {
	if refusal := r.vouch(); refusal != nil {
		return refusal
	}
	if refusal := r.authorise(); refusal != nil {
		return refusal
	}
	r.x.Request.Headers.Set("P-Asserted-Identity", "<"+r.System.Participating(r.procedure.Service)+">")
	request.Attach(r.x.Request, r.withOrigin())
	r.ToPartner.Handle(r.x)
	return nil
}

// vouch makes the request name its true sender, and nothing that only a server may say.
func (r *submission) vouch() *federation.Refusal {
	req := r.x.Request
	req.Sender = sip.Sender{User: r.user, ByToken: req.Sender.ByToken}
	req.Headers.Del("Resource-Priority")
	if req.ToTag() == "" {
		req.Headers.Set("From", "<"+r.user+">;tag="+cmp.Or(req.FromTag(), "0"))
		if r.body.Info == nil {
			r.body.Info = &mc.Info{Service: r.procedure.Service}
		}
	}
	if service := r.procedure.Service; service != "" {
		req.Headers.Del("P-Preferred-Service")
		req.Headers.Set("P-Asserted-Service", service.ICSI())
	}
	info := r.body.Info
	if info == nil {
		return nil
	}
	switch info.Type {
	case mc.GetUserlist, mc.UserlistResult, mc.AddUsers, mc.RemoveUsers, mc.StopDetermining, mc.CheckAlert:
		return system.Refuse(403, mc.WarnNotAllowed, "user authorisation: only a server may send %s", r.procedure.Name)
	}
	if caller := system.ID(info.CallingUser); caller != "" && caller != r.user {
		if req.ToTag() == "" {
			return impostor(r.user, caller)
		}
		info.Alias, r.repeats = "", true
	}
	info.CallingUser, info.Alias = r.user, r.aliasURI(info.Alias)
	info.AccessToken, info.Org, info.ControllerPSI, info.Ext = "", "", "", mc.Ext{Command: info.Ext.Command, Modify: info.Ext.Modify}
	return nil
}

func (f *Function) aliasURI(alias string) string {
	if alias == "" || strings.Contains(alias, ":") {
		return system.ID(alias)
	}
	return system.UserID(alias, f.System.Domain)
}
