package anchor

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
)

const (
	rtcpHeader        = 4
	sourceDescription = 202
)

// veilRTCP overwrites the source descriptions of a compound packet, since a CNAME is usually
// user@address (RFC 3550 6.5.1).
func veilRTCP(compound []byte) {
	for len(compound) >= rtcpHeader {
		size := min(rtcpHeader+4*int(binary.BigEndian.Uint16(compound[2:])), len(compound))
		if compound[1] == sourceDescription {
			veilChunks(compound[rtcpHeader:size])
		}
		compound = compound[size:]
	}
}

func veilChunks(chunks []byte) {
	const ssrc = 4
	for at := ssrc; at+1 < len(chunks); {
		if chunks[at] == 0 { // the end of a chunk's items, padded to a word
			at = at&^3 + 4 + ssrc
			continue
		}
		end := min(at+2+int(chunks[at+1]), len(chunks))
		disguise(chunks[at+2 : end])
		at = end
	}
}

// disguiseKey keeps a name from being found by trying addresses. It never changes.
var disguiseKey = rand.Text()

// disguise replaces a name by letters, the same each time, so that its streams still belong together.
func disguise(name []byte) {
	sum := sha256.Sum256(append([]byte(disguiseKey), name...))
	for i := range name {
		name[i] = 'a' + sum[i%len(sum)]%26
	}
}
