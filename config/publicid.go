package config

import (
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation"
)

var publicSIP = regexp.MustCompile(`^(?i:sips?:)?([^\s<>"@:;?]+)(?:;[^\s<>"@]*)?@([A-Za-z0-9.-]+|\[[0-9A-Fa-f:.]+\])(?::\d+)?(?:;[^\s<>"]*)?$`)

// PublicID returns a SIP URI or a telephone number in the form in which public identities are
// compared: sip:USER@HOST without a port or parameters, or as federation.TelID gives it.
// It returns "" for anything else.
func PublicID(uri string) string {
	uri = strings.TrimSuffix(strings.TrimPrefix(uri, "<"), ">")
	if parts := publicSIP.FindStringSubmatch(uri); parts != nil {
		name := parts[1]
		if plain, err := url.PathUnescape(name); err == nil && !strings.ContainsFunc(plain, func(r rune) bool { return !isUserRune(r) }) {
			name = plain
		}
		return "sip:" + escapeNonASCII(name) + "@" + foldDomain(parts[2])
	}
	if strings.HasPrefix(uri, "+") {
		uri = "tel:" + uri
	}
	number, _ := federation.TelID(uri)
	return number
}

func (r row) publicIDs() []string {
	var ids []string
	for written := range strings.FieldsFuncSeq(r.cell("public_id"), func(r rune) bool { return strings.ContainsRune("|,\n", r) }) {
		written = tidyName(written)
		switch id := PublicID(written); {
		case written == "" || slices.Contains(ids, id):
		case id == "":
			r.fail("public_id %q is not a public identity; write it like sip:ana@ims.example or tel:+41791234567, with | between several", written)
		default:
			ids = append(ids, id)
		}
	}
	return ids
}

// claimIdentities notes the line of each identity by which a core or server may know a user, and
// refuses one that another row has.
func (r row) claimIdentities(user User, lines map[string]int) {
	for _, id := range append([]string{user.ID}, user.PublicIDs...) {
		if first, seen := lines[id]; seen && first != r.line {
			r.fail("%s is also an identity of the user on line %d; give each public_id to one user", id, first)
		}
		lines[id] = r.line
	}
}
