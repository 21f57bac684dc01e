package endpoint

import (
	"net/netip"
	"slices"
	"time"
)

// Layer is an SRTP, a Tunnel's protection of one port, or something that stands in front of one to keep its keys current.
type Layer interface {
	Protect(buffer, packet []byte) []byte
	Unprotect(buffer, packet []byte, now time.Time) (plain []byte, ok bool)
}

// Protect makes the latch take only packets that are authentic, and protect those that it sends. Of
// several layers the first is the innermost; those that are nil are left out. With none, packets are plain.
func (l *Latch) Protect(layers ...Layer) {
	l.port.mu.Lock()
	defer l.port.mu.Unlock()
	l.layers = slices.DeleteFunc(slices.Clone(layers), func(layer Layer) bool { return layer == nil || layer == (*SRTP)(nil) })
}

func (l *Latch) isProtected() bool { return len(l.layers) > 0 }

// Receive returns the latch of the peer that sent a packet, or nil for a stranger's. A protected
// packet is decrypted in place, and plain is what remains of it.
func (p *Port) Receive(packet []byte, from netip.AddrPort, now time.Time) (sender *Latch, plain []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	a, latches := newArrival(packet, from, now), p.byAddress[from]
	atKnownAddress := len(latches) > 0
	if !atKnownAddress {
		latches = p.latches
	}
	for _, l := range latches {
		if !l.isProtected() || !atKnownAddress && !l.mayHaveSent(a) {
			continue
		}
		if plain, ok := l.unprotect(packet, now); ok {
			// It is the peer's wherever it comes from, but may be a copy that has overtaken the original.
			if l.judge(a) != notThePeers {
				l.note(a)
			}
			return l, packet[:copy(packet, plain)]
		}
	}
	return p.plainSender(packet, a), packet
}

// mayHaveSent spares trying the key of every peer on a port with each stranger's packet.
func (l *Latch) mayHaveSent(a arrival) bool {
	ip := a.from.Addr()
	return ip == l.peer.Device || ip == l.place.Latched.Addr() || a.ssrc != 0 && a.ssrc == l.place.SSRC || l.judge(a) != notThePeers
}

// unprotect leaves the packet as it is, and returns the plain one in the port's own memory.
func (l *Latch) unprotect(packet []byte, now time.Time) (plain []byte, ok bool) {
	if l.port.scratch == nil {
		l.port.scratch = make([]byte, MaxDatagram)
	}
	buffer := l.port.scratch
	for _, layer := range slices.Backward(l.layers) {
		if packet, ok = layer.Unprotect(buffer, packet, now); !ok {
			return nil, false
		}
		buffer = nil // it is in use
	}
	return packet, true
}
