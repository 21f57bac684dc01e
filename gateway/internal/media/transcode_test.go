package media

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/sdp"
)

var (
	pcma, opus, amrWB = defaultCodec("pcma"), defaultCodec("opus"), defaultCodec("amr-wb")
	alignedAMRWB      = sdp.Codec{Type: 98, Name: "AMR-WB", Rate: 16000, Params: "octet-align=1"}
	loudG711          = strings.Repeat("\x90\x90\x90\x90\x10\x10\x10\x10", 20)
)

// The first octet of a toy frame is its loudness, or one of these.
const (
	loud  = 60
	crash = 0xfe
	hang  = 0xfd
)

// serveToyCodecs is a codec program that needs no library. Its frames hold only how loud a tone of
// 1 kHz is, and how many frames this process has encoded in that codec.
func serveToyCodecs() {
	library := func(header func(mode int) []byte, size func(mode int) int) codec.Library {
		var encoded byte
		return codec.Library{
			NewDecoder: func() (codec.Coder, error) {
				return codec.Coder{Free: func() {}, Code: func(frame []byte) (sound []byte, _ error) {
					loudness := frame[len(header(0))]
					switch loudness {
					case crash:
						panic("a bad packet")
					case hang:
						time.Sleep(time.Minute)
					}
					for i := range codec.FrameSound / 2 {
						sound = binary.NativeEndian.AppendUint16(sound, uint16(int16(256*float64(loudness)*math.Sin(2*math.Pi*float64(i)/16))))
					}
					return sound, nil
				}}, nil
			},
			NewEncoder: func(mode int) (codec.Coder, error) {
				return codec.Coder{Free: func() {}, Code: func(sound []byte) ([]byte, error) {
					var peak int16
					for ; len(sound) > 0; sound = sound[2:] {
						peak = max(peak, int16(binary.NativeEndian.Uint16(sound)))
					}
					encoded++
					return append(append(header(mode), byte(peak>>8), encoded), make([]byte, size(mode)-2)...), nil
				}}, nil
			},
		}
	}
	if err := codec.Serve(os.Stdin, os.Stdout, map[codec.Kind]codec.Library{
		codec.Opus:  library(func(int) []byte { return nil }, func(int) int { return 2 }),
		codec.AMRWB: library(func(mode int) []byte { return []byte{byte(mode<<3 | 4)} }, func(mode int) int { return [...]int{17, 23, 32, 36, 40, 46, 50, 58, 60}[mode] }),
	}); err != nil {
		panic(err)
	}
	os.Exit(0)
}

// newToyRig also returns the path of its codec program, which the test may remove.
func newToyRig(t *testing.T, change ...func(*config.Media)) (*rig, string) {
	self, err := os.Executable()
	path := filepath.Join(t.TempDir(), codec.ProgramName)
	if err = errors.Join(err, os.Symlink(self, path)); err != nil {
		t.Fatal(err)
	}
	return newRigWith(t, path, change...), path
}

// member is a talker in a codec, of which it understands the toy form.
type member struct {
	*talker
	encoding codec.Encoding
}

// mixedCall starts a call in the first codec, and has a member answer in each of the others.
func (r *rig) mixedCall(spec Spec, codecs ...sdp.Codec) (c *Conference, members []member) {
	for i, own := range codecs {
		m := member{r.talker(string(rune('a'+i)), own), codec.EncodingOf(own)}
		if i == 0 {
			spec.Offer = m.local.Bytes()
			c = r.start(spec)
			m.calls(c)
		} else {
			m.answers(c)
		}
		m.next.PayloadType, members = own.Type, append(members, m)
	}
	return c, members
}

func (m member) frame(loudness byte) string {
	switch m.encoding.Kind {
	case codec.Opus:
		return string([]byte{loudness, 0})
	case codec.AMRWB:
		payload, err := codec.Repack(append([]byte{0xf0, 2<<3 | 4, loudness}, make([]byte, 31)...), codec.EncodingOf(alignedAMRWB), m.encoding)
		m.ok(err)
		return string(payload)
	case codec.PCMA:
		return strings.Repeat("\xba\xba\xba\xba\x3a\x3a\x3a\x3a", 20)
	}
	return loudG711
}

func (m member) speaks(loudness byte) {
	m.say(m.frame(loudness))
	m.next.Timestamp += uint32(m.encoding.ClockRate/50 - 160)
}

// heard is a packet that a member has taken apart.
type heard struct {
	rtp.Header
	loudness, encoded, mode byte
}

