package config

import (
	"encoding/hex"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
)

var (
	permissions = strings.Split((^federation.Permission(0)).String(), "|")
	// mangledNumber is what a spreadsheet makes of a long string of digits.
	mangledNumber = regexp.MustCompile(`^\d[.,]\d+E\+\d\d$`)
	// coordinate is decimal degrees, perhaps with a degree sign and a point of the compass.
	coordinate = regexp.MustCompile(`^([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?) ?°? ?([NSEW]?)$`)
)

// users loads the users file named at this key.
func (c checker) users(path *string) []User {
	file := c.config.display(*path)
	data, ok := c.read(path)
	if !ok {
		return nil
	}
	text, ok := c.report.text(file, data)
	if !ok {
		return nil
	}
	layout := usersLayout
	if local := &c.config.Local; len(local.Servers)+len(local.Core) > 0 {
		layout = assertedUsersLayout
	}
	sheet, ok := openSheet(c.report, file, text, layout)
	if !ok {
		return nil
	}
	var users []User
	lines, claimed := map[string]int{}, map[string]int{}
	identities := c.config.PSI.List()
	for r := range sheet.rows() {
		user, ok := r.user(c.config)
		switch first, seen := lines[user.ID]; {
		case !ok:
		case seen:
			r.fail("the id %q is also on line %d; keep one row for each user", user.Name, first)
		case slices.Contains(identities, user.ID):
			r.fail("the id %q is that of the server itself; choose another", user.Name)
		default:
			lines[user.ID] = r.line
			if sheet.has("public_id") {
				r.claimIdentities(user, claimed)
			}
			users = append(users, user)
		}
	}
	if len(users) == 0 {
		c.warnf("%s lists no user, so nobody can register; add a row for each", file)
	}
	return slices.Clone(users) // without the spare capacity, which is large for a large file
}

// user reads a row. It reports whether there is an ID.
func (r row) user(cfg *Config) (User, bool) {
	id, name, ok := r.identity(cfg)
	if ok && mangledNumber.MatchString(name) {
		r.fail("the id %s is a number that a spreadsheet has rounded; format the column as text and enter it again", name)
	}
	client := r.choice("client", "mc", "legacy", "softphone")
	user := User{
		ID:          id,
		Name:        name,
		Softphone:   client == "softphone",
		Legacy:      client == "legacy",
		Org:         tidyName(r.cell("org")),
		Roles:       r.sheet.share(r.list("roles")),
		Aliases:     r.list("aliases"),
		Permissions: r.sheet.share(r.permissions()),
		MaxPriority: r.maxPriority(),
		OnMissing:   r.choice("on_missing", "proceed", "abandon"),
		Position:    r.position(),
		PublicIDs:   r.publicIDs(),
	}
	for i, alias := range user.Aliases {
		user.Aliases[i], _ = r.userPart("alias", alias, cfg.Domain)
	}
	user.Password, user.HA1 = r.credential()
	return user, ok
}

// userPart returns the NAME of an identity that is written as NAME, NAME@DOMAIN or sip:NAME@DOMAIN.
func (r row) userPart(what, written, domain string) (string, bool) {
	name := written
	if strings.HasPrefix(name, "<") && strings.HasSuffix(name, ">") {
		name = name[1 : len(name)-1]
	}
	if scheme, rest, ok := strings.Cut(name, ":"); ok && (strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips")) {
		if name = rest; strings.Contains(rest, "%") {
			if plain, err := url.PathUnescape(rest); err == nil {
				name = plain
			}
		}
	}
	name, host, hasHost := strings.Cut(name, "@")
	switch odd := strings.IndexFunc(name, func(r rune) bool { return !isUserRune(r) }); {
	case name == "":
		r.fail("the %s is empty; fill it in, or remove the row if it is not a user", what)
	case odd >= 0:
		character, _ := utf8.DecodeRuneInString(name[odd:])
		r.fail("the %s %q has %q in it, which a SIP address cannot; use letters, digits and - _ . +", what, written, character)
	case hasHost && domain != "" && foldDomain(host) != domain:
		r.fail("the %s %q is not of %s, and partners accept only this system's own; write just the name", what, written, domain)
	default:
		return name, true
	}
	return name, false
}

