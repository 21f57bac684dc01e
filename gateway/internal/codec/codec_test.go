package codec

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtp"
)

var (
	efficient = Encoding{Kind: AMRWB, ClockRate: Wideband, Modes: AllModes}
	aligned   = Encoding{Kind: AMRWB, ClockRate: Wideband, Modes: AllModes, OctetAligned: true}
	muLaw     = Encoding{Kind: PCMU, ClockRate: narrowband}
	aLaw      = Encoding{Kind: PCMA, ClockRate: narrowband}
)

func TestG711(t *testing.T) {
	got := [...]int{expandALaw(0xd5), expandALaw(0x2a), expandALaw(0xaa), expandMuLaw(0xff), expandMuLaw(0x00), expandMuLaw(0x80)}
	if got != [...]int{8, -32256, 32256, 0, -32124, 32124} {
		t.Errorf("silence and the extremes are %v", got)
	}
	for _, law := range []Kind{PCMA, PCMU} {
		for x := math.MinInt16; x <= math.MaxInt16; x++ {
			back := AppendG711Sound(nil, law, compressG711(law, []int16{int16(x)}))[0]
			if math.Abs(float64(int(back)-x)) > 8+math.Abs(float64(x))/30 {
				t.Fatalf("%v turns %d into %d", law, x, back)
			}
		}
	}
}

// bitsOf packs a string of ones and zeros, padded to whole octets.
func bitsOf(text string) (octets []byte) {
	for i, c := range strings.ReplaceAll(text, " ", "") {
		if i%8 == 0 {
			octets = append(octets, 0)
		}
		octets[i/8] |= byte(c-'0') << (7 - i%8)
	}
	return octets
}

// The frames are those of the example in RFC 4867 4.3.5.2: modes 0 and 1 around comfort noise and no data.
func samplePayloads() (inEfficient, inAligned []byte) {
	first, noise, last := strings.Repeat("110", 44), strings.Repeat("10", 20), strings.Repeat("011", 59)
	return bitsOf("0001 1 0000 1 1 1001 1 1 1111 1 0 0001 1" + first + noise + last),
		bitsOf("0001 0000 1 0000 1 00 1 1001 1 00 1 1111 1 00 0 0001 1 00" + first + "0000" + noise + last)
}

