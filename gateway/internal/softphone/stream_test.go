package softphone

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
)

func TestAFailureReportIsShown(t *testing.T) {
	h := newRig(t).newHub(sdp.ActPass).invite().connect()
	h.write("send hello")
	f := h.get()
	h.put(f.Response(msrp.StatusOK).Marshal())
	h.put(msrp.Message{To: f.To, From: f.From, ID: f.MessageID, Body: f.Body}.Report(msrp.StatusTooLarge).Marshal())
	h.shown(`"hello" did NOT reach everyone`, "too long")
}

func TestTheServersMaxSizeIsHonoured(t *testing.T) {
	h := newRig(t).newHub(sdp.ActPass).invite().connect()
	req := h.dialog.Request("INVITE")
	req.SetBody(mc.TypeSDP, append(h.sdp(), "a=max-size:600\r\n"...))
	if res := h.expect(h.toPhone(req), 200); !strings.Contains(string(res.Body), "a=max-size:262144") {
		t.Errorf("the answer does not give the adapter's own limit:\n%s", res.Body)
	}
	h.write("send " + strings.Repeat("x", 700))
	h.shown("was NOT sent", "the server takes 600")
}
