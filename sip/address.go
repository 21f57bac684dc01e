package sip

import (
	"errors"
	"fmt"
	"strings"
)

// Address is the value of From, To, Contact, Route, P-Asserted-Identity and their like: a URI
// with an optional display name and header parameters (RFC 3261 20.10).
type Address struct {
	Name   string // unquoted
	URI    URI
	Params Params // those after the closing angle bracket, such as tag
}

// ParseAddress reads one address, with or without angle brackets. Without them, every parameter
// belongs to the header and none to the URI.
func ParseAddress(s string) (Address, error) {
	a, err := parseAddress(s)
	if err != nil {
		return Address{}, fmt.Errorf("address %.80q: %w", s, err)
	}
	return a, nil
}

func parseAddress(s string) (Address, error) {
	name, uri, params, err := splitAddress(s)
	if err != nil {
		return Address{}, err
	}
	if !params.wellFormed() {
		return Address{}, errors.New("malformed parameters")
	}
	u, err := parseURI(uri)
	return Address{Name: Unquote(name), URI: u, Params: params}, err
}

func splitAddress(s string) (name, uri string, params Params, err error) {
	s = trim(s)
	if strings.HasPrefix(s, `"`) {
		end := quoteEnd(s, 0)
		if end < 0 {
			return "", "", "", errors.New("the display name has no closing quote")
		}
		if name, s = s[:end+1], trim(s[end+1:]); !strings.HasPrefix(s, "<") {
			return "", "", "", errors.New("no <URI> follows the display name")
		}
	} else if open := strings.IndexAny(s, "<:"); open >= 0 && s[open] == '<' {
		if name, s = trim(s[:open]), s[open:]; strings.ContainsAny(name, `,;"`) {
			return "", "", "", errors.New("the display name must be in quotes")
		}
	} else {
		if uri, params = SplitParams(s); strings.ContainsAny(uri, "?,") {
			return "", "", "", errors.New("a URI with ? or a comma must be in angle brackets")
		}
		return "", uri, params, nil
	}
	end := strings.IndexByte(s, '>')
	if end < 0 {
		return "", "", "", errors.New("no closing >")
	}
	return name, s[1:end], Params(trim(s[end+1:])), nil
}

// String returns the address as it is written on the wire, always with angle brackets.
func (a Address) String() string {
	if a.Name == "" {
		return "<" + a.URI.String() + ">" + string(a.Params)
	}
	return Quote(a.Name) + " <" + a.URI.String() + ">" + string(a.Params)
}

// tagOf returns the tag of a From or To value.
func tagOf(value string) string {
	_, _, params, _ := splitAddress(value)
	return params.Get("tag")
}

// withTag returns a From or To value, or a bare URI, in angle brackets and with the tag, or
// with none if tag is empty.
func withTag(value, tag string) string {
	name, uri, params, err := splitAddress(value)
	if err != nil {
		return value
	}
	if name != "" {
		name += " "
	}
	if tag == "" {
		return name + "<" + uri + ">" + string(params.Without("tag"))
	}
	return name + "<" + uri + ">" + string(params.Without("tag")) + ";tag=" + tag
}
