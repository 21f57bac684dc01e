package admin

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip"
)

// parameters refuses a parameter that is not known, since a misspelt filter would pass everything.
func parameters(r *http.Request, known ...string) (url.Values, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, invalid("the query cannot be read: %v", err)
	}
	for name := range query {
		if !slices.Contains(known, name) {
			return nil, invalid("%.50q: unknown parameter; use %s", name, strings.Join(known, ", "))
		}
	}
	return query, nil
}

func boolean(query url.Values, name string) (bool, error) {
	if !query.Has(name) {
		return false, nil
	}
	value, err := strconv.ParseBool(query.Get(name))
	if err != nil {
		return false, invalid("%s: %.50q is neither true nor false", name, query.Get(name))
	}
	return value, nil
}

// identity turns NAME, NAME@DOMAIN or sip:NAME@DOMAIN into an ID as the MC server writes it.
func (s *Server) identity(place, text string) (string, error) {
	if text = strings.TrimSpace(text); text == "" {
		return "", invalid("%s: is missing; give NAME or sip:NAME@DOMAIN", place)
	}
	if number, ok := federation.TelID(text); ok {
		return number, nil
	}
	var id strings.Builder
	if lower := strings.ToLower(text); !strings.HasPrefix(lower, "sip:") && !strings.HasPrefix(lower, "sips:") {
		id.WriteString("sip:")
	}
	for _, b := range []byte(text) {
		if b > unicode.MaxASCII {
			fmt.Fprintf(&id, "%%%02X", b)
		} else {
			id.WriteByte(b)
		}
	}
	if !strings.Contains(text, "@") {
		id.WriteString("@" + s.settings.Load().Domain)
	}
	uri, err := sip.ParseURI(id.String())
	if err != nil || uri.User == "" || strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || strings.ContainsRune(`<>";?`, r) }) {
		return "", invalid("%s: %.100q is not an ID; give NAME or sip:NAME@DOMAIN", place, text)
	}
	return "sip:" + uri.User + "@" + strings.ToLower(uri.Host), nil
}

// count reads a number from 1 to most. It returns 0 for an empty parameter.
func count(query url.Values, name string, most int) (int, error) {
	text := query.Get(name)
	if text == "" {
		return 0, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 || n > most {
		return 0, invalid("%s: %.50q is not a number from 1 to %d", name, text, most)
	}
	return n, nil
}
