package directory

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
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

	positionsPerBroadcast = 2000
)

type position struct {
	criteria.Point
	// At orders the reports that different nodes received, in Unix microseconds. Zero is never.
	At int64 `json:"at"`
}

type shard struct {
	users    []*user
	revision uint64
	dirty    bool
	expiry   expiry
}

// Move records positions by user ID. If one is refused, none is recorded.
func (r *Registry) Move(points map[string]criteria.Point) error {
	now := time.Now().UnixMicro()
	reports := make(map[string]position, len(points))
	r.mu.Lock()
	for id, p := range points {
		u, err := r.users[id], p.Check()
		if u == nil {
			err = errors.New("is not in the users file")
		}
		if err != nil {
			r.mu.Unlock()
			return fmt.Errorf("%s: %w", id, err)
		}
		reports[id] = position{Point: p, At: max(now, u.position.At+1)}
	}
	for id := range reports {
		r.shards[shardOf(id)].dirty = true
	}
	pokes := r.place(reports)
	r.mu.Unlock()
	r.Poke(changeMove, pokes)
	r.askCheckpoint()
	if !r.Cluster.Alone() {
		r.broadcast(reports)
	}
	return nil
}

func (r *Registry) broadcast(reports map[string]position) {
	for ids := range slices.Chunk(slices.Collect(maps.Keys(reports)), positionsPerBroadcast) {
		part := make(map[string]position, len(ids))
		for _, id := range ids {
			part[id] = reports[id]
		}
		if data, err := json.Marshal(part); err == nil {
			r.Cluster.Broadcast(positionsKind, data)
		}
	}
}

// place applies the reports that are news. It needs r.mu.
func (r *Registry) place(reports map[string]position) (pokes []federation.Poke) {
	for id, p := range reports {
		if u := r.users[id]; u != nil && p.At > u.position.At {
			u.position = p
			pokes = append(pokes, r.Directory.Move(id, p.Point)...)
			r.Telemetry.Changed(telemetry.TopicUser, id)
		}
	}
	return pokes
}

func (r *Registry) merge(data []byte) {
	var reports map[string]position
	if err := json.Unmarshal(data, &reports); err != nil {
		r.Telemetry.Logger().Error("stored positions cannot be read; they return with the next reports", "error", err)
		return
	}
	r.mu.Lock()
	pokes := r.place(reports)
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
	for n := range shardCount {
		err := r.storeShard(n)
		for conflicts := 0; errors.Is(err, store.ErrConflict) && conflicts < maxConflicts; conflicts++ {
			err = r.storeShard(n)
		}
		if err != nil {
			r.askCheckpoint()
			return
		}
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
	reports := map[string]position{}
	for _, u := range s.users {
		if u.position.At != 0 {
			reports[u.ID] = u.position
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
