package request

import (
	"cmp"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// CompleteRefusal makes the refusal of an alert modify request name its requester and its group
// (TS 23.280 table 10.10.3.2.13-1). asked is the request's info body. Other responses stay as they are.
func CompleteRefusal(res *sip.Message, asked *mc.Info) {
	if asked == nil || asked.Type != mc.ModifyAlert || res.Status < 400 {
		return
	}
	body, _ := Body(res)
	if body.Info != nil && body.Info.CallingUser != "" && body.Info.CallingGroup != "" {
		return
	}
	body = Copy(body)
	// Unless the refuser has said otherwise, the alert stands as it was.
	info := cmp.Or(body.Info, &mc.Info{Service: asked.Service, Alert: mc.True})
	info.CallingUser, info.Alias, info.CallingGroup, info.Ext.Result = asked.CallingUser, asked.Alias, asked.RequestURI, mc.Failure
	body.Info = info
	Attach(res, body)
}
