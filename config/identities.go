package config

import (
	"strings"

	"github.com/mcfed/mcfed/federation"
)

// SystemOf returns the domain that names the system which owns a normalised identity, or a bare
// domain. A domain that nobody claims stands for itself, and a number that nobody claims gives "".
func (cfg *Config) SystemOf(id string) string { return cfg.Owners.SystemOf(id) }

// claim gives a system its domain and its further identities, and reports those that another has.
func (c checker) claim(system string, identities []string) {
	if system == "" {
		return
	}
	const cure = "%v; only one system may claim an identity"
	if err := c.config.Owners.Claim(system, system); err != nil {
		c.at("domain").errorf(cure, err)
	}
	for i, written := range identities {
		at := c.at("identities").item(i)
		claim, ok := readClaim(written)
		if !ok {
			at.errorf("%q is neither a domain nor the start of a number; write it like rail.example or tel:+4179", written)
		} else if err := c.config.Owners.Claim(system, claim); err != nil {
			at.errorf(cure, err)
		}
		identities[i] = claim
	}
}

func readClaim(written string) (string, bool) {
	if prefix, ok := federation.TelID(strings.TrimSpace(written)); ok {
		return prefix, !strings.Contains(written, ";")
	}
	domain := foldDomain(written)
	return domain, isDomain(domain)
}
