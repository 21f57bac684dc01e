package anchor

import (
	"cmp"
	"encoding/binary"
	"iter"
	"slices"
	"sync"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
)

const (
	// receiptInterval is how many shared packets one receipt confirms.
	receiptInterval = 5
	// mostKeptStreams bounds audience.kept. A call has one shared stream for each codec.
	mostKeptStreams = 4
	// mostNames bounds audience.names. A call has a group ID and a session identity.
	mostNames = 8
)

// Copier copies the one voice stream that a partner's conference sends for a call to this node's
// listeners in it. The sessions of a node share one.
type Copier struct {
	node string

	mu    sync.Mutex
	calls map[callKey]*audience
	// names has the partner's name for each call, by the other names that its sessions know it by.
	names map[callKey]string
}

// NewCopier returns the copier of a node, whose name must differ from those of the system's other nodes.
func NewCopier(node string) *Copier {
	return &Copier{node: node, calls: map[callKey]*audience{}, names: map[callKey]string{}}
}

// callKey has the partner, so that no other can send to the listeners.
type callKey struct{ partner, call string }

// audience is the listeners of one call.
type audience struct {
	mu     sync.Mutex
	seats  []*listener // nil where one is free
	taken  int
	names  []callKey            // its keys in Copier.names
	ranges []endpoint.SeatRange // room for those of one packet
	// kept has, oldest first, the streams that carried the voice when their users left. Only their outside is open.
	kept []*stream
}

// listener is one session's seat. The audience's lock guards the fields from to on.
type listener struct {
	key      callKey
	seat     endpoint.Seat
	audience *audience
	forks    int // the further sessions that have the seat, because it was offered before their INVITE forked

	to        *endpoint.Latch // nil until the user has answered
	numbering endpoint.Numbering
	source    uint32 // the conference's SSRC, which is never 0, when numbering began
	carried   int    // shared packets that have come on this session's port
	isCarrier bool   // one of them was for another listener
	floor     floorSeat
}

// join gives a session the seat with the wanted number, or else the first that is free. It returns nil if there is none.
func (c *Copier) join(key callKey, wanted int, names []string) *listener {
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
	for _, name := range names {
		if other := (callKey{key.partner, name}); name != "" && c.names[other] == "" && len(a.names) < mostNames {
			c.names[other], a.names = key.call, append(a.names, other)
		}
	}
	return a.seats[number]
}

// callKnownAs returns the partner's name for a call that has listeners here, or "".
func (c *Copier) callKnownAs(partner string, names []string) (call string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, name := range names {
		call = cmp.Or(call, c.names[callKey{partner, name}])
	}
	return call
}

// leave frees a seat. It returns the kept streams that are needed no more, for the caller to close without the locks.
func (c *Copier) leave(l *listener) (unneeded []*stream) {
	c.mu.Lock()
	defer c.mu.Unlock()
	a := l.audience
	a.mu.Lock()
	defer a.mu.Unlock()
	if l.forks > 0 {
		l.forks--
		return nil
	}
	a.seats[l.seat.Number] = nil
	keep := min(len(a.kept), mostKeptStreams)
	if a.taken--; a.taken == 0 {
		delete(c.calls, l.key)
		for _, name := range a.names {
			delete(c.names, name)
		}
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
