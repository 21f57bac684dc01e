package msrp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

const defaultPort = 2855

// URI names one end of a session (RFC 4975 clause 6). Its transport is TCP.
type URI struct {
	Secure  bool   // msrps
	Host    string // without brackets
	Port    int
	Session string // "" for a relay
}

// NewURI returns a URI with a session ID that cannot be guessed.
func NewURI(host string, port int) URI { return URI{Host: host, Port: port, Session: NewID()} }

// ParseURI reads a URI such as msrp://192.0.2.10:7394/k2f9;tcp.
func ParseURI(s string) (URI, error) {
	bad := func(why string) (URI, error) { return URI{}, fmt.Errorf("msrp: the URI %.80q %s", s, why) }
	scheme, rest, _ := strings.Cut(s, "://")
	u := URI{Secure: strings.EqualFold(scheme, "msrps"), Port: defaultPort}
	if !u.Secure && !strings.EqualFold(scheme, "msrp") {
		return bad("does not start with msrp:// or msrps://")
	}
	rest, params, _ := strings.Cut(rest, ";")
	if transport, _, _ := strings.Cut(params, ";"); !strings.EqualFold(transport, "tcp") {
		return bad("lacks the transport ;tcp")
	}
	authority, session, _ := strings.Cut(rest, "/")
	u.Host, u.Session = authority[strings.LastIndexByte(authority, '@')+1:], session
	if i := strings.LastIndexByte(u.Host, ':'); i > strings.LastIndexByte(u.Host, ']') {
		port, err := strconv.ParseUint(u.Host[i+1:], 10, 16)
		if err != nil {
			return bad("has a bad port")
		}
		u.Host, u.Port = u.Host[:i], int(port)
	}
	if inner, bracketed := strings.CutPrefix(u.Host, "["); bracketed {
		inner, closed := strings.CutSuffix(inner, "]")
		if ip, err := netip.ParseAddr(inner); !closed || err != nil || !ip.Is6() || ip.Zone() != "" {
			return bad("has a bad IPv6 address")
		}
		u.Host = inner
	} else if u.Host == "" || !madeOf(u.Host, "-._") {
		return bad("has a bad host")
	}
	if !madeOf(u.Session, "-._~+=/") {
		return bad("has a bad session ID")
	}
	return u, nil
}

// madeOf reports whether s holds only ASCII letters, digits and these marks.
func madeOf(s, marks string) bool {
	return !strings.ContainsFunc(s, func(c rune) bool {
		return (c < 'a' || c > 'z') && (c < 'A' || c > 'Z') && (c < '0' || c > '9') && !strings.ContainsRune(marks, c)
	})
}

// Address returns the host and port, for net.Dial.
func (u URI) Address() string { return net.JoinHostPort(u.Host, strconv.Itoa(u.Port)) }

// String returns the URI as it is written.
func (u URI) String() string {
	s := "msrp://"
	if u.Secure {
		s = "msrps://"
	}
	if s += u.Address(); u.Session != "" {
		s += "/" + u.Session
	}
	return s + ";tcp"
}

// Equal compares as RFC 4975 6.1 does: hosts without regard to case or to how an
// address is spelt, and session IDs exactly.
func (u URI) Equal(v URI) bool {
	a, errA := netip.ParseAddr(u.Host)
	b, errB := netip.ParseAddr(v.Host)
	sameHost := errA == nil && errB == nil && a == b || strings.EqualFold(u.Host, v.Host)
	return sameHost && u.Secure == v.Secure && u.Port == v.Port && u.Session == v.Session
}

// Path is a To-Path, a From-Path or an SDP a=path. The nearest hop is first, and
// the endpoint last.
type Path []URI

// ParsePath reads one or more URIs separated by spaces.
func ParsePath(s string) (Path, error) {
	var p Path
	for field := range strings.FieldsSeq(s) {
		u, err := ParseURI(field)
		if err != nil {
			return nil, err
		}
		p = append(p, u)
	}
	if len(p) == 0 {
		return nil, errors.New("msrp: the path is empty")
	}
	return p, nil
}

// Endpoint returns the last URI, or the zero URI if there is none.
func (p Path) Endpoint() URI {
	if len(p) == 0 {
		return URI{}
	}
	return p[len(p)-1]
}

func (p Path) first() Path { return p[:min(len(p), 1)] }

// String returns the path as it is written.
func (p Path) String() string {
	uris := make([]string, len(p))
	for i, u := range p {
		uris[i] = u.String()
	}
	return strings.Join(uris, " ")
}
