package endpoint

import (
	"bytes"
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/mcfed/mcfed/sip/sdp"
)

// Two mcfed borders agree on a tunnel for the media of a dialog with one line in each one's SDP:
//
//	a=mcfed-tunnel:1 SHARE CHECK
//
// SHARE is an X25519 public key, which the TLS of the signalling vouches for. So SDP holds no secret,
// and each fork of an INVITE has keys of its own. CHECK is a digest of the description's addresses. A
// peer that does not know the line ignores it, and the m= lines stay as they are, so the call goes on
// without a tunnel. If such a peer relays the media and passes the line on, CHECK no longer fits.
const (
	tunnelAttribute = "mcfed-tunnel"
	tunnelVersion   = "1"
	shareSize       = 32
)

// TunnelKey is one side's private key for a dialog. It is kept with its share, which is dear to work out.
type TunnelKey struct{ private *ecdh.PrivateKey }

// NewTunnelKey returns a random key.
func NewTunnelKey() *TunnelKey {
	private, _ := ecdh.X25519().GenerateKey(rand.Reader) // it cannot fail
	return &TunnelKey{private}
}

// MarshalText gives the key as it is stored.
func (k *TunnelKey) MarshalText() ([]byte, error) {
	return base64.StdEncoding.AppendEncode(nil, k.private.Bytes()), nil
}

// UnmarshalText reads a stored key.
func (k *TunnelKey) UnmarshalText(text []byte) error {
	secret, err := base64.StdEncoding.AppendDecode(nil, text)
	if err == nil {
		k.private, err = ecdh.X25519().NewPrivateKey(secret)
	}
	return err
}

func (*TunnelKey) String() string { return "a tunnel key" }

// Announce adds the key's share to a description that has its final addresses. A nil key adds nothing.
func (k *TunnelKey) Announce(s *sdp.Session) {
	if k != nil {
		s.SetAttr(tunnelAttribute, tunnelVersion+" "+base64.RawStdEncoding.EncodeToString(k.private.PublicKey().Bytes())+" "+addressCheck(s))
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
			if key, err := base64.RawStdEncoding.DecodeString(f[1]); err == nil && len(key) == shareSize {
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
	public, err := ecdh.X25519().NewPublicKey(share)
	if err != nil {
		return nil, err
	}
	private := k.private
	if public.Equal(private.PublicKey()) {
		return nil, errors.New("the peer has only copied this side's share")
	}
	secret, err := private.ECDH(public)
	if err != nil {
		return nil, err
	}
	t := &Tunnel{secret: secret, own: private.PublicKey().Bytes(), peer: share}
	t.certificate = sync.OnceValue(func() *tls.Certificate { return selfSigned(t.identity(t.own)) })
	return t, nil
}

// LeadsTo reports whether the tunnel, which may be nil, is the one to the holder of a share.
func (t *Tunnel) LeadsTo(share []byte) bool { return t != nil && bytes.Equal(t.peer, share) }

// derive returns a key for one purpose, for use by the side with the given share.
func (t *Tunnel) derive(user []byte, purpose string, size int) []byte {
	key, _ := hkdf.Key(sha256.New, t.secret, user, tunnelAttribute+" "+purpose, size) // it cannot fail at these sizes
	return key
}

func (t *Tunnel) identity(user []byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(t.derive(user, "tls", ed25519.SeedSize))
}

// Security returns what protects the tunnel's MSRP connections.
func (t *Tunnel) Security() Security {
	peer, _ := x509.MarshalPKIXPublicKey(t.identity(t.peer).Public()) // it cannot fail for Ed25519
	return Security{Own: t.certificate(), Peer: keyFingerprint(peer)}
}

// Apply returns what protects one UDP port from now on, or nil if the tunnel is nil. old did so until
// now. stream is the position of its m= line, and port is 1 for RTCP and otherwise 0.
func (t *Tunnel) Apply(old *SRTP, stream, port int) *SRTP {
	if t == nil {
		return nil
	}
	if old == nil {
		old = &SRTP{wraps: true}
	}
	key := func(sender []byte) Key {
		return Key{Suite: AESGCM, Master: t.derive(sender, fmt.Sprintf("srtp %d %d", stream, port), AESGCM.size())}
	}
	_ = old.SetKeys(key(t.own), key(t.peer)) // they have the suite's size
	return old
}
