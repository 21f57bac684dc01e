package config

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// CoreAddress is one entry of local.core: a transport address, or else an IP address or range.
type CoreAddress struct {
	// Sources are the IP addresses whose requests are the core's.
	Sources netip.Prefix
	// Address is where the core takes requests. If it is zero, they go to where a user's REGISTER came from.
	Address Address
}

// UnmarshalText reads TRANSPORT://IP:PORT, an IP address or a CIDR range.
func (a *CoreAddress) UnmarshalText(text []byte) (err error) {
	*a = CoreAddress{}
	host := strings.TrimSpace(string(text))
	if strings.Contains(host, "://") {
		if err := a.Address.UnmarshalText(text); err != nil {
			return err
		}
		host = a.Address.Host
	}
	if a.Sources, err = parseRange(host); err != nil {
		return fmt.Errorf("%q is not the IP address by which the core is known; write it like tcp://192.0.2.1:5060, 192.0.2.1 or 192.0.2.0/28", text)
	}
	return nil
}

// MarshalText writes what UnmarshalText reads.
func (a CoreAddress) MarshalText() ([]byte, error) {
	if a.Address.IsZero() {
		return a.Sources.MarshalText()
	}
	return a.Address.MarshalText()
}

// IsCore reports whether local.core lists the source of a request. A core that is reached over TLS
// is believed on no other transport.
func (l *Local) IsCore(transport string, ip netip.Addr) bool {
	return slices.ContainsFunc(l.Core, func(a CoreAddress) bool {
		return a.Sources.Contains(ip.Unmap().WithZone("")) && (transport == "tls" || !usesTLS(a.Address))
	})
}

func (l *Local) checkCore(c checker) {
	if len(l.Core) > 0 && !l.BuiltIn() {
		c.at("core").errorf("is set as well as server; keep core if the users register at a SIP core, or server if they register at an MC server")
	}
	for i, a := range l.Core {
		at := c.at("core").item(i)
		switch {
		case a.Sources.Bits() == 0:
			at.errorf("%s is every address, so anyone could act as any user; list only the core", a.Sources)
		case !a.Address.IsZero():
			l.checkPeer(at, a.Address, "core")
		}
		if usesTLS(a.Address) && l.ServerName == "" {
			l.ServerName = a.Address.Host
		}
		if usesTLS(a.Address) && l.CA == "" {
			c.at("ca").errorf("is missing; name the authority that signed the certificate of %s", a.Address)
		}
	}
}
