package endpoint

import (
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
)

// ErrUnusable is wrapped by every error about an offer or an answer that cannot be used (488).
var ErrUnusable = errors.New("the SDP cannot be used")

// Unusable returns an error that wraps ErrUnusable.
func Unusable(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrUnusable, fmt.Errorf(format, args...))
}

// IsSecure reports whether an m= line's protocol is SRTP.
func IsSecure(proto string) bool { return strings.Contains(strings.ToUpper(proto), "SAVP") }

// PathOf returns the path of an MSRP stream.
func PathOf(m *sdp.Media) (msrp.Path, error) {
	path, err := msrp.ParsePath(strings.Join(m.Path(), " "))
	if err != nil {
		return nil, Unusable("a=path: %w", err)
	}
	return path, nil
}

// MaxSizeOf returns the largest message that the author of an MSRP stream takes, or 0 for any
// (RFC 4975 8.6).
func MaxSizeOf(m *sdp.Media) int {
	value, _ := m.Attr("max-size")
	size, _ := strconv.Atoi(value)
	return max(size, 0)
}

// Describe writes the next description for a peer. version and digest belong to the last one that
// the peer was sent, and are updated. The version moves on only if something has changed (RFC 3264 8).
func Describe(s *sdp.Session, version, digest *uint64) []byte {
	s.Origin.Version = *version
	if *digest != 0 {
		if text := s.Bytes(); Digest(text) == *digest {
			return text
		}
	}
	s.Origin.Version++
	text := s.Bytes()
	*version, *digest = s.Origin.Version, Digest(text)
	return text
}

// Digest returns what Describe keeps of a description.
func Digest(text []byte) uint64 { return uint64(crc32.ChecksumIEEE(text)) }
