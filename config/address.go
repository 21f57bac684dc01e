package config

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Address is a SIP transport address, written TRANSPORT://HOST:PORT.
type Address struct {
	// Transport is "udp", "tcp" or "tls".
	Transport string
	// Host is an IP address without brackets, or a name in lower case. A listener's is always an IP address.
	Host string
	// Port is 0 in a listener that takes any free port, and for a name that is to be looked up in DNS SRV.
	// An IP address written without a port gets 5060, or 5061 for TLS.
	Port uint16
}

// UnmarshalText reads TRANSPORT://HOST:PORT.
func (a *Address) UnmarshalText(text []byte) error {
	written := strings.TrimSpace(string(text))
	transport, rest, ok := strings.Cut(strings.ToLower(written), "://")
	if !ok {
		return fmt.Errorf("%q names no transport; write it like tls://192.0.2.1:5061, or with tcp:// or udp://", written)
	}
	if transports := []string{"udp", "tcp", "tls"}; !slices.Contains(transports, transport) {
		return fmt.Errorf("unknown transport %q; use udp, tcp or tls", transport)
	}
	host, port, err := splitHostPort(strings.TrimSuffix(rest, "/"))
	if err != nil {
		return fmt.Errorf("%q %w", written, err)
	}
	*a = Address{Transport: transport, Host: host}
	switch {
	case port >= 0:
		a.Port = uint16(port)
	case a.IP().IsValid() && transport == "tls":
		a.Port = 5061
	case a.IP().IsValid():
		a.Port = 5060
	}
	return nil
}

// splitHostPort returns a port of -1 when there is none.
func splitHostPort(text string) (host string, port int, err error) {
	host, port = text, -1
	if colon := strings.LastIndexByte(text, ':'); colon > strings.LastIndexByte(text, ']') {
		if host = text[:colon]; strings.Contains(host, ":") && !strings.HasPrefix(host, "[") {
			return "", 0, fmt.Errorf("has too many colons; put an IPv6 address in brackets, like [2001:db8::1]:5061")
		}
		n, err := strconv.ParseUint(text[colon+1:], 10, 16)
		if err != nil {
			return "", 0, fmt.Errorf("has the port %q; use a number up to 65535", text[colon+1:])
		}
		port = int(n)
	}
	if ip, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(host, "["), "]")); err == nil {
		return ip.Unmap().String(), port, nil
	}
	if host == "" {
		return "", 0, fmt.Errorf("names no host; give an IP address, such as 127.0.0.1")
	}
	if host = foldDomain(host); !isDomain(host) {
		return "", 0, fmt.Errorf("has the host %q; use an IP address or a DNS name", host)
	}
	return host, port, nil
}

// MarshalText writes what UnmarshalText reads.
func (a Address) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// String returns the address as it is written in the file.
func (a Address) String() string {
	if a.Port == 0 && !a.IP().IsValid() {
		return a.Transport + "://" + a.Host
	}
	return a.Transport + "://" + net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port)))
}

// IsZero reports whether the address was left out.
func (a Address) IsZero() bool { return a == Address{} }

// IP returns the host's address, which is not valid if the host is a name.
func (a Address) IP() netip.Addr {
	ip, _ := netip.ParseAddr(a.Host) // a name gives the zero Addr
	return ip
}

// AddrPort returns the IP address and the port.
func (a Address) AddrPort() netip.AddrPort { return netip.AddrPortFrom(a.IP(), a.Port) }

func usesTLS(addresses ...Address) bool {
	return slices.ContainsFunc(addresses, func(a Address) bool { return a.Transport == "tls" })
}

func foldDomain(domain string) string {
	return strings.TrimSuffix(strings.ToLower(strings.TrimSpace(domain)), ".")
}

// isDomain reports whether name, in lower case, is a hostname of RFC 3261 25.1.
func isDomain(name string) bool {
	labels := strings.Split(name, ".")
	for _, label := range labels {
		if label == "" || len(label) > 63 || label[0] == '-' || label[len(label)-1] == '-' ||
			strings.Trim(label, "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
			return false
		}
	}
	return len(name) <= 253 && strings.Trim(labels[len(labels)-1], "0123456789") != ""
}
