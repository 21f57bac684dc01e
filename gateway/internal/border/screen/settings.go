// Package screen decides what may cross the border, and in which form. It routes a request, checks
// its identities and the agreement, hides the inside topology, and does the same for the responses.
// It takes the sender as proved, and knows no socket, timer or stored dialog.
package screen

import (
	"net/netip"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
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
	psi         psiMap
	partners    map[string]*Partner
	sealer      *sealer
	users       map[string]*config.User // by ID
	insideHosts []string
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
	s.users = make(map[string]*config.User, len(cfg.Users))
	for i := range cfg.Users {
		s.users[cfg.Users[i].ID] = &cfg.Users[i]
	}
	for i := range cfg.Partners {
		p := NewPartner(&cfg.Partners[i])
		if old != nil && old.partners[p.Domain] != nil {
			p.places = old.partners[p.Domain].places
		}
		s.partners[p.Domain] = p
	}
	s.insideHosts = s.configuredInsideHosts()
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

// Owns reports whether a URI is one of a partner's identities or PSIs.
func (s *Settings) Owns(p *Partner, u sip.URI) bool {
	_, isPSI := p.psi.find(u.AOR(), 0)
	return isPSI || s.ownerOf(u) == p.Domain
}

// ownerOf returns the domain that names the system of a URI. A host that nobody claims stands for itself.
func (s *Settings) ownerOf(u sip.URI) string {
	if u.IsSIP() {
		return s.SystemOf(strings.TrimSuffix(u.Host, "."))
	}
	if number, ok := federation.TelID(u.String()); ok {
		return s.SystemOf(number)
	}
	return ""
}

// SystemOf returns the domain that names the system of an MC ID as a peer wrote it, or "" if it has none.
func (c *Crossing) SystemOf(id string) string {
	u, _ := identity(id)
	return c.settings.ownerOf(u)
}

// isSystem reports whether this system or one of its partners claims a domain.
func (s *Settings) isSystem(domain string) bool {
	owner := s.SystemOf(domain)
	return owner == s.Domain || s.partners[owner] != nil
}

// identity parses an MC ID, which some peers write without its scheme, and reports whether it is a SIP URI.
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

// hostOf returns the host in a PSI, or "" if it has none.
func hostOf(id string) string {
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
