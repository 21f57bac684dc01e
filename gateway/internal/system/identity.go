package system

import (
	"fmt"
	"hash/fnv"
	"net/url"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip"
)

// The tags and session identities of the controlling function, and those of the
// border, start with these, so that a request is routed without a table of dialogs.
const (
	GroupTag      = "g-"
	SessionPrefix = "s-"
	BorderPrefix  = "b-"
)

// ID returns an identity in the form in which identities are compared: sip:NAME@DOMAIN,
// with only what is not ASCII escaped (RFC 3261 19.1.4). A number is as federation.TelID
// gives it. Anything else stays as it is.
func ID(text string) string {
	if text == "" || isNormal(text) {
		return text
	}
	if number, ok := federation.TelID(strings.TrimSpace(text)); ok {
		return number
	}
	u, err := sip.ParseURI(strings.TrimSpace(text))
	if err != nil || !u.IsSIP() || u.User == "" {
		return text
	}
	name := u.User
	if plain, err := url.PathUnescape(name); err == nil && !strings.ContainsAny(plain, "@:% <>\"\r\n\t") {
		name = plain
	}
	return UserID(name, strings.TrimSuffix(u.Host, "."))
}

func isNormal(text string) bool {
	rest, ok := strings.CutPrefix(text, "sip:")
	if !ok || strings.HasSuffix(rest, ".") {
		return false
	}
	for _, c := range []byte(rest) {
		if (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '.' && c != '-' && c != '_' && c != '@' {
			return false
		}
	}
	return true
}

// UserID returns the identity of a name in a domain.
func UserID(name, domain string) string {
	id := append(make([]byte, 0, len(name)+len(domain)+5), "sip:"...)
	for _, c := range []byte(name) {
		if c <= ' ' || c >= 0x7f {
			id = fmt.Appendf(id, "%%%02X", c)
		} else {
			id = append(id, c)
		}
	}
	return string(append(append(id, '@'), domain...))
}

// DomainOf returns the domain that is written in a normalised identity, or "". A system may have
// several: System.SystemOf says whose the identity is.
func DomainOf(id string) string {
	if at := strings.LastIndexByte(id, '@'); at >= 0 {
		return id[at+1:]
	}
	return ""
}

// NameOf returns the user part of a SIP URI, or "".
func NameOf(uri string) string {
	_, rest, _ := strings.Cut(uri, ":")
	if name, _, ok := strings.Cut(rest, "@"); ok {
		return name
	}
	return ""
}

// Refuse returns a refusal.
func Refuse(status, warning int, format string, args ...any) *federation.Refusal {
	return &federation.Refusal{Status: status, Warning: warning, Text: fmt.Sprintf(format, args...)}
}

// IsSession reports whether a Request-URI is a session identity of the controlling function.
func IsSession(uri string) bool { return strings.HasPrefix(NameOf(uri), SessionPrefix) }

// Digest stands for a text that need only be recognised again. Digests are stored.
func Digest(text string) uint32 {
	if text == "" {
		return 0
	}
	h := fnv.New32a()
	h.Write([]byte(text))
	return h.Sum32()
}
