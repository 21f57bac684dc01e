package sip

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"strings"
	"sync"
	"time"
)

// hop is one place to send a request: an address, or a name that has yet to be looked up.
type hop struct {
	transport string // empty if a URI leaves it open
	host      string // as it was written; over TLS, the name to expect
	port      int    // 0 if it was not written
	addr      netip.AddrPort
}

// parseHop reads one of Target.Addresses. A URI that names no transport gets the usual one, which
// may be empty (RFC 3263 4.1).
func parseHop(address, usual string) (hop, error) {
	var h hop
	var err error
	if transport, rest, ok := strings.Cut(address, "://"); ok && schemeChars.spans(transport) {
		h.transport = strings.ToLower(transport)
		h.host, h.port, err = parseHostPort(rest)
	} else {
		var u URI
		if u, err = parseURI(address); err == nil && !u.IsSIP() {
			return hop{}, fmt.Errorf("address %q: it must be a SIP URI, or start with udp://, tcp:// or tls://", address)
		}
		h = hop{transport: cmp.Or(strings.ToLower(u.Params.Get("transport")), usual), host: u.Host, port: u.Port}
		if u.Scheme == "sips" {
			h.transport = TLS
		}
	}
	if err != nil {
		return hop{}, fmt.Errorf("address %q: %w", address, err)
	}
	if h.transport != "" && h.transport != UDP && h.transport != TCP && h.transport != TLS {
		return hop{}, fmt.Errorf("address %q: the transport must be udp, tcp or tls", address)
	}
	if ip, ok := hostIP(h.host); ok {
		h = h.at(ip, h.port)
		h.host = strings.Trim(h.host, "[]")
	}
	return h, nil
}

// at returns the hop with its address known. Port 0 is the transport's default.
func (h hop) at(ip netip.Addr, port int) hop {
	if port == 0 {
		if port = 5060; h.transport == TLS {
			port = 5061
		}
	}
	h.addr = netip.AddrPortFrom(ip.Unmap(), uint16(port))
	return h
}

func (h hop) String() string {
	if h.addr.IsValid() {
		return Addr{cmp.Or(h.transport, UDP), h.addr}.String()
	}
	return h.host
}

const (
	// avoidFailed is how long a hop that failed is tried last.
	avoidFailed = 30 * time.Second
	// avoidAtMost bounds what a Retry-After can ask for.
	avoidAtMost = time.Hour
	// avoidTCP is how long a UDP peer that took no TCP connection is not asked again.
	avoidTCP = 5 * time.Minute
	// maxAvoided bounds the table; forgetting a hop only costs another try.
	maxAvoided = 100_000
)

// noTCP stands, among the avoided hops, for TCP to a UDP address.
func noTCP(addr netip.AddrPort) hop { return hop{transport: "no " + TCP, addr: addr} }

// avoidance has the hops that are best not tried for a while.
type avoidance struct {
	mu    sync.RWMutex
	until map[hop]time.Time
}

func (a *avoidance) add(h hop, d time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.until) < maxAvoided {
		put(&a.until, h, time.Now().Add(min(d, avoidAtMost)))
	}
}

func (a *avoidance) remove(h hop) {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.until, h)
}

func (a *avoidance) has(h hop) bool {
	a.mu.RLock()
	defer a.mu.RUnlock()
	until, ok := a.until[h]
	return ok && time.Until(until) > 0
}

func (a *avoidance) expire(now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	maps.DeleteFunc(a.until, func(_ hop, until time.Time) bool { return until.Before(now) })
}
