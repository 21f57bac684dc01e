package endpoint

import (
	"bytes"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcfed/mcfed/sip/sdp"
)

// Two mcfed borders agree on a tunnel for the media of a dialog with one line in each one's SDP:
//
//	a=mcfed-tunnel:1 SHARE CHECK
//
// SHARE is an X25519 public key and a salt, which the TLS of the signalling vouches for. So SDP holds no secret,
// and each fork of an INVITE has keys of its own. CHECK is a digest of the description's addresses. A
// peer that does not know the line ignores it, and the m= lines stay as they are, so the call goes on
// without a tunnel. If such a peer relays the media and passes the line on, CHECK no longer fits.
const (
	tunnelAttribute = "mcfed-tunnel"
	tunnelVersion   = "1"
)

// Announce adds the key's share to a description that has its final addresses. A nil key adds nothing.
func (k *TunnelKey) Announce(s *sdp.Session) {
	if k != nil {
		s.SetAttr(tunnelAttribute, tunnelVersion+" "+base64.RawStdEncoding.EncodeToString(k.share())+" "+addressCheck(s))
	}
}

func addressCheck(s *sdp.Session) string {
	digest := sha256.New()
	for _, m := range s.Media {
		if m.Port != 0 {
			_, _ = fmt.Fprintf(digest, "%s %d\n", strings.Trim(s.HostOf(m), "[]"), m.Port)
		}
	}
	return base64.RawStdEncoding.EncodeToString(digest.Sum(nil)[:6])
}

// TakeShare removes the tunnel's line from a description, and returns its share or nil. direct says
// that the description still has the addresses of the line's author.
func TakeShare(s *sdp.Session) (share []byte, direct bool) {
	for _, value := range s.Attrs(tunnelAttribute) {
		if f := strings.Fields(value); len(f) == 3 && f[0] == tunnelVersion {
			if key, err := base64.RawStdEncoding.DecodeString(f[1]); err == nil && (len(key) == keySize || len(key) == keySize+saltSize) {
				share, direct = key, f[2] == addressCheck(s)
			}
		}
	}
	s.DelAttr(tunnelAttribute)
	return share, direct
}

// Tunnel encrypts all the media of a dialog between two borders. Each datagram becomes the payload of
// an SRTP packet of the tunnel's own, so it may be anything, voice that is already encrypted included.
// MSRP runs over TLS. All keys follow from the TunnelKey and the peer's share, so a tunnel goes on
// after a restart with no more state and no signalling.
type Tunnel struct {
	secret, own, peer []byte
	certificate       func() *tls.Certificate
}

// Join returns the tunnel to the holder of a share.
func (k *TunnelKey) Join(share []byte) (*Tunnel, error) {
	if k == nil {
		return nil, errors.New("this side has no key")
	}
	secret, err := k.secretWith(share[:min(len(share), keySize)])
	if err != nil {
		return nil, err
	}
	t := &Tunnel{secret: secret, own: k.share(), peer: share}
	t.certificate = sync.OnceValue(func() *tls.Certificate { return selfSigned(t.identity(t.own, t.peer)) })
	return t, nil
}

// LeadsTo reports whether the tunnel, which may be nil, is the one to the holder of a share.
func (t *Tunnel) LeadsTo(share []byte) bool { return t != nil && bytes.Equal(t.peer, share) }

// derive returns a key for one purpose, for use by the side with the share user. The other side's salt goes in
// too, since the dialogs of a call have one secret, and the forks of an INVITE one share on the caller's side.
func (t *Tunnel) derive(user, other []byte, purpose string, size int) []byte {
	key, _ := hkdf.Key(sha256.New, t.secret, slices.Concat(user, other[keySize:]), tunnelAttribute+" "+purpose, size) // it cannot fail at these sizes
	return key
}

func (t *Tunnel) identity(user, other []byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(t.derive(user, other, "tls", ed25519.SeedSize))
}

// Security returns what protects the tunnel's MSRP connections.
func (t *Tunnel) Security() Security {
	peer, _ := x509.MarshalPKIXPublicKey(t.identity(t.peer, t.own).Public()) // it cannot fail for Ed25519
	return Security{Own: t.certificate(), Peer: keyFingerprint(peer)}
}

// Apply returns what protects one UDP port from now on, or nil if the tunnel is nil. old did so until
// now. stream is the position of its m= line, and port is 1 for RTCP and otherwise 0.
func (t *Tunnel) Apply(old Layer, stream, port int) Layer {
	if t == nil {
		return nil
	}
	if p, ok := old.(*tunnelPort); ok && p.tunnel.LeadsTo(t.peer) && bytes.Equal(p.tunnel.own, t.own) {
		return old // with its window against replays
	}
	return &tunnelPort{tunnel: t, stream: stream, port: port}
}

// tunnelPort protects one port. It makes the key of each direction with that direction's first packet, since
// the ports of most listeners never carry one.
type tunnelPort struct {
	tunnel       *Tunnel
	stream, port int

	mu  sync.Mutex
	out *encrypter
	in  *decrypter
}

func (p *tunnelPort) key(sender, receiver []byte) Key {
	return Key{Suite: AESGCM, Master: p.tunnel.derive(sender, receiver, fmt.Sprintf("srtp %d %d", p.stream, p.port), AESGCM.size())}
}

func (p *tunnelPort) Protect(buffer, packet []byte) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.out == nil {
		p.out, _ = newEncrypter(p.key(p.tunnel.own, p.tunnel.peer), true) // the key has the suite's size
	}
	return p.out.wrap(buffer[:0], packet)
}

func (p *tunnelPort) Unprotect(buffer, packet []byte, now time.Time) (plain []byte, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.in == nil {
		p.in, _ = newDecrypter(p.key(p.tunnel.peer, p.tunnel.own), true) // the same
	}
	if plain = p.in.decrypt(buffer[:0], packet, now); plain == nil {
		return nil, false
	}
	return plain[rtpHeader:], true
}
