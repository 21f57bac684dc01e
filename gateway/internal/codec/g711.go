package codec

import "math/bits"

const muLawBias = 132

// AppendG711Sound appends the samples of a payload in either law.
func AppendG711Sound(sound []int16, law Kind, payload []byte) []int16 {
	expand := expandALaw
	if law == PCMU {
		expand = expandMuLaw
	}
	for _, b := range payload {
		sound = append(sound, int16(expand(b)))
	}
	return sound
}

func compressG711(law Kind, sound []int16) []byte {
	compress := compressALaw
	if law == PCMU {
		compress = compressMuLaw
	}
	payload := make([]byte, len(sound))
	for i, sample := range sound {
		payload[i] = compress(int(sample))
	}
	return payload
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

func compressALaw(x int) byte {
	sign := 0x80
	if x < 0 {
		x, sign = -x-1, 0
	}
	segment := max(bits.Len(uint(x))-8, 0)
	return byte(sign|segment<<4|x>>(max(segment, 1)+3)&0x0f) ^ 0x55
}

// expandMuLaw returns a sample's 16-bit value (ITU-T G.711 table 2).
func expandMuLaw(b byte) int {
	b = ^b
	x := (int(b&0x0f)<<3+muLawBias)<<(b>>4&7) - muLawBias
	if b&0x80 != 0 {
		return -x
	}
	return x
}

func compressMuLaw(x int) byte {
	sign := 0
	if x < 0 {
		x, sign = -x, 0x80
	}
	x = min(x+muLawBias, 1<<15-1)
	segment := bits.Len(uint(x)) - 8
	return ^byte(sign | segment<<4 | x>>(segment+3)&0x0f)
}
