package media

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
)

// rtpHeader is the size of a header with no CSRC and no extension.
const rtpHeader = 12

// outbox is the memory with which one goroutine sends voice.
type outbox struct {
	deliveries []delivery
	packet     []byte
	courier    courier
}

func (c *Conference) readVoicePort(n *lane) {
	var p rtp.Packet
	var out outbox
	n.voice.Serve(func(packet []byte, from netip.AddrPort) {
		if string(packet) == endpoint.Receipt {
			c.takeReceipt(from)
			return
		}
		if endpoint.IsKeepAlive(packet) || endpoint.IsRTCP(packet) {
			return
		}
		if !parseRTP(&p, packet, true) { // it may have the SRTP of its leg
			c.engine.drop(protocolRTP, malformed)
			return
		}
		// Sending takes far longer than deciding, so it is done without the lock.
		out.deliveries = c.receiveVoice(n, packet, from, &p, out.deliveries[:0])
		if !c.format.Encrypted {
			packet = nil
		}
		c.sendVoice(&out, &p, packet)
	})
}

// sendVoice makes the deliveries in out. Each gets verbatim or, if that is nil, p with a bare header.
func (c *Conference) sendVoice(out *outbox, p *rtp.Packet, verbatim []byte) {
	if len(out.deliveries) == 0 {
		return
	}
	packet := verbatim
	if verbatim == nil {
		packet = slices.Grow(out.packet[:0], rtpHeader+len(p.Payload))
		packet = append(packet, 2<<6, 0, 0, 0) // each delivery fills in its own payload type and number
		packet = binary.BigEndian.AppendUint32(packet, p.Timestamp)
		packet = binary.BigEndian.AppendUint32(packet, p.SSRC)
		packet = append(packet, p.Payload...)
		out.packet = packet
	}
	sent := out.courier.deliver(packet, out.deliveries, verbatim != nil)
	c.engine.voiceSent.Add(uint64(sent))
	for range len(out.deliveries) - sent {
		c.engine.drop(protocolRTP, unsent)
	}
}

// parseRTP reports whether a packet is well formed. The padding of an encrypted packet cannot be read.
func parseRTP(p *rtp.Packet, packet []byte, encrypted bool) bool {
	start, err := p.Header.Unmarshal(packet)
	if err != nil || p.Version != 2 || len(packet) == endpoint.MaxDatagram {
		return false
	}
	end := len(packet)
	if p.Padding && !encrypted {
		if end -= int(packet[end-1]); end < start || end == len(packet) {
			return false
		}
	}
	p.Payload = packet[start:end]
	return true
}

// receiveVoice appends a delivery for each leg that is to hear p as it is, and gives p the stream's SSRC and time.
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
	if !parseRTP(p, packet, c.format.Encrypted) {
		c.engine.drop(protocolRTP, malformed)
		return deliveries
	}
	if !talker.joined || len(p.Payload) == 0 {
		return deliveries
	}
	encoding, ok := c.voiceEncoding(talker, p, now)
	if !ok {
		return deliveries
	}
	return c.forward(deliveries, talker, encoding, p, now)
}

// voiceEncoding returns the encoding of p, if it is voice. For a leg with no floor control it acts on
// keys. Keys and comfort noise are not passed on.
func (c *Conference) voiceEncoding(l *leg, p *rtp.Packet, now time.Time) (e codec.Encoding, isVoice bool) {
	switch {
	case p.PayloadType == l.In:
		return l.encoding, true
	case slices.ContainsFunc(c.keyFormats(&l.terms), func(k [2]int) bool { return k[0] == int(p.PayloadType) }):
		// Every packet of one press has the same timestamp (RFC 4733 2.5.1.2).
		if key := uint64(p.SSRC)<<32 | uint64(p.Timestamp); l.Plain && !c.format.Duplex && key != l.lastKey {
			l.lastKey = key
			c.floor.Key(&l.member, now)
			c.settle(now)
		}
		return e, false
	case p.PayloadType == l.Out: // some phones send with the payload type of their own SDP
		return l.encoding, true
	}
	// A leg that has answered with several codecs may send in any of them (RFC 3264 6.1).
	for _, described := range c.describedCodecs(&l.terms) {
		if described.Type == p.PayloadType {
			return c.encodingOf(described), true
		}
	}
	return e, false
}

// forward appends the deliveries of a talker's voice to the legs that have its encoding. It leaves the
// other legs to the transcoder.
func (c *Conference) forward(deliveries []delivery, talker *leg, encoding codec.Encoding, p *rtp.Packet, now time.Time) []delivery {
	s := spoken{talker: talker, encoding: encoding, packet: *p, burst: 1}
	if c.mayTakeFloorBySpeech(talker) {
		if encoding.Kind.IsG711() {
			c.sound = codec.AppendG711Sound(c.sound[:0], encoding.Kind, p.Payload)
			c.noteSound(talker, c.sound, now)
		} else {
			s.listen = c.can.Codes(encoding.Kind)
		}
	}
	heard, unlike := true, false
	if !c.format.Duplex {
		s.burst, heard = c.floor.Voice(&talker.member, now)
		c.flushFloor()
	}
	if heard {
		deliveries, unlike = c.address(deliveries, talker, s.burst, encoding, p, now)
	} else if !talker.Plain { // a phone sends all the time
		c.engine.drop(protocolRTP, refused)
	}
	if unlike || s.listen {
		c.transcode(s)
	}
	return deliveries
}

// address appends a delivery of p for each listener who has its encoding, and gives p the stream's SSRC
// and time. unlike reports whether there are listeners with another encoding.
func (c *Conference) address(deliveries []delivery, talker *leg, burst uint64, encoding codec.Encoding, p *rtp.Packet, now time.Time) (_ []delivery, unlike bool) {
	key, run, placed := trackKey{encoding: encoding}, uint64(0), true
	if c.format.Duplex {
		key.talker = talker
	}
	if !c.format.Encrypted {
		run, placed = c.stream.place(key, p, burst, now)
	}
	if !placed {
		return deliveries, false
	}
	for _, l := range c.legs {
		if !l.hears(talker) {
			continue
		}
		if l.encoding != encoding {
			unlike = true
		} else if l.sharesVoice() {
			c.addToShare(l)
		} else if sequence, marker, ok := l.out.Number(run, p.SequenceNumber); ok || c.format.Encrypted {
			d := delivery{conn: l.lane.batches, to: l.out.to, srtp: l.out.srtp, kind: l.Out, sequence: sequence}
			if marker || p.Marker {
				d.kind |= 0x80
			}
			deliveries = append(deliveries, d)
		}
	}
	return c.addressShares(deliveries, run, p), unlike
}

func (l *leg) hears(talker *leg) bool { return l != talker && l.joined && l.out.to != nil }
