//go:build interop

package jaeger

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

const root = "../../../"

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), lab.Require(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, output)
	}
}

func TestPrometheusAcceptsTheMetricsAndTheManualListsThem(t *testing.T) {
	l := lab.New(t)
	north, _ := incident(t, l, "http://"+l.Port(l.IP()).String())
	metrics := must(north.Get("/metrics"))(t)
	promtool(t, metrics, "check", "metrics")
	if want := `mcfed_procedures_total{partner="south.example",procedure="modify criteria request",role="border-out",status="200"} 1`; !strings.Contains(metrics, want) {
		t.Errorf("no %s in\n%s", want, metrics)
	}
	manual := string(must(os.ReadFile(root + "docs/observability.md"))(t))
	for _, match := range regexp.MustCompile(`# TYPE mcfed_(\w+)`).FindAllStringSubmatch(metrics, -1) {
		if !strings.Contains(manual, "`"+match[1]+"`") {
			t.Errorf("docs/observability.md does not list %s", match[1])
		}
	}
}

// A counter has no series until its first event, so the names are looked for where they are declared.
func TestTheExampleRulesAreValidAndNameRealMetrics(t *testing.T) {
	promtool(t, "", "check", "rules", root+"docs/examples/alerts.yml")
	promtool(t, "", "test", "rules", "testdata/alerts.yml")
	var source strings.Builder
	must(0, filepath.WalkDir(root+"gateway", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
			source.Write(must(os.ReadFile(path))(t))
		}
		return err
	}))(t)
	rules := string(must(os.ReadFile(root + "docs/examples/alerts.yml"))(t))
	for _, match := range regexp.MustCompile(`mcfed_(\w+?)(?:_total|_seconds_bucket)?\b`).FindAllStringSubmatch(rules, -1) {
		if !regexp.MustCompile(`"` + match[1] + `(_total|_seconds)?",`).MatchString(source.String()) {
			t.Errorf("the rules use %s, which no package declares", match[0])
		}
	}
}
