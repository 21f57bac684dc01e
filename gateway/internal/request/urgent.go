package request

import (
	"bytes"

	"github.com/mcfed/mcfed/sip/mc"
)

// urgentWords are in the names of the elements that mark an alert, an emergency or imminent peril. The rest are
// a partner's reports of who matches, which need not say that their group is an emergency.
var urgentWords = [][]byte{
	[]byte("alert"), []byte("emergency"), []byte("imminentperil"),
	[]byte(mc.UserlistResult), []byte(mc.AddUsers), []byte(mc.RemoveUsers),
}

// mcBodyType begins the content type of every MC body.
var mcBodyType = []byte("application/vnd.3gpp.mc")

// MayBeUrgent is for [sip.Options]. It only glances at a request, for when there is no time to read them all.
func MayBeUrgent(datagram []byte) bool {
	isCallOrText := bytes.HasPrefix(datagram, []byte("INVITE ")) || bytes.HasPrefix(datagram, []byte("MESSAGE "))
	if isCallOrText && !bytes.Contains(datagram, mcBodyType) {
		return true // Only the softphone adapter knows what a phone's text or dialled name means.
	}
	for _, word := range urgentWords {
		if bytes.Contains(datagram, word) {
			return true
		}
	}
	return false
}
