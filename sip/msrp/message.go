package msrp

import (
	"cmp"
	"slices"
)

// ChunkSize is the most that Chunks puts in one frame. A larger chunk would have to
// be interruptible (RFC 4975 7.1.1).
const ChunkSize = 2048

const (
	maxPartial = 16   // messages that one sender may have under way
	maxGaps    = 1024 // separate stretches of one message
)

// Message is a whole message.
type Message struct {
	To, From      Path
	ID            string
	ContentType   string
	Body          []byte
	SuccessReport bool
	FailureReport string
}

// Chunks returns the SENDs that carry m. They share its body, and get a new message
// ID if m has none.
func (m Message) Chunks() []*Frame {
	if m.ID == "" {
		m.ID = NewID()
	}
	var frames []*Frame
	for start, total := 0, len(m.Body); start < total || frames == nil; start += ChunkSize {
		end := min(start+ChunkSize, total)
		frames = append(frames, &Frame{
			Method: Send, To: m.To, From: m.From, MessageID: m.ID,
			Range:         Range{int64(start + 1), int64(end), int64(total)},
			SuccessReport: m.SuccessReport, FailureReport: m.FailureReport,
			ContentType: m.ContentType, Body: m.Body[start:end], Continuation: More,
		})
	}
	frames[len(frames)-1].Continuation = Complete
	return frames
}

// Marshal returns all of m's chunks as they go on the wire.
func (m Message) Marshal() []byte {
	var b []byte
	for _, f := range m.Chunks() {
		b = append(b, f.Marshal()...)
	}
	return b
}

// Report returns the REPORT about the whole of a received message, or nil if its
// sender did not ask for one with this status (RFC 4975 7.1.2).
func (m Message) Report(status int) *Frame {
	if status == StatusOK && !m.SuccessReport || status != StatusOK && m.FailureReport == "no" {
		return nil
	}
	size := int64(len(m.Body))
	return &Frame{
		Method: Report, To: m.From, From: Path{m.To.Endpoint()}, MessageID: m.ID,
		Range: Range{1, size, size}, Status: status, Comment: statusText(status),
	}
}

// Assembler puts the chunks of one connection together. They may be interleaved,
// repeated, overlapping or out of order (RFC 4975 7.3.1).
type Assembler struct {
	limit   int64
	partial []*partial // oldest first
}

type partial struct {
	Message
	have  []stretch // sorted, and none touches another
	total int64     // Unknown until the last chunk has come
}

// stretch is the octets from start up to end, counted from 0.
type stretch struct{ start, end int64 }

// NewAssembler returns an Assembler that holds at most limit octets, which is also
// the size of the largest message.
func NewAssembler(limit int) *Assembler { return &Assembler{limit: int64(limit)} }

// Add takes a SEND and returns the message that it completes, or nil. An empty or
// aborted message gives nil too. An error is an *Error, and the message is forgotten.
func (a *Assembler) Add(f *Frame) (*Message, error) {
	p := a.take(f)
	start := max(f.Range.Start, 1) - 1
	end := start + int64(len(f.Body))
	switch {
	case f.Continuation == Aborted:
		return nil, nil
	case f.MessageID == "" && len(f.Body) > 0:
		return nil, refuse(StatusBadRequest, "the SEND has no Message-ID")
	case max(end, f.Range.Total) > a.limit:
		return nil, refuse(StatusTooLarge, "the message is over the limit of %d octets", a.limit)
	case f.Range.Total > 0 && end > f.Range.Total:
		return nil, refuse(StatusBadRequest, "%d octets do not fit Byte-Range %s", len(f.Body), f.Range)
	case len(p.have) > maxGaps:
		return nil, refuse(StatusTooLarge, "the message has over %d gaps", maxGaps)
	}
	p.ContentType = cmp.Or(p.ContentType, f.ContentType)
	p.fill(stretch{start, end}, f.Body)
	if f.Continuation != More {
		p.total = end
	}
	if p.total == 0 {
		return nil, nil
	}
	if p.total != Unknown && p.have[0].start == 0 && p.have[0].end >= p.total {
		p.Body = p.Body[:p.total]
		return &p.Message, nil
	}
	held := int64(len(p.Body))
	for _, other := range a.partial {
		held += int64(len(other.Body))
	}
	// Refusing the newcomer keeps what was already acknowledged with 200.
	if held > a.limit || len(a.partial) == maxPartial {
		return nil, refuse(StatusTooLarge, "too much is under way; finish or abort earlier messages first")
	}
	a.partial = append(a.partial, p)
	return nil, nil
}

// take removes and returns the message that f belongs to, or starts it.
func (a *Assembler) take(f *Frame) *partial {
	for i, p := range a.partial {
		if p.ID == f.MessageID {
			a.partial = slices.Delete(a.partial, i, i+1)
			return p
		}
	}
	return &partial{total: Unknown, Message: Message{
		To: f.To, From: f.From, ID: f.MessageID, SuccessReport: f.SuccessReport, FailureReport: f.FailureReport,
	}}
}

func (p *partial) fill(s stretch, data []byte) {
	if grow := s.end - int64(len(p.Body)); grow > 0 {
		p.Body = append(p.Body, make([]byte, grow)...)
	}
	copy(p.Body[s.start:], data)
	first := 0
	for first < len(p.have) && p.have[first].end < s.start {
		first++
	}
	last := first
	for ; last < len(p.have) && p.have[last].start <= s.end; last++ {
		s = stretch{min(s.start, p.have[last].start), max(s.end, p.have[last].end)}
	}
	p.have = slices.Replace(p.have, first, last, s)
}
