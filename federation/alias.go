package federation

import (
	"net/url"
	"slices"
	"strings"
)

// aliasName returns NAME for sip:NAME@DOMAIN in this system, and anything else as it is.
func (d *Directory) aliasName(alias string) string {
	rest, isURI := strings.CutPrefix(alias, "sip:")
	at := strings.LastIndexByte(rest, '@')
	if !isURI || at < 0 || !strings.EqualFold(rest[at+1:], d.domain) {
		return alias
	}
	if name, err := url.PathUnescape(rest[:at]); err == nil {
		return name
	}
	return rest[:at]
}

// HasAlias reports whether a functional alias, a name or a URI, is active for a user.
func (d *Directory) HasAlias(id, alias string) bool {
	d.mu.RLock()
	defer d.mu.RUnlock()
	a := d.accounts[id]
	return a != nil && hasName(a.active, d.aliasName(alias))
}

// Holders returns the sorted IDs of the users for whom a functional alias is active.
func (d *Directory) Holders(alias string) []string {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return slices.Sorted(slices.Values(d.holders[strings.ToLower(d.aliasName(alias))]))
}

func (d *Directory) moveHolder(id string, from, to []string) {
	for _, name := range from {
		name = strings.ToLower(name)
		d.holders[name] = slices.DeleteFunc(d.holders[name], func(holder string) bool { return holder == id })
		if len(d.holders[name]) == 0 {
			delete(d.holders, name)
		}
	}
	for _, name := range to {
		name = strings.ToLower(name)
		d.holders[name] = append(d.holders[name], id)
	}
}
