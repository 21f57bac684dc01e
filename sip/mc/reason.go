package mc

import (
	"strings"

	"github.com/mcfed/mcfed/sip"
)

// SetReleaseAll marks a BYE as releasing the call for everyone. Without the mark
// the sender only leaves (TS 24.379 clause 17, RFC 3326).
func SetReleaseAll(m *sip.Message) {
	m.Headers.Set("Reason", `SIP;cause=200;text="User requested release"`)
}

// IsReleaseAll reports whether a BYE asks to release the call for everyone. The
// text counts, since phones send cause 200 for other reasons.
func IsReleaseAll(m *sip.Message) bool {
	for _, v := range m.Headers.All("Reason") {
		v = strings.ToLower(strings.Join(strings.Fields(v), ""))
		if strings.HasPrefix(v, "sip;") && strings.Contains(v, ";cause=200") && strings.Contains(v, "userrequestedrelease") {
			return true
		}
	}
	return false
}
