//go:build interop

package softphone

import (
	"bytes"
	"fmt"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/ebitengine/purego"

	"github.com/mcfed/mcfed/sip/sdp"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// convert runs sox, and returns its output.
func convert(t *testing.T, input []byte, args ...string) []byte {
	t.Helper()
	var problems bytes.Buffer
	cmd := exec.Command(lab.Require(t, "sox"), args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &problems
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("sox %s: %v\n%s", strings.Join(args, " "), err, &problems)
	}
	return output
}

// amrRadio is an MC radio that has only bandwidth-efficient AMR-WB. Its coding and packing share no
// code with the product's. Each payload has one frame of 23.85 kbit/s.
type amrRadio struct {
	*radio.Radio
	t *testing.T

	mu   sync.Mutex
	file []byte // what it has heard (RFC 4867 5)
}

const (
	amrMagic = "#!AMR-WB\n"
	// In a file, a frame is an octet with its mode, 477 bits and 3 of padding. In a payload it is 10 bits
	// with the mode request and the mode, the 477 bits and 1 of padding.
	amrFrameSize, amrFileHeader, amrPayloadHeader = 61, 0b0_1000_1_00, 0b1111_0_1000_1
)

// reheaded returns a frame with another header and padding.
func reheaded(frame []byte, oldPadding uint, header int64, padding uint) []byte {
	const speechBits = 477
	n := new(big.Int).SetBytes(frame)
	n.Rsh(n, oldPadding).Mod(n, new(big.Int).Lsh(big.NewInt(1), speechBits))
	n.Or(n, new(big.Int).Lsh(big.NewInt(header), speechBits))
	return n.Lsh(n, padding).FillBytes(make([]byte, amrFrameSize))
}

func (w *world) startAMRRadio(user string, s *lab.System) *amrRadio {
	r := &amrRadio{t: w.t, file: []byte(amrMagic)}
	var err error
	r.Radio, err = radio.Start(w.ctx, radio.Options{
		ID: "sip:" + user + "@" + s.Domain, Password: lab.Password, Servers: []string{"tcp://" + s.Local.String()}, Media: true,
		Codecs: []sdp.Codec{{Type: 96, Name: "AMR-WB", Rate: 16000}},
		OnVoice: func(payload []byte) {
			r.mu.Lock()
			defer r.mu.Unlock()
			if len(payload) == amrFrameSize {
				r.file = append(r.file, reheaded(payload, 1, amrFileHeader, 3)...)
			}
		},
	})
	w.ok(err)
	w.t.Cleanup(r.Close)
	return r
}

// tone returns the payloads of a second. Debian's sox cannot encode AMR-WB, so the library is called here.
func (r *amrRadio) tone(hertz float64) (payloads [][]byte) {
	library, err := purego.Dlopen("libvo-amrwbenc.so.0", purego.RTLD_NOW)
	if err != nil {
		r.t.Fatal(err)
	}
	var newEncoder func() uintptr
	var encode func(encoder uintptr, mode int32, sound, frame *byte, dtx int32)
	purego.RegisterLibFunc(&newEncoder, library, "E_IF_init")
	purego.RegisterLibFunc(&encode, library, "E_IF_encode")
	const frameBytes = 2 * 320
	encoder, frame := newEncoder(), make([]byte, amrFrameSize)
	second := convert(r.t, wav(hertz, 0.3)[headerSize:][:4*rate], "-t", "s16", "-r", "8000", "-", "-r", "16000", "-t", "s16", "-")[:50*frameBytes]
	for sound := range slices.Chunk(second, frameBytes) {
		encode(encoder, 8, &sound[0], &frame[0], 0)
		payloads = append(payloads, reheaded(frame, 3, amrPayloadHeader, 1))
	}
	return payloads
}

func (r *amrRadio) recorded(hertz float64) float64 {
	r.mu.Lock()
	file := bytes.Clone(r.file)
	r.mu.Unlock()
	return toneSeconds(convert(r.t, file, "-t", "amr-wb", "-", "-r", "8000", "-t", "wav", "-"), hertz)
}

type recorder interface{ recorded(hertz float64) float64 }

// allHear waits until each has recorded a second of a tone. meanwhile, if set, runs before each look.
func (w *world) allHear(hertz float64, meanwhile func(), recorders ...recorder) {
	w.t.Helper()
	for _, r := range recorders {
		w.Until(fmt.Sprintf("a %T has a second of %g Hz", r, hertz), func() error {
			if seconds := r.recorded(hertz); seconds < 1 {
				if meanwhile != nil {
					meanwhile()
				}
				return fmt.Errorf("it has %g s", seconds)
			}
			return nil
		})
	}
}

// codecPrograms returns the IDs of a node's children.
func codecPrograms(s *lab.System) (ids []int) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", s.PID()))
	for _, list := range lists {
		text, _ := os.ReadFile(list)
		for field := range strings.FieldsSeq(string(text)) {
			id, _ := strconv.Atoi(field)
			ids = append(ids, id)
		}
	}
	return ids
}

// Rex's radio has only AMR-WB and Sam's baresip only PCMU. Tess, at the partner, has Linphone with Opus,
// which refuses a call without SRTP.
func TestThreeCodecsHearEachOtherOverTwoSystems(t *testing.T) {
	w, tess := newWorldWithLinphone(t)
	rex, sam := w.startAMRRadio("rex", w.north), startPhone(t, w.Lab, w.north, "sam", "udp")

	call, err := rex.Call(w.ctx, radio.Request{Criteria: "role:driver|role:medic", Emergency: true})
	w.ok(err)
	sam.reports("CALL_ESTABLISHED")
	tess.WaitOutput("Media streams established")
	floorIsIdle := func() { w.until(call, func(s radio.SessionState) bool { return s.Floor == radio.FloorIdle }) }
	rexTalks := func(hertz float64) {
		payloads := rex.tone(hertz)
		w.allHear(hertz, func() {
			w.ok(call.Press(w.ctx, 0))
			w.ok(call.Play(w.ctx, payloads))
			w.ok(call.ReleaseFloor(w.ctx))
		}, sam, tess)
	}
	rexTalks(500)

	sam.plays(440, 0.3)
	w.allHear(440, nil, rex, tess)
	sam.fallsSilent()
	floorIsIdle()

	tess.plays(700)
	w.allHear(700, nil, rex, sam)
	tess.plays(0)
	floorIsIdle()
	if rex.recorded(500) > 0 || sam.recorded(440) > 0 || tess.recorded(700) > 0 {
		t.Error("a phone was sent its own tone")
	}
	tess.logs("-->MSOpusDec", " RTP/SAVP ")

	programs := codecPrograms(w.north)
	if len(programs) != 1 || len(codecPrograms(w.south)) > 0 {
		t.Fatalf("the primary runs %v, and the partner %v", programs, codecPrograms(w.south))
	}
	w.ok(syscall.Kill(programs[0], syscall.SIGSEGV))
	rexTalks(900)
	w.north.WaitOutput("transcoding is interrupted")

	w.ok(call.Release(w.ctx))
	w.Until("the codec program has ended with the call", func() error {
		if left := codecPrograms(w.north); left != nil {
			return fmt.Errorf("%v still run", left)
		}
		return nil
	})
}
