package scenario

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/testbed/radio"
)

const cast = `systems:
  - domain: north.example
    users:
      - {name: ana, permissions: alert, at: [1, 1]}
      - {name: ben, roles: medic, at: [1, 1]}
      - {name: sam, client: softphone, password: open}
`

func parse(t *testing.T, text string) *Scenario {
	t.Helper()
	s, err := Parse("s.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestProblemsNamePlaceAndCure(t *testing.T) {
	for text, want := range map[string]string{
		"":                  "s.yaml:1: the file is empty",
		"name: x\n  a: b\n": "s.yaml:2: mapping values",
		"sytems: []":        `s.yaml:1: unknown key "sytems"; did you mean "systems"?`,
		"include: nowhere":  "s.yaml:1: include: open nowhere",
		"systems: [{domain: a.x}, {domain: a.y}]":                                    "two systems are called a",
		"systems: [{domain: a, servers: ['tcp://127.0.0.1:1'], users: [{name: b}]}]": "b needs the password",
		cast + "      - {name: ana}":                                                 "s.yaml:7: ana is also on line 4",
		cast + "      - {name: cy, at: [146, 8]}":                                    "s.yaml:7: at must be [LAT, LON]",
		cast + "steps:\n- alrt: ana":                                                 `s.yaml:8: unknown verb "alrt"; did you mean "alert"?`,
		cast + "steps:\n- alert: anna":                                               `unknown user "anna"; did you mean "ana"?`,
		cast + "steps:\n- alert: sam":                                                "sam is a softphone account",
		cast + "steps:\n- alert: ana\n  criterio: x":                                 `s.yaml:9: unknown key "criterio"; did you mean "criteria"?`,
		cast + "steps:\n- alert: ana\n  criteria: !org:Fire x":                       `criteria must be text, in quotes`,
		cast + "steps:\n- move: ana":                                                 "move needs the key to",
		cast + "steps:\n- wait: 5":                                                   `"5" is no duration`,
		cast + "steps:\n- {alert: ana, refused: yes}":                                "write a status",
		cast + "steps:\n- {data: ana, list: ben, stay_in: ana}":                      "ana is in stay_in but not in list",
		cast + "steps:\n- {expect: g, alerted: []}":                                  `unknown group "g"`,
		cast + "steps:\n- {alert: ana, group: g}\n- expect: g":                       "s.yaml:9: nothing is expected",
		cast + "steps:\n- {alert: ana, group: g}\n- {expect: g, heard: ana}":         "with of: USER",
		cast + "steps:\n- {cut: north, from: west}":                                  `unknown system "west"`,
	} {
		if _, err := Parse("s.yaml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n got: %v\nwant: %s", text, err, want)
		}
	}
}

func TestWrongOutcomesFail(t *testing.T) {
	const alert = "steps:\n- {alert: ana, group: g, criteria: 'role:medic'}\n- {expect: g, alerted: [ana, ben]}\n"
	for steps, want := range map[string]string{
		alert + "- {expect: g, alerted: [ana]}":                         "alerted: ana, ben; expected ana",
		alert + "- {cancel_alert: ana, group: g, refused: 403}":         "s.yaml:11: ana's request was accepted",
		alert + "- {cancel_alert: ben, group: g}":                       "s.yaml:11: sip:ben@north.example: alert cancel refused with 403",
		alert + "- {cancel_alert: ben, group: g, refused: 404}":         "expected the refusal 404",
		"    settings: {groups: {max_particpants: 3}}\nsteps: [say: x]": `s.yaml:3: north.example: groups.max_particpants: unknown key`,
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			err := Run(t.Context(), parse(t, "timeout: 3s\n"+cast+steps), Options{}, io.Discard, false)
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got: %v", err)
			}
		})
	}
}

func TestRadiosOnARunningSystem(t *testing.T) {
	t.Parallel()
	running, err := Start(t.Context(), parse(t, strings.ReplaceAll(cast, "at: [1, 1]", "off: true")), Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer running.Close()
	ana, ben := running.RadioOptions("ana"), running.RadioOptions("ben")
	var ladder bytes.Buffer
	err = Run(t.Context(), parse(t, fmt.Sprintf(`systems:
  - domain: north.example
    servers: [%q]
    users: [{name: ana, password: %q}, {name: ben, password: %q, at: [1, 1]}]
steps:
  - {alert: ana, group: g, criteria: "circle:2 2 1km"}
  - {move: ben, to: [2, 2], over: 500ms}
  - {expect: g, alerted: [ana, ben]}`, ana.Servers[0], ana.Password, ben.Password)), Options{Ladder: &ladder}, &ladder, false)
	if err != nil || !strings.Contains(ladder.String(), "ben <──│  MESSAGE   200  alert") {
		t.Errorf("%v\n%s", err, &ladder)
	}
	err = Run(t.Context(), parse(t, fmt.Sprintf("systems: [{domain: north.example, servers: [%q], users: [{name: ana, password: wrong}]}]\nsteps: [say: x]",
		ana.Servers[0])), Options{}, &ladder, false)
	if err == nil || !strings.Contains(err.Error(), "403 Forbidden; check the name, the password") {
		t.Errorf("a wrong password gave: %v", err)
	}

	// Ben's radio stays, and shows an alert that is raised from outside its scenario.
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	shown := &stopAt{text: `alert: "Later"`, stop: stop}
	raise := &stopAt{text: "Ctrl-C", stop: func() {
		caller, err := radio.Start(ctx, ana)
		if err == nil {
			t.Cleanup(caller.Close)
			_, err = caller.RaiseAlert(ctx, radio.Request{Criteria: "system:north.example", AdditionalInfo: "Later"})
		}
		if err != nil {
			t.Error(err)
		}
	}}
	listener := fmt.Sprintf("systems: [{domain: north.example, servers: [%q], users: [{name: ben, password: %q}]}]", ben.Servers[0], ben.Password)
	if err := Run(ctx, parse(t, listener), Options{Ladder: shown}, raise, true); err != nil || !strings.Contains(shown.String(), shown.text) {
		t.Errorf("%v\n%s", err, shown)
	}
}

func TestTheManualsScenario(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../docs/testbed.md")
	if err != nil {
		t.Fatal(err)
	}
	_, text, _ := strings.Cut(string(manual), "```yaml\n")
	text, _, _ = strings.Cut(text, "```")
	var out bytes.Buffer
	if err := Run(t.Context(), parse(t, text), Options{Ladder: &out}, &out, false); err != nil {
		t.Errorf("%v\n%s", err, &out)
	}
}

// stopAt ends a context when a text has been written.
type stopAt struct {
	bytes.Buffer
	text string
	stop context.CancelFunc
}

func (w *stopAt) Write(b []byte) (int, error) {
	n, err := w.Buffer.Write(b)
	if bytes.Contains(w.Bytes(), []byte(w.text)) {
		w.stop()
	}
	return n, err
}

func TestDemo(t *testing.T) {
	t.Parallel()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	out := &stopAt{text: "Ctrl-C", stop: stop}
	if err := Run(ctx, parse(t, DemoText()), Options{Ladder: out}, out, true); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, want := range []string{
		"200  get userlist", "200  add user: emil", "200  modify criteria request", "200  remove user: carl", "183  request return",
		"floor granted", "Passed:", "http://127.0.0.1:", "<sip:tess@south.example>;auth_pass=",
	} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("the demo does not show %q", want)
		}
	}
	if t.Failed() {
		t.Log(out)
	}
}
