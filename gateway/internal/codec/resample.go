package codec

import "math"

// lowPass keeps the telephone band of wideband sound. It is a sinc under a Blackman window, is flat
// up to 3.2 kHz, takes 70 dB off from 4.6 kHz, and delays by 2 ms.
var lowPass = func() (taps [63]float32) {
	const cutoff, middle = 3850.0 / Wideband, len(taps) / 2
	for i := range taps {
		n, sinc := float64(i-middle), 2*cutoff
		if n != 0 {
			sinc = math.Sin(2*math.Pi*cutoff*n) / (math.Pi * n)
		}
		angle := math.Pi * n / float64(middle+1)
		taps[i] = float32(sinc * (0.42 + 0.5*math.Cos(angle) + 0.08*math.Cos(2*angle)))
	}
	return taps
}()

// resampler doubles or halves the rate of one stream of sound.
type resampler struct {
	// wide is the filter's input: the end of the last frame, and then this one.
	wide []float32
}

func (r *resampler) toWideband(sound []int16) []int16 {
	r.keepTail()
	for _, sample := range sound {
		r.wide = append(r.wide, 2*float32(sample), 0)
	}
	return r.filter(1)
}

func (r *resampler) toNarrowband(sound []int16) []int16 {
	r.keepTail()
	for _, sample := range sound {
		r.wide = append(r.wide, float32(sample))
	}
	return r.filter(2)
}

func (r *resampler) keepTail() {
	const tail = len(lowPass) - 1
	if r.wide == nil {
		r.wide = make([]float32, tail)
	}
	r.wide = append(r.wide[:0], r.wide[len(r.wide)-tail:]...)
}

// filter returns the low band of every step'th sample.
func (r *resampler) filter(step int) []int16 {
	out := make([]int16, (len(r.wide)-len(lowPass)+1)/step)
	for i := range out {
		var sum float32
		for j, sample := range r.wide[i*step:][:len(lowPass)] {
			sum += sample * lowPass[j]
		}
		out[i] = int16(min(max(sum, math.MinInt16), math.MaxInt16))
	}
	return out
}
