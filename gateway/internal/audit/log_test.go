package audit

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

func open(t *testing.T, size int64, files int) (*Log, string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "audit", "audit.jsonl")
	l, err := Open(Options{Path: path, FileSize: size, Files: files, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l, path
}

func TestUserTextStaysText(t *testing.T) {
	l, path := open(t, 1<<20, 2)
	want := Entry{
		Time: time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC), Decision: Refused, Direction: "inbound", Partner: "south.example",
		Source: "tcp 192.0.2.1:5", Method: "MESSAGE", Procedure: "alert", Group: "sip:g@south.example", Target: "Zoë 🚑", CallID: "c",
		Caller:    "x\"}\n{\"decision\":\"relayed\\\x1b[2J\u009b\u2028",
		Emergency: true, Status: 403, Warning: 180, Rule: "identity", Cause: "why", Changes: []string{"a", "b"}, TraceID: "t",
	}
	l.Record(&want)
	l.Flush()
	line, _ := os.ReadFile(path)
	var got Entry
	if err := json.Unmarshal(line, &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("read back %+v (%v) from %s", got, err, line)
	}
	if bytes.Count(line, []byte("\n")) != 1 || bytes.ContainsAny(line, "\x1b\u009b\u2028") {
		t.Errorf("control characters in %q", line)
	}
}

func TestLongAndInvalidTextStillMakesJSON(t *testing.T) {
	line := (&Entry{Cause: "\xff" + strings.Repeat("é", 5000)}).appendLine(nil)
	if !json.Valid(line) || len(line) > 2*maxField {
		t.Errorf("%d bytes: %s", len(line), line)
	}
}

func TestEntriesReachTheDiskUnasked(t *testing.T) {
	l, path := open(t, 1<<20, 2)
	l.Record(&Entry{Decision: Relayed})
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		if line, _ := os.ReadFile(path); bytes.Contains(line, []byte(Relayed)) {
			return
		}
		if time.Now().After(deadline) {
			t.Fatal("the entry was never written")
		}
	}
}

func TestDiskUseIsBounded(t *testing.T) {
	l, path := open(t, 1000, 3)
	for i := range 200 {
		l.Record(&Entry{Decision: Relayed, Status: 200 + i})
		l.Flush()
	}
	names, _ := filepath.Glob(path + "*")
	if len(names) != 3 {
		t.Errorf("files are %v, want 3", names)
	}
	for _, name := range names {
		if data, _ := os.ReadFile(name); len(data) > 1000 {
			t.Errorf("%s has %d bytes", name, len(data))
		}
	}
	if data, _ := os.ReadFile(path); !bytes.Contains(data, []byte(`"status":399`)) {
		t.Errorf("the newest entry is not in the current file: %s", data)
	}
}

func TestLossIsCountedAndRecorded(t *testing.T) {
	l, path := open(t, 1<<30, 2)
	l.disk.Lock() // a disk that does not answer
	for l.Lost() < 3 {
		l.Record(&Entry{Cause: strings.Repeat("x", maxField)})
	}
	l.disk.Unlock()
	l.Flush()
	if data, _ := os.ReadFile(path); !bytes.HasSuffix(data, []byte("\"lost\":3}\n")) {
		t.Errorf("the log ends %q", data[len(data)-60:])
	}
}
