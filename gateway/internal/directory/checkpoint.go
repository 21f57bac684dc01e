package directory

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/internal/store"
)

// Positions change too often to be stored one by one. They go to the other nodes at
// once, and to the store in shards. A checkpoint follows the last after a pause that
// grows with its cost: a small system loses next to nothing in a crash, and a large
// one spends a bounded share of its time.
const (
	positionsKind = "positions"
	shardCount    = 256 // part of the stored format

	shortestPause  = 100 * time.Millisecond
	longestPause   = 10 * time.Second
	pauseFactor    = 20
	checkpointTime = 5 * time.Second
	// shardsAtOnce is how many shards are written together, so that they share their syncs.
	shardsAtOnce = 16

	positionsPerBroadcast = 2000
)

// position is a user's fixes as they are stored and broadcast. The newest is at the top, which is
// all that earlier versions write and read.
type position struct {
	criteria.Point
	At          int64      `json:"at"` // in Unix microseconds
	Device      string     `json:"device,omitempty"`
	Uncertainty float64    `json:"uncertainty,omitempty"`
	Earlier     []position `json:"earlier,omitempty"`
}

// positionOf takes one or more fixes, oldest first.
func positionOf(fixes ...federation.Fix) position {
	newest := fixes[len(fixes)-1]
	p := position{Point: newest.Point, At: newest.Time.UnixMicro(), Device: newest.Device, Uncertainty: newest.Uncertainty}
	for _, fix := range fixes[:len(fixes)-1] {
		p.Earlier = append(p.Earlier, positionOf(fix))
	}
	return p
}

func (p position) fix() federation.Fix {
	return federation.Fix{Device: p.Device, Point: p.Point, Time: time.UnixMicro(p.At), Uncertainty: p.Uncertainty}
}

func (r *Registry) broadcast(fixes map[string]federation.Fix) {
	for ids := range slices.Chunk(slices.Collect(maps.Keys(fixes)), positionsPerBroadcast) {
		part := make(map[string]position, len(ids))
		for _, id := range ids {
			part[id] = positionOf(fixes[id])
		}
		if data, err := json.Marshal(part); err == nil {
			r.Cluster.Broadcast(positionsKind, data)
		}
	}
}

// merge takes in positions from the store or from another node.
func (r *Registry) merge(data []byte) {
	var positions map[string]position
	if err := json.Unmarshal(data, &positions); err != nil {
		r.Telemetry.Logger().Error("stored positions cannot be read; they return with the next reports", "error", err)
		return
	}
	var pokes []federation.Poke
	r.mu.Lock()
	for id, newest := range positions {
		for _, p := range append(newest.Earlier, newest) {
			pokes = append(pokes, r.learn(id, p.fix())...)
		}
	}
	r.mu.Unlock()
	r.Poke(changeMove, pokes)
}

// takeShard applies a checkpoint, which also makes up for any broadcast that was lost.
func (r *Registry) takeShard(stored store.Record) {
	n, err := strconv.Atoi(stored.Key)
	if err != nil || n < 0 || n >= shardCount {
		return
	}
	r.mu.RLock()
	known := r.shards[n].revision
	r.mu.RUnlock()
	if stored.Revision > known && stored.Value != nil {
		r.merge(stored.Value)
	}
	// Only now, or the next checkpoint could replace the shard without its news.
	r.advance(n, stored.Revision)
}

func (r *Registry) advance(n int, revision uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.shards[n].revision = max(r.shards[n].revision, revision)
}

func (r *Registry) askCheckpoint() {
	select {
	case r.moved <- struct{}{}:
	default:
	}
}

func (r *Registry) keepCheckpoints(ctx context.Context) {
	defer r.checkpoint()
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.moved:
		}
		began := time.Now()
		r.checkpoint()
		select {
		case <-ctx.Done():
			return
		case <-time.After(min(max(pauseFactor*time.Since(began), shortestPause), longestPause)):
		}
	}
}

// checkpoint stores the shards that have changed. The store itself logs why it cannot.
func (r *Registry) checkpoint() {
	writers, ctx := errgroup.WithContext(context.Background())
	writers.SetLimit(shardsAtOnce)
	for n := 0; n < shardCount && ctx.Err() == nil; n++ {
		writers.Go(func() error {
			err := r.storeShard(n)
			for conflicts := 0; errors.Is(err, store.ErrConflict) && conflicts < maxConflicts; conflicts++ {
				err = r.storeShard(n)
			}
			return err
		})
	}
	if writers.Wait() != nil {
		r.askCheckpoint()
	}
}

func (r *Registry) collect(n int) (map[string]position, uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := &r.shards[n]
	if !s.dirty {
		return nil, 0
	}
	s.dirty = false
	reports := make(map[string]position, len(s.users))
	var fixes []federation.Fix
	for _, u := range s.users {
		if fixes = r.Directory.AppendFixes(fixes[:0], u.ID); len(fixes) > 0 {
			reports[u.ID] = positionOf(fixes...)
		}
	}
	for id, kept := range s.unknown {
		if fixes := kept.recentFixes(); len(fixes) > 0 {
			reports[id] = positionOf(fixes...)
		}
	}
	return reports, s.revision
}

// storeShard writes a shard if it has changed. After a conflict it takes in what the
// other node wrote, since a node that is stopping no longer follows the store.
func (r *Registry) storeShard(n int) error {
	reports, revision := r.collect(n)
	if reports == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), checkpointTime)
	defer cancel()
	key := strconv.Itoa(n)
	data, err := json.Marshal(reports)
	if err == nil {
		revision, err = r.Store.Put(ctx, positionsKind, key, data, revision)
	}
	if err == nil {
		r.advance(n, revision)
		return nil
	}
	r.mu.Lock()
	r.shards[n].dirty = true
	r.mu.Unlock()
	if errors.Is(err, store.ErrConflict) {
		if stored, err := r.Store.Get(ctx, positionsKind, key); err == nil {
			r.takeShard(stored)
		}
	}
	return err
}
