package request

import (
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestEveryEmergencyMayBeUrgentAtAGlance(t *testing.T) {
	for _, info := range []mc.Info{
		{}, {Type: mc.GetUserlist}, {Alert: mc.True}, {Alert: mc.False}, {Type: mc.ModifyAlert}, {Emergency: mc.True},
		{ImminentPeril: mc.True}, {PlainAlert: mc.True}, {PlainEmergency: mc.True}, {Type: mc.GetUserlist, Alert: mc.True},
	} {
		req, body := sip.NewRequest("MESSAGE", "sip:a@b", "sip:c@d", "sip:a@b"), &mc.Body{Info: &info}
		body.Attach(req)
		if got := MayBeUrgent([]byte(req.String())); got != mc.Classify(req, body).Emergency {
			t.Errorf("got %v for\n%s", got, req)
		}
		if mc.SetResourcePriority(req, 15); !MayBeUrgent([]byte(req.String())) {
			t.Errorf("priority does not count in\n%s", req)
		}
	}
}
