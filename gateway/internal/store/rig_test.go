package store

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io/fs"
	"log"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
)

const patience = time.Minute

func TestMain(m *testing.M) {
	if dir := os.Getenv(writerVariable); dir != "" {
		log.Fatal(writeUntilKilled(dir))
	}
	goleak.VerifyTestMain(m)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func until(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

func onServer(t *testing.T, srv *server.Server) Options {
	return Options{DataDir: t.TempDir(), Settings: config.Store{URL: srv.ClientURL(), Replicas: 1}}
}

func open(t testing.TB, o Options) *Store {
	t.Helper()
	s, err := Open(t.Context(), o)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// expectRefusal checks that a store does not open, says why, and leaves the data directory as it is.
func expectRefusal(t *testing.T, o Options, want ...string) {
	t.Helper()
	before := files(t, o.DataDir)
	s, err := Open(t.Context(), o)
	if err == nil {
		s.Close()
		t.Fatal("it was opened")
	}
	for _, text := range want {
		if !strings.Contains(err.Error(), text) {
			t.Errorf("got %q, want %q", err, text)
		}
	}
	if !maps.Equal(before, files(t, o.DataDir)) {
		t.Error("the directory was changed")
	}
}

func files(t *testing.T, dir string) map[string]string {
	all := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		data, _ := os.ReadFile(path)
		all[path] = string(data)
		return err
	}))
	return all
}

// copyOf returns a folder as a crash of its user would leave it now.
func copyOf(t *testing.T, original string) string {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(original)))
	return dir
}

// altered returns a copy of a data directory in which one file is changed, or removed for nil.
func altered(t *testing.T, original, name string, change func([]byte) []byte) Options {
	dir := copyOf(t, original)
	path := filepath.Join(dir, "store", name)
	if change == nil {
		must(t, os.RemoveAll(path))
	} else {
		data, err := os.ReadFile(path)
		must(t, err)
		must(t, os.WriteFile(path, change(data), 0o600))
	}
	return Options{DataDir: dir}
}

func replace(old, with string) func([]byte) []byte {
	return func(b []byte) []byte { return bytes.ReplaceAll(b, []byte(old), []byte(with)) }
}

func put(t testing.TB, s *Store, key, value string, revision uint64) uint64 {
	t.Helper()
	next, err := s.Put(t.Context(), "group", key, []byte(value), revision)
	must(t, err)
	return next
}

func update(t *testing.T, s *Store, r *Record, changed ...string) {
	t.Helper()
	must(t, s.Update(t.Context(), "group", r, changed))
}

func remove(t testing.TB, s *Store, key string, revision uint64) {
	t.Helper()
	must(t, s.Delete(t.Context(), "group", key, revision))
}

func contents(t *testing.T, s *Store) map[string]string {
	t.Helper()
	all := map[string]string{}
	must(t, s.List(t.Context(), "group", func(r Record) error { all[r.Key] = string(r.Value); return nil }))
	return all
}

func expectContents(t *testing.T, s *Store, want map[string]string) {
	t.Helper()
	if got := contents(t, s); !maps.Equal(got, want) {
		t.Fatalf("got %d records, %.20q; want %d, %.20q", len(got), got, len(want), want)
	}
}

func expectWhole(t *testing.T, s *Store, want Record) Record {
	t.Helper()
	got, err := s.GetWhole(t.Context(), "group", want.Key)
	must(t, err)
	if got.Revision != want.Revision || !bytes.Equal(got.Value, want.Value) || !maps.EqualFunc(got.Parts, want.Parts, bytes.Equal) {
		t.Fatalf("got %.20q with %d parts at %d, want %.20q with %d at %d", got.Value, len(got.Parts), got.Revision, want.Value, len(want.Parts), want.Revision)
	}
	return got
}

// noise does not compress.
func noise(size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	return data
}

func memberName(i int) string { return fmt.Sprintf("member %05d", i) }

func recordOf(key string, members int) Record {
	r := Record{Key: key, Value: noise(500), Parts: map[string][]byte{}}
	for i := range members {
		r.Parts[memberName(i)] = noise(100)
	}
	return r
}

// bytesWritten updates a record, and returns the size of its message or of the pages that changed in the file.
func bytesWritten(t *testing.T, s *Store, r *Record, changed ...string) (size int) {
	if b, ok := s.backend.(*bucket); ok {
		update(t, s, r, changed...)
		m, err := b.last(t.Context(), b.subject("group", r.Key))
		must(t, err)
		if m.Data[1] == inChunks {
			return b.largestMessage()
		}
		return len(m.Data)
	}
	path, page := s.backend.(*file).directory.recordsPath(), os.Getpagesize()
	before, err := os.ReadFile(path)
	must(t, err)
	update(t, s, r, changed...)
	after, err := os.ReadFile(path)
	must(t, err)
	for at := 0; at < len(after); at += page {
		if at >= len(before) || !bytes.Equal(before[at:at+page], after[at:at+page]) {
			size += page
		}
	}
	return size
}
