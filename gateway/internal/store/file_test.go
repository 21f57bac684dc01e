package store

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"go.etcd.io/bbolt"
)

// written returns a data directory as a crash leaves it, with its records. Its tree has branches.
func written(t *testing.T) (dir string, want map[string]string, parted Record) {
	o, want, parted := Options{DataDir: t.TempDir()}, map[string]string{}, recordOf("parted", 60)
	s := open(t, o)
	update(t, s, &parted)
	want[parted.Key] = string(parted.Value)
	for i := range 10 {
		key := strconv.Itoa(i)
		want[key] = "value " + key + strings.Repeat(".", 900)
		put(t, s, key, want[key], 0)
	}
	remove(t, s, "ended", put(t, s, "ended", "x", 0))
	return copyOf(t, o.DataDir), want, parted
}

// behindItsBack returns a copy of a data directory whose file is changed with bbolt alone.
func behindItsBack(t *testing.T, original string, change func(*bbolt.Tx) error) Options {
	dir := copyOf(t, original)
	db, err := openDatabase(newDirectory(dir).recordsPath(), false)
	must(t, err)
	must(t, db.Update(change))
	must(t, db.Close())
	return Options{DataDir: dir}
}

func TestDamageIsRefusedByNameAndLeftAlone(t *testing.T) {
	t.Parallel()
	dir, _, _ := written(t)
	file := func(change func([]byte) []byte) Options { return altered(t, dir, "records.db", change) }
	page := os.Getpagesize()
	for name, c := range map[string]struct {
		Options
		want string
	}{
		"newer folder":     {altered(t, dir, "manifest.json", replace(`"format":2`, `"format":3`)), "manifest.json has format 3"},
		"garbled manifest": {altered(t, dir, "manifest.json", replace("{", "?")), "manifest.json is damaged"},
		"missing":          {file(nil), "records.db is damaged: it is missing"},
		"changed value":    {file(replace("value 4", "value 5")), `records.db is damaged: the record "group 4" fails its checksum`},
		"emptied":          {file(func([]byte) []byte { return nil }), "records.db is damaged: it has been shortened"},
		"halved":           {file(func(b []byte) []byte { return b[:len(b)/page/2*page] }), "records.db is damaged: it has been shortened"},
		"a byte short":     {file(func(b []byte) []byte { return b[:len(b)-1] }), "records.db is damaged: it has been shortened"},
		"overwritten":      {file(func(b []byte) []byte { return noise(len(b)) }), "records.db is damaged: the header"},
		"first header":     {file(func(b []byte) []byte { b[40]++; return b }), "records.db is damaged: the header"},
		"second header":    {file(func(b []byte) []byte { b[page+40]++; return b }), "records.db is damaged: the header"},
		"zeroed pages":     {file(func(b []byte) []byte { clear(b[2*page:]); return b }), "records.db is damaged: page"},
		"lost record": {behindItsBack(t, dir, func(tx *bbolt.Tx) error {
			return tx.Bucket(recordsTable).Delete(recordKey("group", "4"))
		}), "records.db is damaged: a record is missing"},
		"newer backup": {behindItsBack(t, altered(t, dir, "manifest.json", nil).DataDir, func(tx *bbolt.Tx) error {
			row := newRow(nil)
			row[valueAt]++
			seal(summaryKey, row, 1)
			return tx.Bucket(summaryTable).Put(summaryKey, row)
		}), "records.db has format 3"},
	} {
		t.Run(name, func(t *testing.T) { expectRefusal(t, c.Options, c.want, c.DataDir) })
	}
}

// A byte in a free page, or after the end of a page's content, may change without harm.
func TestNoChangedByteGoesUnnoticed(t *testing.T) {
	t.Parallel()
	dir, want, parted := written(t)
	path := newDirectory(dir).recordsPath()
	sound, err := os.ReadFile(path)
	must(t, err)
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	defer f.Close()
	random, refused := mathrand.New(mathrand.NewPCG(1, 2)), 0
	for at, b := range sound {
		// The structure is at the start of a page.
		if at%os.Getpagesize() > 64 && (b == 0 || at%23 != 0) {
			continue
		}
		_, err := f.WriteAt([]byte{b ^ 1<<random.IntN(8)}, int64(at))
		must(t, err)
		if s, err := Open(t.Context(), Options{DataDir: dir}); err == nil {
			expectContents(t, s, want)
			expectWhole(t, s, parted)
			must(t, s.Close())
		} else if refused++; !strings.Contains(err.Error(), "records.db is damaged") {
			t.Fatalf("byte %d: %v", at, err)
		}
		_, err = f.WriteAt([]byte{b}, int64(at))
		must(t, err)
	}
	if refused == 0 {
		t.Error("nothing was refused")
	}
}

