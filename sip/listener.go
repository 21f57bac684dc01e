package sip

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

// listener is one listening socket.
type listener struct {
	Addr
	udp    *datagramSocket
	stream *net.TCPListener
	// public is the host and port for Via and Contact. It is empty if that depends on the peer.
	public string
}

func openListeners(o Options) ([]*listener, error) {
	addrs := make([]Addr, len(o.Listen))
	for i, text := range o.Listen {
		var err error
		if addrs[i], err = ParseAddr(text); err != nil {
			return nil, err
		}
		if addrs[i].Transport == TLS && o.TLS == nil {
			return nil, fmt.Errorf("listen on %s: there is no certificate; configure one, or use tcp://", text)
		}
	}
	host, port, err := parseAdvertise(o.Advertise)
	if err != nil {
		return nil, err
	}
	// A port that is free for UDP may be taken for TCP, so a search for free ports tries again.
	searching := slices.ContainsFunc(addrs, func(a Addr) bool { return a.AddrPort.Port() == 0 })
	listeners, err := openAll(addrs)
	for tries := 0; err != nil && searching && tries < 20; tries++ {
		listeners, err = openAll(addrs)
	}
	for _, l := range listeners {
		if host != "" {
			l.public = host + ":" + strconv.Itoa(cmp.Or(port, int(l.AddrPort.Port())))
		} else if !l.AddrPort.Addr().IsUnspecified() {
			l.public = hostPort(l.AddrPort)
		}
	}
	return listeners, err
}

func parseAdvertise(s string) (host string, port int, err error) {
	if s == "" {
		return "", 0, nil
	}
	if ip, err := netip.ParseAddr(s); err == nil && ip.Is6() {
		s = "[" + s + "]"
	}
	if host, port, err = parseHostPort(s); err != nil {
		return "", 0, fmt.Errorf("advertise %q: %w", s, err)
	}
	return host, port, nil
}

func openAll(addrs []Addr) ([]*listener, error) {
	var listeners []*listener
	for _, addr := range addrs {
		if addr.AddrPort.Port() == 0 && addr.Transport != TLS {
			addr.AddrPort = sharedPort(addr, addrs, listeners)
		}
		l, err := openListener(addr)
		if err != nil {
			for _, opened := range listeners {
				opened.close()
			}
			return nil, fmt.Errorf("listen on %s: %w", addr, err)
		}
		listeners = append(listeners, l)
	}
	return listeners, nil
}

// sharedPort returns the free port that the other of UDP and TCP has already taken on addr's IP.
func sharedPort(addr Addr, asked []Addr, opened []*listener) netip.AddrPort {
	for i, l := range opened {
		taken := slices.ContainsFunc(opened, func(o *listener) bool { return o.Addr == Addr{addr.Transport, l.AddrPort} })
		if asked[i].AddrPort == addr.AddrPort && l.Transport != TLS && !taken {
			return l.AddrPort
		}
	}
	return addr.AddrPort
}

func openListener(addr Addr) (*listener, error) {
	family := "6"
	if addr.AddrPort.Addr().Is4() {
		family = "4"
	}
	l := &listener{Addr: addr}
	var err error
	if addr.Transport != UDP {
		if l.stream, err = net.ListenTCP(TCP+family, net.TCPAddrFromAddrPort(addr.AddrPort)); err == nil {
			l.AddrPort = addrPortOf(l.stream.Addr())
		}
	} else if l.udp, err = listenUDP(UDP+family, addr.AddrPort); err == nil {
		l.AddrPort = addrPortOf(l.udp.LocalAddr())
	}
	return l, withoutOperation(err)
}

func (l *listener) close() {
	if l.udp != nil {
		_ = l.udp.Close()
	} else {
		_ = l.stream.Close()
	}
}

// sentBy returns the host and port at which peer reaches the listener.
func (l *listener) sentBy(peer netip.Addr) string {
	if l.public != "" {
		return l.public
	}
	return hostPort(netip.AddrPortFrom(sourceFor(peer, l.AddrPort.Addr()), l.AddrPort.Port()))
}

