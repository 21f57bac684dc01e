package federation_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// TestConformanceNamesRealTests keeps docs/conformance.md from claiming a test that is not there.
func TestConformanceNamesRealTests(t *testing.T) {
	page := string(must(os.ReadFile("../docs/conformance.md")))
	for _, link := range regexp.MustCompile(`\[([^]]+)\]\((\.\./[^)]+)\)`).FindAllStringSubmatch(page, -1) {
		name, path := link[1], link[2]
		source, err := os.ReadFile(path)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if strings.HasPrefix(name, "Test") && !strings.Contains(string(source), "func "+name+"(") {
			t.Errorf("%s has no %s", path, name)
		}
	}
	for _, script := range must(filepath.Glob("testdata/*.txt")) {
		if !strings.Contains(page, filepath.ToSlash(script)) {
			t.Errorf("%s is not listed", script)
		}
	}
	for letter, count := range map[string]int{"C": 9, "A": 9, "D": 13, "R": 19} {
		for n := 1; n <= count; n++ {
			id := fmt.Sprint(letter, n)
			row := regexp.MustCompile(`(?m)^\| ` + id + ` \|.*$`).FindString(page)
			// D13 is the media plane and R13 the prompting of clients, of which the rules know nothing.
			if !strings.Contains(row, "federation/testdata/") && id != "D13" && id != "R13" {
				t.Errorf("%s has no transcript", id)
			}
			if !strings.Contains(row, "../testbed/") && !strings.Contains(row, "../gateway/") {
				t.Errorf("%s has no test over sockets", id)
			}
		}
	}
}
