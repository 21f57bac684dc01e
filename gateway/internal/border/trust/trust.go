// Package trust says who is at the other end of a connection: which partner, or the operator's own
// server, by certificate or by address. It reads no SIP message.
package trust

import (
	"cmp"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/config/certificate"
	"github.com/mcfed/mcfed/sip"
)

const maxVerdicts = 4096

// ErrRevoked says that a certificate, or an authority above it, is in the partner's revocation list.
var ErrRevoked = errors.New("it is revoked")

// Peers proves peers under one configuration. A reload replaces it whole.
type Peers struct {
	*config.Config
	byAddress map[netip.Addr][]*config.Partner

	mu       sync.Mutex
	verified map[[32]byte]verdict // by the digest of the leaf certificate
}

// New returns the peers that cfg names.
func New(cfg *config.Config) *Peers {
	s := &Peers{Config: cfg, byAddress: map[netip.Addr][]*config.Partner{}, verified: map[[32]byte]verdict{}}
	for i := range cfg.Partners {
		p := &cfg.Partners[i]
		for _, a := range p.Addresses {
			if p.Trust == config.TrustAddress && !slices.Contains(s.byAddress[a.IP()], p) {
				s.byAddress[a.IP()] = append(s.byAddress[a.IP()], p)
			}
		}
	}
	return s
}

// verdict is whom a certificate proves its holder to be, and until when.
type verdict struct {
	partners []*config.Partner
	server   bool
	until    time.Time
}

// ClientTLS returns the settings with which the border dials a partner.
func ClientTLS(cfg *config.Config, p *config.Partner) *tls.Config {
	return clientTLS(p.Domain, p.Roots, p.Revoked, cfg.Interconnect.Certificate)
}

// ServerTLS returns the settings with which the border dials the operator's own server.
func ServerTLS(local *config.Local) *tls.Config {
	return clientTLS(serverName(local), local.Roots, config.Revocations{}, local.Certificate)
}

func serverName(local *config.Local) string { return cmp.Or(local.ServerName, local.Server.Host) }

func clientTLS(name string, roots *x509.CertPool, revoked config.Revocations, own *tls.Certificate) *tls.Config {
	// The usual check is replaced by the one for incoming connections, because it takes wildcards and knows no sip: URIs.
	c := &tls.Config{ServerName: name, RootCAs: roots, MinVersion: tls.VersionTLS12, InsecureSkipVerify: true}
	c.VerifyConnection = func(state tls.ConnectionState) error {
		_, err := verify(state.PeerCertificates, name, roots, revoked)
		return err
	}
	if own != nil {
		c.Certificates = []tls.Certificate{*own}
		// Present it even to a peer that lists other authorities, so that the peer can log why it refuses.
		c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return own, nil }
	}
	return c
}

// verify checks that chain names name, comes from roots and is not revoked, and returns when it
// ceases to. Either key usage will do, as requests come both ways on one connection.
func verify(chain []*x509.Certificate, name string, roots *x509.CertPool, revoked config.Revocations) (time.Time, error) {
	if err := certificate.CheckName(chain[0], name); err != nil {
		return time.Time{}, err
	}
	options := x509.VerifyOptions{
		Roots: roots, Intermediates: x509.NewCertPool(),
		KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth},
	}
	for _, c := range chain[1:] {
		options.Intermediates.AddCert(c)
	}
	// An authority that is limited to some DNS names must not get round that with a sip: URI.
	leaf := *chain[0]
	if _, err := netip.ParseAddr(name); err != nil {
		leaf.DNSNames = append(slices.Clone(leaf.DNSNames), name)
	}
	paths, err := leaf.Verify(options)
	if slices.ContainsFunc(slices.Concat(paths...), revoked.Has) {
		err = ErrRevoked
	}
	if err != nil {
		return time.Time{}, fmt.Errorf("the certificate for %s: %w", name, err)
	}
	return slices.MinFunc(paths[0], func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }).NotAfter, nil
}

