package border

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/protection"
	"github.com/mcfed/mcfed/sip"
)

// hop is the way to a partner, or to the operator's own server.
type hop struct {
	configured []config.Address
	addresses  []string
	tls        *tls.Config
	protection protection.Hop
}

func newHop(addresses []config.Address, tlsConfig *tls.Config) hop {
	h := hop{configured: addresses, tls: tlsConfig}
	for _, a := range addresses {
		h.addresses = append(h.addresses, a.String())
	}
	return h
}

// keepConnections takes over the TLS settings of old if they say the same, since
// connections are shared only under one *tls.Config.
func (h *hop) keepConnections(old *hop) {
	if h.tls.ServerName == old.tls.ServerName && h.tls.RootCAs.Equal(old.tls.RootCAs) &&
		slices.EqualFunc(h.tls.Certificates, old.tls.Certificates, func(a, b tls.Certificate) bool {
			return slices.EqualFunc(a.Certificate, b.Certificate, bytes.Equal)
		}) {
		h.tls = old.tls
	}
}

func (h *hop) uses(transport string) bool {
	return slices.ContainsFunc(h.configured, func(a config.Address) bool { return a.Transport == transport })
}

// target returns where a request goes. One outside a dialog has no leg.
func (h *hop) target(leg *sip.Dialog) sip.Target {
	if leg == nil {
		return sip.Target{Addresses: h.addresses, TLS: h.tls}
	}
	to := sip.Target{Flow: leg.Flow, Addresses: h.addresses, TLS: h.tls}
	if next, ok := h.nextHop(leg); ok {
		if !slices.Contains(h.addresses[:1], next) {
			to.Addresses = append([]string{next}, h.addresses...)
		}
		if !leg.Flow.Reliable() {
			to.Flow = sip.Flow{} // a datagram's source need not be where its sender listens
		}
	}
	return to
}

// nextHop returns the first route or the Contact of a leg (RFC 3261 12.2.1.1),
// if that is on a host of this peer. A peer cannot have the border connect to
// any other host, nor fall back from TLS.
func (h *hop) nextHop(leg *sip.Dialog) (string, bool) {
	u, err := sip.ParseURI(leg.NextHop().Addresses[0])
	if err != nil || !u.IsSIP() {
		return "", false
	}
	host := strings.Trim(u.Host, "[]")
	ip, isIP := screen.HostIP(u.Host)
	known := slices.ContainsFunc(h.configured, func(a config.Address) bool { return a.Host == host })
	if !known && (!isIP || ip != leg.Flow.Remote.Addr()) {
		return "", false
	}
	transport := cmp.Or(strings.ToLower(u.Params.Get("transport")), leg.Flow.Transport, h.configured[0].Transport)
	if !h.uses(sip.UDP) && !h.uses(sip.TCP) {
		transport = sip.TLS
	}
	if !h.uses(transport) && transport != leg.Flow.Transport || u.Port == 0 && known {
		return "", false
	}
	port := 5060
	if transport == sip.TLS {
		port = 5061
	}
	return transport + "://" + net.JoinHostPort(host, strconv.Itoa(cmp.Or(u.Port, port))), true
}
