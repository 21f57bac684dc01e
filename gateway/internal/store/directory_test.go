package store

import (
	"bytes"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// written returns two data directories with the same records: one after a clean stop, and one as a
// crash leaves it.
func written(t *testing.T) (stopped, crashed string) {
	stopped, crashed = t.TempDir(), t.TempDir()
	s := open(t, stopped)
	for i := range 10 {
		put(t, s, strconv.Itoa(i), "value "+strconv.Itoa(i)+strings.Repeat(".", 100), 0)
	}
	if err := os.CopyFS(crashed, os.DirFS(stopped)); err != nil {
		t.Fatal(err)
	}
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	return stopped, crashed
}

func files(t *testing.T, dir string) map[string]string {
	all := map[string]string{}
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		data, _ := os.ReadFile(path)
		all[path] = string(data)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

// altered returns a copy of a data directory in which one file is changed, or removed for nil.
func altered(t *testing.T, original, name string, change func([]byte) []byte) (dir string) {
	dir = t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(original)); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(dir, "store", name)
	data, err := os.ReadFile(path)
	if change == nil {
		err = os.RemoveAll(path)
	} else if err == nil {
		err = os.WriteFile(path, change(data), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

const (
	streamFolder = "jetstream/$G/streams/KV_mcfed/"
	firstBlock   = streamFolder + "msgs/1.blk"
)

func TestDamageIsRefusedByNameAndLeftAlone(t *testing.T) {
	stopped, crashed := written(t)
	replace := func(old, with string) func([]byte) []byte {
		return func(b []byte) []byte { return bytes.Replace(b, []byte(old), []byte(with), 1) }
	}
	for name, c := range map[string]struct {
		dir, file string
		change    func([]byte) []byte
		want      string
	}{
		"newer format":         {stopped, "manifest.json", replace(`"format":1`, `"format":2`), "manifest.json has format 2"},
		"garbled manifest":     {stopped, "manifest.json", replace("{", "?"), "manifest.json is damaged"},
		"flipped byte":         {stopped, firstBlock, replace("value 4", "value 5"), "1.blk is damaged"},
		"flipped after crash":  {crashed, firstBlock, replace("value 4", "value 5"), "1.blk is damaged"},
		"last one after crash": {crashed, firstBlock, replace("value 9", "value 5"), "1.blk is damaged"},
		"wrong length":         {crashed, firstBlock, func(b []byte) []byte { b[2] = 9; return b }, "1.blk is damaged"},
		"overwritten":          {crashed, firstBlock, func(b []byte) []byte { return bytes.Repeat([]byte("junk"), len(b)) }, "1.blk is damaged"},
		"zeroed":               {crashed, firstBlock, func(b []byte) []byte { return make([]byte, len(b)) }, "1.blk is damaged"},
		"cut short":            {stopped, firstBlock, func(b []byte) []byte { return b[:len(b)/2] }, "1.blk is damaged"},
		"emptied after crash":  {crashed, firstBlock, func([]byte) []byte { return nil }, "msgs is damaged"},
		"missing block":        {stopped, firstBlock, nil, "1.blk is damaged: it is missing"},
		"missing stream":       {crashed, "jetstream", nil, "meta.inf is damaged: it is missing"},
		"changed description":  {stopped, streamFolder + "meta.inf", replace("mcfed", "mcfeb"), "meta.inf is damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := altered(t, c.dir, c.file, c.change)
			before := files(t, dir)
			s, err := Open(t.Context(), Options{DataDir: dir})
			if err == nil {
				s.Close()
				t.Fatal("it was opened")
			}
			if !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), dir) {
				t.Errorf("got %q, want %q", err, c.want)
			}
			if !maps.Equal(before, files(t, dir)) {
				t.Error("the directory was changed")
			}
		})
	}
}

func TestAWriteThatACrashCutShortIsDropped(t *testing.T) {
	_, crashed := written(t)
	for name, c := range map[string]struct {
		change func([]byte) []byte
		want   int
	}{
		"whole":      {func(b []byte) []byte { return b }, 10},
		"cut":        {func(b []byte) []byte { return b[:len(b)-30] }, 9},
		"a few left": {func(b []byte) []byte { return append(b, b[:7]...) }, 10},
		"zeros":      {func(b []byte) []byte { clear(b[len(b)-30:]); return b }, 9},
	} {
		t.Run(name, func(t *testing.T) {
			dir := altered(t, crashed, firstBlock, c.change)
			s := open(t, dir)
			put(t, s, "next", "x", 0)
			if err := s.Close(); err != nil {
				t.Fatal(err)
			}
			if got := len(contents(t, open(t, dir))); got != c.want+1 {
				t.Errorf("%d records, want %d", got, c.want+1)
			}
		})
	}
}

func TestFilesStaySoundUnderChurn(t *testing.T) {
	dir := t.TempDir()
	value := make([]byte, 200<<10)
	for round := range 3 {
		s := open(t, dir)
		put(t, s, "kept "+strconv.Itoa(round), "x", 0)
		revision := uint64(0)
		for i := range 50 {
			for j := range value {
				value[j] = byte(uint32(j*j*(i+1)) * 2654435761 >> 13)
			}
			revision = put(t, s, "churn", string(value), revision)
		}
		if err := s.Delete(t.Context(), "group", "churn", revision); err != nil {
			t.Fatal(err)
		}
		if got := len(contents(t, s)); got != round+1 {
			t.Errorf("%d records in round %d", got, round)
		}
		if err := s.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

func TestOneProcessPerDirectory(t *testing.T) {
	dir := t.TempDir()
	first := open(t, dir)
	if _, err := Open(t.Context(), Options{DataDir: dir}); err == nil || !strings.Contains(err.Error(), dir+" is in use") {
		t.Fatalf("the second Open: %v", err)
	}
	put(t, first, "a", "still works", 0)
	first.Close()
	open(t, dir)
}
