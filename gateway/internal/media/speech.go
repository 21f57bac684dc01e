package media

import (
	"math"

	"github.com/mcfed/mcfed/sip/sdp"
)

// isSpeech reports whether a G.711 frame is as loud as level, in dB below full scale. Other codecs
// would have to be decoded, and never are.
func isSpeech(codec sdp.Codec, frame []byte, level int) bool {
	expand := expandALaw
	if codec.Is("PCMU") {
		expand = expandMuLaw
	} else if !codec.Is("PCMA") {
		return false
	}
	var sum, squares float64
	for _, b := range frame {
		x := float64(expand(b)) / 32768
		sum, squares = sum+x, squares+x*x
	}
	// The variance, since a steady offset makes no sound.
	n := float64(len(frame))
	return squares/n-sum*sum/(n*n) >= math.Pow(10, float64(level)/10)
}

// expandALaw returns a sample's 16-bit value (ITU-T G.711 table 1).
func expandALaw(b byte) int {
	b ^= 0x55
	x := int(b&0x0f)<<4 + 8
	if segment := b >> 4 & 7; segment > 0 {
		x = (x + 256) << (segment - 1)
	}
	if b&0x80 == 0 {
		return -x
	}
	return x
}

// expandMuLaw returns a sample's 16-bit value (ITU-T G.711 table 2).
func expandMuLaw(b byte) int {
	const bias = 132
	b = ^b
	x := (int(b&0x0f)<<3+bias)<<(b>>4&7) - bias
	if b&0x80 != 0 {
		return -x
	}
	return x
}
