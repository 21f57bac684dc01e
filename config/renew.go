package config

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/mcfed/mcfed/config/certificate"
)

// Renew replaces the interconnect's certificate with a new one from the authority that Init made, and returns
// its end. The key stays, so a reload never meets a pair that does not match. Partners need change nothing.
func (cfg *Config) Renew() (time.Time, error) {
	current := cfg.Interconnect.Certificate
	if current == nil {
		return time.Time{}, fmt.Errorf("%s: interconnect.cert is not set, so there is nothing to renew", cfg.Path)
	}
	cert, certErr := os.ReadFile(cfg.resolve(authorityCertFile))
	key, keyErr := os.ReadFile(cfg.resolve(authorityKeyFile))
	if err := errors.Join(certErr, keyErr); err != nil {
		return time.Time{}, fmt.Errorf("%w\nput the %s and %s from mcfed init beside %s, or renew with the authority that issued the certificate",
			err, authorityCertFile, authorityKeyFile, cfg.Path)
	}
	authority, err := certificate.LoadAuthority(certificate.Pair{Cert: cert, Key: key})
	if err != nil {
		return time.Time{}, fmt.Errorf("%s: %w; restore it and its key from a backup", cfg.resolve(authorityCertFile), err)
	}
	renewed, err := authority.Renew(cfg.withClientAddresses(*current.Leaf))
	if err != nil {
		return time.Time{}, fmt.Errorf("%s: %w; renew it with the authority that issued it", cfg.Interconnect.Cert, err)
	}
	content := encodeCertificates([]*x509.Certificate{renewed})
	if cfg.Interconnect.Cert == cfg.Interconnect.Key {
		return time.Time{}, fmt.Errorf("%s also holds the key, which would be lost; keep the two in separate files", cfg.Interconnect.Cert)
	}
	return renewed.NotAfter, replaceFile(cfg.Interconnect.Cert, content)
}

// withClientAddresses adds the IP addresses at which clients are shown the interconnect's certificate.
func (cfg *Config) withClientAddresses(cert x509.Certificate) *x509.Certificate {
	cert.IPAddresses = slices.Clone(cert.IPAddresses)
	for _, listener := range cfg.Local.Listen {
		if cfg.Local.Cert != "" || !usesTLS(listener) {
			continue
		}
		for _, addr := range []netip.Addr{listener.IP(), cfg.Local.Advertise} {
			if ip := net.IP(addr.AsSlice()); addr.IsValid() && !addr.IsUnspecified() && !slices.ContainsFunc(cert.IPAddresses, ip.Equal) {
				cert.IPAddresses = append(cert.IPAddresses, ip)
			}
		}
	}
	return &cert
}
