package config

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/mcfed/mcfed/federation/criteria"
)

func (cfg *Config) check(c checker) {
	cfg.checkClaims(c)
	if cfg.DataDir == "" {
		c.at("data_dir").errorf("is empty; name a folder, or leave the key out")
	}
	c.path(&cfg.DataDir)
	cfg.PSI.check(c.at("psi"), cfg.Domain)
	for _, s := range cfg.sections() {
		s.check(c.at(s.key))
	}
	cfg.checkLabels(c.at("labels"))
	cfg.checkListeners(c)
	for i := range cfg.Partners {
		cfg.Partners[i].check(c.at("partners").item(i))
		cfg.Partners[i].checkProtection(c.at("partners").item(i))
		cfg.checkDistinct(c.at("partners").item(i), i)
		cfg.Partners[i].checkAreas(c.at("partners").item(i))
	}
}

// domain puts a SIP domain in lower case, and reports a missing or malformed one.
func (c checker) domain(domain *string) {
	*domain = foldDomain(*domain)
	if *domain == "" {
		c.errorf("is missing; give the system's SIP domain, such as north.example")
	} else if _, err := netip.ParseAddr(*domain); err != nil && !isDomain(*domain) {
		c.errorf("%q is not a domain; use letters, digits, hyphens and dots, such as north.example", *domain)
	}
}

func (cfg *Config) checkLabels(c checker) {
	var added []string
	for _, name := range slices.Sorted(maps.Keys(cfg.Labels)) {
		if err := cfg.Vocabulary.AddLabel(name, cfg.Labels[name]); err != nil {
			c.at(name).errorf("%v", err)
			continue
		}
		added = append(added, name)
	}
	for _, name := range added {
		c.at(name).criteria(name, &criteria.Point{})
	}
}

// criteria parses a setting that holds criteria. It returns nil for an empty one.
func (c checker) criteria(text string, origin *criteria.Point) *criteria.Criteria {
	if text == "" {
		return nil
	}
	parsed, err := criteria.Parse(text, c.config.Vocabulary, origin)
	if err != nil {
		c.errorf("%v", err)
	}
	return parsed
}

// checkDistinct reports a partner that cannot be told from this system or from an earlier partner.
func (cfg *Config) checkDistinct(c checker, i int) {
	p := &cfg.Partners[i]
	if p.Domain != "" && p.Domain == cfg.Domain {
		c.at("domain").errorf("%s is this system's own domain; a partner has another", p.Domain)
	}
	for j := range i {
		if p.Domain != "" && p.Domain == cfg.Partners[j].Domain {
			c.at("domain").errorf("%s is also partners[%d]; keep one entry, with all the addresses", p.Domain, j)
		} else if ip, ok := p.sharedSource(&cfg.Partners[j]); ok {
			c.at("addresses").errorf("%s is also the address of partners[%d], and both are trusted by address; "+
				"give each its own IP address, or use TLS", ip, j)
		}
	}
}
