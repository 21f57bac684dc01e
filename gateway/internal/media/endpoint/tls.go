package endpoint

import (
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcfed/mcfed/sip/sdp"
)

const secureMSRP = "TCP/TLS/MSRP"

// ErrNeedsTLS refuses plain MSRP where the settings do.
var ErrNeedsTLS = Unusable("this system requires MSRP over TLS; use %s", secureMSRP)

// IsSecureMSRP reports whether a stream is MSRP over TLS (RFC 4975 8.1).
func IsSecureMSRP(m *sdp.Media) bool {
	return m.Kind == "message" && strings.EqualFold(m.Proto, secureMSRP)
}

// MSRPOf returns the first MSRP stream that is not refused, with or without TLS, or nil.
func MSRPOf(s *sdp.Session) *sdp.Media {
	for _, m := range s.Media {
		if m.Port != 0 && (m.IsMSRP() || IsSecureMSRP(m)) {
			return m
		}
	}
	return nil
}

// Security says how an MSRP connection is protected. The zero value is plain TCP.
type Security struct {
	// Own is this side's certificate.
	Own *tls.Certificate
	// Peer has the fingerprints of which the peer's certificate must have one, separated by commas. A
	// peer that connects needs none, since it proves itself by the session's ID.
	Peer string
}

// NewSecurity returns the security of a connection with TLS if secure is set. If configured is nil,
// the certificate is a self-signed one, which peers know by its fingerprint in SDP (RFC 4975 14.4).
func NewSecurity(secure bool, configured *tls.Certificate, peer string) Security {
	switch {
	case !secure:
		return Security{}
	case configured == nil:
		return Security{processCertificate(), peer}
	}
	return Security{configured, peer}
}

var processCertificate = sync.OnceValue(func() *tls.Certificate {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader) // it cannot fail
	return selfSigned(key)
})

func selfSigned(key crypto.Signer) *tls.Certificate {
	now := time.Now()
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "mcfed"}, NotBefore: now.AddDate(0, 0, -1), NotAfter: now.AddDate(10, 0, 0)}
	der, _ := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key) // it cannot fail with these
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}
}

// Describe gives this side's MSRP stream its protocol and any fingerprint.
func (s Security) Describe(m *sdp.Media) {
	m.Proto = "TCP/MSRP"
	m.DelAttr("fingerprint")
	if s.Own != nil {
		sum := sha256.Sum256(s.Own.Certificate[0])
		m.Proto = secureMSRP
		m.AddAttr("fingerprint", fingerprint("sha-256", sum[:]))
	}
}

func fingerprint(hash string, sum []byte) string {
	return hash + " " + strings.ReplaceAll(fmt.Sprintf("% X", sum), " ", ":")
}

// keyFingerprint names a public key, whatever certificate it is in. It is never written in SDP.
func keyFingerprint(subjectPublicKeyInfo []byte) string {
	sum := sha256.Sum256(subjectPublicKeyInfo)
	return fingerprint("key", sum[:])
}

// FingerprintsOf returns Security.Peer for the author of an MSRP stream (RFC 8122 5).
func FingerprintsOf(s *sdp.Session, m *sdp.Media) (string, error) {
	given := m.Attrs("fingerprint")
	if given == nil {
		given = s.Attrs("fingerprint")
	}
	var usable []string
	for _, value := range given {
		if f := strings.Fields(strings.ToLower(value)); len(f) == 2 && slices.Contains([]string{"sha-256", "sha-384", "sha-512"}, f[0]) {
			usable = append(usable, f[0]+" "+strings.ToUpper(f[1]))
		}
	}
	switch {
	case !IsSecureMSRP(m):
		return "", nil
	case usable == nil && given != nil:
		return "", Unusable("a=fingerprint has a hash that is not supported; use sha-256")
	case usable == nil && s.Setup(m) == sdp.Passive:
		return "", Unusable("a listener for MSRP over TLS must name its certificate; add a=fingerprint")
	}
	return strings.Join(usable, ","), nil
}

// proves reports whether the other end of a handshake has one of the fingerprints.
func (s Security) proves(state tls.ConnectionState) bool {
	if len(state.PeerCertificates) == 0 {
		return false
	}
	leaf := state.PeerCertificates[0]
	short, middle, long := sha256.Sum256(leaf.Raw), sha512.Sum384(leaf.Raw), sha512.Sum512(leaf.Raw)
	has := []string{fingerprint("sha-256", short[:]), fingerprint("sha-384", middle[:]), fingerprint("sha-512", long[:]), keyFingerprint(leaf.RawSubjectPublicKeyInfo)}
	return slices.ContainsFunc(strings.Split(s.Peer, ","), func(want string) bool { return slices.Contains(has, want) })
}

func (s Security) clientConfig() *tls.Config {
	return &tls.Config{
		MinVersion:           tls.VersionTLS12,
		InsecureSkipVerify:   true, //nolint:gosec // The fingerprint takes the place of an authority.
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return s.Own, nil },
		VerifyConnection: func(state tls.ConnectionState) error {
			if !s.proves(state) {
				return errors.New("the MSRP peer's certificate is not the one that its SDP names")
			}
			return nil
		},
	}
}

// serverConfig asks for any certificate. Whose it must be is known only from the first request.
func serverConfig(own *tls.Certificate) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{*cmp.Or(own, processCertificate())},
		ClientAuth: tls.RequestClientCert, SessionTicketsDisabled: true,
	}
}

// Meets reports whether a connection is protected as its session has agreed.
func (c *Conn) Meets(s Security) bool {
	secured, hasTLS := c.socket.(*tls.Conn)
	if s.Own == nil || !hasTLS {
		return s.Own == nil && !hasTLS
	}
	return s.Peer == "" || s.proves(secured.ConnectionState())
}
