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
	// listener is set on the way in of a session that has a seat for a shared stream.
	listener atomic.Pointer[listener]
	// floorListener takes its place for floor control.
	floorListener atomic.Pointer[listener]
	// floor and tunnel protect the packets of from's peer, in that order. Either may be nil.
	floor, tunnel endpoint.Layer
}

// route tells the latches of the stream's UDP ports where the peers are. index is the position of its m= line.
func (s *stream) route(index int, peers [2]peer) {
	for i := len(s.routes[Inside]); i < len(s.faces[Inside].datagrams); i++ {
		out, in := new(route), new(route)
		out.from, in.from = s.faces[Inside].datagrams[i].Add(out, s.storedPlace(Inside, i)), s.faces[Outside].datagrams[i].Add(in, s.storedPlace(Outside, i))
		out.to, in.to = in.from, out.from
		s.routes[Inside], s.routes[Outside] = append(s.routes[Inside], out), append(s.routes[Outside], in)
	}
	s.protect(index, peers) // before either side can be sent anything
	for _, side := range sides {
		p := peers[side]
		for i, r := range s.routes[side] {
			r.rtpOnly.Store(p.rtpOnly)
			r.veiled.Store(side == Inside && p.clear)
			p.latch.Offered = [...]netip.AddrPort{p.media, p.control}[i]
			r.from.Expect(p.latch, p.unasked, time.Now())
		}
	}
}

func (s *stream) protect(index int, peers [2]peer) {
	for _, side := range sides {
		for i, r := range s.routes[side] {
			if newFloor := s.options.Interfaces[side].Floor; newFloor != nil && peers[side].isFloor && r.floor == nil {
				r.floor = newFloor()
			}
			r.tunnel = peers[side].tunnel.Apply(r.tunnel, index, i)
			r.from.Protect(r.floor, r.tunnel)
		}
	}
}

func (s *stream) storedPlace(side Side, i int) endpoint.Place {
	if i < len(s.stored[side]) {
		return s.stored[side][i]
	}
	return endpoint.Place{}
}

// places returns where each side's packets come from, or nil for a side whose SDP tells that.
func (s *stream) places() (places [2][]endpoint.Place) {
	for _, side := range sides {
		behindNAT := false
		for _, r := range s.routes[side] {
			p := r.from.Place()
			places[side], behindNAT = append(places[side], p), behindNAT || p.Target() != p.Offered
		}
		if !behindNAT {
			places[side] = nil
		}
	}
	return places
}

// doubt tells one side's latches that they may have found a device that did not answer.
func (s *stream) doubt(side Side) {
	for _, r := range s.routes[side] {
		r.from.Doubt(time.Now())
	}
}

func relayDatagrams(port *endpoint.Port, counters *Counters) {
	port.Relay(func(packet []byte, sender netip.AddrPort) {
		var r *route
		latch, packet := port.Receive(packet, sender, time.Now())
		if latch != nil {
			r = latch.Owner.(*route)
		}
		if r == nil || len(packet) == endpoint.MaxDatagram || r.rtpOnly.Load() && !endpoint.IsRTPOrRTCP(packet) {
			counters.Dropped.Add(1)
			return
		}
		if l := r.listener.Load(); l != nil && endpoint.IsShared(packet) {
			sent, confirm := l.copy(packet)
			if counters.Relayed.Add(int64(sent)); confirm {
				_, _ = r.from.Send([]byte(endpoint.Receipt)) // the next one mends a loss
			}
			return
		}
		if l := r.floorListener.Load(); l != nil {
			if f, shared := endpoint.UnwrapFloor(packet); shared {
				sent, seated := l.copyFloor(&f)
				counters.Relayed.Add(int64(sent))
				if seated && len(f.Seats) > 0 {
					_, _ = r.from.Send(endpoint.FloorReceipt(f.Sequence)) // without it, the message comes again
				}
				return
			}
		}
		if r.veiled.Load() && endpoint.IsRTCP(packet) {
			veilRTCP(packet)
		}
		if sent, _ := r.to.Send(packet); sent { // a lost packet is the ends' to mend
			counters.Relayed.Add(1)
		}
	})
}
