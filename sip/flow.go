package sip

import (
	"fmt"
	"net/netip"
	"strings"
)

// The transports.
const (
	UDP = "udp"
	TCP = "tcp"
	TLS = "tls"
)

// Flow names one connection, or one pair of UDP addresses (RFC 5626 3). It is comparable, and can
// be stored. The zero Flow means "in this process".
type Flow struct {
	Transport string         `json:"transport"`
	Local     netip.AddrPort `json:"local"`
	Remote    netip.AddrPort `json:"remote"`
	// ID tells a connection from a later one between the same ports. It is 0 for UDP.
	ID uint64 `json:"id,omitempty"`
}

// IsZero reports whether f names no flow.
func (f Flow) IsZero() bool { return f.Transport == "" }

// Reliable reports whether f is a TCP or TLS connection.
func (f Flow) Reliable() bool { return f.Transport == TCP || f.Transport == TLS }

// String returns the far end, as "tcp://192.0.2.1:5060".
func (f Flow) String() string {
	if f.IsZero() {
		return "in process"
	}
	return Addr{f.Transport, f.Remote}.String()
}

// Addr is a transport with an IP address and port.
type Addr struct {
	Transport string
	AddrPort  netip.AddrPort
}

// ParseAddr reads an address such as "udp://127.0.0.1:5060" or "tls://[::1]:5061".
func ParseAddr(s string) (Addr, error) {
	transport, rest, _ := strings.Cut(strings.ToLower(s), "://")
	if transport != UDP && transport != TCP && transport != TLS {
		return Addr{}, fmt.Errorf("address %q: it must start with udp://, tcp:// or tls://", s)
	}
	addr, err := netip.ParseAddrPort(rest)
	if err != nil {
		return Addr{}, fmt.Errorf("address %q: write an IP address and a port, as in %s://127.0.0.1:5060", s, transport)
	}
	return Addr{transport, unmapped(addr)}, nil
}

// String returns the form that [ParseAddr] reads and [Target] takes.
func (a Addr) String() string { return a.Transport + "://" + a.AddrPort.String() }

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }
