package endpoint

import (
	"net/netip"
	"slices"
	"time"
)

// Peer is what signalling says about the far end of one stream.
type Peer struct {
	// Offered is the address in the peer's SDP, or invalid if that gave none that may be used.
	Offered netip.AddrPort
	// Device is as in Origin.
	Device netip.Addr
	// User and GivenSSRC, the SSRC that this side's SDP gave the peer, tell peers on one port apart.
	User      string
	GivenSSRC uint32
	// SSRCIsShared says that other participants learn the peer's SSRC, as in a call that is encrypted
	// from end to end. It then proves nothing from another IP address.
	SSRCIsShared bool
	// Barred, if set, picks addresses that the latch must never follow the peer to.
	Barred func(netip.Addr) bool
}

// Place is where a peer is. It is the part of a Latch that is worth storing.
type Place struct {
	Offered netip.AddrPort `json:"offered,omitzero"`
	// Latched is where the peer's packets come from (RFC 7362).
	Latched netip.AddrPort `json:"latched,omitzero"`
	// SSRC is that of the peer's latest packet, by which it is known at a new address.
	SSRC uint32 `json:"ssrc,omitempty"`
}

// Latch knows which packets on a Port are one peer's, and where to send to that peer.
type Latch struct {
	// Owner is for the caller, to find its leg from the result of Receive.
	Owner any

	port  *Port
	peer  Peer
	place Place
	// layers protect its packets, the innermost first. The slice is replaced, and never changed.
	layers []Layer

	heard       time.Time // when the latched address last sent
	sequence    uint16    // the highest of its RTP packets
	hasSequence bool
	former      former
	doubted     time.Time // when there was a sign that another device sends from behind the same NAT

	announced time.Time // when the peer last made an offer, or gave a new address
	// moveSignalled says that signalling has named a new address, from which nothing has come yet.
	moveSignalled bool
	// withdrawn is the address that the peer has left by signalling. Late packets from it must not latch.
	withdrawn   netip.AddrPort
	withdrawnAt time.Time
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

// Expect takes the peer's new description. unasked says that it belongs to a request of the peer's
// own, such as it sends when its network has changed.
func (l *Latch) Expect(peer Peer, unasked bool, now time.Time) {
	l.port.mu.Lock()
	defer l.port.mu.Unlock()
	old := l.place
	behindNAT := old.Latched.IsValid() && old.Latched != old.Offered
	switch {
	case peer.Offered != old.Offered:
		// Behind NAT the peer may keep its outside port, though its SDP names another inside one.
		l.former, l.withdrawn, l.withdrawnAt = former{}, old.Offered, now
		if behindNAT && old.Latched.Addr() == peer.Device && peer.Offered.Addr() != peer.Device {
			l.former = former{addr: old.Latched, ssrc: old.SSRC}
		} else if behindNAT {
			l.withdrawn = old.Latched
		}
		l.moveTo(old.Offering(peer.Offered))
		l.announced, l.moveSignalled = now, true
	case behindNAT && l.peer.Device.IsValid() && peer.Device != l.peer.Device && peer.Device != old.Latched.Addr():
		l.announced, l.moveSignalled = now, true
	case unasked:
		l.announced, l.moveSignalled, l.withdrawn = now, l.moveSignalled && now.Sub(l.announced) < announcement, netip.AddrPort{}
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

// Send protects a packet, if the latch does that, and sends it to the peer. It does nothing if nobody
// knows where that is, or if the packet cannot be protected.
func (l *Latch) Send(packet []byte) (sent bool, err error) {
	l.port.mu.Lock()
	to, layers := l.place.Target(), l.layers
	l.port.mu.Unlock()
	if !to.IsValid() {
		return false, nil
	}
	for _, layer := range layers {
		if packet = layer.Protect(nil, packet); packet == nil {
			return false, nil
		}
	}
	return true, l.port.Send(packet, to)
}
