package sip

import "strings"

// Params is the parameters of a URI or header field as they are written, each with its leading
// semicolon: ";tag=1;isfocus". Names are matched in any case.
type Params string

// SplitParams splits a header value such as "active;expires=60" at its first parameter.
func SplitParams(value string) (string, Params) {
	head, _ := cutOutside(value, ';')
	return trim(head), Params(value[len(head):])
}

// Lookup returns the unquoted value of a parameter and whether it is present.
func (p Params) Lookup(name string) (string, bool) {
	for rest := string(p); rest != ""; {
		var param string
		param, rest = cutOutside(rest, ';')
		if key, value, _ := strings.Cut(param, "="); strings.EqualFold(trim(key), name) {
			return Unquote(trim(value)), true
		}
	}
	return "", false
}

// Get returns the unquoted value of a parameter, or "".
func (p Params) Get(name string) string {
	value, _ := p.Lookup(name)
	return value
}

// Has reports whether a parameter is present.
func (p Params) Has(name string) bool {
	_, ok := p.Lookup(name)
	return ok
}

// With returns p with the parameter set. An empty value makes a flag such as ";lr". A value that
// is not a token or an address must already be quoted.
func (p Params) With(name, value string) Params {
	if value == "" {
		return p.Without(name) + Params(";"+name)
	}
	return p.Without(name) + Params(";"+name+"="+value)
}

// Without returns p with the parameter removed.
func (p Params) Without(name string) Params {
	if !p.Has(name) {
		return p
	}
	var kept strings.Builder
	for rest := string(p); rest != ""; {
		var param string
		param, rest = cutOutside(rest, ';')
		if key, _, _ := strings.Cut(param, "="); trim(key) != "" && !strings.EqualFold(trim(key), name) {
			kept.WriteString(";" + trim(param))
		}
	}
	return Params(kept.String())
}

// wellFormed reports whether every parameter has a token for its name and balanced quotes.
func (p Params) wellFormed() bool {
	rest := trim(string(p))
	if rest == "" {
		return true
	}
	if rest[0] != ';' {
		return false
	}
	for rest = rest[1:]; rest != ""; {
		var param string
		param, rest = cutOutside(rest, ';')
		key, value, _ := strings.Cut(param, "=")
		if !tokenChars.spans(trim(key)) {
			return false
		}
		if value = trim(value); strings.HasPrefix(value, `"`) {
			if quoteEnd(value, 0) != len(value)-1 {
				return false
			}
		} else if strings.ContainsAny(value, `"<>, `) {
			return false
		}
	}
	return true
}
