package anchor

import (
	"errors"
	"net"
	"net/netip"
	"sync"

	"github.com/mcfed/mcfed/gateway/internal/ports"
)

// maxDatagram is above any packet that fits an Ethernet frame.
const maxDatagram = 2048

// datagramStream relays one port on each side, or for RTP two.
type datagramStream struct {
	counters *Counters
	sockets  [2][]*socket // by side: media, then any RTCP
	started  bool
	running  sync.WaitGroup
}

// socket faces one peer.
type socket struct {
	*ports.UDP

	mu         sync.Mutex
	negotiated netip.AddrPort
	source     netip.Addr
	latched    netip.AddrPort // where the peer has been heard from
	rtpOnly    bool
	veiled     bool // RTCP that arrives here is to lose its names
}

func openDatagrams(o *Options, k kind, want [2]int) (stream, error) {
	s := &datagramStream{counters: o.Counters}
	for _, side := range sides {
		var media, control *ports.UDP
		var err error
		if bind := o.Interfaces[side].Bind; k == rtp {
			media, control, err = o.Ports.Pair(bind, want[side])
		} else {
			media, err = o.Ports.UDP(bind, want[side])
		}
		if err != nil {
			s.close()
			return nil, err
		}
		if s.sockets[side] = []*socket{{UDP: media}}; control != nil {
			s.sockets[side] = append(s.sockets[side], &socket{UDP: control})
		}
	}
	return s, nil
}

func (s *datagramStream) port(side Side) int { return s.sockets[side][0].Port() }

func (s *datagramStream) connect(peers [2]peer) {
	for _, side := range sides {
		p := peers[side]
		for i, socket := range s.sockets[side] {
			socket.expect([...]netip.AddrPort{p.media, p.control}[i], p, side == Inside && p.clear)
		}
	}
	if s.started {
		return
	}
	s.started = true
	for i, inner := range s.sockets[Inside] {
		outer := s.sockets[Outside][i]
		s.running.Go(func() { s.relay(inner, outer) })
		s.running.Go(func() { s.relay(outer, inner) })
	}
}

func (s *datagramStream) close() {
	for _, sockets := range s.sockets {
		for _, socket := range sockets {
			socket.Close()
		}
	}
	s.running.Wait()
}

func (s *datagramStream) relay(from, to *socket) {
	buffer := make([]byte, maxDatagram)
	for {
		n, sender, err := from.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			continue
		}
		packet := buffer[:n]
		admitted, veiled := from.admit(netip.AddrPortFrom(sender.Addr().Unmap(), sender.Port()), packet)
		if !admitted || n == len(buffer) {
			s.counters.Dropped.Add(1)
			continue
		}
		if veiled && isRTCP(packet) {
			veilRTCP(packet)
		}
		if destination := to.destination(); destination.IsValid() {
			s.counters.Relayed.Add(1)
			_, _ = to.WriteToUDPAddrPort(packet, destination) // a lost packet is the ends' to mend
		}
	}
}

func (s *socket) expect(negotiated netip.AddrPort, p peer, veiled bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if negotiated != s.negotiated || p.source != s.source {
		s.latched = netip.AddrPort{}
	}
	s.negotiated, s.source, s.rtpOnly, s.veiled = negotiated, p.source, p.rtpOnly, veiled
}

// admit reports whether a packet is the peer's. Behind NAT, the peer is the first sender of a valid
// packet from the signalling address (RFC 7362 5); the negotiated address always displaces it.
func (s *socket) admit(sender netip.AddrPort, packet []byte) (admitted, veiled bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	valid := isRTPOrRTCP(packet)
	if s.rtpOnly && !valid {
		return false, false
	}
	if sender == s.negotiated || valid && !s.latched.IsValid() && sender.Addr() == s.source {
		s.latched = sender
	}
	return sender == s.latched, s.veiled
}

func (s *socket) destination() netip.AddrPort {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.latched.IsValid() {
		return s.latched
	}
	return s.negotiated
}
