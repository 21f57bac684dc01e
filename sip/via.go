package sip

import (
	"cmp"
	"net/netip"
	"strconv"
	"strings"
)

// branchCookie starts every branch (RFC 3261 8.1.1.7).
const branchCookie = "z9hG4bK"

// via is the topmost Via of a message (RFC 3261 20.42).
type via struct {
	host   string
	port   int
	branch string
	rport  bool
}

func parseVia(value string) (v via, ok bool) {
	head, params := SplitParams(value)
	if strings.Count(head, "/") != 2 {
		return via{}, false
	}
	rest := trim(head[strings.LastIndexByte(head, '/')+1:])
	space := strings.IndexAny(rest, " \t")
	if space < 0 {
		return via{}, false
	}
	var err error
	v.host, v.port, err = parseHostPort(trim(rest[space:]))
	v.branch, v.rport = params.Get("branch"), params.Has("rport")
	return v, err == nil && params.wellFormed()
}

// maxUpstream is the most proxies that a request with the usual Max-Forwards can pass.
const maxUpstream = 70

// upstream returns the addresses in the Vias below the first: the rest of its line, and the other
// lines. Each is the one that the next proxy saw, if it wrote that down (RFC 3261 18.2.1, RFC 3581 4).
func upstream(rest string, lines []string) (hops []netip.AddrPort) {
	values := appendList(nil, rest)
	for _, line := range lines {
		values = appendList(values, line)
	}
	for _, value := range values[:min(len(values), maxUpstream)] {
		v, _ := parseVia(value)
		_, params := SplitParams(value)
		ip, err := netip.ParseAddr(strings.Trim(params.Get("received"), "[]"))
		if err != nil {
			ip, _ = hostIP(v.host)
		}
		port, err := strconv.ParseUint(params.Get("rport"), 10, 16)
		if err != nil {
			port = uint64(cmp.Or(v.port, 5060))
		}
		var hop netip.AddrPort
		if ip.IsValid() {
			hop = netip.AddrPortFrom(ip.Unmap().WithZone(""), uint16(port))
		}
		hops = append(hops, hop)
	}
	return hops
}

// names reports whether the sender wrote the address that its request came from.
func (v via) names(source netip.Addr) bool {
	ip, ok := hostIP(v.host)
	return ok && ip == source.WithZone("")
}

// replyPort returns the UDP port for responses (RFC 3261 18.2.2, RFC 3581). A sender that does not
// know its own address is behind NAT, so it is answered at its source port even without rport.
func (v via) replyPort(source netip.AddrPort) uint16 {
	if v.rport || !v.names(source.Addr()) {
		return source.Port()
	}
	return uint16(cmp.Or(v.port, 5060))
}

// responseVias returns the Via lines of the responses to a, with received and rport filled in
// (RFC 3261 18.2.1, RFC 3581 4).
func (a *arrival) responseVias() string {
	source := a.Source.Remote
	b := make([]byte, 0, 256)
	for i, line := range a.vias {
		b = append(b, "Via: "...)
		if i == 0 && a.top.host != "" && (a.top.rport || !a.top.names(source.Addr())) {
			first, _ := cutOutside(line, ',')
			head, params := SplitParams(first)
			b = append(append(b, head...), params.Without("received").Without("rport")...)
			b = source.Addr().WithZone("").AppendTo(append(b, ";received="...))
			if a.top.rport {
				b = strconv.AppendUint(append(b, ";rport="...), uint64(source.Port()), 10)
			}
			line = line[len(first):]
		}
		b = append(append(b, line...), "\r\n"...)
	}
	return string(b)
}

// requestVia returns the Via line of a request that leaves on l.
func requestVia(l link, branch string) string {
	protocol := "Via: SIP/2.0/UDP "
	switch l.flow.Transport {
	case TCP:
		protocol = "Via: SIP/2.0/TCP "
	case TLS:
		protocol = "Via: SIP/2.0/TLS "
	}
	return protocol + l.sentBy + ";branch=" + branch + ";rport\r\n"
}

func newBranch() string { return branchCookie + Token()[:20] }
