package screen

import (
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// ReadResponse returns what may cross of a response's body. A response cannot be
// refused, so what is unreadable or may not be said is left out.
func (c *Crossing) ReadResponse(res *sip.Message) (Content, *mc.Body) {
	content, body, err := readContent(res)
	if len(res.Body) == 0 {
		return content, body
	}
	if err == nil && c.Direction == inbound {
		err = c.veil(res).hideContent(&content, body.Info)
	}
	if err != nil || c.speaksForOthers(body) {
		content.KeepOnlySDP()
		c.changed("body of the response removed")
		return content, &noBody
	}
	if content.drop(content.holdsPosition) {
		c.changed(LocationRemoved + " from the response")
	}
	if i := body.Info; i != nil && c.Direction == inbound && !c.BuiltIn() && c.widened(i.Criteria) != i.Criteria {
		if content.setCriteria(c.widened(i.Criteria)) != nil {
			content.drop(mc.Part.IsInfo)
		}
	}
	return content, body
}

// NewResponse returns the response that stands for res on the side of the sender.
func (c *Crossing) NewResponse(res *sip.Message, content *Content) *sip.Message {
	status := res.Status
	if status == 401 || status == 407 {
		status = 403 // a challenge is for the hop, and nobody beyond it could answer
	}
	back := sip.NewResponse(c.Request, status)
	var v *veil
	if c.Direction == inbound {
		v = c.veil(res)
	}
	if status == res.Status && res.Reason != back.Reason && res.Reason != "" {
		if back.Reason = res.Reason; v != nil {
			back.Reason = v.hide(res.Reason, freeText)
		}
	}
	c.Partner.copyHeaders(back, res, v)
	if res.Local != "" && status != 487 {
		c.explainFailure(back, res.Local)
	}
	if res.Headers.Has("P-Asserted-Identity") {
		c.assertResponder(back, res)
	}
	if leg.IsRedirect(res) {
		c.redirect(back, res)
	}
	content.attach(back)
	return back
}

// assertResponder passes on the identity in a response, if it is the responder's own.
func (c *Crossing) assertResponder(back, res *sip.Message) {
	reverse := *c
	reverse.Direction = Opposite(c.Direction)
	if a, err := res.Address("P-Asserted-Identity"); err == nil {
		if id, ok := reverse.senderIdentity(a.URI); ok {
			back.Headers.Add("P-Asserted-Identity", "<"+id+">")
		}
	}
}

// explainFailure says that the request did not arrive. Only the local system is told why.
func (c *Crossing) explainFailure(res *sip.Message, cause string) {
	text := "the server of " + c.Receiver() + " cannot be reached"
	if c.Direction == outbound {
		res.Local, text = cause, text+": "+cause
	}
	mc.AddWarning(res, c.settings.Domain, c.Procedure.Service, 0, text)
}

// LearnGroup takes the group that a controlling function has assigned from its response.
func (c *Crossing) LearnGroup(body *mc.Body) {
	if body.Info == nil || c.GroupDomain == c.Sender() {
		return
	}
	if group := body.Info.CallingGroup; c.Dialog == nil && c.SystemOf(group) == c.Receiver() {
		c.Procedure.Group, c.GroupDomain = group, c.Receiver()
	}
}
