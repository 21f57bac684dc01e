package media

import (
	"net"
	"net/netip"
	"slices"

	"golang.org/x/net/ipv4"

	"github.com/mcfed/mcfed/gateway/internal/ports"
)

// lane is a set of ports that legs share, so that a call of a thousand needs three. Packets are
// told apart by their source.
type lane struct {
	place
	relocated bool // the legs have known other ports

	voice, rtcp, control *ports.UDP
	batches              *ipv4.PacketConn // writes to voice, in either IP version
	listener             *ports.TCP
	closed               bool

	size     int
	peers    map[netip.Addr][]*leg // by signalling address
	sources  map[origin][]*leg
	sessions map[string]*leg
	unbound  []net.Conn // MSRP connections that have named no session yet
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
			if shares || len(lane.peers[peer]) == 0 {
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
	e, n := c.engine, &lane{place: want, peers: map[netip.Addr][]*leg{}, sources: map[origin][]*leg{}, sessions: map[string]*leg{}}
	var err error
	if c.spec.Data {
		if n.listener, err = e.ports.TCP(want.Bind, want.MSRP); err != nil {
			return nil, err
		}
		n.MSRP = n.listener.Port()
		e.running.Go(func() { c.acceptData(n) })
	} else {
		if n.voice, n.rtcp, err = e.ports.Pair(want.Bind, want.Voice); err != nil {
			return nil, err
		}
		if n.control, err = e.ports.UDP(want.Bind, want.Floor); err != nil {
			_, _ = n.voice.Close(), n.rtcp.Close()
			return nil, err
		}
		n.Voice, n.Floor, n.batches = n.voice.Port(), n.control.Port(), ipv4.NewPacketConn(n.voice.UDPConn)
		// RTCP is not read: its port is held so that reports reach no other call. The other two
		// need room for a packet to, and an answer from, every listener.
		const room = 4 << 20
		_, _ = n.rtcp.SetReadBuffer(1), n.voice.SetWriteBuffer(room)
		_, _ = n.control.SetReadBuffer(room), n.control.SetWriteBuffer(room)
		e.running.Go(func() { c.readVoicePort(n) })
		e.running.Go(func() { c.readFloorPort(n) })
	}
	c.lanes = append(c.lanes, n)
	return n, nil
}

func (n *lane) close() {
	n.closed = true
	if n.listener == nil {
		_, _, _ = n.voice.Close(), n.rtcp.Close(), n.control.Close()
		return
	}
	_ = n.listener.Close()
	for _, conn := range n.unbound {
		_ = conn.Close()
	}
}

func (l *leg) enter(n *lane) {
	l.lane = n
	n.size++
}

func (c *Conference) leaveLane(l *leg) {
	n := l.lane
	n.forget(l)
	if n.size--; n.size == 0 {
		n.close()
		c.lanes = slices.DeleteFunc(c.lanes, func(other *lane) bool { return other == n })
	}
}

// learn enters a leg's addresses in the lane's indexes. forget must be called before its terms change.
func (n *lane) learn(l *leg) {
	if l.Session != "" {
		n.sessions[l.Session] = l
		return
	}
	if l.out.to = nil; !l.Deaf && l.Voice.target().IsValid() {
		l.out.to = net.UDPAddrFromAddrPort(l.Voice.target())
	}
	if l.Peer.IsValid() {
		n.peers[l.Peer] = append(n.peers[l.Peer], l)
	}
	for _, o := range l.origins() {
		if o.addr.IsValid() {
			n.sources[o] = append(n.sources[o], l)
		}
	}
}

func (n *lane) forget(l *leg) {
	delete(n.sessions, l.Session)
	remove(n.peers, l.Peer, l)
	for _, o := range l.origins() {
		remove(n.sources, o, l)
	}
}

func remove[K comparable](index map[K][]*leg, key K, l *leg) {
	legs := index[key]
	if i := slices.Index(legs, l); i >= 0 && len(legs) > 1 {
		index[key] = slices.Delete(legs, i, i+1)
	} else if i >= 0 {
		delete(index, key)
	}
}