func TestTheFileStaysSoundAndSmallUnderChurn(t *testing.T) {
	t.Parallel()
	o, random := Options{DataDir: t.TempDir()}, mathrand.New(mathrand.NewPCG(3, 4))
	s, records := open(t, o), map[string]Record{}
	d := newDirectory(o.DataDir)
	for range 300 {
		key := strconv.Itoa(random.IntN(20))
		if r, exists := records[key]; exists {
			remove(t, s, key, r.Revision)
			delete(records, key)
		} else {
			r = recordOf(key, random.IntN(600))
			update(t, s, &r)
			records[key] = r
		}
		f, err := os.Open(d.recordsPath())
		must(t, err)
		must(t, checkPages(f))
		f.Close()
	}
	must(t, s.Close())
	s = open(t, o)
	for _, r := range records {
		expectWhole(t, s, r)
	}
	if size := len(files(t, d.path)[d.recordsPath()]); size > 3<<20 {
		t.Errorf("the file has grown to %d bytes", size)
	}
}

func TestOneProcessPerDirectory(t *testing.T) {
	o := Options{DataDir: t.TempDir()}
	first := open(t, o)
	expectRefusal(t, o, o.DataDir+" is in use")
	put(t, first, "a", "still works", 0)
	first.Close()
	open(t, o)
}

func TestWritesThatWaitShareACommit(t *testing.T) {
	s := open(t, Options{DataDir: t.TempDir()})
	f := s.backend.(*file)
	held, err := f.db.Begin(true)
	must(t, err)
	first := held.ID()
	var writers sync.WaitGroup
	write := func(key string) { writers.Go(func() { _, _ = s.Put(t.Context(), "group", key, nil, 0) }) }
	queued := func(n int) func() bool {
		return func() bool {
			f.queue.mu.Lock()
			defer f.queue.mu.Unlock()
			return f.queue.busy && len(f.queue.waiting) == n
		}
	}
	write("alone")
	until(t, "a lone write begins its commit", queued(0))
	for i := range 50 {
		write(strconv.Itoa(i % 40)) // some conflict, and fail alone
	}
	until(t, "the others wait", queued(50))
	must(t, held.Rollback())
	writers.Wait()
	must(t, f.db.View(func(tx *bbolt.Tx) error {
		if commits := tx.ID() - first + 1; commits != 2 {
			t.Errorf("%d commits", commits)
		}
		return nil
	}))
	if n := len(contents(t, s)); n != 41 {
		t.Errorf("%d records", n)
	}
}

func TestAFailedCommitShowsAndPasses(t *testing.T) {
	s := open(t, Options{DataDir: t.TempDir()})
	put(t, s, "a", "1", 0)
	f := s.backend.(*file)
	limit := func(size int) {
		tx, err := f.db.Begin(true)
		must(t, err)
		f.db.MaxSize = size
		must(t, tx.Rollback())
	}
	limit(64 << 10)
	if _, err := s.Put(t.Context(), "group", "b", noise(1<<20), 0); err == nil || !strings.Contains(err.Error(), "records.db cannot be written") {
		t.Fatalf("got %v", err)
	}
	limit(0)
	until(t, "writes work again", func() bool {
		_, err := s.Put(t.Context(), "group", "c", []byte("3"), 0)
		return err == nil
	})
	must(t, s.Close())
	expectContents(t, open(t, Options{DataDir: filepath.Dir(f.directory.path)}), map[string]string{"a": "1", "c": "3"})
}

func TestABackupIsOfOneMoment(t *testing.T) {
	s, r := open(t, Options{DataDir: t.TempDir()}), recordOf("g", 100)
	update(t, s, &r)
	var backup bytes.Buffer
	var announced int64
	must(t, s.Backup(func(size int64) io.Writer {
		remove(t, s, "g", r.Revision)
		put(t, s, "later", string(noise(1<<20)), 0)
		announced = size
		return &backup
	}))
	restored := newDirectory(t.TempDir())
	must(t, os.Mkdir(restored.path, 0o700))
	must(t, os.WriteFile(restored.recordsPath(), backup.Bytes(), 0o600))
	again := open(t, Options{DataDir: filepath.Dir(restored.path)})
	expectWhole(t, again, r)
	expectContents(t, again, map[string]string{"g": string(r.Value)})
	if !bytes.Equal(again.Secret(), s.Secret()) || announced != int64(backup.Len()) {
		t.Errorf("the secret differs, or %d bytes were announced and %d came", announced, backup.Len())
	}
}

func BenchmarkPutAndDelete(b *testing.B) {
	for _, writers := range []int{1, 8, 64} {
		b.Run(fmt.Sprint(writers, " writers"), func(b *testing.B) {
			s, value := open(b, Options{DataDir: b.TempDir()}), string(noise(1500))
			b.ResetTimer()
			var running sync.WaitGroup
			for range writers {
				running.Go(func() {
					for range (b.N + writers - 1) / writers {
						key := rand.Text()
						remove(b, s, key, put(b, s, key, value, 0))
					}
				})
			}
			running.Wait()
		})
	}
}
