package softphone

import (
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
)

// offer delivers an INVITE to a phone. The server offers SRTP as a choice, with a key under RTP/AVP
// (RFC 8643). Some phones that insist on SRTP refuse that, and are invited again with RTP/SAVP.
func (a *Adapter) offer(user string, x *sip.Exchange, req *sip.Message, onResponse func(*sip.Message)) {
	again := req.Clone()
	a.deliver(user, x.Relay(x.Context, req, func(first *sip.Message) {
		var secure []byte
		if (first.Status == 488 || first.Status == 606) && !blamesCodec(first) && !x.Cancelled() {
			secure = withSRTPOnly(request.SDP(again))
		}
		if secure == nil {
			onResponse(first)
			return
		}
		again.SetBody(mc.TypeSDP, secure)
		a.deliver(user, x.Relay(x.Context, again, func(res *sip.Message) {
			if res.Status == 482 { // the phone takes it for a copy of the first (RFC 3261 8.2.2.2)
				res = first
			}
			onResponse(res)
		}))
	}))
}

// blamesCodec reports whether a refusal says that the media type or format is its cause (RFC 3261 20.43).
func blamesCodec(res *sip.Message) bool {
	warning := res.Headers.Get("Warning")
	return strings.HasPrefix(warning, "304 ") || strings.HasPrefix(warning, "305 ")
}

// withSRTPOnly returns an offer in which SRTP is no longer a choice, or nil if it was none.
func withSRTPOnly(offer []byte) []byte {
	s, err := sdp.Parse(offer)
	if err != nil || s.Audio() == nil || s.Audio().Attrs("crypto") == nil || endpoint.IsSecure(s.Audio().Proto) {
		return nil
	}
	s.Audio().Proto = "RTP/SAVP"
	return s.Bytes()
}
