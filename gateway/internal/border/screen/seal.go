package screen

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"strings"
	"sync/atomic"
)

// Marker starts the tags and the user parts that the border makes.
const Marker = "b-"

const sealTagSize = 12

// sealer turns a URI into an opaque user part and back. A session identity must
// still work for a rejoin after its dialog has gone, on any node, so the map is
// encryption and not a table. It is deterministic (the SIV construction of
// RFC 5297, with HMAC), so that one session keeps one identity.
type sealer struct {
	block  cipher.Block
	macKey []byte
	// last spares sealing the identity of a session again for each of its invitations.
	last atomic.Pointer[sealing]
}

type sealing struct{ scope, text, result string }

func newSealer(secret []byte) *sealer {
	block, _ := aes.NewCipher(mac(secret, "encryption", nil)) // fails only for a key of the wrong length
	return &sealer{block: block, macKey: mac(secret, "authentication", nil)}
}

func mac(key []byte, scope string, text []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(append([]byte(scope), 0))
	h.Write(text)
	return h.Sum(nil)
}

// seal hides text. Only open with the same scope reveals it.
func (s *sealer) seal(scope, text string) string {
	if last := s.last.Load(); last != nil && last.scope == scope && last.text == text {
		return last.result
	}
	sealed := append(mac(s.macKey, scope, []byte(text))[:sealTagSize], text...)
	s.crypt(sealed)
	result := Marker + base64.RawURLEncoding.EncodeToString(sealed)
	s.last.Store(&sealing{scope, text, result})
	return result
}

func (s *sealer) open(scope, user string) (string, bool) {
	encoded, ok := strings.CutPrefix(user, Marker)
	if !ok {
		return "", false
	}
	sealed, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || len(sealed) <= sealTagSize {
		return "", false
	}
	s.crypt(sealed)
	if !hmac.Equal(sealed[:sealTagSize], mac(s.macKey, scope, sealed[sealTagSize:])[:sealTagSize]) {
		return "", false
	}
	return string(sealed[sealTagSize:]), true
}

func (s *sealer) crypt(sealed []byte) {
	var iv [aes.BlockSize]byte
	copy(iv[:], sealed[:sealTagSize])
	cipher.NewCTR(s.block, iv[:]).XORKeyStream(sealed[sealTagSize:], sealed[sealTagSize:])
}

// sealLocal hides an inside URI for one partner. No other partner can use the result.
func (s *sealer) sealLocal(partner, uri string) string { return s.seal(partner, uri) }

func (s *sealer) openLocal(partner, user string) (string, bool) { return s.open(partner, user) }

// sealRemote wraps a partner's URI for the local system, with the partner's name for routing.
func (s *sealer) sealRemote(partner, uri string) string { return s.seal("", partner+" "+uri) }

func (s *sealer) openRemote(user string) (partner, uri string, ok bool) {
	text, ok := s.open("", user)
	partner, uri, _ = strings.Cut(text, " ")
	return partner, uri, ok
}

// isSealed reports whether the border made a user part, for either side of the link to a partner.
func (s *sealer) isSealed(partner, user string) bool {
	_, local := s.openLocal(partner, user)
	_, _, remote := s.openRemote(user)
	return local || remote
}
