package leg

import (
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
)

// MaxForks bounds the early dialogs that are kept for one INVITE.
const MaxForks = 16

// EarlyAnswers holds the SDP answer in each early dialog of an INVITE, by the callee's tag.
type EarlyAnswers map[string][]byte

// Note takes a provisional response. Only the first answer in a dialog counts (RFC 3261 13.2.1).
func (e *EarlyAnswers) Note(res *sip.Message) {
	sdp := request.SDP(res)
	if sdp == nil || len(*e) >= MaxForks || (*e)[res.ToTag()] != nil {
		return
	}
	if *e == nil {
		*e = EarlyAnswers{}
	}
	(*e)[res.ToTag()] = sdp
}

// Answer returns the SDP of a 2xx or, if it has none, the early answer in the same dialog.
func (e EarlyAnswers) Answer(res *sip.Message) []byte {
	if sdp := request.SDP(res); sdp != nil {
		return sdp
	}
	return e[res.ToTag()]
}

// HasRival reports whether an early dialog other than that of a 2xx has had an answer.
func (e EarlyAnswers) HasRival(res *sip.Message) bool {
	return len(e) > 1 || len(e) == 1 && e[res.ToTag()] == nil
}
