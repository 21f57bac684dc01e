package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTestbedCommands(t *testing.T) {
	execute := func(args ...string) (string, error) {
		var out strings.Builder
		root := newRootCommand()
		root.SetOut(&out)
		root.SetArgs(args)
		err := root.ExecuteContext(t.Context())
		return out.String(), err
	}
	example, err := execute("testbed", "example")
	if err != nil {
		t.Fatal(err)
	}
	// The example's cast, with a step that its user has no permission for.
	cast, _, _ := strings.Cut(example, "steps:")
	path := filepath.Join(t.TempDir(), "mine.yaml")
	if err := os.WriteFile(path, []byte("steps: [{alert: ben, criteria: tunnel}]\n"+cast), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, args := range map[string][]string{
		"mine.yaml:1: sip:ben@north.example: alert refused with 403": {"testbed", "run", path},
		"cannot read the scenario":                                   {"testbed", "run", path + ".missing"},
		"--otlp-endpoint":                                            {"demo", "--otlp-endpoint", "127.0.0.1:4318"},
		"--client-host":                                              {"demo", "--client-host", "0.0.0.0"},
	} {
		if out, err := execute(args...); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(out, "Passed") {
			t.Errorf("%q: got %v\n%s", args, err, out)
		}
	}
}
