package softphone

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
)

func TestAPhoneThatRefusesAChoiceOfSRTPIsAskedAgain(t *testing.T) {
	const offer = preamble + audioLine + "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA\r\n"
	r := newRig(t)
	asksAgain := func(offer string) bool {
		p := r.toPhone(invitation(mc.Info{}, offer))
		next(t, r.down).Reply(488)
		return strings.HasPrefix(r.expect(p, 488).Headers.Get("Warning"), "302 ")
	}
	if !asksAgain(offer) {
		t.Error("the first refusal is final")
	}
	if asksAgain(strings.Replace(offer, "RTP/AVP", "RTP/SAVP", 1)) {
		t.Error("the second refusal is not final")
	}
	r.shown("You cannot join")
}
