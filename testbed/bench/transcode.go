package main

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// The talker's sound is G.711 noise, which costs a codec more than speech does, after a silence.
const (
	frameSamples = 160
	silentFrames = 10
	noiseFrames  = 490
)

// recorder is a radio that keeps what it hears, and when.
type recorder struct {
	*radio.Radio
	codec   sdp.Codec
	session *radio.Session

	mu       sync.Mutex
	payloads [][]byte
	times    []time.Time
}

func (k *recorder) hear(payload []byte) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.payloads, k.times = append(k.payloads, bytes.Clone(payload)), append(k.times, time.Now())
}

// take returns a whole burst, and forgets it.
func (k *recorder) take(r *run) (payloads [][]byte, times []time.Time) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if payloads, times = k.payloads, k.times; len(payloads) != silentFrames+scaled(noiseFrames) {
		r.Fatalf("%s heard %d of %d frames", k.ID(), len(payloads), silentFrames+scaled(noiseFrames))
	}
	k.payloads, k.times = nil, nil
	return payloads, times
}

// transcode has a call with two radios in each of three codecs. One radio of each talks in turn, and its
// twin, whose voice is not transcoded, is the baseline for the delay.
func transcode(r *run) {
	codecs := []sdp.Codec{{Name: "PCMU", Rate: 8000}, {Type: 97, Name: "AMR-WB", Rate: 16000}, {Type: 96, Name: "opus", Rate: 48000, Channels: 2}}
	r.part(func(r *run, l *lab.Lab) {
		node, all := callOfRecorders(r, l, slices.Concat(codecs, codecs))
		// What the server makes of the G.711 is what the other codecs' talkers then send.
		sound := map[string][][]byte{"PCMU": noise()}
		var waits, lags, cpu []float64
		for i, talker := range all[:len(codecs)] {
			used := talk(r, node, talker.session, sound[talker.codec.Name])
			cpu = append(cpu, 100*used.Seconds()/(time.Duration(silentFrames+scaled(noiseFrames))*frame).Seconds())
			_, baseline := all[i+len(codecs)].take(r)
			for _, k := range all {
				if k.codec == talker.codec {
					continue
				}
				payloads, times := k.take(r)
				var added []float64
				for n := range times {
					added = append(added, milliseconds(times[n].Sub(baseline[n])))
				}
				waits = append(waits, percentile(added, 99))
				if i == 0 {
					sound[k.codec.Name] = payloads
				} else if k == all[0] {
					lags = append(lags, onset(payloads)-onset(sound["PCMU"]))
				}
			}
			r.Logf("from %s to the other two: %.1f %% of a core", talker.codec.Name, cpu[i])
		}
		if slices.Min(lags) <= 0 {
			r.Fatalf("the sound was lost on the way: it lags %.1f ms", lags)
		}
		r.Logf("packets wait %.2f ms at p99; sound lags %.1f ms after PCMU to AMR-WB, or to Opus, and back", slices.Max(waits), lags)
		// The lag of a way there and back is more than that of either way.
		r.limit("Delay that transcoding adds: the packet's wait at p99, and the codec's lag", "ms", slices.Max(waits)+slices.Max(lags), 40)
		r.state("CPU for a call in three codecs while somebody talks, worst talker", "% of a core", slices.Max(cpu))
	})
}

func callOfRecorders(r *run, l *lab.Lab, codecs []sdp.Codec) (*lab.System, []*recorder) {
	node, ctx := l.System("north.example", dispatcher), r.Context()
	node.Users = append(node.Users, medics(len(codecs)-1)...)
	node.Start()
	var all []*recorder
	var err error
	for i, codec := range codecs {
		k := &recorder{codec: codec}
		k.Radio = startRadio(r, node, node.Users[i].ID, true, func(o *radio.Options) { o.Codecs, o.OnVoice = []sdp.Codec{codec}, k.hear })
		all = append(all, k)
	}
	all[0].session, err = all[0].Call(ctx, radio.Request{Criteria: "role:medic"})
	r.must(err)
	for _, k := range all[1:] {
		k.session, err = k.WaitSession(ctx, mc.PTT, all[0].session.Group())
		r.must(err)
	}
	time.Sleep(time.Second) // for the server to have every answer, and to start the codec program
	return node, all
}

// talk plays a burst, and returns the CPU time of the node and its codec program.
func talk(r *run, node *lab.System, s *radio.Session, payloads [][]byte) time.Duration {
	ctx, u := r.Context(), usageOf(node.Process)
	r.must(s.Press(ctx, 0))
	before := u.cpu()
	r.must(s.Play(ctx, payloads))
	time.Sleep(5 * frame)
	used := u.cpu() - before
	r.must(s.ReleaseFloor(ctx))
	return used
}

// noise returns µ-law frames. A sample is louder the lower its seven bits are.
func noise() [][]byte {
	payloads := slices.Repeat([][]byte{bytes.Repeat([]byte{0xff}, frameSamples)}, silentFrames)
	for range scaled(noiseFrames) {
		payload := make([]byte, frameSamples)
		for i := range payload {
			payload[i] = byte(rand.N(2)<<7 | 0x10 + rand.N(0x20))
		}
		payloads = append(payloads, payload)
	}
	return payloads
}

// onset returns when µ-law frames first get loud, in milliseconds.
func onset(payloads [][]byte) float64 {
	return float64(slices.IndexFunc(slices.Concat(payloads...), func(b byte) bool { return b&0x7f < 0x40 })) / 8
}
