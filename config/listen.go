package config

import (
	"net/netip"
	"slices"
)

// listen judges one side's listeners.
func (c checker) listen(addresses []Address, advertise netip.Addr) {
	for i, a := range addresses {
		if !a.IsZero() && !a.IP().IsValid() {
			c.at("listen").item(i).errorf("%s is a name; listen on an IP address of this machine, such as 127.0.0.1", a.Host)
		}
	}
	if advertise.IsUnspecified() || advertise.IsMulticast() {
		c.at("advertise").errorf("nobody can send to %s; give the address at which this node is reached", advertise)
	}
	wildcard := slices.IndexFunc(addresses, func(a Address) bool { return a.IP().IsUnspecified() })
	if wildcard >= 0 && !advertise.IsValid() {
		c.at("listen").item(wildcard).warnf("%s does not say which address to give to peers in SIP and SDP; listen on one address, or set %s",
			addresses[wildcard].Host, c.at("advertise").key)
	}
}

// checkListeners reports two SIP listeners that need the same socket.
func (cfg *Config) checkListeners(c checker) {
	type listener struct {
		Address
		checker
	}
	var all []listener
	for i, a := range cfg.Local.Listen {
		all = append(all, listener{a, c.at("local.listen").item(i)})
	}
	for i, a := range cfg.Interconnect.Listen {
		all = append(all, listener{a, c.at("interconnect.listen").item(i)})
	}
	for i, l := range all {
		if j := slices.IndexFunc(all[:i], func(other listener) bool { return l.collides(other.Address) }); j >= 0 {
			l.errorf("%s needs the same port as %s; choose another port or address", l.Address, all[j].key)
		}
	}
}

func (a Address) collides(b Address) bool {
	wildcard := a.IP().Is4() == b.IP().Is4() && (a.IP().IsUnspecified() || b.IP().IsUnspecified())
	return a.Port != 0 && a.Port == b.Port && (a.Transport == "udp") == (b.Transport == "udp") && (a.Host == b.Host || wildcard)
}

// destination judges an address that this node sends to.
func (c checker) destination(a Address) {
	switch {
	case a.IP().IsUnspecified() || a.IP().IsMulticast():
		c.errorf("nothing can be reached at %s; give the peer's own address", a.Host)
	case a.IP().IsValid() && a.Port == 0:
		c.errorf("nothing can be reached at port 0; give the peer's port")
	}
}

// Sockets returns one side's listeners and advertised address as SIP writes them.
func Sockets(listen []Address, advertise netip.Addr) (addresses []string, host string) {
	for _, a := range listen {
		addresses = append(addresses, a.String())
	}
	if advertise.Is6() {
		return addresses, "[" + advertise.String() + "]"
	}
	if advertise.IsValid() {
		host = advertise.String()
	}
	return addresses, host
}
