package federation_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the transcripts in testdata")

// TestScripts plays each script twice. The second time every group and watch is
// stored and restored after each step, which must make no difference.
func TestScripts(t *testing.T) {
	for _, path := range must(filepath.Glob("testdata/*.txt")) {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			want := string(must(os.ReadFile(path)))
			if *update {
				want = play(t, want, false)
				if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			for _, reload := range []bool{false, true} {
				got := strings.Split(play(t, want, reload), "\n\n")
				for i, block := range strings.Split(want, "\n\n") {
					if got[i] != block {
						t.Fatalf("%s (restored after each step: %v)\ngot:\n%s\n\nwant:\n%s", path, reload, got[i], block)
					}
				}
			}
		})
	}
}

// play returns the script with the transcripts that it really causes. That of a
// block without a rule under its commands is left out.
func play(t *testing.T, script string, reload bool) string {
	var w *world
	blocks := strings.Split(strings.TrimSuffix(script, "\n"), "\n\n")
	for i, block := range blocks {
		commands, _, shown := strings.Cut(block, "\n----")
		for line := range strings.SplitSeq(commands, "\n") {
			if w == nil || line == "reset" {
				w = newWorld()
				w.reload = reload
			}
			if line != "reset" && !strings.HasPrefix(line, "#") {
				w.do(parseCommand(line))
				w.run(0)
			}
			for _, fault := range w.faults {
				t.Errorf("%s: %s", line, fault)
			}
			w.faults = nil
		}
		if shown {
			blocks[i] = strings.Join(append([]string{commands, "----"}, w.transcript...), "\n")
		}
		w.transcript = nil
	}
	return strings.Join(blocks, "\n\n") + "\n"
}
