package spelling

import (
	"strings"
	"testing"
)

func TestNearest(t *testing.T) {
	choices := []string{"addresses", "allow", "ca", "role", "Zürich"}
	for word, want := range map[string]string{
		"adresses": "addresses", "address": "addresses", "ALOW": "allow", "rloe": "role", "zurich": "Zürich",
		"port": "", "": "", strings.Repeat("a", 100): "",
	} {
		if got, ok := Nearest(word, choices); got != want || ok != (want != "") {
			t.Errorf("Nearest(%q) = %q, %v; want %q", word, got, ok, want)
		}
	}
}
