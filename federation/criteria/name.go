package criteria

import (
	"net/url"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// fold gives every spelling of a name one form: case, spacing and the way accents are encoded do not count.
func fold(name string) string {
	if isPlain(name) {
		return strings.ToLower(name)
	}
	return norm.NFC.String(cases.Fold().String(norm.NFD.String(tidy(name))))
}

// foldsTo is fold(name) == folded, without allocating for plain names.
func foldsTo(name, folded string) bool {
	if isPlain(name) {
		return len(name) == len(folded) && strings.EqualFold(name, folded)
	}
	return fold(name) == folded
}

// isPlain reports whether name is printable ASCII with single spaces between its words.
func isPlain(name string) bool {
	for i := range len(name) {
		if b := name[i]; b < ' ' || b >= utf8.RuneSelf || (b == ' ' && (i == 0 || i == len(name)-1 || name[i-1] == ' ')) {
			return false
		}
	}
	return true
}

func tidy(text string) string { return strings.Join(strings.Fields(text), " ") }

// Quote writes a name so that it can follow a term's colon: in double quotes if it holds the language's punctuation.
func Quote(name string) string {
	if !strings.ContainsAny(name, `,|:"!*?“”„`) {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

func isQuoted(text string) bool {
	return len(text) >= 2 && text[0] == '"' && text[len(text)-1] == '"' &&
		!strings.Contains(strings.ReplaceAll(text[1:len(text)-1], `""`, ""), `"`)
}

func unquote(text string) string {
	if !isQuoted(text) {
		return text
	}
	return strings.ReplaceAll(text[1:len(text)-1], `""`, `"`)
}

// splitAlias returns the folded name and domain of NAME, NAME@DOMAIN or sip:NAME@DOMAIN.
func splitAlias(alias string) (name, domain string) {
	if strings.Contains(alias, "%") {
		if plain, err := url.PathUnescape(alias); err == nil {
			alias = plain
		}
	}
	name, domain, _ = strings.Cut(strings.TrimPrefix(fold(alias), "sip:"), "@")
	return name, domain
}

// matchAlias matches a folded pattern against an alias of a user of home. A pattern without a domain takes any.
func matchAlias(pattern, alias, home string) bool {
	wantName, wantDomain, hasDomain := strings.Cut(pattern, "@")
	name, domain := splitAlias(alias)
	if domain == "" {
		domain = home
	}
	return matchGlob(wantName, name) && (!hasDomain || matchGlob(wantDomain, fold(domain)))
}

// matchGlob lets * stand for any run of characters, and ? for one. It goes back only to the last *.
func matchGlob(pattern, text string) bool {
	afterStar, resume := -1, 0
	p, t := 0, 0
	for t < len(text) {
		_, width := utf8.DecodeRuneInString(text[t:])
		switch {
		case p < len(pattern) && pattern[p] == '*':
			p++
			afterStar, resume = p, t
		case p < len(pattern) && pattern[p] == '?':
			p, t = p+1, t+width
		case strings.HasPrefix(pattern[p:], text[t:t+width]):
			p, t = p+width, t+width
		case afterStar >= 0:
			_, skipped := utf8.DecodeRuneInString(text[resume:])
			resume += skipped
			p, t = afterStar, resume
		default:
			return false
		}
	}
	return strings.Trim(pattern[p:], "*") == ""
}