func TestRepack(t *testing.T) {
	inEfficient, inAligned := samplePayloads()
	if got, err := Repack(inEfficient, efficient, aligned); err != nil || !bytes.Equal(got, inAligned) {
		t.Errorf("octet-aligned, it is %x, not %x: %v", got, inAligned, err)
	}
	if got, err := Repack(inAligned, aligned, efficient); err != nil || !bytes.Equal(got, inEfficient) {
		t.Errorf("bandwidth-efficient, it is %x, not %x: %v", got, inEfficient, err)
	}
	for name, bad := range map[string][]byte{
		"empty": nil, "short": inAligned[:len(inAligned)-1], "long": append(inAligned, 0), "the other packing": inEfficient,
		"a reserved type": {0xf0, 10<<3 | 4}, "endless": bytes.Repeat([]byte{0xfc}, 99),
	} {
		if _, err := Repack(bad, aligned, efficient); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzAMRWB(f *testing.F) {
	inEfficient, inAligned := samplePayloads()
	f.Add(inEfficient, false)
	f.Add(inAligned, true)
	f.Fuzz(func(t *testing.T, payload []byte, octetAligned bool) {
		p, err := parseAMR(payload, octetAligned)
		if err != nil {
			return
		}
		if slices.ContainsFunc(p.frames, func(f amrFrame) bool { return !f.isWhole() }) {
			t.Fatalf("the frames are %x", p.frames)
		}
		for _, packing := range []bool{false, true} {
			if again, err := parseAMR(p.marshal(packing), packing); err != nil || fmt.Sprint(again) != fmt.Sprint(p) {
				t.Fatalf("%v became %v: %v", p, again, err)
			}
		}
	})
}

func tone(hertz float64, rate, samples int) (sound []int16) {
	for i := range samples {
		sound = append(sound, int16(10000*math.Sin(2*math.Pi*hertz*float64(i)/float64(rate))))
	}
	return sound
}

// amplitude is that of a tone in the second half of some sound.
func amplitude(sound []int16, hertz float64, rate int) float64 {
	var re, im float64
	half := sound[len(sound)/2:]
	for i, sample := range half {
		sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / float64(rate))
		re, im = re+float64(sample)*cos, im+float64(sample)*sin
	}
	return 2 * math.Hypot(re, im) / float64(len(half))
}

func TestResamplingKeepsTheBandAndAddsNoMirrorImage(t *testing.T) {
	inFrames := func(convert func([]int16) []int16, sound []int16) (out []int16) {
		for frame := range slices.Chunk(sound, len(sound)/10) {
			out = append(out, convert(frame)...)
		}
		return out
	}
	for _, hertz := range []float64{300, 1000, 3200} {
		up := inFrames(new(resampler).toWideband, tone(hertz, narrowband, 1600))
		down := inFrames(new(resampler).toNarrowband, tone(hertz, Wideband, 3200))
		folded := inFrames(new(resampler).toNarrowband, tone(narrowband-hertz, Wideband, 3200))
		kept := []float64{amplitude(up, hertz, Wideband), amplitude(down, hertz, narrowband)}
		added := []float64{amplitude(up, narrowband-hertz, Wideband), amplitude(folded, hertz, narrowband)}
		if len(up) != 3200 || len(down) != 1600 || slices.Min(kept) < 9900 || slices.Max(kept) > 10100 || slices.Max(added) > 5 {
			t.Errorf("of 10000 at %g Hz, %.0f are kept and %.0f mirrored", hertz, kept, added)
		}
	}
}

func TestFramingFollowsTheTalkersClock(t *testing.T) {
	type packet struct{ sequence, timestamp, samples int }
	for name, c := range map[string]struct {
		in   []packet
		want string // sequence number and frame of each output, with a star for the marker
	}{
		"10 ms":            {[]packet{{0, 0, 80}, {1, 80, 80}, {2, 160, 80}, {3, 240, 80}}, "0@0 1@1"},
		"30 ms":            {[]packet{{0, 0, 240}, {1, 240, 240}}, "0@0 1@1 2@2"},
		"loss":             {[]packet{{0, 0, 160}, {3, 480, 160}}, "0@0 3@3"},
		"loss of a half":   {[]packet{{0, 0, 80}, {2, 160, 80}, {3, 240, 80}}, "0@0 1@1"},
		"a pause":          {[]packet{{0, 0, 160}, {1, 1600, 160}, {2, 1760, 160}}, "0@0 1@10* 2@11"},
		"late and double":  {[]packet{{0, 0, 160}, {2, 320, 160}, {1, 160, 160}, {2, 320, 160}, {3, 480, 160}}, "0@0 2@2 3@3"},
		"a clock set back": {[]packet{{0, 9000, 160}, {1, 0, 160}, {2, 160, 160}}, "0@0 1@1 2@2"},
	} {
		s := NewProgram("/nowhere").Supervise()
		decoder, encoder := s.NewDecoder(muLaw), s.NewEncoder(muLaw)
		var got []string
		for _, in := range c.in { // both counters wrap
			p := rtp.Packet{Header: rtp.Header{SequenceNumber: uint16(in.sequence - 1), Timestamp: uint32(in.timestamp - 100)}, Payload: make([]byte, in.samples)}
			sound, _ := decoder.Decode(&p)
			if sound == nil {
				continue
			}
			outputs, err := encoder.Encode(&p.Header, sound, []Encoding{aLaw})
			if err != nil {
				t.Fatal(err)
			}
			for _, o := range outputs {
				got = append(got, fmt.Sprintf("%d@%d%s", o.Packet.SequenceNumber, o.Packet.Timestamp/160, map[bool]string{true: "*"}[o.Packet.Marker]))
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s gave %v, not %s", name, got, c.want)
		}
	}
}

// FuzzProtocol gives any bytes to both ends. A library must never get what would make it read past
// its input, and each request must get one reply.
func FuzzProtocol(f *testing.F) {
	var seed bytes.Buffer
	for _, m := range []message{
		{op: opGreeting, body: []byte(`{"version":1,"missing":{"4":"no file"}}`)},
		{op: opDecode, kind: AMRWB, coder: 1, body: append([]byte{4}, make([]byte, 17)...)},
		{op: opDecode, kind: AMRWB, coder: 1, body: []byte{4}},
		{op: opEncode, kind: AMRWB, mode: 8, coder: 1, body: make([]byte, FrameSound)},
		{op: opDecode, kind: Opus, coder: 2, body: []byte{8}},
		{op: opFree, coder: 1}, {op: opFree, coder: 1},
	} {
		_ = m.write(&seed)
		f.Add(bytes.Clone(seed.Bytes()))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		coder := func(suits func([]byte) bool) (Coder, error) {
			freed := false
			use := func(ok bool) {
				if !ok || freed {
					t.Fatalf("a library was misused; freed is %v", freed)
				}
			}
			return Coder{Code: func(in []byte) ([]byte, error) { use(suits(in)); return in, nil }, Free: func() { use(true); freed = true }}, nil
		}
		var replies bytes.Buffer
		_ = Serve(bytes.NewReader(stream), &replies, map[Kind]Library{Opus: {Missing: errors.New("no file")}, AMRWB: {
			NewDecoder: func() (Coder, error) { return coder(func(in []byte) bool { return amrFrame(in).isWhole() }) },
			NewEncoder: func(mode int) (Coder, error) {
				return coder(func(in []byte) bool { return len(in) == FrameSound && mode < amrModes })
			},
		}})
		count := func(r io.Reader) (n int) {
			for m, err := readMessage(r); err == nil; m, err = readMessage(r) {
				_, _ = parseGreeting(m)
				n++
			}
			return n
		}
		if asked, answered := count(bytes.NewReader(stream)), count(&replies)-1; asked != answered {
			t.Errorf("%d requests got %d replies", asked, answered)
		}
	})
}

func TestAProgramOfAnotherVersionIsRefused(t *testing.T) {
	if _, err := parseGreeting(message{op: opGreeting, body: []byte(`{"version":99}`)}); err == nil {
		t.Error("it was taken")
	}
}
