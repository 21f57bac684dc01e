package codec

import (
	"errors"
	"fmt"
	"time"

	"github.com/pion/rtp"
)

// Decoder turns one source's packets into sound.
type Decoder struct {
	supervisor *Supervisor
	from       Encoding
	coder      uint32

	started  bool
	sequence uint16 // of the latest packet

	crashes int
	// barred is when packets are decoded again. Those that crash the program time after time would
	// otherwise silence the other talkers of the call.
	barred time.Time
}

// NewDecoder returns a decoder, which must be closed. from is not Opaque.
func (s *Supervisor) NewDecoder(from Encoding) *Decoder {
	return &Decoder{supervisor: s, from: from, coder: s.newCoder()}
}

// Close frees what the program holds for the decoder.
func (d *Decoder) Close() { d.supervisor.free(d.coder) }

// Decode returns the sound in a packet. It returns none for a packet that a later one has overtaken,
// since frames must be decoded in order and nothing waits for them.
func (d *Decoder) Decode(p *rtp.Packet) ([]int16, error) {
	const maxMisorder, longestBar = 100, 10 // RFC 3550 A.1; seconds
	if behind := d.sequence - p.SequenceNumber; d.started && behind <= maxMisorder {
		return nil, nil
	}
	d.started, d.sequence = true, p.SequenceNumber
	if d.from.Kind.IsG711() {
		return AppendG711Sound(nil, d.from.Kind, p.Payload), nil
	}
	if time.Now().Before(d.barred) {
		return nil, errPaused
	}
	sound, err := d.decodeInProgram(p.Payload)
	if errors.Is(err, ErrCrashed) {
		d.barred = time.Now().Add(time.Duration(min(d.crashes, longestBar)) * time.Second)
		d.crashes++
	}
	return sound, err
}

func (d *Decoder) decodeInProgram(payload []byte) (sound []int16, err error) {
	frames, err := d.framesOf(payload)
	if err != nil {
		return nil, err
	}
	for _, frame := range frames {
		body, err := d.supervisor.ask(message{op: opDecode, kind: d.from.Kind, coder: d.coder, body: frame})
		if err != nil {
			return nil, err
		}
		sound = appendSound(sound, body)
	}
	return sound, nil
}

// framesOf returns what the library is to be given, one call at a time.
func (d *Decoder) framesOf(payload []byte) (frames [][]byte, err error) {
	if len(payload) > maxBody {
		return nil, fmt.Errorf("%w: %d bytes", ErrMalformed, len(payload))
	}
	if d.from.Kind != AMRWB {
		return [][]byte{payload}, nil
	}
	p, err := parseAMR(payload, d.from.OctetAligned)
	for _, frame := range p.frames {
		if frame.damaged() { // the library ignores the quality bit
			frame = amrFrame{amrSpeechLost << 3}
		}
		frames = append(frames, frame)
	}
	return frames, err
}