func (m member) listens() (h heard) {
	m.Helper()
	var p rtp.Packet
	m.ok(p.Unmarshal(m.read(m.voice)))
	switch h.Header = p.Header; m.encoding.Kind {
	case codec.Opus:
		h.loudness, h.encoded = p.Payload[0], p.Payload[1]
	case codec.AMRWB:
		payload, err := codec.Repack(p.Payload, m.encoding, codec.EncodingOf(alignedAMRWB))
		m.ok(err)
		h.mode, h.loudness, h.encoded = payload[1]>>3, payload[2], payload[3]
	default:
		h.loudness = byte(slices.Max(codec.AppendG711Sound(nil, m.encoding.Kind, p.Payload)) >> 8)
	}
	return h
}

func TestEveryCodecHearsEveryOther(t *testing.T) {
	r, _ := newToyRig(t)
	c, all := r.mixedCall(Spec{}, amrWB, alignedAMRWB, opus, pcma, pcmu)
	last := map[string]rtp.Header{}
	for _, k := range append(all, all...) {
		k.press()
		for i := range 3 {
			k.speaks(loud)
			for _, other := range all {
				if other == k {
					continue
				}
				h, step := other.listens(), int32(other.encoding.ClockRate/50)
				before, seen := last[other.name]
				if gap := int32(h.Timestamp - before.Timestamp); h.loudness < loud-15 || h.loudness > loud+25 || h.PayloadType != other.next.PayloadType || h.Marker != (i == 0) ||
					seen && (h.SSRC != before.SSRC || h.SequenceNumber != before.SequenceNumber+1 || gap < step || i > 0 && gap != step) {
					t.Fatalf("%+v heard %+v at %d in\n%v after\n%v", other.encoding, k.encoding, h.loudness, h.Header, before)
				}
				last[other.name] = h.Header
			}
		}
		k.signal(floor.Message{Type: floor.Release})
		r.until("the floor is idle", func() bool { return c.Talker() == "" })
	}
}

func TestEachCodecIsEncodedOnceAndTheTalkersNotAtAll(t *testing.T) {
	r, _ := newToyRig(t)
	_, all := r.mixedCall(Spec{}, opus, opus, amrWB, amrWB, alignedAMRWB)
	all[0].press()
	for n := range byte(3) {
		all[0].speaks(loud)
		all[1].hears(all[0].frame(loud))
		for _, k := range all[2:] {
			if h := k.listens(); h.encoded != n+1 {
				t.Errorf("frame %d took %d runs of the encoder", n+1, h.encoded)
			}
		}
	}
}

func TestAListenerGetsOnlyTheModesThatItNames(t *testing.T) {
	r, _ := newToyRig(t)
	narrow := amrWB
	narrow.Params = "mode-set=0,1"
	_, all := r.mixedCall(Spec{}, amrWB, narrow, amrWB)
	all[0].press()
	all[0].speaks(loud)
	if restricted, free := all[1].listens(), all[2].listens(); restricted.mode != 1 || free.mode != 2 || free.encoded != 0 {
		t.Errorf("they heard %+v and %+v", restricted, free)
	}
}

func TestSpeechTakesTheFloorInAnyCodec(t *testing.T) {
	for _, own := range []sdp.Codec{amrWB, alignedAMRWB, opus, pcma} {
		r, _ := newToyRig(t, func(m *config.Media) { m.Floor.SpeechPause = time.Hour })
		c, all := r.mixedCall(Spec{}, pcmu, own)
		phone := member{r.talker("phone", own), codec.EncodingOf(own)}
		phone.local.Media = phone.local.Media[:1]
		phone.calls(c)
		if own != pcma {
			phone.speaks(1)
		}
		phone.speaks(loud)
		all[1].hears(phone.frame(loud))
		if h := all[0].listens(); h.loudness < loud-15 || c.Talker() != "phone" {
			t.Errorf("%v: the talker is %q, who was heard at %d", own, c.Talker(), h.loudness)
		}
	}
}

func TestACodecThatFailsHarmsNoOtherCallAndComesBack(t *testing.T) {
	for name, poison := range map[string]byte{"crash": crash, "hang": hang} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, _ := newToyRig(t)
			_, hit := r.mixedCall(Spec{}, opus, opus, pcmu)
			_, other := r.mixedCall(Spec{}, pcmu, opus)
			other[0].press()
			other[0].speaks(loud)
			other[1].listens()

			hit[0].press()
			hit[0].speaks(poison)
			hit[1].hears(hit[0].frame(poison))
			r.counted("rtp", "untranscoded", 1)
			other[0].speaks(loud)
			if h := other[1].listens(); h.encoded != 2 {
				t.Errorf("the other call's program was started again: %+v", h)
			}
			r.until("the call is transcoded again", func() bool {
				before := r.transcoded.Load()
				hit[0].speaks(loud)
				hit[1].hears(hit[0].frame(loud))
				return before > 2
			})
			if h := hit[2].listens(); h.loudness < loud-15 {
				t.Errorf("after the failure: %+v", h)
			}
		})
	}
}

