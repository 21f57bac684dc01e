package endpoint

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
)

// Peer is what signalling says about the far end of one stream.
type Peer struct {
	// Offered is the address in the peer's SDP, or invalid if that gave none that may be used.
	Offered netip.AddrPort
	// Device is the address that the peer's signalling comes from, if that is known.
	Device netip.Addr
	// User and GivenSSRC, the SSRC that this side's SDP gave the peer, tell peers on one port apart.
	User      string
	GivenSSRC uint32
}

// Place is where a peer is. It is the part of a Latch that is worth storing.
type Place struct {
	Offered netip.AddrPort `json:"offered,omitzero"`
	// Latched is where the peer's packets come from (RFC 7362).
	Latched netip.AddrPort `json:"latched,omitzero"`
}

// Latch knows which packets on a Port are one peer's, and where to send to that peer.
type Latch struct {
	// Owner is for the caller, to find its leg from the result of Sender.
	Owner any

	port  *Port
	peer  Peer
	place Place
}

// Add returns the latch of a new peer. place is zero, or what an earlier latch of the peer had.
func (p *Port) Add(owner any, place Place) *Latch {
	p.mu.Lock()
	defer p.mu.Unlock()
	l := &Latch{Owner: owner, port: p}
	p.latches = append(p.latches, l)
	l.moveTo(place)
	return l
}

// Remove takes the peer off its port.
func (l *Latch) Remove() {
	l.port.mu.Lock()
	defer l.port.mu.Unlock()
	l.moveTo(Place{})
	l.port.latches = without(l.port.latches, l)
}

func without(latches []*Latch, l *Latch) []*Latch {
	return slices.DeleteFunc(latches, func(other *Latch) bool { return other == l })
}

// Expect takes the peer's new description. An unchanged address keeps its latch.
func (l *Latch) Expect(peer Peer) {
	l.port.mu.Lock()
	defer l.port.mu.Unlock()
	if peer.Offered != l.place.Offered || l.peer.Device.IsValid() && peer.Device != l.peer.Device {
		l.moveTo(Place{Offered: peer.Offered})
	}
	l.peer = peer
}

// moveTo sets the latch's place, and keeps the port's index true.
func (l *Latch) moveTo(place Place) {
	index := l.port.byAddress
	for _, addr := range [...]netip.AddrPort{l.place.Offered, l.place.Latched} {
		if index[addr] = without(index[addr], l); len(index[addr]) == 0 {
			delete(index, addr)
		}
	}
	l.place = place
	for _, addr := range slices.Compact([]netip.AddrPort{place.Offered, place.Latched}) {
		if addr.IsValid() {
			index[addr] = append(index[addr], l)
		}
	}
}

// Place returns where the peer is now.
func (l *Latch) Place() Place {
	l.port.mu.Lock()
	defer l.port.mu.Unlock()
	return l.place
}

// Offering returns the place of the same peer once its SDP gives addr.
func (p Place) Offering(addr netip.AddrPort) Place {
	if addr != p.Offered {
		p.Offered, p.Latched = addr, netip.AddrPort{}
	}
	return p
}

// Target returns where packets are sent, which is invalid if nobody knows yet.
func (p Place) Target() netip.AddrPort {
	if p.Latched.IsValid() {
		return p.Latched
	}
	return p.Offered
}

// Send sends a packet to the peer. It does nothing if nobody knows where that is.
func (l *Latch) Send(packet []byte) (sent bool, err error) {
	to := l.Place().Target()
	if to.IsValid() {
		_, err = l.port.WriteToUDPAddrPort(packet, to)
	}
	return to.IsValid(), err
}

// mayLatch reports whether a NAT may have changed the address that the peer's SDP gives. None has
// if that is the signalling address and not a public one.
func (l *Latch) mayLatch(from netip.AddrPort) bool {
	device, own := l.peer.Device, l.port.LocalAddr().(*net.UDPAddr).AddrPort().Addr()
	direct := l.place.Offered.Addr() == device && (device.IsLoopback() || device.IsPrivate() || device == own)
	return from.Addr() == device && !direct && !l.place.Latched.IsValid()
}

// Sender returns the latch of the peer that sent a packet, or nil for a stranger's.
func (p *Port) Sender(packet []byte, from netip.AddrPort) *Latch {
	p.mu.Lock()
	defer p.mu.Unlock()
	latches, ssrc := p.byAddress[from], uint32(0)
	if len(latches) == 0 && IsRTPOrRTCP(packet) {
		latches = slices.DeleteFunc(slices.Clone(p.latches), func(l *Latch) bool { return !l.mayLatch(from) })
	}
	if IsRTCP(packet) {
		ssrc = binary.BigEndian.Uint32(packet[4:])
	} else if len(packet) >= 12 {
		ssrc = binary.BigEndian.Uint32(packet[8:])
	}
	l := choose(latches, from, ssrc)
	if l != nil && l.place.Latched != from {
		l.moveTo(Place{l.place.Offered, from})
	}
	return l
}

// choose tells apart the peers that a packet could belong to: by the SSRC that each was given, by
// who has used the address before, and by the port, which most NATs keep. It does not guess between users.
func choose(latches []*Latch, from netip.AddrPort, ssrc uint32) *Latch {
	if len(latches) == 0 {
		return nil
	}
	if !slices.ContainsFunc(latches, func(l *Latch) bool { return l.peer.User != latches[0].peer.User }) {
		return latches[len(latches)-1] // a radio that has restarted comes back on the same ports
	}
	for _, fits := range []func(*Latch) bool{
		func(l *Latch) bool { return l.peer.GivenSSRC == ssrc },
		func(l *Latch) bool { return l.place.Latched == from },
		func(l *Latch) bool { return l.place.Offered.Port() == from.Port() },
	} {
		if i := slices.IndexFunc(latches, fits); i >= 0 && !slices.ContainsFunc(latches[i+1:], fits) {
			return latches[i]
		}
	}
	return nil
}
