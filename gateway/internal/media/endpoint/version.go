package endpoint

import (
	"hash/crc32"

	"github.com/mcfed/mcfed/sip/sdp"
)

// Describe writes the next description for a peer. version and digest belong to the last one that
// the peer was sent, and are updated. The version moves on only if something has changed (RFC 3264 8).
func Describe(s *sdp.Session, version, digest *uint64) []byte {
	s.Origin.Version = *version
	text := s.Bytes()
	if Digest(text) != *digest {
		s.Origin.Version++
		text = s.Bytes()
		*version, *digest = s.Origin.Version, Digest(text)
	}
	return text
}

// Digest returns what Describe keeps of a description.
func Digest(text []byte) uint64 { return uint64(crc32.ChecksumIEEE(text)) }
