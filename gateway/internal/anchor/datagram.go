package anchor

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
)

// route leads one peer's datagrams to the peer on the other side. It is the Owner of the latch from.
type route struct {
	from, to *endpoint.Latch
	rtpOnly  atomic.Bool // every packet is RTP or RTCP
	veiled   atomic.Bool // RTCP is to lose its names
}

// route tells the latches of the stream's UDP ports where the peers are.
func (s *stream) route(peers [2]peer) {
	for i := len(s.routes[Inside]); i < len(s.faces[Inside].datagrams); i++ {
		out, in := new(route), new(route)
		out.from, in.from = s.faces[Inside].datagrams[i].Add(out, endpoint.Place{}), s.faces[Outside].datagrams[i].Add(in, endpoint.Place{})
		out.to, in.to = in.from, out.from
		s.routes[Inside], s.routes[Outside] = append(s.routes[Inside], out), append(s.routes[Outside], in)
	}
	for _, side := range sides {
		p := peers[side]
		for i, r := range s.routes[side] {
			r.rtpOnly.Store(p.rtpOnly)
			r.veiled.Store(side == Inside && p.clear)
			p.latch.Offered = [...]netip.AddrPort{p.media, p.control}[i]
			r.from.Expect(p.latch, p.hasOffered, time.Now())
		}
	}
}

func relayDatagrams(port *endpoint.Port, counters *Counters) {
	port.Serve(func(packet []byte, sender netip.AddrPort) {
		var r *route
		if latch := port.Sender(packet, sender, time.Now()); latch != nil {
			r = latch.Owner.(*route)
		}
		if r == nil || len(packet) == endpoint.MaxDatagram || r.rtpOnly.Load() && !endpoint.IsRTPOrRTCP(packet) {
			counters.Dropped.Add(1)
			return
		}
		if r.veiled.Load() && endpoint.IsRTCP(packet) {
			veilRTCP(packet)
		}
		if sent, _ := r.to.Send(packet); sent { // a lost packet is the ends' to mend
			counters.Relayed.Add(1)
		}
	})
}
