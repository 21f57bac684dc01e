//go:build interop

package softphone

import (
	"encoding/binary"
	"math"
)

const (
	rate       = 8000
	headerSize = 44
	window     = rate / 10
)

// wav returns five minutes of a tone as 16-bit mono. baresip hangs up when its file ends.
func wav(hertz, volume float64) []byte {
	const samples = 300 * rate
	le := binary.LittleEndian
	b := append(le.AppendUint32([]byte("RIFF"), headerSize-8+2*samples), "WAVEfmt "...)
	b = le.AppendUint16(le.AppendUint16(le.AppendUint32(b, 16), 1), 1)
	b = le.AppendUint16(le.AppendUint16(le.AppendUint32(le.AppendUint32(b, rate), 2*rate), 2), 16)
	b = le.AppendUint32(append(b, "data"...), 2*samples)
	for i := range samples {
		b = le.AppendUint16(b, uint16(int16(volume*math.MaxInt16*math.Sin(2*math.Pi*hertz*float64(i)/rate))))
	}
	return b
}

// toneSeconds returns for how long a recording, which may be unfinished, is loud and mostly that tone.
func toneSeconds(recording []byte, hertz float64) float64 {
	windows := 0
	for at := headerSize; at+2*window <= len(recording); at += 2 * window {
		var energy, re, im float64
		for i := range window {
			sample := float64(int16(binary.LittleEndian.Uint16(recording[at+2*i:])))
			sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / rate)
			energy, re, im = energy+sample*sample, re+sample*cos, im+sample*sin
		}
		if energy/window > 100*100 && 2*(re*re+im*im)/window > 0.8*energy {
			windows++
		}
	}
	return float64(windows) * window / rate
}
