package codec

import (
	"errors"
	"fmt"
)

// ErrMalformed is wrapped by every error about a payload that is not what its codec says.
var ErrMalformed = errors.New("malformed payload")

// AMR-WB's frame types are its nine modes, comfort noise, and these two without content (RFC 4867 4.3.2).
const (
	amrModes      = 9
	amrSpeechLost = 14
	amrNoData     = 15
	// noModeRequest is the CMR field of a payload that asks for no mode.
	noModeRequest = 15
	// maxAMRFrames bounds a payload at 400 ms.
	maxAMRFrames = 20
)

// amrBits is the size of a frame by its type, or -1 for a reserved type (TS 26.201 tables 2 and 3).
var amrBits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, amrSpeechLost: 0, amrNoData: 0}

// amrFrame is a frame as a file stores it and as the libraries want it: an octet with the type and the
// quality bit, then the bits, padded to whole octets (RFC 4867 5.3).
type amrFrame []byte

func (f amrFrame) bits() int     { return amrBits[f[0]>>3&0x0f] }
func (f amrFrame) damaged() bool { return f[0]&0x04 == 0 }
func (f amrFrame) isWhole() bool {
	return len(f) > 0 && f.bits() >= 0 && len(f) == 1+(f.bits()+7)/8
}

// amrPayload is an RTP payload of one channel, without CRCs or interleaving (RFC 4867 4.3, 4.4).
type amrPayload struct {
	modeRequest byte
	frames      []amrFrame
}

func parseAMR(payload []byte, octetAligned bool) (amrPayload, error) {
	r := bitString{octets: payload, aligned: octetAligned}
	p := amrPayload{modeRequest: r.read(4)}
	r.align()
	for more := true; more; r.align() {
		entry := r.read(6) // whether another follows, the type and the quality
		frame := amrFrame{entry & 0x1f << 2}
		switch more = entry&0x20 != 0; {
		case frame.bits() < 0:
			return amrPayload{}, fmt.Errorf("%w: AMR-WB has no frame type %d", ErrMalformed, frame[0]>>3)
		case len(p.frames) == maxAMRFrames:
			return amrPayload{}, fmt.Errorf("%w: over %d AMR-WB frames", ErrMalformed, maxAMRFrames)
		}
		p.frames = append(p.frames, frame)
	}
	for i, frame := range p.frames {
		for left := frame.bits(); left > 0; left -= 8 {
			n := min(left, 8)
			frame = append(frame, r.read(n)<<(8-n))
		}
		p.frames[i] = frame
		r.align()
	}
	// A length that differs is what shows a payload in the other packing (RFC 4867 4.5.1).
	if want := (r.at + 7) / 8; want != len(payload) {
		return amrPayload{}, fmt.Errorf("%w: %d octets of AMR-WB, where its table of contents says %d", ErrMalformed, len(payload), want)
	}
	return p, nil
}

func (p amrPayload) marshal(octetAligned bool) []byte {
	w := bitString{aligned: octetAligned}
	w.write(p.modeRequest, 4)
	w.align()
	for i, frame := range p.frames {
		entry := frame[0] >> 2 & 0x1f
		if i < len(p.frames)-1 {
			entry |= 0x20
		}
		w.write(entry, 6)
		w.align()
	}
	for _, frame := range p.frames {
		for i, octet := range frame[1:] {
			n := min(frame.bits()-8*i, 8)
			w.write(octet>>(8-n), n)
		}
		w.align()
	}
	return w.octets
}

// Repack returns an AMR-WB payload in a listener's packing. The speech in it is unchanged.
func Repack(payload []byte, from, to Encoding) ([]byte, error) {
	p, err := parseAMR(payload, from.OctetAligned)
	if err != nil {
		return nil, err
	}
	return p.marshal(to.OctetAligned), nil
}

// bitString reads or writes fields of up to eight bits, the highest bit first.
type bitString struct {
	octets  []byte
	at      int  // in bits
	aligned bool // whether align does anything
}

// read gives zeros beyond the end.
func (s *bitString) read(n int) byte {
	var window uint16
	for i := s.at / 8; i < s.at/8+2; i++ {
		window <<= 8
		if i < len(s.octets) {
			window |= uint16(s.octets[i])
		}
	}
	value := window << (s.at % 8) >> (16 - n)
	s.at += n
	return byte(value)
}

func (s *bitString) write(value byte, n int) {
	used := s.at % 8
	window := uint16(value) << (16 - n) >> used
	if used == 0 {
		s.octets = append(s.octets, 0)
	}
	s.octets[len(s.octets)-1] |= byte(window >> 8)
	if used+n > 8 {
		s.octets = append(s.octets, byte(window))
	}
	s.at += n
}

func (s *bitString) align() {
	if s.aligned {
		s.at = (s.at + 7) &^ 7
	}
}
