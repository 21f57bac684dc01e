package border

import (
	"cmp"
	"slices"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/border/trust"
	"github.com/mcfed/mcfed/sip"
)

// The directions, for short.
const (
	inbound  = agreement.Inbound
	outbound = agreement.Outbound
)

var opposite = screen.Opposite

// settings is one configuration, arranged for look-up. A reload replaces it whole.
type settings struct {
	*screen.Settings
	peers    *trust.Peers
	policy   federation.Policy // for its back-off
	server   *hop              // the operator's own, or nil
	partners map[string]*partner
}

// partner is another system under one configuration.
type partner struct {
	*screen.Partner
	*link
	hop
	revokedAnew bool // its revocation list differs from that of the configuration before
}

// link is what is known of a partner's traffic. It outlives reloads.
type link struct {
	gates  [2]gate // by direction
	health health
	tally  tally
}

func (b *Border) newSettings(cfg *config.Config, old *settings) *settings {
	old = cmp.Or(old, &settings{})
	s := &settings{
		Settings: screen.NewSettings(cfg, b.options.Secret, old.Settings), peers: trust.New(cfg), policy: cfg.Groups.Policy(), partners: map[string]*partner{},
	}
	if !cfg.Local.BuiltIn() {
		s.server = new(newHop(cfg.Local.ServerAddresses(), trust.ServerTLS(&cfg.Local)))
		s.server.protection = serverProtection(cfg)
		if old.server != nil {
			s.server.keepConnections(old.server)
		}
	}
	for _, p := range cfg.Partners {
		s.partners[p.Domain] = newPartner(s.PartnerOf(p.Domain), cfg, old.partners[p.Domain])
	}
	return s
}

func newPartner(screened *screen.Partner, cfg *config.Config, old *partner) *partner {
	p := &partner{Partner: screened, link: new(link), hop: newHop(screened.Addresses, trust.ClientTLS(cfg, screened.Partner))}
	p.protection = partnerProtection(cfg, screened.Partner)
	if old != nil {
		p.link = old.link
		if p.revokedAnew = !p.Revoked.Equal(old.Revoked); !p.revokedAnew {
			p.keepConnections(&old.hop)
		}
	}
	for d := range p.gates {
		p.gates[d].configure(p.Terms.Rules(agreement.Direction(d)))
	}
	return p
}

// claimed picks, among partners that cannot be told apart by their proof, the
// one that req says it is from.
func (s *settings) claimed(candidates []*config.Partner, req *sip.Message) *partner {
	if len(candidates) == 1 {
		return s.partners[candidates[0].Domain]
	}
	for _, p := range candidates {
		if slices.ContainsFunc(p.Addresses, func(a config.Address) bool { return a.AddrPort() == req.Source.Remote }) {
			return s.partners[p.Domain]
		}
	}
	for _, name := range []string{"P-Asserted-Identity", "From"} {
		a, err := req.Address(name)
		if err != nil {
			continue
		}
		for _, p := range candidates {
			if s.Owns(s.PartnerOf(p.Domain), a.URI) {
				return s.partners[p.Domain]
			}
		}
	}
	return s.partners[candidates[0].Domain]
}
