package media

import (
	"math/rand/v2"
	"net"
	"time"

	"github.com/pion/rtp"

	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
)

// stream is the voice that listeners get: one SSRC, and one clock for each encoding, whoever talks.
type stream struct {
	ssrc   uint32
	tracks map[trackKey]*track
	// runs counts, over all tracks, the stretches in which input maps to output by fixed offsets.
	runs uint64
}

type trackKey struct {
	encoding codec.Encoding
	talker   *leg // set only in a duplex call, where two talk at once
}

// track is the stream in one encoding.
type track struct {
	run    uint64
	burst  uint64
	source uint32 // the talker's SSRC
	last   uint16 // the talker's highest sequence number
	shift  uint32 // from the talker's timestamps to the track's

	timestamp uint32 // of the newest packet
	step      uint32 // between the newest two
	at        time.Time
}

// listener is where and how a leg is sent the stream.
type listener struct {
	endpoint.Numbering
	to      *net.UDPAddr   // nil if the leg is sent no voice
	srtp    *endpoint.SRTP // nil if the leg's voice is plain
	carried uint16         // shared packets
	// floorGathered says that a floor message awaits flushFloor, and floorNumbered that one has been shared.
	floorGathered, floorNumbered bool
}

// place moves p onto the stream's SSRC and a track's clock, and returns its run. Within a run the talker's
// gaps and order are kept, so that listeners can conceal loss. It reports false for a repeat of the newest
// packet, and for one that was still being transcoded when the next talker began.
func (s *stream) place(key trackKey, p *rtp.Packet, burst uint64, now time.Time) (run uint64, ok bool) {
	const maxDropout, maxMisorder = 3000, 100 // RFC 3550 A.1
	t, rate := s.tracks[key], key.encoding.ClockRate
	if t == nil {
		t = &track{timestamp: rand.Uint32()}
		s.tracks[key] = t
	}
	ahead := int16(p.SequenceNumber - t.last)
	switch {
	case burst < t.burst:
		return 0, false
	case burst != t.burst || p.SSRC != t.source || ahead > maxDropout || ahead < -maxMisorder:
		next := t.timestamp
		if !t.at.IsZero() { // the pause is as long as it really was, in whole frames
			frame := int64(rate / 50)
			next += max(uint32(int64(now.Sub(t.at)/(20*time.Millisecond))*frame), t.step, uint32(frame))
		}
		s.runs++
		t.run, t.burst, t.source, t.shift = s.runs, burst, p.SSRC, next-p.Timestamp
		t.last, t.timestamp, t.step, t.at = p.SequenceNumber, next, 0, now
	case ahead > 0:
		if step := p.Timestamp + t.shift - t.timestamp; ahead == 1 && step <= uint32(rate/5) {
			t.step = step
		}
		t.last, t.timestamp, t.at = p.SequenceNumber, p.Timestamp+t.shift, now
	case ahead == 0:
		return 0, false
	}
	p.SSRC, p.Timestamp = s.ssrc, p.Timestamp+t.shift
	return t.run, true
}
