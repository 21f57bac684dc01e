package radio

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/bits"
	"strings"
)

// A frame of speech is a tone whose two lowest bits per sample spell who speaks. A
// server gives each listener one stream, so only the payload can show whose voice
// really arrived. A person on a softphone hears just the tone.
const (
	frameSamples = 160
	markSize     = frameSamples / 4 // a checksum of two octets, then the ID, padded with zeros
)

// toneOf returns a user's frame in µ-law. An ID that does not fit is left out.
func toneOf(id string) []byte {
	// Whole cycles, so that frames join without a click: 300 to 750 Hz.
	cycles := float64(6 + crc32.ChecksumIEEE([]byte(id))%10)
	frame := make([]byte, frameSamples)
	for i := range frame {
		frame[i] = muLaw(int(8000 * math.Sin(2*math.Pi*cycles*float64(i)/frameSamples)))
	}
	var mark [markSize]byte
	if name := strings.TrimPrefix(id, "sip:"); copy(mark[2:], name) == len(name) {
		binary.BigEndian.PutUint16(mark[:], uint16(crc32.ChecksumIEEE(mark[2:])))
		for i := range frame {
			frame[i] = frame[i]&^3 | mark[i/4]>>(i%4*2)&3
		}
	}
	return frame
}

// speakerOf returns the ID in a frame, or "" if it has none.
func speakerOf(frame []byte) string {
	if len(frame) != frameSamples {
		return ""
	}
	var mark [markSize]byte
	for i, sample := range frame {
		mark[i/4] |= sample & 3 << (i % 4 * 2)
	}
	if binary.BigEndian.Uint16(mark[:]) != uint16(crc32.ChecksumIEEE(mark[2:])) {
		return ""
	}
	return "sip:" + strings.TrimRight(string(mark[2:]), "\x00")
}

// muLaw encodes a linear sample well inside 16 bits (ITU-T G.711).
func muLaw(sample int) byte {
	sign := 0
	if sample < 0 {
		sample, sign = -sample, 0x80
	}
	sample += 0x84
	segment := bits.Len(uint(sample)) - 8
	return ^byte(sign | segment<<4 | sample>>(segment+3)&0x0f)
}
