package doclinks

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

func TestEveryLinkInTheManualResolves(t *testing.T) {
	broken, err := Broken(os.DirFS("../../.."))
	if err != nil || len(broken) > 0 {
		t.Errorf("%v\n%s", err, strings.Join(broken, "\n"))
	}
}

func TestWhichLinksAreBroken(t *testing.T) {
	for target, want := range map[string]int{
		"b.md":                      0,
		"b.md#a-partners-coverage":  0,
		"#own":                      0,
		"../README.md":              0,
		"https://north.example/#no": 0,
		"c.md":                      1,
		"b.md#own":                  1,
		"b.md#comment":              1,
		"#a-partners-coverage":      1,
		"../gateway/node.go":        1,
		"../../README.md":           1,
	} {
		broken, err := Broken(fstest.MapFS{
			"README.md": {},
			"docs/a.md": {Data: []byte("# Own\nSee [this\ntext](" + target + ").\n")},
			"docs/b.md": {Data: []byte("## A partner's `coverage`\n```sh\n# comment\n[x](nowhere)\n```\n")},
		})
		if err != nil || len(broken) != want {
			t.Errorf("%s: %q, %v; want %d broken", target, broken, err, want)
		}
	}
}
