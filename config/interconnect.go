package config

import (
	"crypto/tls"
	"crypto/x509"
	"net/netip"
	"slices"

	"github.com/mcfed/mcfed/config/certificate"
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
	if err := certificate.CheckName(leaf, domain); err != nil && domain != "" {
		c.warnf("%v, so partners will refuse it; get one with subjectAltName=DNS:%s", err, domain)
	}
	allows := func(usage x509.ExtKeyUsage) bool {
		return len(leaf.ExtKeyUsage) == 0 || slices.Contains(leaf.ExtKeyUsage, usage) || slices.Contains(leaf.ExtKeyUsage, x509.ExtKeyUsageAny)
	}
	if !allows(x509.ExtKeyUsageServerAuth) || !allows(x509.ExtKeyUsageClientAuth) {
		c.warnf("the certificate is not for both TLS servers and clients, as mutual TLS needs; get one with serverAuth and clientAuth")
	}
}
