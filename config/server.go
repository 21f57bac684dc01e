package config

import "slices"

// ServerAddresses returns the addresses of the operator's own server, in the order in which they are tried.
func (l *Local) ServerAddresses() []Address {
	switch {
	case l.Server.IsZero():
		return nil
	case len(l.Servers) > 0 && l.Servers[0] == l.Server:
		return l.Servers
	}
	return []Address{l.Server} // a program has set it after Load
}

func (l *Local) checkServers(c checker) {
	if l.ServerName == "" {
		l.ServerName = l.Server.Host
	}
	for i, a := range l.Servers {
		at := c.at("server")
		if len(l.Servers) > 1 {
			at = at.item(i)
		}
		if a.IsZero() {
			continue // it could not be read, which has been reported
		}
		l.checkPeer(at, a, "MC server")
		switch {
		case usesTLS(a) != usesTLS(l.Server):
			at.errorf("the server is known either by its certificate or by its address; use tls:// for all of its addresses or for none")
		case !usesTLS(a) && !a.IP().IsValid():
			at.errorf("without TLS the server is known by its source address; give an IP address instead of %s", a.Host)
		}
	}
	if usesTLS(l.Server) && l.CA == "" {
		c.at("ca").errorf("is missing; name the authority that signed the certificate of %s", l.Server)
	}
}

// checkPeer judges an address of the operator's own server or core.
func (l *Local) checkPeer(c checker, a Address, what string) {
	c.destination(a)
	if slices.ContainsFunc(l.Listen, a.collides) && slices.ContainsFunc(l.Listen, func(own Address) bool { return own.Host == a.Host }) {
		c.errorf("%s is where this node itself listens; give the address of your %s", a, what)
	}
}
