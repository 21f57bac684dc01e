package softphone

import (
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// ring passes an invitation to the phone. What the info body said becomes the caller's display name.
func (a *Adapter) ring(user string, x *sip.Exchange, body *mc.Body) {
	req, title := plain(x.Request, body.SDP), heading("call", body.Info)
	if body.Info.EndToEnd == mc.True {
		a.refuse(x, 488, "the user has a softphone, which cannot decrypt the call")
		a.tell(x.Context, user, title+"\nYou cannot join: it is encrypted end to end.")
		return
	}
	if from, err := req.Address("From"); err == nil {
		from.Name = title
		req.Headers.Set("From", from.String())
	}
	req.Headers.Set("Subject", title)
	if body.Info.InEmergency() {
		req.Headers.Set("Priority", "emergency")
	}
	a.deliver(user, x.Relay(x.Context, req, func(res *sip.Message) {
		res.Headers.Set("From", x.Request.Headers.Get("From"))
		switch {
		case res.IsSuccess():
			a.remember(x.Context, user, x.Request)
		case res.Status == 486 || res.Status == 600 || res.Status == 603:
			res.Status, res.Reason = 480, sip.StatusText(480)
			mc.AddWarning(res, a.domain(), mc.PTT, mc.WarnDeclined, "")
		case mayNeedSRTP(res, body.SDP):
			a.askForSRTP(res)
		case res.Status == 488 || res.Status == 606:
			// The phone has not rung, so its user knows nothing of the call.
			a.tell(x.Context, user, title+"\nYou cannot join: your phone refused its audio"+codecOf(body.SDP)+".")
		}
		x.Respond(answerUp(res, body.SDP))
	}))
}

// dial takes a phone's INVITE. What it dialled is a label, "alert", a user or criteria.
func (a *Adapter) dial(user string, x *sip.Exchange) {
	body, err := request.Body(x.Request)
	if err != nil {
		x.Respond(mc.Refuse(x.Request, a.domain(), err))
		return
	}
	a.locate(user, x, body, func() {
		id, word := a.addressee(x.Request.URI)
		switch {
		case a.isLabel(word) && strings.HasSuffix(id, "@"+a.domain()):
			a.place(user, x, &mc.Body{Info: &mc.Info{Criteria: word}})
		case a.isPerson(user, x.Request.URI):
			a.place(user, x, &mc.Body{Info: &mc.Info{}, List: []mc.Entry{{URI: id}}})
		case strings.EqualFold(word, "alert") || strings.HasPrefix(strings.ToLower(word), "alert-"):
			a.dispatch(user, sip.Sender{User: user}, x)
		case strings.Contains(word, ":"):
			a.place(user, x, &mc.Body{Info: &mc.Info{Criteria: word}})
		default:
			a.misdialled(user, x, `"`+brief(word, 60)+`" is no label or user. `+a.dialHint(word))
		}
	})
}

// misdialled refuses a call, and says why in a text too, because phones do not show warnings.
func (a *Adapter) misdialled(user string, x *sip.Exchange, why string) {
	a.refuse(x, 404, why)
	a.tell(x.Context, user, "No call: "+why)
}

// place sends a phone's INVITE on as the set-up of an ad hoc group call (TS 24.379 17).
func (a *Adapter) place(user string, x *sip.Exchange, body *mc.Body) {
	req := x.Request.Clone()
	req.URI = a.psi(mc.PTT)
	req.Headers.Del("Resource-Priority")
	mc.PreferService(req, mc.PTT)
	body.Info.Service, body.Info.SessionType, body.Info.ClientID = mc.PTT, mc.AdHoc, clientID(user)
	body.SDP = withFloor(request.SDP(x.Request), nil)
	body.Attach(req)
	a.submit(user, x.Relay(x.Context, req, func(res *sip.Message) {
		text := ""
		switch {
		case res.IsSuccess():
			group := request.Info(res).CallingGroup
			// The account needs what only the answer has: the group and its session identity.
			accepted := req.Clone()
			accepted.Body, accepted.Decoded = res.Body, res.Decoded
			accepted.Headers.Set("Content-Type", res.Headers.Get("Content-Type"))
			accepted.Headers.Set("Contact", res.Headers.Get("Contact"))
			a.remember(x.Context, user, accepted)
			if but := caveats(res); but != "" {
				text = "Call " + tag(group) + " has started." + but
			}
		case res.Status >= 300 && res.Status != 487 && res.Status != 422:
			text = "No call: " + cause(res)
		}
		x.Respond(plain(res, request.SDP(res)))
		if text != "" {
			a.tell(x.Context, user, text)
		}
	}))
}

// passUp passes on a phone's request inside a call.
func (a *Adapter) passUp(user string, x *sip.Exchange) {
	req := x.Request.Clone()
	req.SetBody(mc.TypeSDP, withFloor(request.SDP(req), nil))
	if req.Method == "BYE" {
		a.remember(x.Context, user, x.Request)
	}
	a.submit(user, x.Relay(x.Context, req, func(res *sip.Message) { x.Respond(plain(res, request.SDP(res))) }))
}

// passDown passes the server's request inside a call to the phone.
func (a *Adapter) passDown(user string, x *sip.Exchange, body *mc.Body) {
	if x.Request.Method == "BYE" {
		a.remember(x.Context, user, x.Request)
	}
	if x.Request.Method == "INVITE" && body.Info.InEmergency() { // a phone shows nothing of a re-INVITE
		a.tell(x.Context, user, "Call "+tag(body.Info.CallingGroup)+" is an EMERGENCY call.")
	}
	a.deliver(user, x.Relay(x.Context, plain(x.Request, body.SDP), func(res *sip.Message) { x.Respond(answerUp(res, body.SDP)) }))
}

// plain returns a copy of m for a phone: with nothing but the SDP, and none of the MC headers.
func plain(m *sip.Message, description []byte) *sip.Message {
	m = m.Clone()
	// Phones show P-Asserted-Identity, a server's PSI here, in place of the caller.
	for _, field := range []string{"Accept-Contact", "P-Asserted-Service", "P-Asserted-Identity", "Resource-Priority", "Content-Disposition"} {
		m.Headers.Del(field)
	}
	m.SetBody(mc.TypeSDP, withoutFloor(description))
	return m
}

// answerUp leaves a phone's response with only its SDP, so that it cannot speak as an MC client.
func answerUp(res *sip.Message, offer []byte) *sip.Message {
	res.SetBody(mc.TypeSDP, withFloor(request.SDP(res), offer))
	return res
}

func contact(m *sip.Message) string {
	address, err := m.Address("Contact")
	if err != nil {
		return ""
	}
	return address.URI.String()
}
