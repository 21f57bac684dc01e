package anchor

import (
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/ports"
)

// datagramStream relays one port on each side, or for RTP two.
type datagramStream struct {
	counters *Counters
	sockets  [2][]*socket // by side: media, then any RTCP
	started  bool
	running  sync.WaitGroup
}

// socket faces one peer.
type socket struct {
	*endpoint.Port
	latch   *endpoint.Latch
	rtpOnly atomic.Bool
	veiled  atomic.Bool // RTCP that arrives here is to lose its names
}

func newSocket(udp *ports.UDP) *socket {
	port := endpoint.NewPort(udp)
	return &socket{Port: port, latch: port.Add(nil, endpoint.Place{})}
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
		if s.sockets[side] = []*socket{newSocket(media)}; control != nil {
			s.sockets[side] = append(s.sockets[side], newSocket(control))
		}
	}
	return s, nil
}

func (s *datagramStream) port(side Side) int { return s.sockets[side][0].UDP.Port() }

func (s *datagramStream) connect(peers [2]peer) {
	for _, side := range sides {
		p := peers[side]
		for i, socket := range s.sockets[side] {
			socket.latch.Expect(endpoint.Peer{Offered: [...]netip.AddrPort{p.media, p.control}[i], Device: p.source})
			socket.rtpOnly.Store(p.rtpOnly)
			socket.veiled.Store(side == Inside && p.clear)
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
	from.Serve(func(packet []byte, sender netip.AddrPort) {
		if len(packet) == endpoint.MaxDatagram || from.rtpOnly.Load() && !endpoint.IsRTPOrRTCP(packet) || from.Sender(packet, sender) == nil {
			s.counters.Dropped.Add(1)
			return
		}
		if from.veiled.Load() && endpoint.IsRTCP(packet) {
			veilRTCP(packet)
		}
		if sent, _ := to.latch.Send(packet); sent { // a lost packet is the ends' to mend
			s.counters.Relayed.Add(1)
		}
	})
}
