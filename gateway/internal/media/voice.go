package media

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
)

const rtpHeader = 12

// stream is the voice that listeners get: one SSRC and one clock, whoever talks.
type stream struct {
	ssrc uint32
	// run counts the stretches in which input maps to output by fixed offsets.
	run    uint64
	burst  uint64
	source uint32 // the talker's SSRC
	last   uint16 // the talker's highest sequence number
	shift  uint32 // from the talker's timestamps to the stream's

	timestamp uint32 // of the newest packet
	step      uint32 // between the newest two
	at        time.Time
}

// listener is a leg's own numbering of the stream, which has no gap where the leg itself talked.
type listener struct {
	to       *net.UDPAddr   // nil if the leg is sent no voice
	srtp     *endpoint.SRTP // nil if the leg's voice is plain
	run      uint64
	span     int // how many numbers the run has used
	shift    uint16
	sequence uint16 // the highest sent
}

func (c *Conference) readVoicePort(n *lane) {
	var p rtp.Packet
	var deliveries []delivery
	var out courier
	n.voice.Serve(func(packet []byte, from netip.AddrPort) {
		if endpoint.IsKeepAlive(packet) || endpoint.IsRTCP(packet) {
			return
		}
		start, ok := parseRTP(&p, packet, true) // it may have the SRTP of its leg
		if !ok {
			c.engine.drop(protocolRTP, malformed)
			return
		}
		// Sending takes far longer than deciding, so it is done without the lock.
		if deliveries = c.receiveVoice(n, packet, from, &p, deliveries[:0]); len(deliveries) == 0 {
			return
		}
		if !c.format.Encrypted { // a bare header takes the place of the talker's
			packet = packet[start-rtpHeader : start+len(p.Payload)]
			packet[0] = 2 << 6
			binary.BigEndian.PutUint32(packet[4:], p.Timestamp)
			binary.BigEndian.PutUint32(packet[8:], p.SSRC)
		}
		sent := out.deliver(packet, deliveries, c.format.Encrypted)
		c.engine.voiceSent.Add(uint64(sent))
		for range len(deliveries) - sent {
			c.engine.drop(protocolRTP, unsent)
		}
	})
}

// parseRTP returns where the payload starts. The padding of an encrypted packet cannot be read.
func parseRTP(p *rtp.Packet, packet []byte, encrypted bool) (start int, ok bool) {
	start, err := p.Header.Unmarshal(packet)
	if err != nil || p.Version != 2 || len(packet) == endpoint.MaxDatagram {
		return 0, false
	}
	end := len(packet)
	if p.Padding && !encrypted {
		if end -= int(packet[end-1]); end < start || end == len(packet) {
			return 0, false
		}
	}
	p.Payload = packet[start:end]
	return start, true
}

// receiveVoice appends a delivery for each leg that is to hear p, and gives p the stream's SSRC and time.
func (c *Conference) receiveVoice(n *lane, packet []byte, from netip.AddrPort, p *rtp.Packet, deliveries []delivery) []delivery {
	c.mu.Lock()
	defer c.mu.Unlock()
	if n.closed {
		return deliveries
	}
	now := time.Now()
	talker, packet := sender(n.voice, packet, from, now)
	if talker == nil {
		c.engine.drop(protocolRTP, stranger)
		return deliveries
	}
	if _, ok := parseRTP(p, packet, c.format.Encrypted); !ok {
		c.engine.drop(protocolRTP, malformed)
		return deliveries
	}
	if !talker.joined || len(p.Payload) == 0 || !c.isVoice(talker, p, now) {
		return deliveries
	}
	burst, heard := c.floor.Voice(&talker.member, now)
	if !heard && !talker.Plain { // a phone sends all the time
		c.engine.drop(protocolRTP, refused)
	}
	if !heard || !c.format.Encrypted && !c.stream.place(p, burst, c.format.Codec.Rate, now) {
		return deliveries
	}
	for _, l := range c.legs {
		if l == talker || !l.joined || l.out.to == nil {
			continue
		}
		if sequence, marker, ok := l.out.number(c.stream.run, p.SequenceNumber); ok || c.format.Encrypted {
			d := delivery{l.lane.batches, l.out.to, l.out.srtp, l.Out, sequence}
			if marker || p.Marker {
				d.kind |= 0x80
			}
			deliveries = append(deliveries, d)
		}
	}
	return deliveries
}

// isVoice reports whether p is in the call's codec. For a leg with no floor control it also acts on
// speech and keys. Keys and comfort noise are not passed on.
func (c *Conference) isVoice(l *leg, p *rtp.Packet, now time.Time) bool {
	switch {
	case p.PayloadType == l.In:
	case slices.ContainsFunc(c.keyFormats(&l.terms), func(k [2]int) bool { return k[0] == int(p.PayloadType) }):
		// Every packet of one press has the same timestamp (RFC 4733 2.5.1.2).
		if key := uint64(p.SSRC)<<32 | uint64(p.Timestamp); l.Plain && key != l.lastKey {
			l.lastKey = key
			c.floor.Key(&l.member, now)
			c.settle(now)
		}
		return false
	case p.PayloadType != l.Out: // some phones send with the payload type of their own SDP
		return false
	}
	if l.Plain && !c.format.Encrypted && isSpeech(c.format.Codec, p.Payload, c.settings.Floor.SpeechLevel) {
		c.floor.Speech(&l.member, now)
		c.settle(now)
	}
	return true
}

// place moves p onto the stream's SSRC and clock. Within a run the talker's gaps and order are kept,
// so that listeners can conceal loss. It reports false for a repeat of the newest packet.
func (s *stream) place(p *rtp.Packet, burst uint64, rate int, now time.Time) bool {
	const maxDropout, maxMisorder = 3000, 100 // RFC 3550 A.1
	ahead := int16(p.SequenceNumber - s.last)
	switch {
	case burst != s.burst || p.SSRC != s.source || ahead > maxDropout || ahead < -maxMisorder:
		next := s.timestamp
		if !s.at.IsZero() { // the pause is as long as it really was, in whole frames
			frame := int64(rate / 50)
			next += max(uint32(int64(now.Sub(s.at)/(20*time.Millisecond))*frame), s.step, uint32(frame))
		}
		s.run++
		s.burst, s.source, s.shift = burst, p.SSRC, next-p.Timestamp
		s.last, s.timestamp, s.step, s.at = p.SequenceNumber, next, 0, now
	case ahead > 0:
		if step := p.Timestamp + s.shift - s.timestamp; ahead == 1 && step <= uint32(rate/5) {
			s.step = step
		}
		s.last, s.timestamp, s.at = p.SequenceNumber, p.Timestamp+s.shift, now
	case ahead == 0:
		return false
	}
	p.SSRC, p.Timestamp = s.ssrc, p.Timestamp+s.shift
	return true
}

// number returns the sequence number for a packet that the talker numbered in, and whether it is the
// first that the leg hears of the run. ok is false if it is older than that.
func (l *listener) number(run uint64, in uint16) (out uint16, first, ok bool) {
	if first = l.run != run; first {
		l.run, l.shift, l.span = run, l.sequence+1-in, 0
	}
	out = in + l.shift
	ahead := int(int16(out - l.sequence))
	if ahead > 0 {
		l.sequence, l.span = out, l.span+ahead
	}
	return out, first, ahead > -l.span
}
