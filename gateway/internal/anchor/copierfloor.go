package anchor

import (
	"cmp"
	"encoding/binary"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/floor"
)

// floorSeat is a listener's part in shared floor control. The audience's lock guards it.
type floorSeat struct {
	to   *endpoint.Latch // nil until the user has answered
	ssrc uint32          // that the user wants in floor messages, or 0
	// source and sequence are those of the last message that the user was given.
	source, sequence uint32
}

// connectFloorSeat lets shared floor control come in on a stream, and its user have it once they have answered.
func (s *Session) connectFloorSeat(at slot, stream *stream) {
	l, m := s.listener, s.Agreed[Inside].session.Media[at.Index]
	if l == nil || at.Kind != datagrams || !m.IsFloor() {
		return
	}
	inward := stream.routes[Outside][0]
	inward.floorListener.Store(l)
	if !s.ringing() {
		l.audience.mu.Lock()
		defer l.audience.mu.Unlock()
		l.floor.to, l.floor.ssrc = inward.to, m.FloorParams().FloorSSRC
	}
}

// copyFloor sends a message that has come on l's port to the seats that it names, or to l's user if it names
// none. It returns how many were sent it, and false if l has left.
func (l *listener) copyFloor(f *endpoint.SharedFloor) (sent int, ok bool) {
	a := l.audience
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.seats[l.seat.Number] != l {
		return 0, false
	}
	ranges := f.Seats
	if len(ranges) == 0 {
		ranges = []endpoint.SeatRange{{First: l.seat.Number, End: l.seat.Number + 1}}
	}
	for other := range a.seated(ranges) {
		if other.floor.give(f) {
			sent++
		}
	}
	return sent, true
}

// give sends the user a message, unless they have had it or a later one.
func (s *floorSeat) give(f *endpoint.SharedFloor) bool {
	if s.to == nil || f.SSRC == s.source && f.Sequence <= s.sequence {
		return false
	}
	// These say nothing of who has the floor, so they outdate no message that does.
	if kind := floor.Type(f.Message[0] & 0x0f); kind != floor.Deny && kind != floor.QueueInfo && kind != floor.Ack {
		s.source, s.sequence = f.SSRC, f.Sequence
	}
	binary.BigEndian.PutUint32(f.Message[4:], cmp.Or(s.ssrc, f.SSRC))
	sent, _ := s.to.Send(f.Message)
	return sent
}
