package anchor

import (
	"encoding/binary"
	"iter"
	"slices"
	"strconv"
	"sync"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

const (
	// receiptInterval is how many shared packets one receipt confirms.
	receiptInterval = 5
	// mostKeptStreams bounds audience.kept. A call has one shared stream for each codec.
	mostKeptStreams = 4
)

// Copier copies the one voice stream that a partner's conference sends for a call to this node's
// listeners in it. The sessions of a node share one.
type Copier struct {
	node string

	mu    sync.Mutex
	calls map[callKey]*audience
}

// NewCopier returns the copier of a node, whose name must differ from those of the system's other nodes.
func NewCopier(node string) *Copier { return &Copier{node: node, calls: map[callKey]*audience{}} }

// callKey has the partner, so that no other can send to the listeners.
type callKey struct{ partner, call string }

// audience is the listeners of one call.
type audience struct {
	mu     sync.Mutex
	seats  []*listener // nil where one is free
	taken  int
	ranges []endpoint.SeatRange // room for those of one packet
	// kept has, oldest first, the streams that carried the voice when their users left. Only their outside is open.
	kept []*stream
}

// listener is one session's seat. The audience's lock guards the fields from to on.
type listener struct {
	key      callKey
	seat     endpoint.Seat
	audience *audience

	to        *endpoint.Latch // nil until the user has answered
	numbering endpoint.Numbering
	source    uint32 // the conference's SSRC, which is never 0, when numbering began
	carried   int    // shared packets that have come on this session's port
	isCarrier bool   // one of them was for another listener
	floor     floorSeat
}

// copying is what is stored of a listener.
type copying struct {
	Call  string        `json:"call"`
	Index int           `json:"index"` // of the audio stream's m= line
	Seat  endpoint.Seat `json:"seat"`
}

// join gives a session the seat with the wanted number, or else the first that is free. It returns nil if there is none.
func (c *Copier) join(key callKey, wanted int) *listener {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.calls[key] == nil {
		c.calls[key] = new(audience)
	}
	a := c.calls[key]
	a.mu.Lock()
	defer a.mu.Unlock()
	number := wanted
	if wanted < 0 || wanted < len(a.seats) && a.seats[wanted] != nil {
		if number = slices.Index(a.seats, nil); number < 0 {
			number = len(a.seats)
		}
	}
	if number >= endpoint.MaxSeats {
		return nil
	}
	for len(a.seats) <= number {
		a.seats = append(a.seats, nil)
	}
	a.seats[number] = &listener{key: key, seat: endpoint.Seat{Copier: endpoint.Alias(c.node, key.call), Number: number}, audience: a}
	a.taken++
	return a.seats[number]
}

// leave frees a seat. It returns the kept streams that are needed no more, for the caller to close without the locks.
func (c *Copier) leave(l *listener) (unneeded []*stream) {
	c.mu.Lock()
	defer c.mu.Unlock()
	a := l.audience
	a.mu.Lock()
	defer a.mu.Unlock()
	a.seats[l.seat.Number] = nil
	keep := min(len(a.kept), mostKeptStreams)
	if a.taken--; a.taken == 0 {
		delete(c.calls, l.key)
		keep = 0
	}
	unneeded, a.kept = a.kept[:len(a.kept)-keep], a.kept[len(a.kept)-keep:]
	return unneeded
}

// copy sends the voice in a shared packet that has come on l's port to the seats that it names. It
// returns how many were sent it, and whether the conference is due a receipt. It gets none once l has left,
// and so moves the stream to another leg.
func (l *listener) copy(packet []byte) (sent int, confirm bool) {
	a := l.audience
	a.mu.Lock()
	defer a.mu.Unlock()
	header, ranges, voice := endpoint.Unwrap(packet, a.ranges[:0])
	if voice == nil {
		return 0, false
	}
	a.ranges = ranges
	run, sequence, kind := uint64(header.SSRC)<<32|uint64(header.Run), binary.BigEndian.Uint16(voice[2:]), voice[1]
	for other := range a.seated(ranges) {
		l.isCarrier = l.isCarrier || other != l
		if other.to == nil || !header.Verbatim && !other.renumber(voice, run, sequence, kind) {
			continue
		}
		if ok, _ := other.to.Send(voice); ok {
			sent++
		}
	}
	l.carried++
	return sent, l.carried%receiptInterval == 1 && a.seats[l.seat.Number] == l
}

// seated yields the listeners who have one of some seats. It needs a.mu.
func (a *audience) seated(ranges []endpoint.SeatRange) iter.Seq[*listener] {
	return func(yield func(*listener) bool) {
		for _, r := range ranges {
			for _, l := range a.seats[min(r.First, len(a.seats)):min(r.End, len(a.seats))] {
				if l != nil && !yield(l) {
					return
				}
			}
		}
	}
}

// renumber gives a voice packet the listener's own sequence number and marker, and reports whether it is to be sent.
func (l *listener) renumber(voice []byte, run uint64, in uint16, kind byte) bool {
	// Going on from the shared number keeps the listener's rising when this node restarts.
	if source := uint32(run >> 32); source != l.source {
		l.numbering.Highest, l.source = in-1, source
	}
	sequence, first, ok := l.numbering.Number(run, in)
	if first {
		kind |= 0x80
	}
	voice[1] = kind
	binary.BigEndian.PutUint16(voice[2:], sequence)
	return ok
}

// describeCopying takes the attributes of sharing out of a media description, as they concern only the
// two borders and the conference. Towards a partner that shares the stream, it adds this session's seat.
func (s *Session) describeCopying(m *sdp.Media, at slot, to Side, theirs *description) {
	if to == Inside {
		m.DelAttr(endpoint.SharedAttribute)
		return
	}
	m.DelAttr(endpoint.CopyAttribute)
	if s.listener != nil && m.IsFloor() && !s.options.FloorIsOpaque {
		s.Copying.Seat.Describe(m)
	}
	if s.options.Copier == nil || at.Kind != rtp || !theirs.has(at) || slices.Contains(m.Formats, strconv.Itoa(endpoint.SharedType)) {
		return
	}
	call, _ := theirs.session.Media[at.Index].Attr(endpoint.SharedAttribute)
	if call == "" {
		return
	}
	if s.listener == nil {
		s.takeSeat(call, at.Index, -1)
	}
	if s.listener != nil && s.Copying.Call == call && s.Copying.Index == at.Index {
		s.Copying.Seat.Describe(m)
	}
}

func (s *Session) takeSeat(call string, index, wanted int) {
	s.Copying = copying{}
	if s.listener = s.options.Copier.join(callKey{s.options.Partner, call}, wanted); s.listener != nil {
		s.Copying = copying{call, index, s.listener.seat}
	}
}

// restoreSeat reports whether the seat is still the one that the partner knows.
func (s *Session) restoreSeat() bool {
	stored := s.Copying
	if stored.Call != "" && s.options.Copier != nil {
		s.takeSeat(stored.Call, stored.Index, stored.Seat.Number)
	}
	return s.Copying == stored
}

// connectSeat lets shared packets come in on a stream, and its user hear them once they have answered.
func (s *Session) connectSeat(at slot, stream *stream) {
	l := s.listener
	if l == nil || at != (slot{s.Copying.Index, rtp}) {
		return
	}
	inward := stream.routes[Outside][0]
	inward.listener.Store(l)
	if !s.ringing() {
		l.audience.mu.Lock()
		defer l.audience.mu.Unlock()
		l.to = inward.to
	}
}

// PartnerCopies reports whether the partner's border copies a shared stream, which this session may then carry.
func (s *Session) PartnerCopies() bool {
	d := s.Agreed[Outside]
	return d != nil && slices.ContainsFunc(d.session.Media, func(m *sdp.Media) bool { return endpoint.SeatOf(m).Copier != "" })
}

// End is Close for a dialog that is over. If the shared voice comes on the session's port, that stays open for
// the call's other listeners, since the conference goes on sending there until the BYE reaches it.
func (s *Session) End() {
	at := slot{s.Copying.Index, rtp}
	if stream := s.streams[at]; s.listener != nil && stream != nil && s.listener.keep(stream) {
		delete(s.streams, at)
		stream.closeSide(Inside)
	}
	s.Close()
}

// keep gives l's stream to the audience, if it carries their voice and no other fork uses its port.
func (l *listener) keep(s *stream) bool {
	a := l.audience
	a.mu.Lock()
	defer a.mu.Unlock()
	if !l.isCarrier || s.faces[Outside].streams > 1 {
		return false
	}
	a.kept = append(a.kept, s)
	return true
}

func (s *Session) leaveSeat() {
	if s.listener == nil {
		return
	}
	for _, stream := range s.options.Copier.leave(s.listener) {
		stream.closeSide(Outside)
	}
	s.listener = nil
}
