package anchor

import (
	"slices"
	"strconv"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

// A session takes a seat at the Copier when it learns that its call can be shared, and tells the partner of it in SDP.

// copying is what is stored of a listener.
type copying struct {
	Call  string        `json:"call"`
	Index int           `json:"index"` // of the audio stream's m= line
	Seat  endpoint.Seat `json:"seat"`
}

// describeCopying takes the attributes of sharing out of a media description, as they concern only the
// two borders and the conference. Towards a partner that shares the stream, it adds this session's seat.
func (s *Session) describeCopying(m *sdp.Media, at slot, to Side, theirs *description) {
	call := s.sharedCall(m, at, to, theirs)
	if call != "" && s.listener == nil {
		s.takeSeat(call, at.Index, -1)
	}
	if to == Inside {
		m.DelAttr(endpoint.SharedAttribute)
		return
	}
	m.DelAttr(endpoint.CopyAttribute)
	isSeated := call != "" && s.Copying.Call == call && s.Copying.Index == at.Index
	if s.listener != nil && (isSeated || m.IsFloor() && !s.options.FloorIsOpaque) {
		s.Copying.Seat.Describe(m)
	}
}

// sharedCall returns the partner's name for the call, if m is voice that can be shared and a seat is due.
func (s *Session) sharedCall(m *sdp.Media, at slot, to Side, theirs *description) (call string) {
	switch {
	case s.options.Copier == nil || at.Kind != rtp || slices.Contains(m.Formats, strconv.Itoa(endpoint.SharedType)):
	case to == Outside && theirs == nil:
		// A user who joins by their own INVITE makes the first offer. Other sessions may have learnt the name.
		call = s.options.Copier.callKnownAs(s.options.Partner, s.callNames())
	case to == Outside && theirs.has(at):
		call, _ = theirs.session.Media[at.Index].Attr(endpoint.SharedAttribute)
	case to == Inside && theirs.has(at):
		// If none has, the partner cannot be told of this seat yet, but it makes the name known for the next user.
		call, _ = m.Attr(endpoint.SharedAttribute)
	}
	return call
}

func (s *Session) callNames() []string {
	if s.options.CallNames == nil {
		return nil
	}
	return s.options.CallNames()
}

func (s *Session) takeSeat(call string, index, wanted int) {
	s.Copying = copying{}
	if s.listener = s.options.Copier.join(callKey{s.options.Partner, call}, wanted, s.callNames()); s.listener != nil {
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
