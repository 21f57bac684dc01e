package store

import (
	"cmp"
	"context"
	"maps"
	"slices"
)

// follower is a watch on the file. It holds the last change to each record that it has yet to pass
// on, so a slow one neither holds up a write nor grows beyond the records of its kind.
type follower struct {
	kind    string
	changes map[string]*write // under file.mu
	wake    chan struct{}
}

func (f *file) tellFollowers(batch []*write) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for fo := range f.followers {
		for _, w := range batch {
			if w.err == nil && w.kind == fo.kind {
				fo.changes[w.key] = w
				signal(fo.wake)
			}
		}
	}
}

func (f *file) follow(ctx context.Context, kind string, w *watch) error {
	fo := &follower{kind: kind, changes: map[string]*write{}, wake: make(chan struct{}, 1)}
	f.mu.Lock()
	f.followers[fo] = struct{}{}
	f.mu.Unlock()
	defer func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.followers, fo)
	}()
	if err := f.list(ctx, kind, w.take); err != nil {
		return err
	}
	w.caughtUp()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-fo.wake:
		}
		f.mu.Lock()
		changes := slices.Collect(maps.Values(fo.changes))
		clear(fo.changes)
		f.mu.Unlock()
		slices.SortFunc(changes, func(a, b *write) int { return cmp.Compare(a.revision, b.revision) })
		for _, change := range changes {
			r, err := Record{Key: change.key, Revision: change.revision}, error(nil)
			if change.row != nil {
				r, err = readRecord(kind, recordKey(kind, change.key), change.row)
			}
			if err == nil {
				err = w.take(r)
			}
			if err != nil {
				return err
			}
		}
	}
}
