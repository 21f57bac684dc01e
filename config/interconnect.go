package config

import (
	"crypto/tls"
	"crypto/x509"
	"net/netip"
	"slices"
	"strings"
)

// Interconnect is the side that faces partners.
type Interconnect struct {
	// Listen lists where partners reach this node. It may be empty when there are no partners.
	Listen []Address `mapstructure:"listen"`
	// Advertise replaces the listeners' IP address in SIP and SDP, behind NAT. It is not valid when unset.
	Advertise netip.Addr `mapstructure:"advertise"`
	// Cert and Key are the PEM files that prove this system's domain, as TLS server and client.
	Cert string `mapstructure:"cert"`
	Key  string `mapstructure:"key"`

	// Certificate is the content of Cert and Key, with its Leaf, or nil.
	Certificate *tls.Certificate `mapstructure:"-"`
}

func (i *Interconnect) defaults() {}

func (i *Interconnect) check(c checker) {
	cfg := c.config
	if len(i.Listen) == 0 && len(cfg.Partners) > 0 {
		c.at("listen").errorf("is missing; say where partners reach this node, such as [tls://192.0.2.1:5061]")
	}
	c.listen(i.Listen, i.Advertise)
	needed := usesTLS(i.Listen...) || slices.ContainsFunc(cfg.Partners, func(p Partner) bool { return usesTLS(p.Addresses...) })
	if needed && i.Cert == "" && i.Key == "" {
		c.at("cert").errorf("is missing, and TLS needs it; set cert and key (mcfed init makes both)")
	}
	if i.Certificate = c.keyPair(&i.Cert, &i.Key); i.Certificate == nil {
		return
	}
	i.checkPurpose(c.at("cert"))
	if cfg.Local.Cert == "" {
		cfg.Local.Certificate = i.Certificate
	}
}

// checkPurpose warns of a certificate that partners will refuse.
func (i *Interconnect) checkPurpose(c checker) {
	leaf, domain := i.Certificate.Leaf, c.config.Domain
	switch {
	case domain == "" || namesDomain(leaf, domain):
	case len(leaf.DNSNames) == 0:
		c.warnf("the certificate has no DNS name and its common name does not count, so partners will refuse it; "+
			"get one with subjectAltName=DNS:%s", domain)
	default:
		c.warnf("the certificate names %q, so partners will refuse it; get one with %s as a subject alternative name",
			strings.Join(leaf.DNSNames, ", "), domain)
	}
	allows := func(usage x509.ExtKeyUsage) bool {
		return len(leaf.ExtKeyUsage) == 0 || slices.Contains(leaf.ExtKeyUsage, usage) || slices.Contains(leaf.ExtKeyUsage, x509.ExtKeyUsageAny)
	}
	if !allows(x509.ExtKeyUsageServerAuth) || !allows(x509.ExtKeyUsageClientAuth) {
		c.warnf("the certificate is not for both TLS servers and clients, as mutual TLS needs; get one with serverAuth and clientAuth")
	}
}
