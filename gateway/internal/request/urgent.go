package request

import "bytes"

// urgentWords are in the names of the elements that mark an alert, an emergency or imminent peril, and in that
// of the header which asks for priority (RFC 4412).
var urgentWords = [][]byte{[]byte("alert"), []byte("emergency"), []byte("imminentperil"), []byte("Resource-Priority")}

// MayBeUrgent is for [sip.Options]. It only glances at a request, for when there is no time to read them all.
func MayBeUrgent(datagram []byte) bool {
	for _, word := range urgentWords {
		if bytes.Contains(datagram, word) {
			return true
		}
	}
	return false
}
