package digest

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"time"
)

// nonceID is the time at which a nonce was issued, and then random bytes. The nonce is that and a
// signature over it and the addresses of its sender.
type nonceID [16]byte

// epoch makes the times in nonces monotonic.
var epoch = time.Now()

func (s *Server) newNonce(source sender) string {
	var id nonceID
	_, _ = binary.Encode(id[:8], binary.BigEndian, time.Since(epoch))
	_, _ = rand.Read(id[8:]) // It never fails.
	return hex.EncodeToString(append(id[:], s.sign(id, source)...))
}

func (s *Server) sign(id nonceID, source sender) []byte {
	mac := hmac.New(sha256.New, s.key[:])
	mac.Write(id[:])
	mac.Write(source.hop.AsSlice())
	mac.Write(source.behind.AsSlice())
	return mac.Sum(nil)[:12]
}

// readNonce reports whether this server issued the nonce to source, and not too long ago.
func (s *Server) readNonce(nonce string, source sender) (nonceID, bool) {
	var id nonceID
	raw, err := hex.DecodeString(nonce)
	if err != nil || copy(id[:], raw) < len(id) || !hmac.Equal(raw[len(id):], s.sign(id, source)) {
		return id, false
	}
	var issued time.Duration
	_, _ = binary.Decode(id[:8], binary.BigEndian, &issued)
	return id, time.Since(epoch)-issued < s.options.NonceLifetime
}

// counts is the nonce counts seen so far. It is a window, because requests may arrive out of order.
type counts struct {
	highest int
	window  uint64 // bit n stands for highest-n
}

// add reports false if n has been seen, or is too old to tell.
func (c *counts) add(n int) bool {
	if n > c.highest {
		c.window, c.highest = c.window<<(n-c.highest), n
	}
	bit := uint64(1) << (c.highest - n)
	if bit == 0 || c.window&bit != 0 {
		return false
	}
	c.window |= bit
	return true
}

// generations is a map whose entries last for at least one period, and go within two while it is used.
type generations[K comparable, V any] struct {
	period            time.Duration
	turned            time.Time
	current, previous map[K]V
}

func (g *generations[K, V]) get(key K) V {
	if age := time.Since(g.turned); age >= g.period {
		if g.turn(); age >= 2*g.period {
			g.previous = nil
		}
	}
	if value, ok := g.current[key]; ok {
		return value
	}
	return g.previous[key]
}

// set must follow a get.
func (g *generations[K, V]) set(key K, value V) { g.current[key] = value }

func (g *generations[K, V]) turn() {
	g.current, g.previous, g.turned = map[K]V{}, g.current, time.Now()
}
