package msrp

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestChunksInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := map[string]Message{}
		var frames []*Frame
		for i := range rapid.IntRange(1, 3).Draw(t, "messages") {
			m := Message{To: ben, From: ana, ID: fmt.Sprint("m", i), ContentType: "a/b", Body: make([]byte, rapid.IntRange(1, 4*ChunkSize).Draw(t, "size"))}
			for j := range m.Body {
				m.Body[j] = byte(i + j%251)
			}
			want[m.ID] = m
			for r := NewReader(bytes.NewReader(m.Marshal()), ChunkSize); ; {
				f, _ := r.Read()
				if f == nil {
					break
				}
				frames = append(frames, f)
			}
		}
		a, got := NewAssembler(12*ChunkSize), map[string]Message{}
		for _, f := range rapid.Permutation(frames).Draw(t, "order") {
			if m, err := a.Add(f); err != nil {
				t.Fatal(err)
			} else if m != nil {
				got[m.ID] = *m
			}
		}
		if !reflect.DeepEqual(got, want) || len(a.partial) > 0 {
			t.Fatalf("%d of %d messages came out whole", len(got), len(want))
		}
	})
}

func chunk(id string, start int64, body string, c Continuation) *Frame {
	return &Frame{Method: Send, MessageID: id, Range: Range{start, Unknown, Unknown}, ContentType: "a/b", Body: []byte(body), Continuation: c}
}

func TestAssembler(t *testing.T) {
	for name, c := range map[string]struct {
		frames []*Frame
		want   []string // for each frame: the message, the status, or nothing
	}{
		"empty":          {[]*Frame{Bind(ben, ana)}, []string{""}},
		"overlap":        {[]*Frame{chunk("m", 1, "abc", More), chunk("m", 3, "CD", Complete)}, []string{"", "abCD"}},
		"empty last":     {[]*Frame{chunk("m", 1, "abc", More), chunk("m", 4, "", Complete)}, []string{"", "abc"}},
		"aborted":        {[]*Frame{chunk("m", 1, "ab", More), chunk("m", 3, "c", Aborted), chunk("m", 3, "c", Complete)}, []string{"", "", ""}},
		"no ID":          {[]*Frame{chunk("", 1, "a", Complete)}, []string{"400"}},
		"past its total": {[]*Frame{{MessageID: "m", Range: Range{1, 1, 1}, Body: []byte("ab")}}, []string{"400"}},
		"too large":      {[]*Frame{chunk("m", 1<<40, "a", More), {MessageID: "n", Range: Range{1, 0, 11}}}, []string{"413", "413"}},
		"too much held": {
			[]*Frame{chunk("m", 1, "123456", More), chunk("n", 1, "123456", More), chunk("m", 7, "7", Complete)},
			[]string{"", "413", "1234567"},
		},
	} {
		a, got := NewAssembler(10), make([]string, len(c.frames))
		for i, f := range c.frames {
			if m, err := a.Add(f); err != nil {
				got[i] = fmt.Sprint(statusOf(err))
			} else if m != nil {
				got[i] = string(m.Body)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestOnlyWhatWasAskedForIsSent(t *testing.T) {
	for failure, want := range map[string][4]bool{"": {true, true, false, true}, "partial": {false, true, false, true}, "no": {}} {
		m := Message{To: ben, From: ana, FailureReport: failure}
		f := m.Chunks()[0]
		if got := [4]bool{f.Response(200) != nil, f.Response(415) != nil, m.Report(200) != nil, m.Report(415) != nil}; got != want {
			t.Errorf("Failure-Report %q: got %v", failure, got)
		}
	}
	report := Message{To: ben, From: ana, ID: "m", Body: []byte("abc"), SuccessReport: true}.Report(StatusOK)
	if report.To[0] != ana[0] || report.MessageID != "m" || report.Range != (Range{1, 3, 3}) || report.Response(StatusOK) != nil {
		t.Errorf("the report is %+v", report)
	}
}
