package jsonline

import (
	"bytes"
	"encoding/json"
	"testing"
	"time"
)

func TestZeroValuesAreLeftOut(t *testing.T) {
	line := Begin([]byte("before ")).Text("a", "").Texts("b", nil).Number("c", 0).Flag("d", false).Time("e", time.Time{}).Number("f", -1).End()
	if string(line) != "before {\"f\":-1}\n" {
		t.Errorf("got %q", line)
	}
}

func FuzzTextStaysText(f *testing.F) {
	for _, text := range []string{"plain", `a"b\c{`, "line\nbreak\x00\x1b\x7f", "é\u0085\u2028𝄞", "\xff\xc3"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		line := Begin(nil).Text("One", text).Texts("Many", []string{"", text}).End()
		var got struct {
			One  string
			Many []string
		}
		want := string([]rune(text))
		if err := json.Unmarshal(line, &got); err != nil || got.One != want || got.Many[1] != want || bytes.IndexByte(line, '\n') != len(line)-1 {
			t.Errorf("%q is read as %q: %v", line, got, err)
		}
	})
}
