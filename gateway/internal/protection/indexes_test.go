package protection

import (
	"encoding/binary"
	"log/slog"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
	"github.com/mcfed/mcfed/sip/floor"
)

func openStore(t *testing.T) *store.Store {
	s, err := store.Open(t.Context(), store.Options{DataDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func oneKey() []config.SPK { return []config.SPK{testKey(1)} }

func startNode(t *testing.T, s *store.Store) *Indexes {
	cfg := &config.Config{Partners: []config.Partner{{SPKs: oneKey()}}}
	x, stop := KeepIndexes(t.Context(), IndexOptions{Store: s, Config: func() *config.Config { return cfg }, Logger: slog.New(slog.DiscardHandler)})
	t.Cleanup(stop)
	return x
}

func TestNoTwoSendersShareANonce(t *testing.T) {
	ours, theirs := openStore(t), openStore(t)
	taken, seen := (&floor.Message{Type: floor.Taken, SSRC: 7}).Marshal(), map[uint32]bool{}
	for node, s := range []*store.Store{ours, ours, theirs, theirs} {
		x := startNode(t, s)
		for call := range 50 {
			packet := x.Floor(oneKey, s == theirs).Protect(nil, taken)
			index := binary.BigEndian.Uint32(packet[len(packet)-8:]) // before the MKI
			if seen[index] {
				t.Fatalf("call %d of node %d repeats the index %x", call, node, index)
			}
			seen[index] = true
		}
	}
}

// The comparisons are of counts, since the indexes go round once in 22 months.
func TestIndexesRiseThroughARestartAndATakeover(t *testing.T) {
	count := func(x *Indexes) int64 {
		x.next(7, false)
		x.mu.Lock()
		defer x.mu.Unlock()
		return x.last[7]
	}
	s := openStore(t)
	heir, busy := startNode(t, s), startNode(t, s)
	first := count(busy)
	for range blockSize / 2 {
		count(busy)
	}
	storetest.Until(t, "a busy node has its next block", func() bool {
		busy.mu.Lock()
		defer busy.mu.Unlock()
		return busy.block > first/blockSize
	})
	before := count(busy)
	after := count(startNode(t, s))
	if after <= before {
		t.Errorf("%d follows %d", after, before)
	}
	heir.Renew()
	storetest.Until(t, "the heir is above the others", func() bool {
		heir.mu.Lock()
		defer heir.mu.Unlock()
		return heir.block*blockSize > after
	})
}