// sourceFor returns the IP from which the system would send to peer. No packet is sent.
func sourceFor(peer, otherwise netip.Addr) netip.Addr {
	if !peer.IsValid() {
		// Any address off this host finds the default route. These are reserved for documentation.
		if peer = netip.MustParseAddr("192.0.2.1"); otherwise.Is6() {
			peer = netip.MustParseAddr("2001:db8::1")
		}
	}
	probe, err := net.DialUDP(UDP, nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(peer, 5060)))
	if err != nil {
		return otherwise
	}
	defer probe.Close()
	return addrPortOf(probe.LocalAddr()).Addr()
}

// listenerFor returns the listener that best stands for this end towards peer, which may be
// unknown. It has peer's address family, and the transport if any has. It may be nil.
func (e *Endpoint) listenerFor(transport string, peer netip.Addr) *listener {
	var best *listener
	bestScore := -1
	for _, l := range e.listeners {
		ip, score := l.AddrPort.Addr(), 0
		if peer.IsValid() && ip.Is4() != peer.Is4() {
			continue
		}
		if l.Transport == transport {
			score += 2
		}
		if ip.IsUnspecified() || ip.IsLoopback() == peer.IsLoopback() {
			score++
		}
		if score > bestScore {
			best, bestScore = l, score
		}
	}
	return best
}

// listenerAt returns the listener of a flow, or nil if it was dialled or is not this endpoint's.
func (e *Endpoint) listenerAt(f Flow) *listener {
	for _, l := range e.listeners {
		if l.Transport == f.Transport && l.AddrPort == f.Local {
			return l
		}
	}
	return nil
}

// ContactHost returns what follows the @ in a Contact URI by which the target can reach this
// endpoint, such as "192.0.2.1:5061;transport=tls".
func (e *Endpoint) ContactHost(to Target) string {
	transport, peer := to.Flow.Transport, to.Flow.Remote.Addr()
	if to.Flow.IsZero() && len(to.Addresses) > 0 {
		if h, err := parseHop(to.Addresses[0], ""); err == nil {
			transport, peer = h.transport, h.addr.Addr()
		}
	}
	l := e.listenerAt(to.Flow)
	if l == nil {
		l = e.listenerFor(cmp.Or(transport, UDP), peer)
	}
	switch {
	case l == nil:
		// It can be reached only on its own connection (RFC 7118 5.2).
		return "unreachable.invalid;transport=" + cmp.Or(transport, TCP)
	case l.Transport == UDP:
		return l.sentBy(peer)
	}
	return l.sentBy(peer) + ";transport=" + l.Transport
}

func (e *Endpoint) admits(f Flow) bool {
	if e.options.Admit == nil || e.options.Admit(f.Transport, f.Remote.Addr()) {
		return true
	}
	e.fault(FaultNotAdmitted, f, "the source address is not admitted")
	return false
}

// accept serves a TCP or TLS listener. It outlasts errors such as running out of descriptors.
func (e *Endpoint) accept(l *listener) {
	for {
		tcp, err := l.stream.AcceptTCP()
		if err == nil {
			e.serveIncoming(l, tcp)
			continue
		}
		if errors.Is(err, net.ErrClosed) {
			return
		}
		e.options.Logger.Warn("cannot accept a connection", "listener", l.String(), "error", err)
		select {
		case <-e.ctx.Done():
		case <-time.After(250 * time.Millisecond):
		}
	}
}

func addrPortOf(addr net.Addr) netip.AddrPort {
	if a, ok := addr.(interface{ AddrPort() netip.AddrPort }); ok {
		return unmapped(a.AddrPort())
	}
	return netip.AddrPort{}
}

func hostPort(a netip.AddrPort) string {
	return netip.AddrPortFrom(a.Addr().WithZone(""), a.Port()).String()
}

// withoutOperation drops the part of a network error that repeats the addresses.
func withoutOperation(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Err != nil && op.Op != "remote error" {
		return op.Err
	}
	return err
}
