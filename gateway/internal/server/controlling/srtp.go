package controlling

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
)

// withSRTPOnly returns the INVITE that follows one whose transport an invitee has refused (warning 302
// of RFC 3261 20.43), or nil. Some phones that insist on SRTP refuse an offer in which it is a choice.
func withSRTPOnly(req, res *sip.Message) *sip.Message {
	blamesTransport := func(warning string) bool { return strings.HasPrefix(warning, "302 ") }
	if !refusesMedia(res.Status) || !slices.ContainsFunc(res.Headers.All("Warning"), blamesTransport) {
		return nil
	}
	sent, err := request.Body(req)
	if err != nil {
		return nil
	}
	body := *sent
	if body.SDP = endpoint.WithSRTPOnly(sent.SDP); body.SDP == nil {
		return nil
	}
	again := req.Clone()
	cseq, _ := req.CSeq()
	again.SetCSeq(cseq + 1)
	body.Attach(again)
	return again
}