func TestMalformedVoiceIsNotTranscoded(t *testing.T) {
	r, _ := newToyRig(t)
	_, all := r.mixedCall(Spec{}, amrWB, pcmu)
	all[0].press()
	all[0].say("no AMR-WB")
	r.counted("rtp", "malformed", 1)
	all[0].speaks(loud)
	if h := all[1].listens(); h.loudness < loud-15 {
		t.Errorf("heard %+v", h)
	}
}

func offered(s *sdp.Session) string {
	var names []string
	for _, c := range s.Audio().Codecs() {
		if !c.Is(sdp.TelephoneEvent) {
			names = append(names, strings.TrimSpace(c.Name+" "+c.Params))
		}
	}
	return strings.Join(names, ", ")
}

func TestOnlyWhatCanBeServedIsOffered(t *testing.T) {
	toy, _ := newToyRig(t, func(m *config.Media) { m.Codecs = append(m.Codecs, "g722") })
	bare, g722, clashing := newRig(t), defaultCodec("g722"), sdp.Codec{Type: 96, Name: "AMR-WB", Rate: 16000, Params: "mode-set=0,2"}
	for _, c := range []struct {
		r         *rig
		encrypted bool
		offer     []sdp.Codec
		want      string
	}{
		{toy, false, []sdp.Codec{pcmu}, "PCMU, AMR-WB, AMR-WB octet-align=1, opus, PCMA"},
		{toy, false, []sdp.Codec{clashing}, "AMR-WB mode-set=0,2, AMR-WB octet-align=1; mode-set=0,2, opus, PCMA, PCMU"},
		{toy, false, []sdp.Codec{g722, opus}, "opus, AMR-WB, AMR-WB octet-align=1, PCMA, PCMU"},
		{toy, false, []sdp.Codec{g722}, "G722"},
		{toy, true, []sdp.Codec{amrWB, pcmu}, "AMR-WB"},
		{bare, false, []sdp.Codec{pcmu}, "PCMU, PCMA"},
		{bare, false, []sdp.Codec{amrWB}, "AMR-WB, AMR-WB octet-align=1"},
		{bare, false, []sdp.Codec{opus}, "opus"},
	} {
		call := c.r.start(Spec{Encrypted: c.encrypted, Offer: c.r.talker("ana", c.offer...).local.Bytes()})
		s := c.r.parse(call.Offer(party("ben")))
		if got := offered(s); got != c.want || len(s.Audio().Codecs()) != len(s.Audio().Formats) {
			t.Errorf("after %v, the offer is not %s but\n%s", c.offer, c.want, s.Bytes())
		}
	}
}

func TestPackingsAndLawsMixWithoutLibraries(t *testing.T) {
	for _, pair := range [][]sdp.Codec{{amrWB, alignedAMRWB}, {pcma, pcmu}} {
		_, all := newRig(t).mixedCall(Spec{}, pair...)
		all[0].press()
		all[0].speaks(loud)
		if h := all[1].listens(); h.loudness < loud-5 {
			t.Errorf("%v heard %+v", pair[1], h)
		}
	}
}

func TestACallWithNoOfferSuitsItsInvitees(t *testing.T) {
	toy, _ := newToyRig(t)
	for r, want := range map[*rig][2]string{newRig(t): {"AMR-WB", "PCMA"}, toy: {"AMR-WB", "AMR-WB"}} {
		for _, most := range []Audience{MCClients, Softphones} {
			c := r.start(Spec{})
			c.SuitCodec(func() Audience { return most })
			_, mostLeftOut := c.LeavesOut(most)
			name, restLeftOut := c.LeavesOut(1 - most)
			if name != want[most] || mostLeftOut || restLeftOut == (r == toy) {
				t.Errorf("for %d the codec is %s, which leaves out them: %v, and the rest: %v", most, name, mostLeftOut, restLeftOut)
			}
		}
	}
}

