package config

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation"
)

// SystemOf returns the domain that names the system which owns a normalised identity, or a bare
// domain. A domain that nobody claims stands for itself, and a number that nobody claims gives "".
func (cfg *Config) SystemOf(id string) string { return cfg.Owners.SystemOf(id) }

// checkClaims reads who owns which identities. It comes first, since users and criteria name them.
func (cfg *Config) checkClaims(c checker) {
	c.claim(&cfg.Domain, cfg.Identities)
	for i := range cfg.Partners {
		c.at("partners").item(i).claim(&cfg.Partners[i].Domain, cfg.Partners[i].Identities)
	}
}

// claim gives a system its domain and its further identities, and reports those that another has.
func (c checker) claim(domain *string, identities []string) {
	c.at("domain").domain(domain)
	system := *domain
	if system == "" {
		return
	}
	const cure = "%v; only one system may claim an identity"
	if err := c.config.Owners.Claim(system, system); err != nil {
		c.at("domain").errorf(cure, err)
	}
	for i, written := range identities {
		at := c.at("identities").item(i)
		claim, ok := at.oneClaim(written)
		if identities[i] = claim; !ok {
			continue
		}
		if err := c.config.Owners.Claim(system, claim); err != nil {
			at.errorf(cure, err)
		} else if isDomain(claim) {
			c.config.Vocabulary.AddDomain(claim, system)
		}
	}
}

// oneClaim reads an entry under identities, and reports it if it cannot.
func (c checker) oneClaim(written string) (string, bool) {
	claim, ok := readClaim(written)
	if !ok {
		c.errorf("%q is neither a domain nor the start of a number; write it like rail.example or tel:+4179", written)
	}
	return claim, ok
}

func readClaim(written string) (string, bool) {
	if prefix, ok := federation.TelID(strings.TrimSpace(written)); ok {
		return prefix, !strings.Contains(written, ";")
	}
	domain := foldDomain(written)
	return domain, isDomain(domain)
}

// identity reads the id of a row: a name in the system's domain, or a SIP URI or a number that
// the system claims. It returns the MC ID and the name in it, and reports whether there is one.
func (r row) identity(cfg *Config) (id, name string, ok bool) {
	written := tidyName(r.cell("id"))
	bare := strings.Trim(written, "<>")
	if number, isNumber := federation.TelID(bare); isNumber {
		if ok = cfg.SystemOf(number) == cfg.Domain; !ok {
			r.fail("the id %q is under no tel: prefix of this system; add its start to identities", written)
		}
		return number, strings.TrimPrefix(number, "tel:"), ok
	}
	domain := cfg.Domain
	if _, host, _ := strings.Cut(bare, "@"); slices.Contains(cfg.Identities, foldDomain(host)) {
		domain = foldDomain(host)
	}
	name, ok = r.userPart("id", written, domain)
	return "sip:" + escapeNonASCII(name) + "@" + domain, name, ok
}
