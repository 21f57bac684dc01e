package store

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"go.etcd.io/bbolt"
)

// maxCommitBytes bounds how long the first write of a commit waits for the last.
const maxCommitBytes = 8 << 20

// write is a change to one record that waits for its commit.
type write struct {
	kind, key string
	expected  uint64
	row       []byte // nil deletes the record
	dropParts bool
	parts     []partRow // by name
	size      int

	revision uint64
	err      error
	done     chan bool // true makes the waiter the one who commits
}

type partRow struct {
	name string
	row  []byte // nil removes the part
}

func newWrite(kind string, r *Record, changed []string) *write {
	w := &write{kind: kind, key: r.Key, expected: r.Revision, row: newRow(r.Value), dropParts: len(r.Parts) == 0}
	w.size = len(w.row)
	for _, name := range changed {
		p := partRow{name: name}
		if part, exists := r.Parts[name]; exists {
			p.row = newRow(part)
		}
		w.parts, w.size = append(w.parts, p), w.size+len(name)+len(p.row)
	}
	// bbolt splits a page only at the commit, so many rows out of order would take quadratic time.
	slices.SortFunc(w.parts, func(a, b partRow) int { return strings.Compare(a.name, b.name) })
	return w
}

// commitQueue is the writes that share the next commit. It is bounded by its callers, each of whom waits.
type commitQueue struct {
	mu      sync.Mutex
	waiting []*write
	busy    bool
	rounds  rounds // belongs to the caller who commits
}

// join reports whether the caller is to commit now.
func (q *commitQueue) join(w *write) (first bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = append(q.waiting, w)
	first, q.busy = !q.busy, true
	return first
}

// take returns the writes of a commit, once its round has come.
func (q *commitQueue) take() []*write {
	time.Sleep(q.rounds.pause(time.Now()))
	q.mu.Lock()
	defer q.mu.Unlock()
	n := 0
	for size := 0; n < len(q.waiting) && size < maxCommitBytes; n++ {
		size += q.waiting[n].size
	}
	batch := q.waiting[:n:n]
	q.rounds.writes += n
	if q.waiting = q.waiting[n:]; len(q.waiting) == 0 {
		q.waiting = nil
	}
	return batch
}

// passOn leaves the next commit to the write that has waited longest.
func (q *commitQueue) passOn() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.busy = len(q.waiting) > 0; q.busy {
		q.waiting[0].done <- true
	}
}

// commit returns once w is on disk, or has failed.
func (f *file) commit(w *write) error {
	if !f.directory.ample() {
		if err := f.directory.room(w.size); err != nil {
			f.report(err, true)
			return err
		}
	}
	w.done = make(chan bool, 1)
	if !f.queue.join(w) && !<-w.done {
		return w.err
	}
	defer f.queue.passOn()
	batch := f.queue.take()
	if err := f.transact(batch); err != nil {
		err = f.failed(f.life, err)
		for _, each := range batch {
			each.err = err
		}
	}
	f.tellFollowers(batch)
	for _, other := range batch[1:] {
		other.done <- false
	}
	return w.err
}

// transact makes the writes in one transaction. One that conflicts fails alone.
func (f *file) transact(batch []*write) error {
	err := f.db.Update(func(tx *bbolt.Tx) error {
		t, err := openTables(tx)
		if err != nil {
			return err
		}
		for _, w := range batch {
			if w.err = t.apply(w); w.err != nil && !errors.Is(w.err, ErrConflict) {
				return w.err
			}
		}
		return t.saveSummary()
	})
	if err != nil {
		return fmt.Errorf("%s cannot be written (%w); check its disk", f.directory.recordsPath(), err)
	}
	return nil
}

func (t *tables) apply(w *write) error {
	key := recordKey(w.kind, w.key)
	if revisionOf(t.records.Get(key)) != w.expected {
		return ErrConflict
	}
	t.revision++
	w.revision = t.revision
	prefix := slices.Clip(partsPrefix(w.kind, w.key))
	if w.dropParts && w.expected != 0 {
		if err := t.dropParts(prefix); err != nil {
			return err
		}
	}
	for _, p := range w.parts {
		if err := t.set(t.parts, append(prefix, p.name...), p.row); err != nil {
			return err
		}
	}
	return t.set(t.records, key, w.row)
}

func (t *tables) dropParts(prefix []byte) error {
	var keys [][]byte
	parts := t.parts.Cursor()
	for key, _ := parts.Seek(prefix); bytes.HasPrefix(key, prefix); key, _ = parts.Next() {
		keys = append(keys, key)
	}
	for _, key := range keys {
		if err := t.set(t.parts, key, nil); err != nil {
			return err
		}
	}
	return nil
}
