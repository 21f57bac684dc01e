package incident

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

// writers is how many incidents are written at once. In a file, such writes share one sync.
const writers = 64

// inParallel calls f for each item, and returns when all calls have.
func inParallel[T any](items []T, f func(T)) {
	var running sync.WaitGroup
	for first := range min(writers, len(items)) {
		running.Go(func() {
			for i := first; i < len(items); i += writers {
				f(items[i])
			}
		})
	}
	running.Wait()
}

// flush writes the queued notes, and reports whether the store took them all. The rest stay queued.
func (r *Recorder) flush(ctx context.Context) (complete bool) {
	r.mu.Lock()
	queued, waiting := r.queued, r.waiting
	r.queued, r.waiting = map[string][]*note{}, nil
	r.mu.Unlock()

	complete = true
	r.forgetQuiet(time.Now())
	inParallel(slices.Collect(maps.Keys(queued)), func(group string) {
		notes := queued[group]
		r.mu.Lock()
		cached := r.open[group]
		r.mu.Unlock()
		rec, err := r.write(ctx, group, cached, notes)
		for tries := 0; errors.Is(err, store.ErrConflict) && tries < 3; tries++ { // another node has written too
			rec, err = r.write(ctx, group, nil, notes)
		}
		if errors.Is(err, store.ErrUnreadable) {
			r.log.Error("an incident's record is damaged, and gets no further entries", "group", group, "error", err)
			r.lost.Add(uint64(len(notes)))
			err = nil
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		if delete(r.open, group); err != nil {
			r.queued[group], complete = append(notes, r.queued[group]...), false
			return
		}
		if rec != nil {
			r.open[group] = rec
		}
		for _, n := range notes {
			r.weight -= n.weight
		}
	})
	if all, _ := r.index.sizes(); all > r.sizeBound() {
		r.expire(ctx, time.Now())
	}
	for _, reader := range waiting {
		close(reader)
	}
	return complete
}

// write applies notes to a group's latest incident, and to any that they begin. It returns the last of those.
func (r *Recorder) write(ctx context.Context, group string, cached *record, notes []*note) (*record, error) {
	if err := r.options.Store.Healthy(); err != nil {
		return nil, err
	}
	rec, number, err := r.latest(ctx, group, cached)
	if err != nil {
		return nil, err
	}
	for _, n := range notes {
		var latest *head
		if rec != nil {
			if latest = &rec.head; n.number <= rec.Applied[r.process] {
				continue // it is in a write that seemed to fail, and was made all the same
			}
		}
		if n.begins != nil && n.begins(latest) {
			if rec != nil && rec.Ended.IsZero() {
				r.apply(rec, &note{time: n.time, apply: (*record).abandon})
			}
			if err := r.save(ctx, rec); err != nil {
				return nil, err
			}
			number++
			rec = newRecord(group, number, n, r.On())
			rec.Primary = r.options.Config.Load().SystemOf(group)
		}
		if rec != nil {
			r.apply(rec, n)
		}
	}
	if err := r.save(ctx, rec); err != nil {
		return nil, err
	}
	return rec, nil
}

// lastNumber returns that of a group's latest incident, or 0. It asks the store too, since the index may lag
// behind another node's write.
func (r *Recorder) lastNumber(ctx context.Context, group string) (int, error) {
	for number := r.index.lastNumber(group); ; number++ {
		_, err := r.options.Store.Get(ctx, storeKind, keyOf(group, number+1))
		if errors.Is(err, store.ErrNotFound) {
			return number, nil
		} else if err != nil {
			return 0, err
		}
	}
}

// latest returns a group's latest incident, or nil, and its number.
func (r *Recorder) latest(ctx context.Context, group string, cached *record) (*record, int, error) {
	if cached != nil && r.options.Alone {
		return cached, cached.Number, nil
	}
	number, err := r.lastNumber(ctx, group)
	if number == 0 {
		return nil, 0, err
	}
	if cached != nil && cached.Number == number {
		if now, err := r.options.Store.Get(ctx, storeKind, cached.stored.Key); err == nil && now.Revision == cached.stored.Revision {
			return cached, number, nil
		}
	}
	rec, err := r.load(ctx, keyOf(group, number))
	if errors.Is(err, store.ErrNotFound) {
		err = nil
	} else if err == nil {
		r.take(rec.stored) // it may be of a write that seemed to fail
	}
	return rec, number, err
}

func (r *Recorder) load(ctx context.Context, key string) (*record, error) {
	stored, err := r.options.Store.GetWhole(ctx, storeKind, key)
	if err != nil {
		return nil, err
	}
	return decode(stored)
}

func (r *Recorder) apply(rec *record, n *note) {
	_, open := r.index.sizes()
	rec.note, rec.config, rec.room = n, r.options.Config.Load(), r.sizeBound()/incidentShare
	if open > r.sizeBound() {
		rec.room = 0 // deleting the incidents that have ended would not be enough
	}
	rec.silent, rec.lastNote = rec.Unlisted || !r.On(), max(rec.lastNote, n.number)
	omitted := rec.Omitted
	if n.apply != nil {
		n.apply(rec)
	} else {
		rec.lose(n.dropped, "the store could not keep up")
	}
	rec.settle()
	r.lost.Add(uint64(rec.Omitted - omitted))
}

// save stores what has changed in rec, which may be nil.
func (r *Recorder) save(ctx context.Context, rec *record) error {
	if rec == nil {
		return nil
	}
	parts, changed := rec.encode(r.options.Node, r.process)
	if !changed {
		return nil
	}
	if err := r.options.Store.Update(ctx, storeKind, &rec.stored, parts); err != nil {
		return err
	}
	if !r.options.Store.RewritesParts() {
		rec.forgetFull(parts)
	}
	r.index.set(rec.stored, rec.clone())
	r.options.Telemetry.Changed(telemetry.TopicIncident, rec.ID)
	if rec.Part == api.AsPartner {
		r.options.Telemetry.Changed(telemetry.TopicGroup, rec.ID)
	}
	return nil
}

// take brings the index up to date with a stored record.
func (r *Recorder) take(stored store.Record) {
	if err := r.index.put(stored); err != nil {
		r.log.Error("an incident is left out of the list", "error", err)
	}
}
