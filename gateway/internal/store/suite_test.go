package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/store/natstest"
)

// TestSuite holds both backends to the same promises.
func TestSuite(t *testing.T) {
	for name, test := range map[string]func(*testing.T, Options){
		"writes compare revisions":                   writesCompareRevisions,
		"records outlast a restart":                  recordsOutlastARestart,
		"concurrent writers get their own revisions": concurrentWritersGetTheirOwnRevisions,
		"a record may be larger than a message":      aRecordMayBeLargerThanAMessage,
		"a watch sees every last change":             aWatchSeesEveryLastChange,
		"parts read back as they were written":       partsReadBackAsTheyWereWritten,
		"parts change all at once":                   partsChangeAllAtOnce,
		"a write is as large as its change":          aWriteIsAsLargeAsItsChange,
	} {
		t.Run(name+"/file", func(t *testing.T) {
			t.Parallel()
			test(t, Options{DataDir: t.TempDir()})
		})
		t.Run(name+"/bucket", func(t *testing.T) {
			t.Parallel()
			test(t, onServer(t, natstest.Start(t, t.TempDir())))
		})
	}
}

func writesCompareRevisions(t *testing.T, o Options) {
	s, ctx := open(t, o), t.Context()
	first := put(t, s, "a", "one", 0)
	second := put(t, s, "a", "two", first)
	for _, stale := range []uint64{0, first} {
		if _, err := s.Put(ctx, "group", "a", nil, stale); !errors.Is(err, ErrConflict) {
			t.Errorf("Put at revision %d: %v", stale, err)
		}
		if err := s.Delete(ctx, "group", "a", stale); !errors.Is(err, ErrConflict) {
			t.Errorf("Delete at revision %d: %v", stale, err)
		}
	}
	if r, err := s.Get(ctx, "group", "a"); err != nil || string(r.Value) != "two" || r.Revision != second {
		t.Errorf("Get: %+v, %v", r, err)
	}
	if err := s.Delete(ctx, "group", "a", second); err != nil {
		t.Fatal(err)
	}
	if _, err := s.Get(ctx, "group", "a"); !errors.Is(err, ErrNotFound) {
		t.Errorf("Get after Delete: %v", err)
	}
	if _, err := s.Put(ctx, "group", "a", nil, second); !errors.Is(err, ErrConflict) {
		t.Errorf("an old writer brought a deleted record back: %v", err)
	}
	put(t, s, "a", "again", 0)
}

func recordsOutlastARestart(t *testing.T, o Options) {
	s := open(t, o)
	want := map[string]string{"": "no key", "sip:ana@north.example": "", "a.b *> \r\n\xff": "odd", "long": strings.Repeat("member ", 9999)}
	for key, value := range want {
		put(t, s, key, value, 0)
	}
	if err := s.Delete(t.Context(), "group", "gone", put(t, s, "gone", "x", 0)); err != nil {
		t.Fatal(err)
	}
	if _, err := s.Put(t.Context(), "group", strings.Repeat("k", 9999), nil, 0); err == nil || s.Healthy() != nil {
		t.Errorf("a very long key: %v, and the store is %v", err, s.Healthy())
	}
	secret := s.Secret()
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	s = open(t, o)
	got := contents(t, s)
	for key, value := range want {
		if found, ok := got[key]; !ok || found != value {
			t.Errorf("%q is %.20q", key, found)
		}
	}
	if len(got) != len(want) || len(secret) != 32 || !bytes.Equal(secret, s.Secret()) {
		t.Errorf("%d records, secret %x then %x", len(got), secret, s.Secret())
	}
}

