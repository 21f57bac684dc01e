// Package anchor relays the media of one dialog between the inside and a partner: RTP, RTCP,
// floor control and MSRP. It rewrites each session description so that either side sees only the
// anchor's own addresses, and encrypts the outside if the partner can. It never reads a payload, so
// encrypted media passes, and it knows nothing of SIP or of groups.
package anchor

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
)

// Side is one of the two sides of a session.
type Side int

// The sides.
const (
	Inside Side = iota
	Outside
)

func (s Side) other() Side { return 1 - s }

var sides = [...]Side{Inside, Outside}

// Interface is the anchor's presence on one side.
type Interface struct {
	Bind netip.Addr
	// Host stands for Bind in SDP.
	Host string
	// Barred, if set, picks the addresses to which a peer may not direct media.
	Barred func(netip.Addr) bool
	// Certificate is for MSRP over TLS. Nil is a self-signed one.
	Certificate *tls.Certificate
	// Floor, if set, returns the SRTCP of a new floor control stream, or nil for none.
	Floor func() endpoint.Layer
}

// Counters is shared by the sessions of a node.
type Counters struct {
	// Relayed counts datagrams and MSRP frames; Dropped, datagrams and connections from strangers.
	Relayed, Dropped atomic.Int64
}

// Options configures a Session.
type Options struct {
	Ports      *ports.Pool
	Interfaces [2]Interface // by Side
	Counters   *Counters
	// Copier, if set, lets Partner send one voice stream for all the sessions of a call.
	Copier  *Copier
	Partner string
	// CallNames, if set, returns the names by which the call is known in signalling so far. Any may be empty.
	CallNames func() []string
	// FloorIsOpaque says that floor control may be protected with a key that this node lacks, so it cannot be copied.
	FloorIsOpaque bool
	Encryption    Encryption
	// Keys, if set, lets the sessions of one Call with Partner share the cost of agreeing on their tunnels.
	Keys *endpoint.Keyring
	Call string
	// InsideNeedsTLS is config.MSRP.RequireTLS. PassTLS says that the partner is offered MSRP over TLS if
	// the inside offers that. Otherwise it is offered plain MSRP, which any partner takes.
	InsideNeedsTLS, PassTLS bool
	// OnMoved, if set, reports that a peer's packets come from a new source, which State now has. It
	// must not block, nor call the session.
	OnMoved func()
}

// Session is the media of one dialog. An offer takes effect only when its request succeeds, so a
// refused one changes nothing (RFC 3264 8). Its methods must not be called concurrently.
type Session struct {
	options Options
	state
	negotiations map[Request]*negotiation
	streams      map[slot]*stream
	// unanswered marks the sides that have yet to accept new addresses.
	unanswered [2]bool
	// forked is the INVITE that made the session, if that had several early dialogs.
	forked *Request
	// listener is the session's seat for a shared voice stream, or nil.
	listener *listener
	// tunnel is the one that the partner's latest description leads to, or nil.
	tunnel *endpoint.Tunnel
}

// New returns a session that holds no port yet.
func New(o Options) *Session {
	s := &Session{options: o, negotiations: map[Request]*negotiation{}, streams: map[slot]*stream{}, state: state{ID: rand.Uint64N(1 << 62)}}
	if o.Encryption != EncryptNever {
		s.TunnelKey, s.MustEncrypt = o.Keys.KeyFor(o.Partner, o.Call), o.Encryption == EncryptOrRefuse
	}
	return s
}

// Close frees every port that no other fork uses.
func (s *Session) Close() {
	s.leaveSeat()
	for at, stream := range s.streams {
		stream.close()
		delete(s.streams, at)
	}
}

// open gives a stream the ports that it lacks: those in want, and any where that has 0.
func (s *Session) open(at slot, want [2]int) error {
	if at.Kind == unrelayed {
		return nil
	}
	if s.streams[at] == nil {
		s.streams[at] = newStream(&s.options)
	}
	for _, side := range sides {
		if s.streams[at].faces[side] != nil {
			continue
		}
		f, err := openFace(s.options.Ports, s.options.Interfaces[side].Bind, at.Kind, want[side])
		if err != nil {
			return err
		}
		for _, port := range f.datagrams {
			port.OnMove = s.options.OnMoved
		}
		s.streams[at].join(side, f)
	}
	return nil
}

// agrees reports whether both sides have accepted the stream.
func (s *Session) agrees(at slot) bool { return s.Agreed[Inside].has(at) && s.Agreed[Outside].has(at) }

func (s *Session) prune() {
	for at, stream := range s.streams {
		needed := s.agrees(at)
		for _, n := range s.negotiations {
			needed = needed || n.proposed[Inside].has(at) || n.proposed[Outside].has(at)
		}
		if !needed {
			stream.close()
			delete(s.streams, at)
		}
	}
}

