package softphone

import (
	"context"

	"github.com/google/uuid"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// clientID is the MC client ID under which the adapter acts for a user. It is the same on every node.
func clientID(user string) string { return uuid.NewSHA1(uuid.NameSpaceURL, []byte(user)).URN() }

// psi returns the identity of this system's participating function.
func (a *Adapter) psi(s mc.Service) string {
	if s == mc.Data {
		return a.config.Load().PSI.MCDataParticipating
	}
	return a.config.Load().PSI.MCPTTParticipating
}

// newMessage returns the MESSAGE that an MC client of the user would send.
func (a *Adapter) newMessage(user string, body *mc.Body) *sip.Message {
	service := mc.PTT
	if body.Info != nil {
		body.Info.ClientID = clientID(user)
		if body.Info.Service == mc.Data {
			service = mc.Data
		}
	}
	req := sip.NewRequest("MESSAGE", a.psi(service), user, a.psi(service))
	mc.PreferService(req, service)
	if body.Info != nil && body.Info.InEmergency() {
		mc.SetResourcePriority(req, mc.EmergencyPriority)
	}
	body.Attach(req)
	return req
}

// ask submits a request for the user. done, which may be nil, gets the final response.
func (a *Adapter) ask(ctx context.Context, user string, req *sip.Message, done func(res *sip.Message)) {
	a.submit(user, sip.NewExchange(ctx, req, final(done)))
}

func final(done func(res *sip.Message)) func(*sip.Message) {
	return func(res *sip.Message) {
		if res.Status >= 200 && done != nil {
			done(res)
		}
	}
}

// outcome answers x with the status and warnings of res, the response to a request made on its behalf.
func outcome(x *sip.Exchange, res *sip.Message) {
	out := sip.NewResponse(x.Request, res.Status)
	out.Local = res.Local
	out.Headers.Copy(res.Headers, "Warning", "Retry-After")
	x.Respond(out)
}
