package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/scenario"
)

func TestScenarios(t *testing.T) {
	t.Parallel()
	paths, err := filepath.Glob("testdata/scenarios/*.yaml")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scenarios: %v", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".yaml"), func(t *testing.T) {
			t.Parallel()
			s, err := scenario.Load(path)
			play(t, s, err)
		})
	}
}

const everyService = `
  - {alert: ana, group: g, criteria: "tunnel, role:medic", text: Fire}
  - {call: ana, group: g}
  - {subscribe: ana, group: g}
  - {expect: g, alerted: [ana, ben, carl, fay], of: ana, in: call, participants: [ana, ben, carl, fay]}
  - {talk: carl, group: g}
  - {expect: g, of: [ana, fay], heard: carl}
  - {modify: ana, group: g, criteria: "role:driver"}
  - {expect: g, alerted: [ana, bea, dora], in_call: [ana, bea, dora]}
  - {data: ana, group: g}
  - {expect: g, in_data: [ana, bea, dora]}
  - {send: dora, group: g, text: hello}
  - {expect: g, of: ana, received: hello}
  - {release: ana, group: g, in: data}
  - {release: ana, group: g, in: call}
  - {cancel_alert: ana, group: g}
  - {expect: g, alerted: [], in_call: [], in_data: []}`

// TestTransports runs every service with clients and partners on each transport.
// Partners without TLS are known by their addresses, so each system has its own.
func TestTransports(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, transport, link string
		hosts                 [3]string
	}{
		{"UDP", "udp", "udp", [3]string{"127.0.0.11", "127.0.0.12", "127.0.0.13"}},
		{"TCP", "tcp", "tcp", [3]string{"127.0.0.11", "127.0.0.12", "127.0.0.13"}},
		{"TLS", "tls", "tls", [3]string{"127.0.0.1", "127.0.0.1", "127.0.0.1"}},
		{"IPv6-UDP", "udp", "tls", [3]string{"::1", "::1", "::1"}},
		{"IPv6-TCP", "tcp", "tls", [3]string{"::1", "::1", "::1"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			var replacements []string
			for i, domain := range []string{"north.example\n", "south.example\n", "east.example\n"} {
				replacements = append(replacements, domain, domain+"    host: '"+c.hosts[i]+"'\n    transport: "+c.transport+"\n    link: "+c.link+"\n")
			}
			b := start(t, everyService, replacements...)
			if flow := b.Radio("dora").Flow(); flow.Transport != c.transport || flow.Remote.Addr().String() != c.hosts[1] {
				t.Errorf("dora is registered on %v", flow)
			}
		})
	}
}

func TestAgreementRefusesAService(t *testing.T) {
	start(t, `
  - {call: ana, group: g, criteria: "tunnel, role:medic"}
  - {modify: ana, group: g, criteria: "role:driver|role:officer", results: {south: refused, east: ok}}
  - {expect: g, in_call: [ana, bea, gus]}
  - {alert: ana, group: a, criteria: "role:driver"}
  - {expect: a, alerted: [ana, bea, dora]}`,
		"south.example\n", "south.example\n    partners: {north: {allow: [alert]}}\n")
}
