//go:build interop

package softphone

import (
	"strings"
	"testing"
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
