package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"

	"go.etcd.io/bbolt"
)

// file keeps the records of a single node in a bbolt database.
type file struct {
	*condition
	directory *directory
	db        *bbolt.DB
	queue     commitQueue

	mu        sync.Mutex
	followers map[*follower]struct{}
}

// openFile makes, migrates or checks the folder, and opens its records. It returns the secret too.
func openFile(ctx context.Context, c *condition, dataDir string) (*file, []byte, error) {
	f := &file{condition: c, directory: newDirectory(dataDir), followers: map[*follower]struct{}{}}
	err := f.directory.prepare(ctx, c.log)
	if err != nil {
		return nil, nil, err
	}
	if f.db, err = openDatabase(f.directory.recordsPath(), false); err != nil {
		return nil, nil, withAccessCure(err)
	}
	secret, err := f.get(ctx, secretKind, secretKey, false)
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("%s: %w", f.directory.recordsPath(), err), f.close())
	}
	f.monitor(f.probe)
	return f, secret.Value, nil
}

func openDatabase(path string, readOnly bool) (*bbolt.DB, error) {
	// A write that needs a larger mapping waits for all readers, and a backup is a slow one.
	mapped := int64(1 << 30)
	if info, err := os.Stat(path); err == nil {
		mapped += info.Size()
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{
		ReadOnly: readOnly, Timeout: requestTimeout, InitialMmapSize: int(mapped), NoStatistics: true,
		// The list of free pages has no checksum, and would be written with every commit.
		NoFreelistSync: true, FreelistType: bbolt.FreelistMapType,
	})
	if err != nil {
		return nil, fmt.Errorf("%s cannot be opened: %w", path, err)
	}
	db.AllocSize = 0 // the file has no unused end, so one that was shortened always lacks a page
	return db, nil
}

func (f *file) close() error { return f.db.Close() }

func (f *file) get(_ context.Context, kind, key string, withParts bool) (r Record, err error) {
	err = f.db.View(func(tx *bbolt.Tx) error {
		name := recordKey(kind, key)
		data := tx.Bucket(recordsTable).Get(name)
		if data == nil {
			return ErrNotFound
		}
		if r, err = readRecord(kind, name, data); err != nil || !withParts {
			return err
		}
		r.Parts = map[string][]byte{}
		prefix, parts := partsPrefix(kind, key), tx.Bucket(partsTable).Cursor()
		for name, data := parts.Seek(prefix); bytes.HasPrefix(name, prefix); name, data = parts.Next() {
			if _, r.Parts[string(name[len(prefix):])], err = unseal(name, data); err != nil {
				return fmt.Errorf("%s %q: %w", kind, key, err)
			}
		}
		return nil
	})
	if err != nil {
		return Record{}, err
	}
	return r, nil
}

func readRecord(kind string, name, data []byte) (r Record, err error) {
	r.Key = string(name[len(recordKey(kind, "")):])
	if r.Revision, r.Value, err = unseal(name, data); err != nil {
		return r, fmt.Errorf("%s %q: %w", kind, r.Key, err)
	}
	return r, nil
}

// list reads a page of records at a time, so that no transaction is open while each runs.
func (f *file) list(_ context.Context, kind string, each func(Record) error) error {
	const pageSize = 256
	prefix := recordKey(kind, "")
	for next := prefix; next != nil; {
		var page []Record
		err := f.db.View(func(tx *bbolt.Tx) error {
			records := tx.Bucket(recordsTable).Cursor()
			name, data := records.Seek(next)
			for next = nil; bytes.HasPrefix(name, prefix); name, data = records.Next() {
				if len(page) == pageSize {
					next = bytes.Clone(name)
					break
				}
				r, err := readRecord(kind, name, data)
				if err != nil {
					return err
				}
				page = append(page, r)
			}
			return nil
		})
		for i := 0; i < len(page) && err == nil; i++ {
			err = each(page[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (f *file) update(_ context.Context, kind string, r *Record, changed []string) error {
	w := newWrite(kind, r, changed)
	if err := f.commit(w); err != nil {
		return err
	}
	r.Revision = w.revision
	return nil
}

func (f *file) delete(_ context.Context, kind, key string, revision uint64) error {
	return f.commit(&write{kind: kind, key: key, expected: revision, dropParts: true})
}

// probe looks at the free space. Only after a failure does it write, to see whether the disk works again.
func (f *file) probe(afterFailure bool) {
	err := f.directory.room(0)
	if err == nil && (afterFailure || f.Healthy() != nil) {
		err = f.transact(nil)
	}
	f.report(err, true)
}
