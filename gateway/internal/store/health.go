package store

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	probeInterval = 500 * time.Millisecond
	// probesBeforeRestart is how many failures in a row show that the embedded server has given up.
	probesBeforeRestart = 3
)

// health lets requests fail at once while the store is away, where each would wait for its timeout.
type health struct {
	mu    sync.Mutex
	fault error
	full  bool // only writes fail
	check chan struct{}
}

// Healthy returns why writes are failing, or nil.
func (s *Store) Healthy() error {
	if s.life.Err() != nil {
		return errClosed
	}
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	return s.health.fault
}

func (s *Store) reachable() error {
	if s.life.Err() != nil {
		return errClosed
	}
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	if s.health.full {
		return nil
	}
	return s.health.fault
}

func (s *Store) writable(size int) error {
	if err := s.Healthy(); err != nil || s.embedded == nil || s.embedded.directory.ample() {
		return err
	}
	err := s.embedded.directory.room(size)
	if err != nil {
		s.report(err, true)
	}
	return err
}

// failed has the store probed after a request's error, unless its caller just gave up.
func (s *Store) failed(ctx context.Context, err error) error {
	if ctx.Err() == nil {
		select {
		case s.health.check <- struct{}{}:
		default:
		}
	}
	return fmt.Errorf("store: %w", err)
}

func (s *Store) report(fault error, full bool) {
	s.health.mu.Lock()
	was := s.health.fault
	s.health.fault, s.health.full = fault, full
	s.health.mu.Unlock()
	switch {
	case s.life.Err() != nil:
	case fault != nil && was == nil:
		s.log.Error("the store takes no writes: requests that change something get 503, and calls in progress go on", "cause", fault)
	case fault == nil && was != nil:
		s.log.Info("the store takes writes again")
	}
}

func (s *Store) monitor() {
	ticker := time.NewTicker(probeInterval)
	defer ticker.Stop()
	for failures := 0; ; {
		suspect := false
		select {
		case <-s.life.Done():
			return
		case <-s.health.check:
			suspect = true
		case <-ticker.C:
		}
		if s.embedded != nil {
			if err := s.embedded.directory.room(0); err != nil {
				s.report(err, true)
				continue
			}
			if s.embedded.broken.Load() {
				s.report(fmt.Errorf("a write to %s has failed; check its disk", s.embedded.directory.path), false)
				s.restartEmbedded()
				continue
			}
			if !suspect && s.Healthy() == nil {
				continue
			}
		}
		err := s.probe()
		s.report(err, false)
		if failures++; err == nil {
			failures = 0
		} else if s.embedded != nil && failures%probesBeforeRestart == 0 {
			s.restartEmbedded()
		}
	}
}

// probe writes, since only that proves a quorum and a working disk.
func (s *Store) probe() error {
	if !s.conn.IsConnected() {
		return fmt.Errorf("no NATS server of store.url can be reached (%v)", s.conn.Status())
	}
	ctx, cancel := context.WithTimeout(s.life, s.timeout)
	defer cancel()
	m := &nats.Msg{Subject: s.subject("_probe", s.id), Header: nats.Header{jetstream.MsgTTLHeader: {markerLife.String()}}}
	switch _, err := s.js.PublishMsg(ctx, m); {
	case err == nil:
		return nil
	case s.embedded != nil:
		return fmt.Errorf("%s cannot be written (%w); check its disk", s.embedded.directory.path, err)
	default:
		return fmt.Errorf("bucket %s takes no write (%w); its NATS servers may lack a quorum or disk space", s.bucket, err)
	}
}
