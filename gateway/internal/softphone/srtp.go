package softphone

import (
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip"
)

// mayNeedSRTP reports whether a phone may have refused an offer only because SRTP was a choice in it.
// Phones do not say so, but some say that the media type or format is the cause (RFC 3261 20.43).
func mayNeedSRTP(res *sip.Message, offer []byte) bool {
	warning := res.Headers.Get("Warning")
	blamesCodec := strings.HasPrefix(warning, "304 ") || strings.HasPrefix(warning, "305 ")
	return (res.Status == 488 || res.Status == 606) && !blamesCodec && endpoint.WithSRTPOnly(offer) != nil
}

// askForSRTP has the group's server invite again with RTP/SAVP.
func (a *Adapter) askForSRTP(res *sip.Message) {
	res.Headers.Set("Warning", "302 "+a.domain()+` "Incompatible transport protocol"`)
}
