package store

import (
	"context"
	"errors"
	"time"
)

// Watch calls f for each record of a kind, without its parts, and returns. From then on it calls f
// for each change, in order, until ctx ends. Of several quick changes to one record, only the last
// is sure to be seen. Like Open, it waits for a NATS cluster that is away.
func (s *Store) Watch(ctx context.Context, kind string, f func(Record)) error {
	ctx, cancel := context.WithCancel(ctx)
	w := &watch{deliver: f, known: map[string]uint64{}, first: make(chan error, 1)}
	s.spawn(func() {
		defer context.AfterFunc(s.life, cancel)()
		defer cancel()
		for {
			w.seen = map[string]bool{}
			err := s.backend.follow(ctx, kind, w)
			unreadable := errors.Is(err, ErrUnreadable)
			if !w.started && (unreadable || ctx.Err() != nil) {
				w.first <- err
				return
			}
			if unreadable {
				s.log.Error("changes in the store cannot be followed", "kind", kind, "error", err)
				pause(ctx, 5*time.Second)
			}
			if !pause(ctx, 200*time.Millisecond) && w.started {
				return
			}
		}
	})
	select {
	case err := <-w.first:
		return err
	case <-s.life.Done():
		cancel()
		return errClosed
	}
}

// watch reads all records again after an outage, since the markers of deletions may have been removed,
// and passes on only the difference.
type watch struct {
	deliver func(Record)
	known   map[string]uint64
	seen    map[string]bool // by this reading; nil once it has caught up
	newest  uint64
	started bool
	first   chan error
}

func (w *watch) take(r Record) error {
	if w.seen != nil {
		w.seen[r.Key] = true
	}
	revision, exists := w.known[r.Key]
	switch {
	case r.Revision <= revision || r.Value == nil && !exists:
		return nil
	case r.Value == nil:
		delete(w.known, r.Key)
	default:
		w.known[r.Key] = r.Revision
	}
	w.newest = max(w.newest, r.Revision)
	w.deliver(r)
	return nil
}

func (w *watch) caughtUp() {
	for key := range w.known {
		if !w.seen[key] {
			delete(w.known, key)
			w.deliver(Record{Key: key, Revision: w.newest + 1})
		}
	}
	w.seen = nil
	if !w.started {
		w.started = true
		w.first <- nil
	}
}