func concurrentWritersGetTheirOwnRevisions(t *testing.T, o Options) {
	const count = 300 // more than a page of a list
	s := open(t, o)
	var writers sync.WaitGroup
	var contested atomic.Int32
	for i := range count {
		writers.Go(func() {
			key, revision := strconv.Itoa(i), uint64(0)
			for round := range 5 {
				var err error
				if revision, err = s.Put(t.Context(), "group", key, []byte(strconv.Itoa(round)), revision); err != nil {
					t.Errorf("%s, round %d: %v", key, round, err)
				}
			}
			if _, err := s.Put(t.Context(), "group", "contested", []byte("4"), 0); err == nil {
				contested.Add(1)
			} else if !errors.Is(err, ErrConflict) {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	all := contents(t, s)
	maps.DeleteFunc(all, func(_, value string) bool { return value != "4" })
	if len(all) != count+1 || contested.Load() != 1 {
		t.Errorf("%d records have their last value, and %d writers created one key", len(all), contested.Load())
	}
}

func aRecordMayBeLargerThanAMessage(t *testing.T, o Options) {
	s, r := open(t, o), Record{Key: "big", Parts: map[string][]byte{}}
	for _, name := range []string{"a", "b", "c"} {
		r.Value, r.Parts[name] = noise(600<<10), noise(1<<20)
		update(t, s, &r, name)
	}
	expectWhole(t, s, r)
	if contents(t, s)["big"] != string(r.Value) {
		t.Error("the list has another value")
	}
}

func aWatchSeesEveryLastChange(t *testing.T, o Options) {
	s := open(t, o)
	a := put(t, s, "a", "1", 0)
	remove(t, s, "gone", put(t, s, "gone", "x", 0))
	seen := make(chan Record, 10)
	if err := s.Watch(t.Context(), "group", func(r Record) { seen <- r }); err != nil || len(seen) != 1 {
		t.Fatalf("%d records came before Watch returned: %v", len(seen), err)
	}
	expect := func(key string, value []byte) {
		t.Helper()
		select {
		case r := <-seen:
			if r.Key != key || !bytes.Equal(r.Value, value) || (r.Value == nil) != (value == nil) {
				t.Fatalf("got %s=%q, want %s=%q", r.Key, r.Value, key, value)
			}
		case <-time.After(patience):
			t.Fatalf("no change of %s came", key)
		}
	}
	expect("a", []byte("1"))
	_, err := s.Put(t.Context(), "groups", "of another kind", nil, 0)
	must(t, err)
	put(t, s, "b", "", 0)
	expect("b", []byte{})
	remove(t, s, "a", a)
	expect("a", nil)
}

// partsReadBackAsTheyWereWritten plays a seeded writer, whose answers get lost and who is replaced.
func partsReadBackAsTheyWereWritten(t *testing.T, o Options) {
	s, random := open(t, o), rand.New(rand.NewPCG(1, 2))
	neighbour := Record{Key: "g1", Value: []byte("x"), Parts: map[string][]byte{"": {1}, "2": {2}}}
	update(t, s, &neighbour)
	r, unsaved := Record{Key: "g", Parts: map[string][]byte{}}, map[string]bool{}
	for step := range 400 {
		r.Value = fmt.Append(nil, "step ", step)
		for range random.IntN(4) {
			name := strconv.Itoa(random.IntN(40))
			unsaved[name], r.Parts[name] = true, noise(random.IntN(3)*10)
			if random.IntN(4) == 0 {
				delete(r.Parts, name)
			}
		}
		written := r
		update(t, s, &written, slices.Collect(maps.Keys(unsaved))...)
		read := expectWhole(t, s, written)
		switch random.IntN(30) {
		case 0, 1, 2: // the answer is lost, and the writer finds out the revision alone
			r.Revision = written.Revision
			continue
		case 3:
			r = read
		case 4:
			remove(t, s, r.Key, written.Revision)
			r.Revision = 0
			maps.DeleteFunc(r.Parts, func(name string, _ []byte) bool { return len(name) == 1 })
		default:
			r = written
		}
		clear(unsaved)
	}
	must(t, s.Close())
	s = open(t, o)
	expectWhole(t, s, neighbour)
	expectWhole(t, s, Record{Key: "g1", Value: []byte("y"), Revision: put(t, s, "g1", "y", neighbour.Revision)})
}

func partsChangeAllAtOnce(t *testing.T, o Options) {
	s, r := open(t, o), recordOf("g", 6)
	change := func(count int) {
		r.Value = fmt.Append(nil, count)
		r.Parts["first"], r.Parts["last"] = r.Value, r.Value
	}
	change(0)
	update(t, s, &r)
	stale := r
	stale.Parts = map[string][]byte{"first": []byte("late")}
	var writer sync.WaitGroup
	defer writer.Wait()
	const last = 100
	writer.Go(func() {
		for count := range last {
			change(count + 1)
			if err := s.Update(t.Context(), "group", &r, []string{"first", "last"}); err != nil {
				t.Error(err)
			}
			if err := s.Update(t.Context(), "group", &stale, []string{"first", "last"}); !errors.Is(err, ErrConflict) {
				t.Errorf("a write at an old revision: %v", err)
			}
		}
	})
	for value := ""; value != strconv.Itoa(last) && !t.Failed(); {
		read, err := s.GetWhole(t.Context(), "group", "g")
		must(t, err)
		if value = string(read.Value); string(read.Parts["first"]) != value || string(read.Parts["last"]) != value || len(read.Parts) != 8 {
			t.Fatalf("the value %s came with the parts %q", value, read.Parts)
		}
	}
}

// aWriteIsAsLargeAsItsChange looks at the largest of enough writes to go round the smaller record several times.
func aWriteIsAsLargeAsItsChange(t *testing.T, o Options) {
	s := open(t, o)
	largest := func(members int) (most int) {
		r := recordOf(strconv.Itoa(members), members)
		update(t, s, &r)
		for i := range 60 {
			name := memberName(i * 7919 % members)
			r.Parts[name] = noise(100)
			most = max(most, bytesWritten(t, s, &r, name))
		}
		expectWhole(t, s, r)
		return most
	}
	small, large := largest(100), largest(10000)
	t.Logf("at most %d bytes with 100 parts, and %d with 10,000", small, large)
	// A file's tree gains a level.
	if allowance := small / 2; small == 0 || large > small+allowance {
		t.Errorf("one part's change took %d bytes among 100, and %d among 10,000", small, large)
	}
}
