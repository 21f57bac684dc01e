//go:build interop

package setup

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/doclinks"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

const checkout = "../../.."

// build runs a step that may compile everything, and so is bounded only by the test's own time limit.
func build(t *testing.T, dir string, env []string, program string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), lab.Require(t, program), args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, output)
	}
}

// runElsewhere runs mcfed in an empty folder outside the checkout.
func runElsewhere(t *testing.T, binary string, args ...string) string {
	t.Helper()
	p := lab.New(t).Start(args[0], binary, args...)
	check(t, p.Wait())
	return p.Output()
}

func TestTheDemoRunsFromTheUnpackedPackage(t *testing.T) {
	dist, root := t.TempDir(), t.TempDir()
	build(t, checkout, []string{"DIST=" + dist, "ARCHES=" + runtime.GOARCH, "VERSION=v1.2.3"}, "make", "dist")
	build(t, dist, nil, "sha256sum", "--check", "SHA256SUMS")
	build(t, dist, nil, "dpkg-deb", "--extract", "mcfed_1.2.3_"+runtime.GOARCH+".deb", root)

	binary := filepath.Join(root, "usr/bin/mcfed")
	program := must(elf.Open(binary))(t)
	if slices.ContainsFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the binary is not static")
	}
	check(t, program.Close())
	for file, want := range map[string]string{
		"lib/systemd/system/mcfed.service":            "ExecStart=/usr/bin/mcfed serve",
		"usr/share/bash-completion/completions/mcfed": "__start_mcfed",
		"usr/share/doc/mcfed/copyright":               "github.com/emiago/sipgo",
		"usr/share/doc/mcfed/docs/configuration.md":   "mcfed init",
	} {
		if !strings.Contains(string(must(os.ReadFile(filepath.Join(root, file)))(t)), want) {
			t.Errorf("%s does not hold %q", file, want)
		}
	}
	if broken := must(doclinks.Broken(os.DirFS(filepath.Join(root, "usr/share/doc/mcfed"))))(t); len(broken) > 0 {
		t.Errorf("in the packaged manual:\n%s", strings.Join(broken, "\n"))
	}
	if version := runElsewhere(t, binary, "version"); !strings.HasPrefix(version, "mcfed 1.2.3 ") {
		t.Errorf("the version is %q", version)
	}
	demoRuns(t, binary)

	if report := checked(t, binary, nil); strings.Contains(report, "warning") {
		t.Errorf("with the package's codec program, check says:\n%s", report)
	}
	// A file that is no library, found first, stands for one that is not installed.
	damaged := t.TempDir()
	check(t, os.WriteFile(filepath.Join(damaged, "libvo-amrwbenc.so.0"), nil, 0o600))
	if report := checked(t, binary, []string{"LD_LIBRARY_PATH=" + damaged}); !strings.Contains(report, "install libvo-amrwbenc0") || strings.Contains(report, "Opus") {
		t.Errorf("without the AMR-WB encoder, check says:\n%s", report)
	}
	check(t, os.Remove(binary+"-codec"))
	if report := checked(t, binary, nil); !strings.Contains(report, "mcfed-codec is missing") {
		t.Errorf("without the codec program, check says:\n%s", report)
	}
}

// checked returns what mcfed says of the settings that it makes for a new system.
func checked(t *testing.T, binary string, env []string) string {
	t.Helper()
	l := lab.New(t)
	check(t, l.Start("init", binary, "init", "north.example").Wait())
	cmd := exec.Command(binary, "check")
	cmd.Env = env
	p := l.StartCommand("check", cmd)
	check(t, p.Wait())
	return p.Output()
}

func TestTheDemoRunsFromGoInstallInAFreshClone(t *testing.T) {
	clone, bin := t.TempDir(), t.TempDir()
	build(t, checkout, nil, "git", "clone", "--quiet", ".", clone)
	build(t, clone, []string{"GOBIN=" + bin}, "go", "install", "./cmd/mcfed")
	check(t, os.RemoveAll(clone))
	demoRuns(t, filepath.Join(bin, "mcfed"))
	if report := checked(t, filepath.Join(bin, "mcfed"), nil); strings.Contains(report, "warning") {
		t.Errorf("the one file does not transcode:\n%s", report)
	}
}

// demoRuns relies on the demo to check its own outcome.
func demoRuns(t *testing.T, binary string) {
	t.Helper()
	if output := runElsewhere(t, binary, "demo"); !strings.Contains(output, "modify criteria request") {
		t.Errorf("the demo printed no ladder:\n%s", output)
	}
}
