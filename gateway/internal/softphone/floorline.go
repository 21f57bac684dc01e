package softphone

import (
	"bytes"
	"slices"
	"strings"
)

// A phone never sees the floor control line of TS 24.380, and the server always sees it declined.
// Each side thus keeps the same media lines for a whole call (RFC 3264 8), with no state here.

const declinedFloor = "m=application 0 udp MCPTT\r\n"

// sections cuts SDP before each media line. The first section is the session's.
func sections(sdp []byte) []string {
	all := []string{""}
	for line := range bytes.Lines(sdp) {
		text := strings.TrimRight(string(line), "\r\n")
		if strings.HasPrefix(text, "m=") {
			all = append(all, "")
		}
		if text != "" {
			all[len(all)-1] += text + "\r\n"
		}
	}
	return all
}

func isFloor(section string) bool {
	line, _, _ := strings.Cut(section, "\r\n")
	words := strings.Fields(line)
	return len(words) == 4 && words[0] == "m=application" && strings.EqualFold(words[3], "MCPTT")
}

// withoutFloor returns SDP for a phone.
func withoutFloor(sdp []byte) []byte {
	return []byte(strings.Join(slices.DeleteFunc(sections(sdp), isFloor), ""))
}

// withFloor returns a phone's SDP for the server. If it answers an offer, the floor line is where
// the offer has it, and otherwise last.
func withFloor(sdp, offer []byte) []byte {
	if len(sdp) == 0 {
		return nil
	}
	all := slices.DeleteFunc(sections(sdp), isFloor)
	at := len(all)
	if len(offer) > 0 {
		at = min(at, slices.IndexFunc(sections(offer), isFloor))
	}
	if at > 0 {
		all = slices.Insert(all, at, declinedFloor)
	}
	return []byte(strings.Join(all, ""))
}
