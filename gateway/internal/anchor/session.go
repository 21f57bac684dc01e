// Package anchor relays the media of one dialog between the inside and a partner: RTP, RTCP,
// floor control and MSRP. It rewrites each session description so that either side sees only the
// anchor's own addresses. It never reads a payload, so encrypted media passes, and it knows
// nothing of SIP or of groups.
package anchor

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"sync/atomic"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/sip/sdp"
)

// ErrUnusable marks a session description that cannot be anchored.
var ErrUnusable = errors.New("the SDP cannot be used")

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
}

// Session is the media of one dialog. A description takes effect only once it is committed, so a
// refused offer changes nothing (RFC 3264 8). Its methods must not be called concurrently.
type Session struct {
	options Options
	state
	proposed [2]*description
	streams  map[slot]stream
	// unanswered marks the sides that have yet to accept new addresses.
	unanswered [2]bool
}

// stream is the sockets of one media description, on both sides.
type stream interface {
	port(Side) int
	// connect starts relaying between two peers, or goes on with their new addresses.
	connect([2]peer)
	close()
}

// New returns a session that holds no port yet.
func New(o Options) *Session {
	return &Session{options: o, streams: map[slot]stream{}, state: state{ID: rand.Uint64N(1 << 62)}}
}

// Propose takes an offer or an answer that came from one side, by way of the signalling address
// source, and returns what stands for it on the other. hide, if set, is applied to the lines that
// the anchor does not understand.
func (s *Session) Propose(from Side, source netip.Addr, text []byte, hide func(string) string) ([]byte, error) {
	d, err := describe(text, source, s.Agreed[from])
	if err != nil {
		return nil, err
	}
	if hide != nil {
		d.veil(hide)
	}
	for i, m := range d.session.Media {
		at := slot{i, kindOf(m)}
		if at.Kind == unrelayed || s.streams[at] != nil {
			continue
		}
		if s.streams[at], err = s.open(at.Kind, [2]int{}); err != nil {
			delete(s.streams, at)
			s.prune()
			return nil, err
		}
	}
	if s.Agreed[from.other()] == nil && s.proposed[from.other()] == nil {
		s.Caller = from
	}
	s.proposed[from] = d
	return s.render(d, from.other(), d.session.Clone()), nil
}

// Commit puts what has been proposed into effect, and reports whether State has changed.
func (s *Session) Commit() (changed bool) {
	for _, side := range sides {
		if s.proposed[side] == nil && s.Agreed[side] == nil {
			return false // an offer without its answer
		}
	}
	if s.proposed == [2]*description{} {
		return false
	}
	for side, d := range s.proposed {
		if old := s.Agreed[side]; d != nil {
			changed = changed || old == nil || old.Text != d.Text || old.Source != d.Source
			s.Agreed[side] = d
		}
	}
	s.proposed, s.unanswered = [2]*description{}, [2]bool{}
	s.prune()
	s.connect()
	return changed
}

// Withdraw forgets what one side has proposed, and frees the ports that only it needed.
func (s *Session) Withdraw(from Side) {
	s.proposed[from] = nil
	s.prune()
}

// Close frees every port.
func (s *Session) Close() {
	for at, stream := range s.streams {
		stream.close()
		delete(s.streams, at)
	}
}

func (s *Session) open(k kind, want [2]int) (stream, error) {
	if k == messages {
		return openMessages(&s.options, want)
	}
	return openDatagrams(&s.options, k, want)
}

// agrees reports whether both sides have accepted the stream.
func (s *Session) agrees(at slot) bool { return s.Agreed[Inside].has(at) && s.Agreed[Outside].has(at) }

func (s *Session) prune() {
	for at, stream := range s.streams {
		if !s.agrees(at) && !s.proposed[Inside].has(at) && !s.proposed[Outside].has(at) {
			stream.close()
			delete(s.streams, at)
		}
	}
}

// connect lets the agreed streams flow. Until then their sockets are not read, so what overtakes
// the answer waits in them and is not lost.
func (s *Session) connect() {
	for at, stream := range s.streams {
		// A connection made before its far end knows the new path would be refused there.
		if s.agrees(at) && (at.Kind != messages || s.unanswered == [2]bool{}) {
			stream.connect([2]peer{s.peer(Inside, at), s.peer(Outside, at)})
		}
	}
}

// peer is one side's end of a stream.
type peer struct {
	// media and control are where to send. They are invalid if SDP gave nothing usable.
	media, control netip.AddrPort
	// source is the signalling address, if a first packet from there may stand in their place.
	source netip.Addr
	// clear says that RTCP is not encrypted.
	clear bool
	// rtpOnly says that every packet of the stream is RTP or RTCP.
	rtpOnly bool
	// path is the peer's MSRP path, and alias the anchor's URI as the peer knows it.
	path, alias string
}

func (s *Session) peer(side Side, at slot) peer {
	d := s.Agreed[side]
	m := d.session.Media[at.Index]
	p := peer{media: d.session.Addr(m), source: d.Source}
	switch at.Kind {
	case rtp:
		p.control, p.clear = d.session.RTCPAddr(m), !isSecure(m)
		p.rtpOnly = !strings.Contains(strings.ToUpper(m.Proto), "TLS") // DTLS shares the port (RFC 5764 5.1.2)
	case datagrams:
		p.rtpOnly = m.IsFloor()
	case messages:
		p.path, _ = m.Attr("path")
		p.alias = s.alias(side, at, s.Agreed[side.other()])
		p.media = firstHop(d, m)
	}
	for _, a := range [...]*netip.AddrPort{&p.media, &p.control} {
		if barred := s.options.Interfaces[side].Barred; barred != nil && a.IsValid() && a.Addr() != p.source && barred(a.Addr()) {
			*a = netip.AddrPort{}
		}
	}
	return p
}

func unusable(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrUnusable, fmt.Sprintf(format, args...))
}

// render turns out, a copy of d, into the description for one side.
func (s *Session) render(d *description, to Side, out *sdp.Session) []byte {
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
		if at.Kind == messages {
			m.SetAttr("path", s.alias(to, at, d))
		}
	}
	return endpoint.Describe(out, &s.Version[to], &s.Sent[to])
}
