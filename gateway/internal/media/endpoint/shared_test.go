package endpoint

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

var sharedVoice = []byte("\x80\x00 header...speech")

func TestSeatsSurviveTheirEncoding(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seats := rapid.SliceOfN(rapid.OneOf(rapid.IntRange(0, 600), rapid.IntRange(0, MaxSeats-1)), 1, 600).Draw(t, "seats")
		slices.Sort(seats)
		header := SharedHeader{Sequence: 1, Run: 2, SSRC: 3, Verbatim: rapid.Bool().Draw(t, "verbatim")}
		var read []int
		for rest := seats; len(rest) > 0; {
			var wrapper []byte
			wrapper, rest = header.Wrap(rest)
			h, ranges, voice := Unwrap(append(wrapper, sharedVoice...), nil)
			if !IsShared(wrapper) || len(wrapper) > 800 || h != header || !bytes.Equal(voice, sharedVoice) {
				t.Fatalf("%x is read as %+v and %q", wrapper, h, voice)
			}
			for _, r := range ranges {
				for seat := r.First; seat < r.End; seat++ {
					read = append(read, seat)
				}
			}
		}
		if want := slices.Compact(seats); !slices.Equal(read, want) {
			t.Fatalf("got %v, want %v", read, want)
		}
	})
}

func FuzzUnwrap(f *testing.F) {
	wrapper, _ := SharedHeader{}.Wrap([]int{0, 1, 2, 300})
	f.Add(append(wrapper, sharedVoice...))
	f.Fuzz(func(t *testing.T, packet []byte) {
		_, ranges, voice := Unwrap(packet, nil)
		end := 0
		for _, r := range ranges {
			if r.First < end || r.End < r.First || r.End > MaxSeats || len(voice) < rtpHeader {
				t.Fatalf("%x gives %v and %q", packet, ranges, voice)
			}
			end = r.End
		}
	})
}
