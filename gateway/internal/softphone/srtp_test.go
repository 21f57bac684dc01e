package softphone

import (
	"strconv"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
)

func TestAPhoneThatInsistsOnSRTPIsInvitedAgain(t *testing.T) {
	const key = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA\r\n"
	secure := strings.Replace(preamble+audioLine+key, "RTP/AVP", "RTP/SAVP", 1)
	for second, want := range map[int]int{200: 200, 488: 488, 482: 488} {
		t.Run(strconv.Itoa(second), func(t *testing.T) {
			r := newRig(t)
			p := r.toPhone(invitation(mc.Info{}, preamble+audioLine+key))
			next(t, r.down).Reply(488)
			x := next(t, r.down)
			if string(x.Request.Body) != secure {
				t.Errorf("the phone then got:\n%s", x.Request)
			}
			if second == 200 {
				grant(x, "", []byte(secure))
			} else {
				x.Reply(second)
				r.shown("You cannot join")
			}
			r.expect(p, want)
		})
	}
}
