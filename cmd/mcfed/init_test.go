package main

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
)

// TestSetUpCommands plays one shell session. Each line's output, with its error, must match the pattern.
func TestSetUpCommands(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("MCFED_MEDIA_CODECS", "pcmu") // so that check is content on a machine without the libraries
	if err := os.WriteFile("bad.yaml", []byte("domian: x\nlocal: {users: none.csv, listen: udp://127.0.0.1}\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, step := range [][2]string{
		{"check", `^error: mcfed.yaml: no such file.*mcfed init`},
		{"init", `^error: give the system's domain`},
		{"init north.example --ip 0.0.0.0", `^error: peers cannot`},
		{"init north.example --local 5060", `^error: --local: "5060" is not IP:PORT`},
		{"init north.example", `(?s)^Wrote.*north.example.partner.yaml.*mcfed serve\n`},
		{"init north.example", `^error: mcfed.yaml exists`},
		{"init south.example --dir south --ip 127.0.0.2", `(?s)^Wrote.*mcfed serve --config south/mcfed.yaml.*http://127.0.0.2:8080/`},
		{"partner add south/south.example.partner.yaml --fingerprint=", `^error: .*do not trust`},
		{"partner add south/south.example.partner.yaml --allow alert", `south.example is a partner for alert\. Confirm`},
		{"partner add south/ca.pem", `^error: south/ca.pem: this is PEM`},
		{"partner ad", `^error: unknown command "ad" .*did you mean "add"`},
		{"partner remove", `^error: unknown command "remove" .*use one of: add, list, test$`},
		{"__complete partner test s", `^south.example\n`},
		{"check bad.yaml", `^error: .*mcfed check --config bad.yaml$`},
		{"check --stric", `^error: unknown flag: --stric\nSee mcfed check --help$`},
		{"alert raise --as ana --text Tunnel fire", `^error: "fire" belongs to no flag; .*quotes`},
		{"alert raise --criteria rescue", `^error: --as is missing; give the local user`},
		{"--version", `^mcfed \S+ go1`},
		{"renew", `^/.*north.example.pem is valid until`},
		{"check --strict", `^mcfed.yaml: ok: north.example with 2 users, 0 areas, 1 label and 1 partner\n$`},
		{"check -c bad.yaml", `^error: bad.yaml:1: .*did you mean "domain"\?\nbad.yaml:2: local.users: .*\n2 problems$`},
		{"users", `^sip:ana@north.example client=mc .* lat=46.52 lon=8.61\nsip:ben@north.example client=softphone .*\n$`},
		{"users --match rescue --json", `^\{"id":"sip:ben@north.example",.*\}\n$`},
		{"users --match rescu", `^error: --match: .*did you mean "rescue"`},
		{"version", `^mcfed \S+ go1`},
		{"completion bash", `^# bash completion`},
	} {
		var output strings.Builder
		root := newRootCommand()
		root.SetArgs(strings.Fields(step[0]))
		root.SetOut(&output)
		root.SetErr(&output)
		if err := root.ExecuteContext(t.Context()); err != nil {
			fmt.Fprint(&output, "error: ", err)
		}
		if !regexp.MustCompile(step[1]).MatchString(output.String()) {
			t.Fatalf("mcfed %s gave:\n%s\nwant %s", step[0], &output, step[1])
		}
	}
}
