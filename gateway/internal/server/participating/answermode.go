package participating

import (
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// setAnswerMode says in an invitation to a call whether one device is to answer by itself (RFC 5373;
// TS 24.379 6.3.2.2). The invitation comes with what the caller has asked for, if anything.
func (f *Function) setAnswerMode(req *sip.Message, user, device string) {
	if req.Method != "INVITE" || req.ToTag() != "" || mc.ServiceOf(req) == mc.Data {
		return
	}
	asked, _ := sip.SplitParams(req.Headers.Get("Answer-Mode"))
	published := f.Registry.AnswerMode(user, device)
	// A softphone's invitation has no info body.
	emergency := request.Info(req).InEmergency() || req.Headers.Get("Priority") == "emergency"
	switch {
	case req.Headers.Has("Priv-Answer-Mode"), strings.EqualFold(strings.TrimSpace(asked), "Manual"):
	case emergency && f.System.Settings().Groups.AutoAnswerEmergency:
		req.Headers.Set("Answer-Mode", "Auto")
		if published == "manual" {
			req.Headers.Set("Priv-Answer-Mode", "Auto") // a device that is set to manual heeds only this
		}
	case published == "manual":
		req.Headers.Set("Answer-Mode", "Manual")
	case published == "automatic" && asked == "":
		req.Headers.Set("Answer-Mode", "Auto")
	}
}
