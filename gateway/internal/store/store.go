// Package store keeps a system's durable records in a NATS JetStream key-value bucket, and carries
// messages between the nodes that share it. The server is embedded, with no listening port, or a
// NATS cluster; all but opening is the same for both. It must not know what a record means.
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
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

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

// Store is one node's access to the records. Its methods may be called from any goroutine.
type Store struct {
	log      *slog.Logger
	id       string // of this process, among those that share the bucket
	bucket   string
	timeout  time.Duration // of one request
	lock     *os.File
	embedded *embedded // nil with store.url
	conn     *nats.Conn
	js       jetstream.JetStream
	stream   jetstream.Stream
	secret   []byte

	committer committer
	health    health
	split     sync.Map // subject -> parts, for the records known to be kept in parts

	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup
	closing sync.Once
}

// Open locks the data directory and connects to the store. It waits for a NATS cluster that is not
// up yet, until ctx ends.
func Open(ctx context.Context, o Options) (*Store, error) {
	s := &Store{
		log:    cmp.Or(o.Logger, slog.New(slog.DiscardHandler)),
		id:     rand.Text(),
		bucket: cmp.Or(o.Settings.Bucket, embeddedBucket),
		health: health{check: make(chan struct{}, 1)},
	}
	var err error
	if s.lock, err = lockDirectory(o.DataDir); err != nil {
		return nil, err
	}
	s.life, s.end = context.WithCancel(context.Background())
	if o.Settings.URL == "" {
		err = s.openEmbedded(ctx, o.DataDir)
	} else {
		err = s.openRemote(ctx, o.Settings)
	}
	if err != nil {
		s.release()
		s.lock.Close()
		return nil, err
	}
	s.running.Go(s.monitor)
	s.running.Go(s.collectParts)
	return s, nil
}

// attach finds or creates the bucket and the secret.
func (s *Store) attach(ctx context.Context, replicas int) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*s.timeout)
	defer cancel()
	if s.js, err = jetstream.New(s.conn); err != nil {
		return err
	}
	s.stream, err = s.js.Stream(ctx, "KV_"+s.bucket)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		// The bucket is made as a stream, as the key-value API would let followers answer reads.
		s.stream, err = s.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: "KV_" + s.bucket, Subjects: []string{s.prefix() + ">"}, Description: "mcfed",
			Storage: jetstream.FileStorage, Replicas: replicas, Discard: jetstream.DiscardNew,
			MaxMsgsPerSubject: 1, AllowMsgTTL: true, AllowAtomicPublish: s.embedded != nil,
			AllowRollup: true, DenyDelete: true,
		})
	}
	if err != nil {
		return err
	}
	for {
		r, err := s.Get(ctx, "_system", "secret")
		if !errors.Is(err, ErrNotFound) {
			s.secret = r.Value
			return err
		}
		secret := make([]byte, 32)
		rand.Read(secret)
		if _, err := s.Put(ctx, "_system", "secret", secret, 0); err != nil && !errors.Is(err, ErrConflict) {
			return fmt.Errorf("first write: %w", err)
		}
	}
}

// Secret returns 32 random bytes that are the same on every node and after every restart.
func (s *Store) Secret() []byte { return s.secret }

// Close ends watches and frees the data directory.
func (s *Store) Close() (err error) {
	s.closing.Do(func() {
		s.release()
		if s.embedded != nil {
			err = s.embedded.directory.seal()
		}
		s.lock.Close()
	})
	return err
}

func (s *Store) release() {
	s.health.mu.Lock() // so that spawn starts nothing from here on
	s.end()
	s.health.mu.Unlock()
	if s.conn != nil {
		s.conn.Close()
	}
	s.running.Wait()
	if s.embedded != nil {
		s.embedded.stop()
	}
}

// spawn runs f in a goroutine for which Close waits.
func (s *Store) spawn(f func()) {
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	if s.life.Err() == nil {
		s.running.Go(f)
	}
}

// pause waits for d, and reports false if ctx ended first.
func pause(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}
