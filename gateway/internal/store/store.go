// Package store keeps a system's durable records: in a bbolt file for a single node, or in a NATS
// JetStream bucket for nodes that share them. It also carries messages between those nodes. It must
// not know what a record means.
package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"github.com/mcfed/mcfed/config"
)

var (
	// ErrNotFound says that a key has no record.
	ErrNotFound = errors.New("no such record")
	// ErrConflict says that a record is not at the revision that a write expected.
	ErrConflict = errors.New("the record was changed by another writer")
	// ErrUnreadable says that a record is damaged or was written by a newer version.
	ErrUnreadable = errors.New("unreadable record")

	errClosed = errors.New("the store is closed")
)

// Options configures a Store.
type Options struct {
	DataDir  string
	Settings config.Store
	Logger   *slog.Logger // nil logs nothing
}

// backend is where the records are: a file or a bucket. The methods of Store say what each must do.
type backend interface {
	get(ctx context.Context, kind, key string, withParts bool) (Record, error)
	update(ctx context.Context, kind string, r *Record, changed []string) error
	delete(ctx context.Context, kind, key string, revision uint64) error
	list(ctx context.Context, kind string, f func(Record) error) error
	// follow gives w every record of a kind, calls its caughtUp, and goes on with changes until something fails.
	follow(ctx context.Context, kind string, w *watch) error
	// close returns once requests in progress cannot touch the records any more.
	close() error
}

// Store is one node's access to the records. Its methods may be called from any goroutine.
type Store struct {
	*condition
	backend backend
	secret  []byte
	lock    *os.File
	closing sync.Once
}

// The record that holds the secret.
const (
	secretKind = "_system"
	secretKey  = "secret"
)

func newSecret() []byte {
	secret := make([]byte, 32)
	rand.Read(secret)
	return secret
}

// Open locks the data directory and opens the store, which it first migrates if that has an earlier
// format. It waits for a NATS cluster that is not up yet, until ctx ends.
func Open(ctx context.Context, o Options) (*Store, error) {
	lock, err := lockDirectory(o.DataDir)
	if err != nil {
		return nil, err
	}
	s := &Store{condition: newCondition(cmp.Or(o.Logger, slog.New(slog.DiscardHandler))), lock: lock}
	if o.Settings.URL == "" {
		s.backend, s.secret, err = openFile(ctx, s.condition, o.DataDir)
	} else {
		s.backend, s.secret, err = openBucket(ctx, s.condition, o.Settings)
	}
	if err != nil {
		s.stop()
		lock.Close()
		return nil, err
	}
	return s, nil
}

// Secret returns 32 random bytes that are the same on every node and after every restart.
func (s *Store) Secret() []byte { return s.secret }

// Close ends watches and frees the data directory.
func (s *Store) Close() (err error) {
	s.closing.Do(func() {
		s.stop()
		err = s.backend.close()
		s.running.Wait()
		s.lock.Close()
	})
	return err
}

// longestKey keeps a subject within the line that a NATS server reads, or it would hang up.
// longestName keeps a key with the name of a part within what bbolt takes.
const (
	longestKey  = 2000
	longestName = 30000
)

// Get returns the newest record of a key, without its parts. A kind is one word, and a key any text.
func (s *Store) Get(ctx context.Context, kind, key string) (Record, error) {
	return s.get(ctx, kind, key, false)
}

// GetWhole is Get with the parts, which are all of one revision.
func (s *Store) GetWhole(ctx context.Context, kind, key string) (Record, error) {
	return s.get(ctx, kind, key, true)
}

func (s *Store) get(ctx context.Context, kind, key string, withParts bool) (Record, error) {
	if len(key) > longestKey {
		return Record{}, ErrNotFound
	}
	if err := s.readable(); err != nil {
		return Record{}, err
	}
	return s.backend.get(ctx, kind, key, withParts)
}

// Put is Update for a record without parts. It returns the new revision.
func (s *Store) Put(ctx context.Context, kind, key string, value []byte, revision uint64) (uint64, error) {
	r := Record{Key: key, Value: value, Revision: revision}
	if err := s.Update(ctx, kind, &r, nil); err != nil {
		return 0, err
	}
	return r.Revision, nil
}

// RewritesParts reports whether Update reads parts that have not changed. If it does not, their content need not be kept.
func (s *Store) RewritesParts() bool {
	_, isFile := s.backend.(*file)
	return !isFile
}

// Update stores r if the stored record is at r's revision, or does not exist and that is 0. changed
// names, once each, the parts that r has gained, altered or lost since that revision. The write is
// atomic, and its size depends on those and the value alone. Once it is on disk, r has the new revision.
//
// After an error other than ErrConflict the write may have happened all the same. A record with
// parts must be new or come from GetWhole. Update keeps nothing of r.
func (s *Store) Update(ctx context.Context, kind string, r *Record, changed []string) error {
	if len(r.Key) > longestKey {
		return fmt.Errorf("a key of %d bytes is longer than the limit of %d", len(r.Key), longestKey)
	}
	if r.Revision == 0 {
		changed = r.partNames()
	}
	for _, name := range changed {
		if len(name) > longestName {
			return fmt.Errorf("a part's name of %d bytes is longer than the limit of %d", len(name), longestName)
		}
	}
	if err := s.Healthy(); err != nil {
		return err
	}
	return s.backend.update(ctx, kind, r, changed)
}

// Delete removes a record and its parts, if it is at the given revision.
func (s *Store) Delete(ctx context.Context, kind, key string, revision uint64) error {
	if len(key) > longestKey {
		return ErrConflict
	}
	if err := s.Healthy(); err != nil {
		return err
	}
	return s.backend.delete(ctx, kind, key, revision)
}

// List calls f for each record of a kind, without its parts, until f fails. f may use the store.
func (s *Store) List(ctx context.Context, kind string, f func(Record) error) error {
	if err := s.readable(); err != nil {
		return err
	}
	return s.backend.list(ctx, kind, f)
}
