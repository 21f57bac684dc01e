package store

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"log"
	"maps"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

const patience = time.Minute

func TestMain(m *testing.M) {
	if dir := os.Getenv(writerVariable); dir != "" {
		log.Fatal(writeUntilKilled(dir))
	}
	goleak.VerifyTestMain(m)
}

func open(t testing.TB, dir string) *Store {
	t.Helper()
	s, err := Open(t.Context(), Options{DataDir: dir})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func put(t testing.TB, s *Store, key, value string, revision uint64) uint64 {
	t.Helper()
	next, err := s.Put(t.Context(), "group", key, []byte(value), revision)
	if err != nil {
		t.Fatal(err)
	}
	return next
}

func contents(t *testing.T, s *Store) map[string]string {
	t.Helper()
	all := map[string]string{}
	if err := s.List(t.Context(), "group", func(r Record) error { all[r.Key] = string(r.Value); return nil }); err != nil {
		t.Fatal(err)
	}
	return all
}

func until(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

func TestWritesCompareRevisions(t *testing.T) {
	s, ctx := open(t, t.TempDir()), t.Context()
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

func TestRecordsOutlastARestart(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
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
	s = open(t, dir)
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

func TestRecordLargerThanAMessage(t *testing.T) {
	s, ctx := open(t, t.TempDir()), t.Context()
	messages := func() uint64 {
		info, err := s.stream.Info(ctx)
		if err != nil {
			t.Fatal(err)
		}
		return info.State.Msgs
	}
	base, revision, value := messages(), uint64(0), make([]byte, 3<<20)
	for range 3 {
		rand.Read(value)
		revision = put(t, s, "big", string(value), revision)
	}
	whole := messages()
	if _, err := s.Put(ctx, "group", "big", value, 1); !errors.Is(err, ErrConflict) {
		t.Fatal(err)
	}
	if _, err := s.putParts(ctx, s.subject("group", "big"), value); err != nil { // as a crash leaves them
		t.Fatal(err)
	}
	if err := s.dropOrphans(ctx, time.Now().Add(time.Hour)); err != nil || messages() != whole {
		t.Errorf("%d messages after collecting, want %d: %v", messages(), whole, err)
	}
	if r, err := s.Get(ctx, "group", "big"); err != nil || !bytes.Equal(r.Value, value) || contents(t, s)["big"] != string(value) {
		t.Fatalf("it does not read back: %v", err)
	}
	put(t, s, "big", "small", revision)
	if n := messages(); n != base+1 {
		t.Errorf("%d messages are left, want %d", n, base+1)
	}
}

func TestWatchOutlastsTheServer(t *testing.T) {
	s := open(t, t.TempDir())
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	a := put(t, s, "a", "1", 0)
	seen := make(chan Record, 10)
	if err := s.Watch(ctx, "group", func(r Record) { seen <- r }); err != nil || len(seen) != 1 {
		t.Fatalf("%d records came before Watch returned: %v", len(seen), err)
	}
	expect := func(key string, value []byte) {
		t.Helper()
		select {
		case r := <-seen:
			if r.Key != key || !bytes.Equal(r.Value, value) {
				t.Fatalf("got %s=%q, want %s=%q", r.Key, r.Value, key, value)
			}
		case <-time.After(patience):
			t.Fatalf("no change of %s came", key)
		}
	}
	expect("a", []byte("1"))
	put(t, s, "b", "2", 0)
	expect("b", []byte("2"))

	// JetStream does this to itself when a write fails.
	if err := s.embedded.server.Load().ShutdownJetStream(); err != nil {
		t.Fatal(err)
	}
	if err := s.Delete(ctx, "group", "a", a); err == nil {
		t.Fatal("a write succeeded with no server")
	}
	until(t, "the outage shows", func() bool { return s.Healthy() != nil })
	until(t, "the store is back", func() bool { return s.Healthy() == nil })
	if err := s.Delete(ctx, "group", "a", a); err != nil {
		t.Fatal(err)
	}
	expect("a", nil)
	put(t, s, "c", "3", 0)
	expect("c", []byte("3"))
}

func TestWatchNoticesADeletionWhoseMarkerExpired(t *testing.T) {
	var got []Record
	w := &watch{deliver: func(r Record) { got = append(got, r) }, known: map[string]uint64{"kept": 1, "gone": 2}, seen: map[string]bool{}, started: true}
	if err := w.take(Record{"kept", []byte("x"), 1}); err != nil {
		t.Fatal(err)
	}
	w.caughtUp()
	if len(got) != 1 || got[0].Key != "gone" || got[0].Value != nil {
		t.Errorf("got %+v", got)
	}
}

func TestNewerRecordIsRefused(t *testing.T) {
	s := open(t, t.TempDir())
	if _, err := s.js.Publish(t.Context(), s.subject("group", "a"), []byte{format + 1, plain}); err != nil {
		t.Fatal(err)
	}
	err := s.List(t.Context(), "group", func(Record) error { return nil })
	if !errors.Is(err, ErrUnreadable) || !strings.Contains(err.Error(), `group "a"`) || !strings.Contains(err.Error(), "newer") {
		t.Errorf("got %v", err)
	}
}

func TestBusCarriesLargeMessagesInOrder(t *testing.T) {
	bus, got := open(t, t.TempDir()).Bus(), make(chan []byte, 3)
	stop, err := bus.Listen("north 1.*", func(data []byte) { got <- data })
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	large := make([]byte, 3<<20+1)
	rand.Read(large)
	for _, data := range [][]byte{[]byte("first"), large, []byte("last")} {
		if err := bus.Send("north 1.*", data); err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(<-got, data) {
			t.Errorf("a message of %d bytes was changed", len(data))
		}
	}
}

func BenchmarkPut(b *testing.B) {
	s, value := open(b, b.TempDir()), strings.Repeat("x", 900)
	b.SetParallelism(64)
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			key := rand.Text()
			if err := s.Delete(b.Context(), "group", key, put(b, s, key, value, 0)); err != nil {
				b.Error(err)
			}
		}
	})
}

func TestConcurrentWritersGetTheirOwnRevisions(t *testing.T) {
	s := open(t, t.TempDir())
	var writers sync.WaitGroup
	var contested atomic.Int32
	for i := range 10 * minBatch {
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
	if len(all) != 10*minBatch+1 || contested.Load() != 1 {
		t.Errorf("%d records have their last value, and %d writers created one key", len(all), contested.Load())
	}
}
