package softphone

import (
	"context"
	"fmt"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

// write sends a phone's text to one user as short data. The phone's request succeeds only if a device of theirs took it.
func (a *Adapter) write(user string, x *sip.Exchange, text string) {
	to, _ := a.addressee(x.Request.URI)
	m := sds.NewText(user, text, time.Now())
	signalling, payload, err := m.Marshal()
	if err != nil {
		a.refuse(x, 413, err.Error())
		return
	}
	body := &mc.Body{Info: &mc.Info{Service: mc.Data, Type: mc.OneToOneSDS}, List: []mc.Entry{{URI: to}}, Signalling: signalling, Payload: payload}
	a.ask(x.Context, user, a.newMessage(user, body), func(res *sip.Message) {
		if res.IsSuccess() {
			x.Reply(200)
			return
		}
		outcome(x, res)
		a.tell(x.Context, user, fmt.Sprintf("%s was NOT sent to %s: %s\nCommands go here; try: help", excerpt(m), name(to), cause(res)))
	})
}

// reportDelivery tells the author of short data, if they asked, that the user's phone has taken it.
func (a *Adapter) reportDelivery(ctx context.Context, user string, body *mc.Body) {
	m, err := sds.Parse(body.Signalling, body.Payload)
	if err != nil || m.Ask&sds.AskDelivery == 0 {
		return
	}
	signalling, _, err := m.Notification(user, sds.Delivered, time.Now()).Marshal()
	if err != nil {
		return
	}
	a.ask(ctx, user, a.newMessage(user, &mc.Body{
		Info: &mc.Info{Service: mc.Data, CallingGroup: body.Info.CallingGroup, ControllerPSI: body.Info.ControllerPSI},
		List: []mc.Entry{{URI: body.Info.CallingUser}}, Signalling: signalling,
	}), nil)
}
