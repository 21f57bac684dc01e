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
	}
}

func TestWhatDoesNotSayThatItIsAnEmergencyMayBeOne(t *testing.T) {
	text := func(req *sip.Message) { req.SetBody("text/plain", []byte("Modify near:5km")) }
	report := func(kind mc.Type) func(*sip.Message) { return (&mc.Body{Info: &mc.Info{Type: kind}}).Attach }
	for _, c := range []struct {
		method string
		attach func(*sip.Message)
		want   bool
	}{
		{"MESSAGE", text, true},
		{"INVITE", func(req *sip.Message) { req.SetBody(mc.TypeSDP, []byte("v=0\r\n")) }, true},
		{"MESSAGE", report(mc.UserlistResult), true},
		{"MESSAGE", report(mc.AddUsers), true},
		{"MESSAGE", report(mc.RemoveUsers), true},
		{"MESSAGE", report(mc.CheckAlert), true},
		{"MESSAGE", report(mc.StopDetermining), false},
		{"MESSAGE", (&mc.Body{Service: mc.PTT, Location: &mc.Location{Lat: 46.52, Lon: 8.61}}).Attach, false},
		{"REGISTER", func(*sip.Message) {}, false},
	} {
		req := sip.NewRequest(c.method, "sip:a@b", "sip:c@d", "sip:a@b")
		c.attach(req)
		if got := MayBeUrgent([]byte(req.String())); got != c.want {
			t.Errorf("got %v for\n%s", got, req)
		}
	}
}
