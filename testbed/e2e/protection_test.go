package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/radio"
)

func TestBuiltInServersShareAKey(t *testing.T) {
	key := filepath.Join(t.TempDir(), "north-south.spk")
	if err := os.WriteFile(key, fmt.Appendf(nil, "id: 30000001\nkey: %032x\nrand: %032x\n", 1, 2), 0o600); err != nil {
		t.Fatal(err)
	}
	replacements := append([]string{}, patientFloor...)
	for system, partner := range map[string]string{"north": "south", "south": "north"} {
		line := "  - domain: " + system + ".example\n"
		replacements = append(replacements, line, fmt.Sprintf("%s    partners: {%s: {spk: [%q]}}\n", line, partner, key))
	}
	b := start(t, "", replacements...)
	ana, err := b.device("ana", func(*radio.Options) {}).Call(b.ctx, radio.Request{Criteria: "tunnel, role:medic, org:Fire|org:Rescue"})
	b.ok(err)
	names, legs := []string{"ana", "carl", "fay"}, []*radio.Session{ana, b.leg("carl", ana), b.leg("fay", ana)}
	for _, leg := range legs {
		b.until(leg, func(state radio.SessionState) bool { return state.Floor != "" })
	}
	for i, leg := range legs {
		b.ok(leg.Press(b.ctx, 0))
		b.speaksTo(names[i], leg, legs...)
		b.ok(leg.ReleaseFloor(b.ctx))
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	signed := 0
	for _, m := range b.crossed {
		if !strings.Contains(m.Headers.Get("From")+m.Headers.Get("To"), "south") || !bytes.Contains(m.Body, []byte("<?xml")) {
			continue
		}
		if signed++; bytes.Contains(m.Body, []byte("sip:carl@")) || bytes.Contains(m.Body, []byte("sip:ana@")) || !bytes.Contains(m.Body, []byte("SignatureValue")) {
			t.Errorf("not protected:\n%s", m)
		}
	}
	if signed < 3 {
		t.Errorf("%d messages with XML crossed between north and south; want get userlist, its answer and an invitation", signed)
	}
}
