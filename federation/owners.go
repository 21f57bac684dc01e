package federation

import (
	"fmt"
	"regexp"
	"strings"
)

// Owners says which system owns an identity. A system owns the identities in its own domain, and those
// in the further domains and under the tel: prefixes that it claims. Nil is valid, and holds no claim.
type Owners struct {
	domains  map[string]string // the system, by domain
	prefixes []prefixClaim
}

type prefixClaim struct{ prefix, system string }

// Claim gives a system a domain in lower case, or a prefix in the form that TelID returns. It fails
// if another system already owns any identity that the claim covers.
func (o *Owners) Claim(system, claim string) error {
	if !strings.HasPrefix(claim, "tel:") {
		if other, taken := o.domains[claim]; taken && other != system {
			return fmt.Errorf("%s already belongs to %s", claim, other)
		}
		if o.domains == nil {
			o.domains = map[string]string{}
		}
		o.domains[claim] = system
		return nil
	}
	for _, c := range o.prefixes {
		if c.system != system && (strings.HasPrefix(claim, c.prefix) || strings.HasPrefix(c.prefix, claim)) {
			return fmt.Errorf("%s overlaps %s, which belongs to %s", claim, c.prefix, c.system)
		}
	}
	o.prefixes = append(o.prefixes, prefixClaim{claim, system})
	return nil
}

// SystemOf returns the domain that names the system of a normalised identity, or of a bare domain.
// A domain that nobody claims stands for itself, and a number that nobody claims gives "".
func (o *Owners) SystemOf(id string) string {
	if o == nil {
		return domainOf(id)
	}
	if strings.HasPrefix(id, "tel:") {
		for _, c := range o.prefixes {
			if strings.HasPrefix(id, c.prefix) {
				return c.system
			}
		}
		return ""
	}
	domain := domainOf(id)
	if system, claimed := o.domains[domain]; claimed {
		return system
	}
	return domain
}

// domainOf returns the domain in an identity. A number has none.
func domainOf(id string) string {
	if strings.HasPrefix(id, "tel:") {
		return ""
	}
	return id[strings.LastIndexByte(id, '@')+1:]
}

var (
	visualSeparators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "", " ", "")
	telephoneNumber  = regexp.MustCompile(`^(\+[0-9]+|[0-9a-f*#]+)$`)
	// numberParameter matches the parameters that are part of a number. Any other says how to route to it.
	numberParameter = regexp.MustCompile(`^(ext|isub|phone-context)=[a-z0-9+.()-]+$`)
)

// TelID returns a tel: URI in the form in which identities are compared: in lower case, and without
// visual separators (RFC 3966 4). It reports whether text is such a URI.
func TelID(text string) (string, bool) {
	if len(text) < 4 || !strings.EqualFold(text[:4], "tel:") {
		return "", false
	}
	parts := strings.Split(strings.ToLower(text[4:]), ";")
	kept := []string{visualSeparators.Replace(parts[0])}
	if !telephoneNumber.MatchString(kept[0]) {
		return "", false
	}
	for _, parameter := range parts[1:] {
		if numberParameter.MatchString(parameter) {
			kept = append(kept, parameter)
		}
	}
	return "tel:" + strings.Join(kept, ";"), true
}

// systemOf returns the system that owns an identity.
func (e *Env) systemOf(id string) string { return e.Owners.SystemOf(id) }

// system returns the system that owns the member.
func (m *member) system() string {
	if m.Home != "" {
		return m.Home
	}
	return domainOf(m.ID)
}

// homeOf returns what a member's Home is to be.
func (e *Env) homeOf(id string) string {
	if system := e.systemOf(id); system != domainOf(id) {
		return system
	}
	return ""
}

// followClaims moves a member, and their counts, to the system that owns them under new settings.
func (s *step) followClaims(m *member) {
	home := s.env.homeOf(m.ID)
	if home == m.Home {
		return
	}
	s.touch(m)
	for kind, counted := range m.progress {
		if counted != notWanted {
			s.tally.headway[m.system()][kind][counted]--
			m.progress[kind] = notWanted
		}
	}
	if m.Placed {
		s.count(m, -1)
		defer s.count(m, 1)
	}
	m.Home = home
}
