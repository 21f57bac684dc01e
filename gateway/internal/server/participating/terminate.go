package participating

import (
	"cmp"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// FromPartner takes another system's request for a local user (D10).
func (f *Function) FromPartner(x *sip.Exchange, in request.Request) {
	req, p := x.Request, in.Procedure
	switch info := in.Info; {
	case req.ToTag() != "":
		f.ToUser(system.ID(req.URI), p, x)
	case info.Ext.Recipients:
		f.toRecipients(x, p, in.Body)
	default:
		user := system.ID(cmp.Or(info.RequestURI, info.CalledParty, req.URI))
		if p.Name == mc.NameAlert && f.mayKnowParticipants(user) {
			x = askingForLists(x, user, p.Service)
		}
		f.toMember(user, p, x)
	}
}

func (f *Function) mayKnowParticipants(user string) bool {
	u, _ := f.System.Directory.User(user)
	return u.Permissions&federation.MayParticipants != 0
}

// askingForLists makes the acknowledgement of an alert say that its user may have the
// participants list (A3). For an alert by list, nothing else tells the primary.
func askingForLists(x *sip.Exchange, user string, service mc.Service) *sip.Exchange {
	return x.Relay(x.Context, x.Request, func(res *sip.Message) {
		if res.IsSuccess() {
			(&mc.Body{Service: service, List: []mc.Entry{{URI: user, Participants: true}}}).Attach(res)
		}
		x.Respond(res)
	})
}

// toMember takes a partner's request outside a dialog to a user.
func (f *Function) toMember(user string, p mc.Procedure, x *sip.Exchange) {
	refusal := f.checkDisclosed(x.Request, user)
	if refusal == nil {
		f.ToUser(user, p, x)
		return
	}
	if p.Name == mc.NameAlertCancel {
		// They may have had the alert before they became hidden. The partner is not told.
		f.ToUser(user, p, sip.NewExchange(x.Context, x.Request, nil))
	}
	f.refuse(x, p.Service, refusal)
}

// checkDisclosed keeps a partner from the users whom the agreement hides, and from
// learning who they are: a hidden user and an unknown one get the same answer.
func (f *Function) checkDisclosed(req *sip.Message, id string) *federation.Refusal {
	partner := f.System.Settings().Partner(request.Sender(req))
	if partner == nil || partner.DiscloseCriteria == nil {
		return nil
	}
	subject, registered := f.System.Directory.Subject(id)
	user, _ := f.Registry.User(id)
	if user != nil && !registered {
		subject = user.Subject()
	}
	if user == nil || !partner.DiscloseCriteria.Retains(subject, f.System.Settings().Policy.Margin) {
		return system.Refuse(403, mc.WarnMayNotParticipate, "")
	}
	return nil
}

// ToUser takes a request in MC form to a local user.
func (f *Function) ToUser(id string, p mc.Procedure, x *sip.Exchange) {
	user, _ := f.Registry.User(id)
	ctx, span := x.Context, (*telemetry.Span)(nil)
	if x.Request.Method != "ACK" {
		ctx, span = f.System.Telemetry.Start(ctx, telemetry.Step{
			Procedure: p.Name, Role: telemetry.Delivery, Group: p.Group, From: f.System.Domain, To: id,
		})
	}
	if p.Name == mc.NameAlert || p.Name == mc.NameAlertCancel {
		ctx = about(ctx, p.Group)
	}
	next := x.Relay(ctx, x.Request, func(res *sip.Message) {
		f.vouchForAnswer(id, p.Service, res)
		span.EndWith(res)
		x.Respond(res)
	})
	switch {
	case user == nil && x.Request.ToTag() == "":
		f.refuse(next, p.Service, system.Refuse(404, mc.WarnUnknownUser, "%s", id))
	case user != nil && user.Softphone:
		f.Phones.ToPhone(id, next)
	default:
		f.Deliver(id, next)
	}
}

// vouchForAnswer leaves in a client's response only what the client may say: its SDP,
// and an alias that is active for the user (D4).
func (f *Function) vouchForAnswer(user string, service mc.Service, res *sip.Message) {
	for _, name := range serversOnly {
		res.Headers.Del(name)
	}
	if len(res.Body) == 0 {
		return
	}
	var kept mc.Body
	if body, err := request.Body(res); err == nil {
		if kept.SDP = body.SDP; body.Info != nil && body.Info.Alias != "" {
			if alias := f.aliasURI(body.Info.Alias); f.System.Directory.HasAlias(user, alias) {
				kept.Info = &mc.Info{Service: cmp.Or(service, body.Info.Service), Alias: alias}
			}
		}
	}
	request.Attach(res, &kept)
}
