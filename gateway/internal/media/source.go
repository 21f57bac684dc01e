package media

import (
	"net/netip"
	"slices"
)

// source is the far end of a leg's voice or floor control.
type source struct {
	Offered netip.AddrPort `json:"offered,omitzero"` // in the leg's SDP
	// Latched is where the leg's first packet came from (RFC 7362).
	Latched netip.AddrPort `json:"latched,omitzero"`
}

// expect takes the address in a new description. An unchanged one keeps its latch.
func (s *source) expect(addr netip.AddrPort) {
	if addr != s.Offered {
		*s = source{Offered: addr}
	}
}

// target returns where packets are sent, which is invalid if nobody knows yet.
func (s *source) target() netip.AddrPort {
	if s.Latched.IsValid() {
		return s.Latched
	}
	return s.Offered
}

// origin is where a packet comes from, and to which of a lane's ports.
type origin struct {
	addr  netip.AddrPort
	floor bool
}

func (l *leg) origins() [4]origin {
	return [4]origin{{l.Voice.Offered, false}, {l.Voice.Latched, false}, {l.Floor.Offered, true}, {l.Floor.Latched, true}}
}

func (l *leg) source(o origin) *source {
	if o.floor {
		return &l.Floor
	}
	return &l.Voice
}

// mayLatch reports whether a NAT may have changed the address that the leg's SDP gives. None has
// if that is the signalling address and not a public one.
func (l *leg) mayLatch(o origin) bool {
	s := l.source(o)
	direct := s.Offered.Addr() == l.Peer && (l.Peer.IsLoopback() || l.Peer.IsPrivate() || l.Peer == l.lane.Bind)
	return l.Agreed && !direct && !s.Latched.IsValid() && (!o.floor || !l.Plain)
}

// sender returns the leg that a well-formed packet is from, or nil. ssrc is the packet's.
func (n *lane) sender(o origin, ssrc uint32) *leg {
	legs := n.sources[o]
	if len(legs) == 0 {
		for _, l := range n.peers[o.addr.Addr()] {
			if l.mayLatch(o) {
				legs = append(legs, l)
			}
		}
	}
	l := choose(legs, o, ssrc)
	if l != nil && l.source(o).Latched != o.addr {
		n.forget(l)
		l.source(o).Latched, l.encoded = o.addr, nil
		n.learn(l)
	}
	return l
}

// choose tells apart the legs that an origin could belong to: by the SSRC that each was given, by
// who has used the origin before, and by the port, which most NATs keep. It does not guess between users.
func choose(legs []*leg, o origin, ssrc uint32) *leg {
	if len(legs) == 0 {
		return nil
	}
	if !slices.ContainsFunc(legs, func(l *leg) bool { return l.User != legs[0].User }) {
		return legs[len(legs)-1] // a radio that has restarted comes back on the same ports
	}
	for _, fits := range []func(*leg) bool{
		func(l *leg) bool { return l.SSRC == ssrc },
		func(l *leg) bool { return l.source(o).Latched == o.addr },
		func(l *leg) bool { return l.source(o).Offered.Port() == o.addr.Port() },
	} {
		i := slices.IndexFunc(legs, fits)
		if i >= 0 && !slices.ContainsFunc(legs[i+1:], func(l *leg) bool { return l != legs[i] && fits(l) }) {
			return legs[i]
		}
	}
	return nil
}

func unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap().WithZone(""), addr.Port())
}

// isKeepAlive recognises what clients send only to hold a NAT open (RFC 6263 4): nothing, or STUN.
func isKeepAlive(packet []byte) bool {
	return len(packet) == 0 || len(packet) >= 20 && packet[0] < 4 && string(packet[4:8]) == "\x21\x12\xa4\x42"
}
