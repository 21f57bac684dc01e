package owner

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/store"
)

// record is what is stored of an entity: a line with its owner and the process that wrote it, and
// then its snapshot. The owner is empty once it has handed the entity over.
type record struct {
	owner, writer string
	// claimed says that the owner took the entity over, and has stored nothing of its own since.
	claimed  bool
	state    []byte
	revision uint64
}

const claimedMark = " claimed"

// encodeBuffers spares each write an allocation.
var encodeBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (r record) appendTo(data []byte) []byte {
	data = append(append(data, r.owner...), ' ')
	if data = append(data, r.writer...); r.claimed {
		data = append(data, claimedMark...)
	}
	return append(append(data, '\n'), r.state...)
}

func decode(kind string, stored store.Record) (record, error) {
	line, state, whole := bytes.Cut(stored.Value, []byte("\n"))
	owner, writer, both := strings.Cut(string(line), " ")
	if !whole || !both {
		return record{}, fmt.Errorf("%s %q: %w: it names no owner; restore a backup", kind, stored.Key, store.ErrUnreadable)
	}
	writer, claimed := strings.CutSuffix(writer, claimedMark)
	return record{owner, writer, claimed, state, stored.Revision}, nil
}

// read returns the cell's record, whose revision is 0 if there is none.
func (c *cell) read() (record, error) {
	rt := c.kind.rt
	stored, err := rt.store.Get(rt.life, c.kind.name, c.key)
	if errors.Is(err, store.ErrNotFound) {
		return record{}, nil
	} else if err != nil {
		return record{}, err
	}
	return decode(c.kind.name, stored)
}

// load returns the stored form of r, with the parts that e needs. It returns ErrConflict if the
// record has changed since r was read.
func (c *cell) load(e Entity, r record) (store.Record, error) {
	if _, parted := e.(Parted); !parted {
		return store.Record{Key: c.key, Revision: r.revision}, nil
	}
	rt := c.kind.rt
	stored, err := rt.store.GetWhole(rt.life, c.kind.name, c.key)
	if errors.Is(err, store.ErrNotFound) || err == nil && stored.Revision != r.revision {
		err = store.ErrConflict
	}
	return stored, err
}

// errUnsettled is a conflict that the record does not show: a write that timed out still awaits its quorum.
var errUnsettled = errors.New("store: an earlier write is still under way")

// save stores the entity as this node's, or deletes its record.
func (c *cell) save(done bool) error {
	if done && c.stored.Revision == 0 && !c.unsure {
		c.dirty = false
		return nil
	}
	return c.saveFor(c.kind.rt.cluster.Name(), done)
}

func (c *cell) saveFor(owner string, done bool) error {
	c.dirty = true
	if !done {
		// Even if the store is down, as this is the state to which later requests are undone.
		if err := c.guard(c.snapshot); err != nil {
			return err
		}
	}
	if err := c.kind.rt.store.Healthy(); err != nil {
		return err
	}
	err := c.write(record{owner: owner}, done)
	if errors.Is(err, store.ErrConflict) && c.unsure {
		if err = c.reconcile(); err == nil {
			if err = c.write(record{owner: owner}, done); errors.Is(err, store.ErrConflict) {
				err = errUnsettled
			}
		}
	}
	if err == nil {
		c.dirty, c.unsure, c.deleting = false, false, false
	} else if !errors.Is(err, store.ErrConflict) {
		c.unsure, c.deleting = true, c.deleting || done
	}
	return err
}

func (c *cell) write(r record, done bool) error {
	rt, begun := c.kind.rt, time.Now()
	if done {
		return rt.store.Delete(rt.life, c.kind.name, c.key, c.stored.Revision)
	}
	r.writer, r.state = rt.id, c.state
	buf := encodeBuffers.Get().(*[]byte)
	defer encodeBuffers.Put(buf)
	*buf = r.appendTo((*buf)[:0])
	c.stored.Value, c.stored.Parts = *buf, c.parts.all
	err := rt.store.Update(rt.life, c.kind.name, &c.stored, c.parts.changed())
	c.stored.Value, c.stored.Parts = nil, nil
	if err == nil {
		c.parts.saved()
		rt.meters.write(time.Since(begun))
	}
	return err
}

// reconcile finds out whether a conflict is only with this process's own write, whose answer was lost.
func (c *cell) reconcile() error {
	r, err := c.read()
	switch {
	case err != nil:
		return err
	case r.revision == c.stored.Revision || r.writer == c.kind.rt.id:
	case r.revision == 0 && c.deleting: // not another owner's deletion, as far as can be told
	default:
		return store.ErrConflict
	}
	c.stored.Revision = r.revision
	return nil
}
