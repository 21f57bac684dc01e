package screen

import (
	"net/url"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip"
)

// withoutParams returns the identity in a URI. That of a number includes its extension and context.
func withoutParams(u sip.URI) string {
	if !u.IsSIP() {
		if number, ok := federation.TelID(u.String()); ok {
			return number
		}
	}
	return u.AOR()
}

// crossingParams returns the parameters of a target that cross, to follow withoutParams(u). Those that
// say whom it means do, such as gr (RFC 5627) and user. Those that steer a hop do not (RFC 3261 19.1.1),
// nor, on the way out, any that holds an address or an inside name.
func (c *Crossing) crossingParams(u sip.URI) string {
	var kept strings.Builder
	for rest := u.Params; rest != ""; {
		var param string
		param, rest = sip.SplitParams(string(rest[1:]))
		name, _, _ := strings.Cut(strings.ToLower(param), "=")
		switch name {
		case "", "transport", "maddr", "ttl", "lr", "ob", "comp", "sigcomp-id", "method", "orig", "received", "alias":
			continue
		}
		plain, err := url.PathUnescape(param)
		switch {
		case err != nil || strings.HasPrefix(name, "mcfed-"):
		case !u.IsSIP() && strings.Contains(withoutParams(u), ";"+name+"="):
		case c.Direction == outbound && c.veil(c.Request).hide(plain, freeText) != plain:
		default:
			kept.WriteString(";" + param)
		}
	}
	return kept.String()
}
