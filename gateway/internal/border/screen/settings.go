// Package screen decides what may cross the border, and in which form. It routes a request, checks
// its identities and the agreement, hides the inside topology, and does the same for the responses.
// It takes the sender as proved, and knows no socket, timer or stored dialog.
package screen

import (
	"net/netip"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/sip"
)

// The directions, for short.
const (
	inbound  = agreement.Inbound
	outbound = agreement.Outbound
)

// Opposite returns the other direction.
func Opposite(d agreement.Direction) agreement.Direction { return 1 - d }

// Settings is one configuration, arranged for look-up. A reload replaces it whole.
type Settings struct {
	*config.Config
	psi      psiMap
	partners map[string]*Partner
	sealer   *sealer
}

// Partner is another system under one configuration.
type Partner struct {
	*config.Partner
	Terms  agreement.Agreement
	psi    psiMap
	places *[2]places // by direction; they outlive reloads
}

// NewSettings arranges cfg, with the counts of old, which may be nil. The secret hides inside URIs.
func NewSettings(cfg *config.Config, secret []byte, old *Settings) *Settings {
	s := &Settings{Config: cfg, psi: localPSI(cfg), partners: map[string]*Partner{}, sealer: newSealer(secret)}
	for i := range cfg.Partners {
		p := NewPartner(&cfg.Partners[i])
		if old != nil && old.partners[p.Domain] != nil {
			p.places = old.partners[p.Domain].places
		}
		s.partners[p.Domain] = p
	}
	return s
}

// NewPartner returns a partner with no users counted.
func NewPartner(cfg *config.Partner) *Partner {
	standard := config.DefaultPSI(cfg.Domain).List()
	return &Partner{
		Partner: cfg, Terms: cfg.Agreement(), places: new([2]places), psi: psiMap{inside: standard, outside: cfg.PSI.List(), standard: standard},
	}
}

// PartnerOf returns the partner with a domain, or nil.
func (s *Settings) PartnerOf(domain string) *Partner { return s.partners[domain] }

// Owns reports whether a URI is in the partner's domain, or is one of its PSIs.
func (p *Partner) Owns(u sip.URI) bool {
	_, isPSI := p.psi.find(u.AOR(), 0)
	return isPSI || u.Host == p.Domain
}

// isSystem reports whether domain is this system or one of its partners.
func (s *Settings) isSystem(domain string) bool {
	return domain == s.Domain || s.partners[domain] != nil
}

// identity parses an MC ID, which some peers write without its scheme.
func identity(id string) (sip.URI, bool) {
	if id == "" {
		return sip.URI{}, false
	}
	if !strings.Contains(id, ":") && strings.Contains(id, "@") {
		id = "sip:" + id
	}
	u, err := sip.ParseURI(id)
	u.Host = strings.TrimSuffix(u.Host, ".")
	return u, err == nil && u.IsSIP()
}

// DomainOf returns the domain of an MC ID, or "" if it has none.
func DomainOf(id string) string {
	if u, ok := identity(id); ok {
		return u.Host
	}
	return ""
}

// HostIP returns the address that a URI's host spells, if it is not a name.
func HostIP(host string) (netip.Addr, bool) {
	if host == "" || host[0] != '[' && (host[0] < '0' || host[0] > '9') {
		return netip.Addr{}, false
	}
	ip, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return ip.Unmap(), err == nil
}
