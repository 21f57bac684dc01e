package system

import (
	"cmp"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Addressee returns the one user whom a one-to-one message or a delivery report is for, or "".
func Addressee(body *mc.Body) string {
	switch {
	case len(body.List) == 1:
		return ID(body.List[0].URI)
	case body.HasList || body.Info == nil:
		return ""
	}
	return ID(cmp.Or(body.Info.CalledParty, body.Info.RequestURI))
}

// Report returns a delivery report as a controlling function sends it to the author of a message
// (TS 24.282 12.2.3). The group is empty for a one-to-one message.
func (s *System) Report(from, to, group string, signalling []byte) *sip.Message {
	return Request("MESSAGE", mc.Data.ParticipatingPSI(s.SystemOf(to)), s.Controlling(mc.Data), &mc.Body{
		Info: &mc.Info{Service: mc.Data, RequestURI: to, CallingUser: from, CallingGroup: group}, Signalling: signalling,
	})
}
