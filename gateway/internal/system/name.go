package system

import (
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
)

// UserNamed returns the ID that a login or a dialled name stands for. A name without a domain is
// looked for in the system's own domain, then in its further ones in order, and then among the
// numbers that any system claims. One that is found nowhere is taken to be in the system's own domain.
func UserNamed(cfg *config.Config, users *federation.Directory, name string) string {
	if name, domain, ok := strings.Cut(name, "@"); ok {
		return UserID(name, strings.ToLower(domain))
	}
	own := UserID(name, cfg.Domain)
	if _, known := users.User(own); known {
		return own
	}
	for _, domain := range cfg.Identities {
		if _, known := users.User(UserID(name, domain)); known {
			return UserID(name, domain)
		}
	}
	if number, ok := federation.TelID("tel:" + name); ok && cfg.SystemOf(number) != "" {
		return number
	}
	return own
}

// UserNamed is the function of that name, for this system.
func (s *System) UserNamed(name string) string {
	return UserNamed(s.Settings().Config, s.Directory, name)
}