// judge says whom chain proves its holder to be. It is asked for every request,
// so a reload, a revocation or an expiry also reaches connections that are already open.
func (s *Peers) judge(chain []*x509.Certificate) (verdict, error) {
	if len(chain) == 0 {
		return verdict{}, errors.New("no certificate was presented")
	}
	digest := sha256.Sum256(chain[0].Raw)
	s.mu.Lock()
	v, ok := s.verified[digest]
	s.mu.Unlock()
	if ok && time.Now().Before(v.until) {
		return v, nil
	}
	v, err := s.verifyAll(chain)
	if err != nil {
		return verdict{}, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.verified) >= maxVerdicts {
		clear(s.verified)
	}
	s.verified[digest] = v
	return v, nil
}

// verifyAll checks each name in the leaf against the authority of that peer alone.
func (s *Peers) verifyAll(chain []*x509.Certificate) (verdict, error) {
	v := verdict{until: chain[0].NotAfter}
	names := certificate.Names(chain[0])
	failure := fmt.Errorf("the certificate names %q, which is not a partner", names)
	proves := func(name string, roots *x509.CertPool, revoked config.Revocations) bool {
		until, err := verify(chain, name, roots, revoked)
		if err != nil {
			failure = err
		} else if until.Before(v.until) {
			v.until = until
		}
		return err == nil
	}
	for _, name := range names {
		if p := s.Partner(name); p != nil && p.Roots != nil && proves(p.Domain, p.Roots, p.Revoked) {
			v.partners = append(v.partners, p)
		}
	}
	if !s.Local.BuiltIn() && s.Local.Roots != nil && certificate.CheckName(chain[0], serverName(&s.Local)) == nil {
		v.server = proves(serverName(&s.Local), s.Local.Roots, config.Revocations{})
	}
	if len(v.partners) == 0 && !v.server {
		return verdict{}, failure
	}
	return v, nil
}

// Prove returns the partners that may be the sender on flow. There are
// several only if they share a certificate or a source address.
func (s *Peers) Prove(flow sip.Flow, chain []*x509.Certificate) ([]*config.Partner, error) {
	byAddress := s.byAddress[flow.Remote.Addr().Unmap()]
	if flow.Transport != sip.TLS {
		if len(byAddress) == 0 {
			return nil, errors.New("no partner is trusted at this address; the others must use TLS")
		}
		return byAddress, nil
	}
	v, err := s.judge(chain)
	if len(v.partners) > 0 {
		return v.partners, nil
	}
	byAddress = slices.DeleteFunc(slices.Clone(byAddress), func(p *config.Partner) bool {
		return p.Roots != nil || !slices.ContainsFunc(p.Addresses, func(a config.Address) bool { return a.Transport == sip.TLS })
	})
	switch {
	case len(byAddress) > 0:
		return byAddress, nil
	case err == nil:
		err = errors.New("the certificate is not a partner's")
	}
	return nil, err
}

// ProveServer checks that a request on the local side comes from the
// operator's server: by certificate if it is reached over TLS, else by address.
func (s *Peers) ProveServer(flow sip.Flow, chain []*x509.Certificate, addresses []netip.Addr) error {
	if s.Local.Server.Transport == sip.TLS {
		if v, _ := s.judge(chain); !v.server {
			return fmt.Errorf("local.server must present a certificate for %s from local.ca", serverName(&s.Local))
		}
		return nil
	}
	if !slices.Contains(addresses, flow.Remote.Addr().Unmap()) {
		return errors.New("this is not the address of local.server")
	}
	return nil
}

// ListenerTLS returns settings that follow reloads, and end the handshake with
// anyone whom admit refuses.
func ListenerTLS(own func() *tls.Certificate, admit func(sip.Flow, []*x509.Certificate) error) *tls.Config {
	current := func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		if c := own(); c != nil {
			return c, nil
		}
		return nil, errors.New("no certificate is configured")
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS12, GetCertificate: current,
		GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
			remote, err := netip.ParseAddrPort(hello.Conn.RemoteAddr().String())
			return &tls.Config{
				MinVersion: tls.VersionTLS12, GetCertificate: current, ClientAuth: tls.RequestClientCert,
				SessionTicketsDisabled: true,
				VerifyConnection: func(state tls.ConnectionState) error {
					return admit(sip.Flow{Transport: sip.TLS, Remote: remote}, state.PeerCertificates)
				},
			}, err
		},
	}
}