func TestALegMaySendInAnyCodecThatItWasOffered(t *testing.T) {
	r, _ := newToyRig(t)
	c, all := r.mixedCall(Spec{}, pcmu)
	ben := member{r.talker("ben", opus, pcmu).answers(c), codec.EncodingOf(opus)}
	ben.press()
	ben.say(loudG711)
	all[0].hears(loudG711)
	ben.release()
	all[0].press()
	all[0].speaks(loud)
	if h := ben.listens(); h.PayloadType != opus.Type {
		t.Errorf("ben heard %+v", h)
	}
}

func TestAMixedCallIsRestored(t *testing.T) {
	r, _ := newToyRig(t)
	c, all := r.mixedCall(Spec{}, amrWB, pcmu)
	// While the codec program is being forked it holds the call's ports, so the test waits until it works.
	all[0].press()
	all[0].speaks(loud)
	all[1].listens()
	stored := c.State()
	c.Close()
	c, _, err := r.Restore(Spec{}, stored, false)
	r.ok(err)
	if again := r.parse(c.Offer(party("b"))); !bytes.Equal(again.Bytes(), all[1].remote.Bytes()) {
		t.Errorf("the offer is now\n%s", again.Bytes())
	}
	all[1].press()
	all[1].speaks(loud)
	if h := all[0].listens(); h.loudness < loud-15 {
		t.Errorf("heard %+v", h)
	}
	c.Close()

	// A node without the libraries must not leave the phone in silence.
	bare, lost := newRig(t), make(chan string, 9)
	c, _, err = bare.Restore(Spec{OnLost: func(leg string) { lost <- leg }}, stored, true)
	r.ok(err)
	r.until("a leg is lost", func() bool { return len(lost) > 0 })
	if leg, offer := <-lost, offered(r.parse(c.Offer(party("new")))); leg != "b" || strings.Contains(offer, "PCM") {
		t.Errorf("%s was lost, and the offer has %s", leg, offer)
	}
}

func TestACallThatBeganWithOneCodecTakesOthersOnceRestored(t *testing.T) {
	single := newRig(t, func(m *config.Media) { m.Codecs = []string{"pcmu"} })
	c, all := single.mixedCall(Spec{}, pcmu, pcmu)
	stored := c.State()
	c.Close()
	r, _ := newToyRig(t)
	c, _, err := r.Restore(Spec{}, stored, true)
	r.ok(err)
	if all[0].answers(c); offered(all[0].remote) != "PCMU" {
		t.Errorf("a leg that has agreed is offered %s", offered(all[0].remote))
	}
	late := member{r.talker("late", opus).answers(c), codec.EncodingOf(opus)}
	all[0].press()
	all[0].speaks(loud)
	if h := late.listens(); h.loudness < loud-15 {
		t.Errorf("heard %+v", h)
	}
}

func TestLegsAreGivenUpIfTheProgramStaysAway(t *testing.T) {
	r, program := newToyRig(t)
	r.program.Abilities()
	r.ok(os.Remove(program))
	lost := make(chan string, 9)
	_, all := r.mixedCall(Spec{OnLost: func(leg string) { lost <- leg }}, pcmu, opus, pcma)
	all[0].press()
	r.until("a leg is lost", func() bool {
		all[0].speaks(loud)
		all[2].listens()
		return len(lost) > 0
	})
	texts := Shortfalls(config.Default().Media.Codecs, r.program.Abilities())
	if leg := <-lost; leg != "b" || len(texts) != 2 || !strings.Contains(texts[0], program+" is missing") {
		t.Errorf("%s was lost, and the shortfalls are %q", leg, texts)
	}
}

func TestAPrivateCallWithNoFloorIsDuplex(t *testing.T) {
	r, _ := newToyRig(t)
	ana, ben := member{r.talker("ana", pcmu), codec.EncodingOf(pcmu)}, member{r.talker("ben", opus), codec.EncodingOf(opus)}
	ana.local.Media, ben.local.Media = ana.local.Media[:1], ben.local.Media[:1]
	c := r.start(Spec{Private: true, Offer: ana.local.Bytes()})
	ana.calls(c)
	if ben.answers(c); len(ben.remote.Media) != 1 {
		t.Errorf("ben was offered\n%s", ben.remote.Bytes())
	}
	ben.next.PayloadType = opus.Type
	for i := range 3 {
		ana.speaks(loud)
		ben.speaks(2)
		if a, b := ana.listens(), ben.listens(); a.loudness > 3 || b.loudness < loud-15 || a.Marker != (i == 0) || b.Marker != (i == 0) {
			t.Errorf("they heard %+v and %+v", a, b)
		}
	}
}
