package codec

import (
	"cmp"
	"fmt"
	"math/rand/v2"

	"github.com/pion/rtp"
)

// Encoder turns the sound of one burst into packets of 20 ms, in any number of encodings. A pause or a
// lost packet of the talker's becomes a gap of the same length, for each listener to conceal.
type Encoder struct {
	supervisor *Supervisor
	from       Encoding
	coder      uint32
	resampler  resampler

	// What the talker's next packet has, if there is no gap before it.
	started       bool
	wantSequence  uint16
	wantTimestamp uint32

	// The next frame: the sound that it has so far, its place in time, counted in frames, and its header.
	pending []int16
	frame   uint32
	header  rtp.Header
}

// Output is a packet for the listeners who have an encoding.
type Output struct {
	To     Encoding
	Packet rtp.Packet
}

// NewEncoder returns an encoder for sound that was decoded from an encoding. It must be closed.
func (s *Supervisor) NewEncoder(from Encoding) *Encoder {
	return &Encoder{supervisor: s, from: from, coder: s.newCoder(), header: rtp.Header{Version: 2, SSRC: rand.Uint32()}}
}

// Close frees what the program holds for the encoder.
func (e *Encoder) Close() { e.supervisor.free(e.coder) }

// Encode takes the sound of the packet with header h, and returns a packet in each encoding for each
// frame that is now whole. If a codec fails, the packets in the others are still returned.
func (e *Encoder) Encode(h *rtp.Header, sound []int16, to []Encoding) (outputs []Output, err error) {
	rate := e.from.Kind.sampleRate()
	size, ticksPerSample := rate/framesPerSecond, e.from.ClockRate/rate
	flush := func() {
		for len(e.pending) >= size {
			packets, failure := e.encodeFrame(e.pending[:size], to)
			outputs, err = append(outputs, packets...), cmp.Or(err, failure)
			e.pending = append(e.pending[:0], e.pending[size:]...)
		}
	}
	if gap := int(int32(h.Timestamp-e.wantTimestamp)) / ticksPerSample; e.started && gap > 0 {
		// Silence completes the frame that the gap begins in, and begins the one that it ends in.
		filling := min(gap, (size-len(e.pending))%size)
		e.pending = append(e.pending, make([]int16, filling)...)
		flush()
		e.skip((gap-filling)/size, h.SequenceNumber != e.wantSequence)
		e.pending = append(e.pending, make([]int16, (gap-filling)%size)...)
	}
	e.started, e.wantSequence, e.wantTimestamp = true, h.SequenceNumber+1, h.Timestamp+uint32(len(sound)*ticksPerSample)
	e.pending = append(e.pending, sound...)
	flush()
	return outputs, err
}

// skip leaves frames out. Only lost ones use up sequence numbers (RFC 3551 4.1).
func (e *Encoder) skip(frames int, lost bool) {
	e.frame += uint32(frames)
	if lost {
		e.header.SequenceNumber += uint16(min(frames, framesPerSecond))
	} else if frames > 0 {
		e.header.Marker = true
	}
}

// encodeFrame runs each codec once. The two packings of AMR-WB share a frame.
func (e *Encoder) encodeFrame(sound []int16, to []Encoding) (outputs []Output, err error) {
	type codecAndMode struct {
		kind Kind
		mode uint8
	}
	var resampled []int16
	frames := map[codecAndMode][]byte{}
	for _, encoding := range to {
		key, in := codecAndMode{encoding.Kind, encoding.bestMode()}, sound
		if key.kind.sampleRate() != e.from.Kind.sampleRate() {
			if resampled == nil {
				resampled = e.resample(sound)
			}
			in = resampled
		}
		payload, tried := frames[key]
		if !tried {
			var failure error
			payload, failure = e.encodeSound(key.kind, key.mode, in)
			frames[key], err = payload, cmp.Or(err, failure)
		}
		if payload == nil {
			continue
		}
		if key.kind == AMRWB {
			payload = amrPayload{noModeRequest, []amrFrame{payload}}.marshal(encoding.OctetAligned)
		}
		e.header.Timestamp = e.frame * uint32(encoding.ClockRate/framesPerSecond)
		outputs = append(outputs, Output{encoding, rtp.Packet{Header: e.header, Payload: payload}})
	}
	e.frame++
	e.header.SequenceNumber++
	e.header.Marker = false
	return outputs, err
}

func (e *Encoder) resample(sound []int16) []int16 {
	if e.from.Kind.IsG711() {
		return e.resampler.toWideband(sound)
	}
	return e.resampler.toNarrowband(sound)
}

func (e *Encoder) encodeSound(kind Kind, mode uint8, sound []int16) ([]byte, error) {
	const maxFrame = 1275 // of Opus (RFC 6716 3.2.1)
	if kind.IsG711() {
		return compressG711(kind, sound), nil
	}
	frame, err := e.supervisor.ask(message{op: opEncode, kind: kind, mode: mode, coder: e.coder, body: soundToBytes(sound)})
	if err == nil && (len(frame) == 0 || len(frame) > maxFrame || kind == AMRWB && !amrFrame(frame).isWhole()) {
		return nil, fmt.Errorf("%w: the library made %d bytes that are no frame of %v", ErrMalformed, len(frame), kind)
	}
	return frame, err
}
