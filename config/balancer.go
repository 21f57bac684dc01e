package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// IsBalancer reports whether local.proxy_protocol lists the address.
func (l *Local) IsBalancer(ip netip.Addr) bool {
	return slices.ContainsFunc(l.ProxyProtocol, func(p netip.Prefix) bool { return p.Contains(ip.WithZone("")) })
}

func (l *Local) checkBalancers(c checker) {
	for i, p := range l.ProxyProtocol {
		if p.Bits() == 0 {
			c.item(i).warnf("%s is every address, so anyone who reaches local.listen can claim to be anyone else; list only the load balancers", p)
		}
	}
	if len(l.ProxyProtocol) > 0 && !slices.ContainsFunc(l.Listen, func(a Address) bool { return a.Transport != "udp" }) {
		c.warnf("has no effect on UDP; add a tcp:// or tls:// address to local.listen")
	}
}

// parseRange reads a CIDR range, or an IP address as the range of that address alone.
func parseRange(text string) (netip.Prefix, error) {
	if ip, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return ip.Unmap().Prefix(ip.Unmap().BitLen())
	}
	p, err := netip.ParsePrefix(text)
	if err != nil || p.Addr().Is4In6() {
		return netip.Prefix{}, fmt.Errorf("%q is not an IP address or range; write one like 192.0.2.1 or 192.0.2.0/28, without a port", text)
	}
	return p.Masked(), nil
}
