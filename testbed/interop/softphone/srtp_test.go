//go:build interop

package softphone

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/radio"
)

// Tess calls from her own system, and Sam is called across the border.
func TestPhonesWithAndWithoutSRTPShareACall(t *testing.T) {
	for _, modes := range [][2]string{{"srtp-mand", "srtp-mand"}, {"srtp", ""}, {"", "srtp"}} {
		t.Run(modes[0]+" calls "+modes[1], func(t *testing.T) {
			w := newWorld(t, nil)
			parameter := func(mode string) string { return strings.TrimSuffix(";mediaenc="+mode, ";mediaenc=") }
			tess, sam := startPhone(t, w.Lab, w.south, "tess", "tcp", parameter(modes[0])), startPhone(t, w.Lab, w.north, "sam", "udp", parameter(modes[1]))
			tess.do("dial", "sip:drivers@south.example")
			for i, p := range []*phone{tess, sam} {
				p.reports("CALL_ESTABLISHED")
				if modes[i] != "" {
					p.shows("SRTP is Enabled")
				}
			}
			sam.plays(440, 0.3)
			tess.hears(440)
			sam.fallsSilent()

			w.south.Kill()
			w.south.Start()
			tess.plays(700, 0.3)
			sam.hears(700)
			tess.fallsSilent()
			sam.plays(900, 0.3)
			tess.hears(900)
		})
	}
}

// narrowband is a Linphone that is sent G.711, and so records at 8 kHz.
type narrowband struct{ *linphone }

func (p narrowband) recorded(hertz float64) float64 {
	recording, _ := os.ReadFile(filepath.Join(p.lab.Dir, p.name, "heard.wav"))
	return toneSeconds(recording, hertz)
}

// Linphone refuses the first INVITE, and takes the second. Its keys then outlast a re-INVITE of its own
// and a restart of the group's server, and are in no log.
func TestLinphoneKeepsItsSRTP(t *testing.T) {
	w, tess := newWorldWithLinphone(t)
	sam := startPhone(t, w.Lab, w.north, "sam", "udp")
	_, err := w.ana.Call(w.ctx, radio.Request{Criteria: "role:driver|role:medic"})
	w.ok(err)
	sam.reports("CALL_ESTABLISHED")
	tess.WaitOutput("Media streams established")
	tess.logs(" RTP/SAVP ")
	converse := func(down, up float64) {
		sam.plays(down, 0.3)
		w.allHear(down, nil, narrowband{tess})
		sam.fallsSilent()
		tess.plays(up)
		w.allHear(up, nil, sam)
		tess.plays(0)
	}
	converse(440, 700)

	tess.do("pause")
	tess.WaitOutput("is now paused")
	tess.do("resume")
	w.north.Until("Linphone has resumed", func() error {
		if strings.Count(tess.Output(), "Media streams established") < 2 {
			return errors.New("it has not")
		}
		return nil
	})
	converse(500, 800)

	logs := w.north.Output()
	w.north.Kill()
	w.north.Start()
	converse(600, 900)
	if logs += w.north.Output() + w.south.Output(); strings.Contains(logs, "inline:") {
		t.Errorf("a key is in the logs:\n%s", logs)
	}
}
