package participating

import (
	"cmp"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// FromPartner takes another system's request for a local user (D10), other than an alert or its cancel.
func (f *Function) FromPartner(x *sip.Exchange, in request.Request) {
	if x.Request.ToTag() != "" {
		f.ToUser(system.ID(x.Request.URI), in.Procedure, x)
		return
	}
	user := system.ID(cmp.Or(in.Info.RequestURI, in.Info.CalledParty, x.Request.URI))
	if !f.System.Env().Discloses(in.System, user) {
		f.refuse(x, in.Procedure.Service, system.Undisclosed)
		return
	}
	f.ToUser(user, in.Procedure, x)
}

// ToDevice takes an alert or its cancel, in MC form, to one device of a local user.
func (f *Function) ToDevice(user, device string, p mc.Procedure, x *sip.Exchange) {
	next := x.Relay(about(x.Context, subject{user, device, p.Group}), x.Request, func(res *sip.Message) { x.Respond(res) })
	f.ToUser(user, p, next)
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
	case user != nil && user.Legacy:
		f.Radios.ToRadio(id, next)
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
