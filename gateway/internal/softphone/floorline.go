package softphone

import (
	"slices"

	"github.com/mcfed/mcfed/sip/sdp"
)

// A phone never sees the floor control line of TS 24.380, and the server always sees it declined.
// Each side thus keeps the same media lines for a whole call (RFC 3264 8), with no state here.
// SDP that cannot be read passes unchanged, so that its receiver refuses it with the cause.

// withoutFloor returns SDP for a phone.
func withoutFloor(description []byte) []byte {
	s, err := sdp.Parse(description)
	if err != nil {
		return description
	}
	s.Media = slices.DeleteFunc(s.Media, (*sdp.Media).IsFloor)
	return s.Bytes()
}

// withFloor returns a phone's SDP for the server. If it answers an offer, the floor line is where
// the offer has it, and otherwise last.
func withFloor(description, offer []byte) []byte {
	s, err := sdp.Parse(description)
	if err != nil {
		return description
	}
	s.Media = slices.DeleteFunc(s.Media, (*sdp.Media).IsFloor)
	at := len(s.Media)
	if offered, err := sdp.Parse(offer); err == nil {
		at = min(at, slices.IndexFunc(offered.Media, (*sdp.Media).IsFloor))
	}
	if at >= 0 {
		s.Media = slices.Insert(s.Media, at, sdp.NewFloor(0, sdp.FloorParams{}))
	}
	return s.Bytes()
}
