package border

import (
	"net/netip"
	"slices"
	"strings"
	"sync"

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

func opposite(d agreement.Direction) agreement.Direction { return 1 - d }

// settings is one configuration, arranged for look-up. A reload replaces it whole.
type settings struct {
	*config.Config
	policy    federation.Policy // for its back-off
	psi       psiMap
	server    *hop // the operator's own, or nil
	partners  map[string]*partner
	byAddress map[netip.Addr][]*partner

	mu       sync.Mutex
	verified map[[32]byte]verdict // by the digest of the leaf certificate
}

// partner is another system under one configuration.
type partner struct {
	*config.Partner
	*link
	hop
	agreement agreement.Agreement
	psi       psiMap
}

// link is what is known of a partner's traffic. It outlives reloads.
type link struct {
	gates  [2]gate   // by direction
	places [2]places // by direction
	health health
	tally  tally
}

func newSettings(cfg *config.Config, old *settings) *settings {
	s := &settings{
		Config: cfg, policy: cfg.Groups.Policy(), psi: localPSI(cfg), partners: map[string]*partner{},
		byAddress: map[netip.Addr][]*partner{}, verified: map[[32]byte]verdict{},
	}
	if old == nil {
		old = &settings{}
	}
	if !cfg.Local.BuiltIn() {
		s.server = serverHop(&cfg.Local)
		if old.server != nil {
			s.server.keepConnections(old.server)
		}
	}
	for i := range cfg.Partners {
		p := newPartner(&cfg.Partners[i], cfg, old.partners[cfg.Partners[i].Domain])
		s.partners[p.Domain] = p
		if p.Trust != config.TrustAddress {
			continue
		}
		for _, a := range p.Addresses {
			if !slices.Contains(s.byAddress[a.IP()], p) {
				s.byAddress[a.IP()] = append(s.byAddress[a.IP()], p)
			}
		}
	}
	return s
}

func newPartner(cfg *config.Partner, all *config.Config, old *partner) *partner {
	p := &partner{
		Partner: cfg, link: new(link), agreement: cfg.Agreement(),
		hop: newHop(cfg.Addresses, clientTLS(cfg.Domain, cfg.Roots, all.Interconnect.Certificate)),
		psi: psiMap{inside: config.DefaultPSI(cfg.Domain).List(), outside: cfg.PSI.List(), standard: config.DefaultPSI(cfg.Domain).List()},
	}
	if old != nil {
		p.link = old.link
		p.keepConnections(&old.hop)
	}
	for d := range p.gates {
		p.gates[d].configure(p.agreement.Rules(agreement.Direction(d)))
	}
	return p
}

// isSystem reports whether domain is this system or one of its partners.
func (s *settings) isSystem(domain string) bool {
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

// domainOf returns the domain of an MC ID, or "" if it has none.
func domainOf(id string) string {
	if u, ok := identity(id); ok {
		return u.Host
	}
	return ""
}

// hostIP returns the address that a URI's host spells, if it is not a name.
func hostIP(host string) (netip.Addr, bool) {
	if host == "" || host[0] != '[' && (host[0] < '0' || host[0] > '9') {
		return netip.Addr{}, false
	}
	ip, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return ip.Unmap(), err == nil
}
