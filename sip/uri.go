package sip

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// URI is a SIP or SIPS URI (RFC 3261 19.1). Of any other scheme, such as tel, User holds what
// comes before the parameters and Host is empty. Escapes are kept as they are written.
type URI struct {
	Scheme  string // in lower case
	User    string // with the password, if there is one
	Host    string // in lower case; an IPv6 address is in brackets
	Port    int    // 0 when absent
	Params  Params
	Headers string // what follows the question mark
}

// ParseURI reads a URI that is not in angle brackets.
func ParseURI(s string) (URI, error) {
	u, err := parseURI(s)
	if err != nil {
		return URI{}, fmt.Errorf("URI %.80q: %w", s, err)
	}
	return u, nil
}

func parseURI(s string) (URI, error) {
	scheme, rest, _ := strings.Cut(s, ":")
	if !schemeChars.spans(scheme) || rest == "" {
		return URI{}, errors.New("no scheme; write it as sip:user@domain")
	}
	for i := range len(rest) {
		if c := rest[i]; c < 0x80 && !uriChars[c] {
			return URI{}, fmt.Errorf("%q must be escaped as %%%02X", c, c)
		}
	}
	u := URI{Scheme: strings.ToLower(scheme)}
	if !u.IsSIP() {
		u.User, u.Params = SplitParams(rest)
		if u.User == "" {
			return URI{}, errors.New("nothing follows the scheme")
		}
		return u, nil
	}
	if user, after, ok := strings.Cut(rest, "@"); ok {
		if user == "" || strings.Contains(after, "@") {
			return URI{}, errors.New("misplaced @; write it as sip:user@domain")
		}
		u.User, rest = user, after
	}
	rest, u.Headers, _ = strings.Cut(rest, "?")
	rest, u.Params = SplitParams(rest)
	var err error
	u.Host, u.Port, err = parseHostPort(rest)
	return u, err
}

func parseHostPort(s string) (host string, port int, err error) {
	host = s
	if i := strings.LastIndexByte(s, ':'); i > strings.LastIndexByte(s, ']') {
		n, err := strconv.ParseUint(trim(s[i+1:]), 10, 16)
		if err != nil {
			return "", 0, errors.New("the port is not a number up to 65535")
		}
		host, port = trim(s[:i]), int(n)
	}
	if !hostChars.spans(host) {
		if ip, ok := hostIP(host); !ok || !ip.Is6() || host[0] != '[' || ip.Zone() != "" {
			return "", 0, errors.New("the host is not a name, an IPv4 address or an IPv6 address in brackets")
		}
	}
	return strings.ToLower(host), port, nil
}

// hostIP returns the address that host spells, if it is not a name.
func hostIP(host string) (netip.Addr, bool) {
	if len(host) > 2 && host[0] == '[' && host[len(host)-1] == ']' {
		host = host[1 : len(host)-1]
	} else if host == "" || (host[0] > '9' && !strings.Contains(host, ":")) {
		return netip.Addr{}, false
	}
	ip, err := netip.ParseAddr(host)
	return ip, err == nil
}

// IsSIP reports whether the scheme is sip or sips.
func (u URI) IsSIP() bool { return u.Scheme == "sip" || u.Scheme == "sips" }

// AOR returns the URI without port, parameters and headers: "sip:ana@north.example".
func (u URI) AOR() string { return URI{Scheme: u.Scheme, User: u.User, Host: u.Host}.String() }

// String returns the URI as it is written on the wire.
func (u URI) String() string {
	var at, port, headers string
	if u.User != "" && u.Host != "" {
		at = "@"
	}
	if u.Port != 0 {
		port = ":" + strconv.Itoa(u.Port)
	}
	if u.Headers != "" {
		headers = "?" + u.Headers
	}
	return u.Scheme + ":" + u.User + at + u.Host + port + string(u.Params) + headers
}
