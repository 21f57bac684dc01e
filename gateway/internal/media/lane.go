package media

import (
	"net"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/ports"
)

// lane is a set of ports that legs share, so that a call of a thousand needs three. Packets are
// told apart by their source.
type lane struct {
	place
	relocated bool // the legs have known other ports

	voice, rtcp, control *endpoint.Port
	batches              *ipv4.PacketConn // writes to voice, in either IP version
	listener             *ports.TCP
	closed               bool

	size     int
	peers    map[netip.Addr]int // how many legs signal from each address
	sessions map[string]*leg
}

// place is where a lane listens.
type place struct {
	ID    int        `json:"id"`
	Bind  netip.Addr `json:"bind"`
	Voice int        `json:"voice,omitempty"`
	Floor int        `json:"floor,omitempty"`
	MSRP  int        `json:"msrp,omitempty"`
}

// laneFor returns a lane for a new leg. Legs that signal from one address may be behind one NAT,
// where only the port that they send to tells them apart, so each gets its own lane while ports last.
func (c *Conference) laneFor(bind, peer netip.Addr) (*lane, error) {
	shares := c.spec.Data || !peer.IsValid() || peer.IsLoopback() || peer == bind
	var crowded *lane
	id := 0
	for _, lane := range c.lanes {
		id = max(id, lane.ID+1)
		if lane.Bind == bind {
			if shares || lane.peers[peer] == 0 {
				return lane, nil
			}
			crowded = lane
		}
	}
	lane, err := c.openLane(place{ID: id, Bind: bind})
	if err != nil && crowded != nil {
		return crowded, nil
	}
	return lane, err
}

// openLane takes the ports that want names, and any where it has 0.
func (c *Conference) openLane(want place) (*lane, error) {
	e, n := c.engine, &lane{place: want, peers: map[netip.Addr]int{}, sessions: map[string]*leg{}}
	var err error
	if c.spec.Data {
		if n.listener, err = e.ports.TCP(want.Bind, want.MSRP); err != nil {
			return nil, err
		}
		n.MSRP = n.listener.Port()
		e.running.Go(func() { c.acceptData(n) })
	} else {
		voice, err := endpoint.Open(e.ports, want.Bind, want.Voice, true)
		if err != nil {
			return nil, err
		}
		control, err := endpoint.Open(e.ports, want.Bind, want.Floor, false)
		if err != nil {
			_, _ = voice[0].Close(), voice[1].Close()
			return nil, err
		}
		n.voice, n.rtcp, n.control = voice[0], voice[1], control[0]
		n.voice.OnMove, n.control.OnMove = c.spec.OnMoved, c.spec.OnMoved
		n.Voice, n.Floor, n.batches = n.voice.Port(), n.control.Port(), ipv4.NewPacketConn(n.voice.UDPConn)
		// RTCP is not read: its port is held so that reports reach no other call. The other two
		// need room for a packet to, and an answer from, every listener.
		const room = 4 << 20
		_, _ = n.rtcp.SetReadBuffer(1), n.voice.SetWriteBuffer(room)
		_, _ = n.control.SetReadBuffer(room), n.control.SetWriteBuffer(room)
		e.running.Go(func() { c.readVoicePort(n) })
		e.running.Go(func() { c.readFloorPort(n) })
	}
	c.lanes, c.lanesStored = append(c.lanes, n), false
	return n, nil
}

func (n *lane) close() {
	n.closed = true
	if n.listener == nil {
		_, _, _ = n.voice.Close(), n.rtcp.Close(), n.control.Close()
		return
	}
	_ = n.listener.Close()
}

// enter puts a leg on a lane, with the latches that its terms hold.
func (l *leg) enter(n *lane) {
	l.lane = n
	n.size++
	n.peers[l.Peer]++
	if n.listener == nil {
		l.voice, l.control = n.voice.Add(l, l.Voice), n.control.Add(l, l.Floor)
	}
}

func (c *Conference) leaveLane(l *leg) {
	n := l.lane
	delete(n.sessions, l.Session)
	if n.peers[l.Peer]--; n.listener == nil {
		l.voice.Remove()
		l.control.Remove()
	}
	c.release(n)
}

// release closes a lane that no leg and no change uses any more.
func (c *Conference) release(n *lane) {
	if n.size--; n.size == 0 {
		n.close()
		c.lanesStored = false
		c.lanes = slices.DeleteFunc(c.lanes, func(other *lane) bool { return other == n })
	}
}

// sender returns the leg that sent a well-formed packet to one of a lane's ports, or nil. A packet
// with the leg's SRTP is decrypted in place, and plain is what remains of it.
func sender(port *endpoint.Port, packet []byte, from netip.AddrPort, now time.Time) (l *leg, plain []byte) {
	latch, plain := port.Receive(packet, from, now)
	if latch == nil {
		return nil, nil
	}
	l = latch.Owner.(*leg)
	if place := latch.Place(); place != l.Voice && place != l.Floor {
		l.followLatches()
	}
	return l, plain
}

// followLatches copies where the leg now is into its terms, and sends its voice there.
func (l *leg) followLatches() {
	l.Voice, l.Floor, l.encoded, l.out.to = l.voice.Place(), l.control.Place(), nil, nil
	if to := l.Voice.Target(); to.IsValid() && !l.Deaf {
		l.out.to = net.UDPAddrFromAddrPort(to)
	}
}