// isUserRune follows "user" in RFC 3261 25.1, less the separators that parsers stumble on, plus letters that get escaped.
func isUserRune(r rune) bool {
	return unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r) || strings.ContainsRune("-_.!~*'()&=+$/", r)
}

func escapeNonASCII(name string) string {
	var out []byte
	for _, b := range []byte(name) {
		if b < utf8.RuneSelf {
			out = append(out, b)
		} else {
			out = fmt.Appendf(out, "%%%02X", b)
		}
	}
	return string(out)
}

// credential never puts a secret into a message.
func (r row) credential() (password, ha1 string) {
	password, ha1 = r.cell("password"), strings.ToLower(r.cell("ha1"))
	switch digest, err := hex.DecodeString(ha1); {
	case password == "" && ha1 == "" && len(r.sheet.oneOf) > 0:
		r.fail("no credential; fill in password or ha1")
	case password != "" && ha1 != "":
		r.fail("both password and ha1 are set; keep one")
	case ha1 != "" && (err != nil || (len(digest) != 16 && len(digest) != 32)):
		r.fail("ha1 is not a digest; give the MD5 (32 hex digits) or SHA-256 (64) of NAME:DOMAIN:PASSWORD")
	case mangledNumber.MatchString(password):
		r.warn("the password looks like a number that a spreadsheet has rounded; format the column as text and enter it again")
	}
	return password, ha1
}

// choice returns a cell in lower case. It must be empty or one of the choices.
func (r row) choice(column string, choices ...string) string {
	word := strings.ToLower(tidyName(r.cell(column)))
	if word != "" && !slices.Contains(choices, word) {
		r.fail("unknown %s %q; %s", column, word, suggest(word, choices))
	}
	return word
}

func (r row) permissions() []string {
	var granted []string
	for _, word := range r.list("permissions") {
		i := slices.Index(permissions, strings.ReplaceAll(heading(word), "_", "-"))
		if i < 0 {
			r.fail("unknown permission %q; %s", word, suggest(word, permissions))
		} else if !slices.Contains(granted, permissions[i]) {
			granted = append(granted, permissions[i])
		}
	}
	return granted
}

func (r row) maxPriority() *uint8 {
	text := r.cell("max_priority")
	if text == "" {
		return nil
	}
	whole, fraction, _ := strings.Cut(strings.Replace(text, ",", ".", 1), ".")
	n, err := strconv.ParseUint(whole, 10, 8)
	if err != nil || len(fraction) > 2 || strings.Trim(fraction, "0") != "" {
		r.fail("max_priority %q is not a whole number from 0 to 255; correct it or leave it empty", text)
	}
	return new(uint8(n))
}

func (r row) position() *criteria.Point {
	if r.cell("lat") == "" && r.cell("lon") == "" {
		return nil
	}
	lat, latOK := r.degrees("lat", "N", "S")
	lon, lonOK := r.degrees("lon", "E", "W")
	position := criteria.Point{Lat: lat, Lon: lon}
	if err := position.Check(); err != nil && latOK && lonOK {
		r.fail("%v", err)
	}
	return &position
}

// degrees reads a coordinate. No coordinate has thousands, so a comma can only be a decimal one.
func (r row) degrees(column, positive, negative string) (float64, bool) {
	written := tidyName(r.cell(column))
	if written == "" {
		r.fail("%s is empty; give both lat and lon, or neither", column)
		return 0, false
	}
	text := strings.ReplaceAll(strings.Replace(strings.ToUpper(written), ",", ".", 1), "−", "-")
	if parts := coordinate.FindStringSubmatch(strings.TrimPrefix(text, "'")); parts != nil {
		switch value, err := strconv.ParseFloat(parts[1], 64); {
		case err == nil && (parts[2] == "" || (parts[2] == positive && value >= 0)):
			return value, true
		case err == nil && parts[2] == negative && value >= 0:
			return -value, true
		}
	}
	r.fail("%s %q is not decimal degrees; write it like 46.52, with a minus for south and west", column, written)
	return 0, false
}
