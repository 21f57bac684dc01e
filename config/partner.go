package config

import (
	"crypto/x509"
	"math"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation/criteria"
)

// How a partner is recognised.
const (
	// TrustCertificate asks for mutual TLS with a certificate that names the partner's domain.
	TrustCertificate = "certificate"
	// TrustAddress goes by the source IP address: for labs and IPsec links.
	TrustAddress = "address"
)

// Whether media is encrypted between this system and a partner.
const (
	// MediaPreferred encrypts it if the link has TLS and the partner can.
	MediaPreferred = "preferred"
	// MediaRequired refuses a call or a data session that cannot be encrypted.
	MediaRequired = "required"
	// MediaOff never encrypts it.
	MediaOff = "off"
)

// Partner is another MC system, and the agreement with it.
type Partner struct {
	// Domain names the partner, in lower case.
	Domain string `mapstructure:"domain"`
	// Identities are the further domains and the tel: prefixes of the partner's users and groups.
	Identities []string `mapstructure:"identities"`
	// Addresses are tried in order. With TrustAddress their hosts are IP addresses.
	Addresses []Address `mapstructure:"addresses"`
	// Trust is TrustCertificate or TrustAddress.
	Trust string `mapstructure:"trust"`
	// CA is the PEM file of the authorities that the partner's certificate must come from.
	CA string `mapstructure:"ca"`
	// CRL is the file of the revocation lists of those authorities.
	CRL string `mapstructure:"crl"`
	// Protection is ProtectionNone, ProtectionPass or ProtectionSPK.
	Protection string `mapstructure:"protection"`
	// SPK lists the files of the keys that are shared with the partner. All are accepted, and the first protects what is sent.
	SPK []string `mapstructure:"spk"`
	// PSI holds the partner's public service identities.
	PSI PSI `mapstructure:"psi"`
	// Forms says how requests are written for the partner.
	Forms Forms `mapstructure:"forms"`
	// Coverage is criteria for where the partner's users can be. It is not asked about other places.
	Coverage string `mapstructure:"coverage"`
	// SharedLabels, in lower case, are sent as they are: the partner has its own definitions.
	SharedLabels []string `mapstructure:"shared_labels"`
	// Disclose is criteria for the local users whom the partner may learn of; by default all.
	Disclose string `mapstructure:"disclose"`
	// MediaEncryption is MediaPreferred, MediaRequired or MediaOff.
	MediaEncryption string `mapstructure:"media_encryption"`

	Terms `mapstructure:",squash"`

	// Roots is the content of CA, or nil.
	Roots *x509.CertPool `mapstructure:"-"`
	// Revoked is the content of CRL, and SPKs that of SPK.
	Revoked Revocations `mapstructure:"-"`
	SPKs    []SPK       `mapstructure:"-"`
	// CoverageCriteria and DiscloseCriteria are Coverage and Disclose, or nil when those are unset.
	CoverageCriteria *criteria.Criteria `mapstructure:"-"`
	DiscloseCriteria *criteria.Criteria `mapstructure:"-"`
}

func (p *Partner) defaults() {
	p.Trust = TrustCertificate
	p.MediaEncryption = MediaPreferred
	p.Forms.defaults()
	p.Terms.defaults()
}

func (p *Partner) check(c checker) {
	p.Forms.check(c.at("forms"))
	c.at("trust").oneOf(&p.Trust, TrustCertificate, TrustAddress)
	if len(p.Addresses) == 0 {
		c.at("addresses").errorf("is missing; say where the partner is reached, such as [tls://192.0.2.2:5061]")
	}
	for i, a := range p.Addresses {
		p.checkAddress(c.at("addresses").item(i), a)
	}
	if p.Roots = c.at("ca").roots(&p.CA); p.CA == "" && usesTLS(p.Addresses...) {
		c.at("ca").errorf("is missing; name the file of the authority that signed the partner's certificate")
	}
	p.PSI.check(c.at("psi"), p.Domain)
	p.CoverageCriteria = c.at("coverage").criteria(p.Coverage, nil)
	if p.CoverageCriteria != nil && math.IsInf(p.CoverageCriteria.Area(), 1) {
		c.at("coverage").errorf("names no bounded place; use area:, polygon:, circle: or corridor:")
	}
	p.DiscloseCriteria = c.at("disclose").criteria(p.Disclose, nil)
	for i, label := range p.SharedLabels {
		p.SharedLabels[i] = strings.ToLower(tidyName(label))
		if _, ok := c.config.Labels[p.SharedLabels[i]]; !ok && c.config.Local.HasUsers() {
			c.at("shared_labels").item(i).errorf("%q is not a label; define under labels what it means in this system", label)
		}
	}
	p.checkMediaEncryption(c.at("media_encryption"))
	p.Terms.check(c)
}

// OnlyTLS reports whether every address of the partner has TLS.
func (p *Partner) OnlyTLS() bool {
	return !slices.ContainsFunc(p.Addresses, func(a Address) bool { return !usesTLS(a) })
}

func (p *Partner) checkMediaEncryption(c checker) {
	c.oneOf(&p.MediaEncryption, MediaPreferred, MediaRequired, MediaOff)
	switch {
	case p.MediaEncryption != MediaRequired:
	case !p.OnlyTLS():
		c.errorf("the keys are agreed over TLS; give the partner only tls:// addresses")
	case !c.config.Media.Anchor:
		c.errorf("the border encrypts only the media that it relays; set media.anchor: true")
	}
}

func (p *Partner) checkAddress(c checker, a Address) {
	c.destination(a)
	switch {
	case p.Trust == TrustCertificate && a.Transport != "tls":
		c.errorf("%s has no TLS, so no certificate can prove the partner; use tls://, or set trust: address on a protected link", a)
	case p.Trust == TrustAddress && !a.IP().IsValid():
		c.errorf("trust: address goes by the source IP address; give one instead of the name %s", a.Host)
	}
}

// sharedSource returns an IP address that would stand for both partners.
func (p *Partner) sharedSource(other *Partner) (string, bool) {
	if p.Trust != TrustAddress || other.Trust != TrustAddress {
		return "", false
	}
	for _, a := range p.Addresses {
		if a.Host != "" && slices.ContainsFunc(other.Addresses, func(b Address) bool { return a.Host == b.Host }) {
			return a.Host, true
		}
	}
	return "", false
}
