package e2e

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
)

// TestStandardOnlyPeers plays scenarios again with no extension on any link, so that
// the primary and both partners each meet a peer that has none.
func TestStandardOnlyPeers(t *testing.T) {
	t.Parallel()
	for _, name := range []string{
		"A1-A3-initiate", "A4-A5-enter-leave", "A6-modify", "A7-A8-cancel", "A9-any-participant",
		"C1-set-up", "C2-C3-C4-modify-criteria", "C5-systems", "C6-C7-continuous", "C8-call-changes-alert", "C9-leave-rejoin-release",
		"D1-D10-set-up", "D7-D8-D9-modify-participants", "D13-short-data", "R7-cut-link",
	} {
		t.Run(name, func(t *testing.T) {
			text, err := os.ReadFile("testdata/scenarios/" + name + ".yaml")
			if err != nil {
				t.Fatal(err)
			}
			_, steps, _ := strings.Cut(string(text), "steps:")
			b := start(t, steps, append(withRules("poll_interval: 300ms"),
				"north.example\n", "north.example\n    standard_only: true\n",
				"south.example\n", "south.example\n    standard_only: true\n")...)
			b.mu.Lock()
			defer b.mu.Unlock()
			for _, m := range b.arrived {
				if bytes.Contains(m.Body, []byte(mc.ExtNamespace)) || m.Headers.Has("traceparent") {
					t.Fatalf("an extension arrived:\n%s", m)
				}
			}
			if len(b.arrived) == 0 {
				t.Error("nothing crossed a border")
			}
		})
	}
}