// connect lets the agreed streams flow. Until then their sockets are not read, so what overtakes
// the answer waits in them and is not lost. n is what has just been agreed, if anything.
func (s *Session) connect(n *negotiation) {
	for at, stream := range s.streams {
		// A connection made before its far end knows the new path would be refused there.
		if s.agrees(at) && (at.Kind != messages || s.unanswered == [2]bool{} && !s.ringing()) {
			peers := [2]peer{s.peer(Inside, at), s.peer(Outside, at)}
			for _, side := range sides {
				peers[side].unasked = n != nil && n.proposed[side] != nil && (n.proposed[side].isOffer || n.from == side)
			}
			stream.route(at.Index, peers)
			s.connectSeat(at, stream)
			s.connectFloorSeat(at, stream)
			stream.connect(peers)
		}
	}
}

// peer is one side's end of a stream.
type peer struct {
	// media and control are where to send. They are invalid if SDP gave nothing usable.
	media, control netip.AddrPort
	// latch is the rest of what the latch needs to know, and unasked says that the peer has just
	// made an offer, or sent a request that asked for one.
	latch   endpoint.Peer
	unasked bool
	// clear says that RTCP is not encrypted.
	clear bool
	// rtpOnly says that every packet of the stream is RTP or RTCP.
	rtpOnly bool
	isFloor bool
	// tunnel and security protect datagrams and connections. They are zero if those are plain.
	tunnel   *endpoint.Tunnel
	security endpoint.Security
	// path is the peer's MSRP path, and alias the anchor's URI as the peer knows it.
	path  msrp.Path
	alias msrp.URI
}

func (s *Session) peer(side Side, at slot) peer {
	d := s.Agreed[side]
	m := d.session.Media[at.Index]
	barred := s.options.Interfaces[side].Barred
	p := peer{media: d.session.Addr(m), tunnel: s.tunnelTo(d.Share), latch: endpoint.Peer{
		Device:       cmp.Or(d.Device, d.Source),
		SSRCIsShared: slices.ContainsFunc(d.session.Media, func(m *sdp.Media) bool { return endpoint.IsSecure(m.Proto) }),
		// Only the hop is exempt: the device's address is the peer's own word.
		Barred: func(ip netip.Addr) bool { return barred != nil && ip != d.Source && barred(ip) },
	}}
	switch at.Kind {
	case rtp:
		p.control, p.clear = d.session.RTCPAddr(m), !s.hasSRTP(at.Index)
		p.rtpOnly = !strings.Contains(strings.ToUpper(m.Proto), "TLS") // DTLS shares the port (RFC 5764 5.1.2)
	case datagrams:
		p.rtpOnly, p.isFloor = m.IsFloor(), m.IsFloor()
	case messages:
		p.path, _ = endpoint.PathOf(m)
		p.alias, p.security = s.alias(side, at, s.Agreed[side.other()], endpoint.IsSecureMSRP(m)), s.security(side, at.Index)
		p.media = firstHop(d, m, p.path)
	}
	for _, a := range [...]*netip.AddrPort{&p.media, &p.control} {
		if a.IsValid() && p.latch.Barred(a.Addr()) {
			*a = netip.AddrPort{}
		}
	}
	return p
}

// render turns out, a copy of d, into the description for one side. theirs is that side's latest, or nil.
func (s *Session) render(d *description, to Side, theirs *description, out *sdp.Session) []byte {
	host := s.options.Interfaces[to].Host
	out.Host, out.Origin = host, sdp.Origin{ID: fmt.Sprint(s.ID), Host: host}
	dropRoutes(&out.Lines)
	for i, m := range out.Media {
		at := slot{i, kindOf(m)}
		stream := s.streams[at]
		if stream == nil {
			out.Media[i] = m.Refused()
			continue
		}
		if d.session.HostOf(m) == "0.0.0.0" && d.session.Direction(m) == sdp.SendRecv {
			m.DelAttr(string(sdp.SendRecv))
			m.AddAttr(string(sdp.SendOnly), "") // the hold of RFC 2543, which the new address would undo
		}
		m.Host, m.Port = "", stream.port(to)
		dropRoutes(&m.Lines)
		s.describeCopying(m, at, to, theirs)
		if at.Kind == messages {
			secure := s.offersTLS(to, at, m, theirs)
			m.SetAttr("path", s.alias(to, at, d, secure).String())
			endpoint.NewSecurity(secure, s.options.Interfaces[to].Certificate, "").Describe(m)
		}
	}
	if to == Outside && (theirs == nil || theirs.Share != nil) {
		s.TunnelKey.Announce(out)
	}
	return endpoint.Describe(out, &s.Version[to], &s.Sent[to])
}
