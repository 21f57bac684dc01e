package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// scanHeartbeat is how often an idle scan hears from its server. Two missed ones end it.
const scanHeartbeat = time.Second

var errScanGap = errors.New("a message was lost on its way from the store")

// List calls f for each record of a kind, until f fails. A record that changes meanwhile may come twice.
func (s *Store) List(ctx context.Context, kind string, f func(Record) error) error {
	return s.records(ctx, kind, nil, func(r Record) error {
		if r.Value == nil {
			return nil
		}
		return f(r)
	})
}

// Watch calls f for each record of a kind and returns. From then on it calls f for each change, in
// order, until ctx ends. Of several quick changes to one record, only the last is sure to be seen.
// Like Open, it waits for a NATS cluster that is away.
func (s *Store) Watch(ctx context.Context, kind string, f func(Record)) error {
	ctx, cancel := context.WithCancel(ctx)
	w := &watch{deliver: f, known: map[string]uint64{}, first: make(chan error, 1)}
	s.spawn(func() {
		defer context.AfterFunc(s.life, cancel)()
		defer cancel()
		for {
			w.seen = map[string]bool{}
			err := s.records(ctx, kind, w.caughtUp, w.take)
			unreadable := errors.Is(err, ErrUnreadable)
			if !w.started && (unreadable || s.embedded != nil || ctx.Err() != nil) {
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

// watch reads all records again after an outage, since the markers of deletions may have expired,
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

func (s *Store) records(ctx context.Context, kind string, caughtUp func(), f func(Record) error) error {
	return s.scan(ctx, s.prefix()+kind+".*", caughtUp, func(m jetstream.Msg, meta *jetstream.MsgMetadata) error {
		key, err := keyOf(m.Subject())
		if err != nil {
			return err
		}
		r := Record{Key: key, Revision: meta.Sequence.Stream}
		if isMarker(m.Headers()) {
			return f(r)
		}
		if r.Value, err = s.decode(ctx, m.Subject(), m.Data()); errors.Is(err, errPartGone) {
			if r, err = s.Get(ctx, kind, key); errors.Is(err, ErrNotFound) {
				return f(Record{Key: key, Revision: meta.Sequence.Stream})
			}
		}
		if err != nil {
			return fmt.Errorf("%s %q: %w", kind, key, err)
		}
		return f(r)
	})
}

// scan calls f for each stored message that matches. If caughtUp is set, it then calls that and
// goes on with new messages until something fails.
func (s *Store) scan(ctx context.Context, filter string, caughtUp func(), f func(jetstream.Msg, *jetstream.MsgMetadata) error) error {
	consumer, err := s.newConsumer(ctx, filter)
	if err != nil {
		return err
	}
	info := consumer.CachedInfo()
	defer s.dropConsumer(info.Name)
	pending, behind := info.NumPending, true
	if pending == 0 && caughtUp == nil {
		return nil
	}
	messages, err := consumer.Messages(jetstream.PullMaxMessagesWithBytesLimit(1000, 8<<20), jetstream.PullExpiry(10*scanHeartbeat),
		jetstream.PullHeartbeat(scanHeartbeat), jetstream.WithMessagesErrOnMissingHeartbeat(s.embedded == nil))
	if err != nil {
		return err
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()
	reconnects := s.conn.Stats().Reconnects
	for received := uint64(0); ; {
		if behind && pending == 0 {
			if behind = false; caughtUp == nil {
				return nil
			}
			caughtUp()
		}
		m, err := messages.Next(jetstream.NextMaxWait(3 * scanHeartbeat))
		if errors.Is(err, nats.ErrTimeout) {
			// What was pending may have expired, and what was sent may have been lost.
			if info, err = s.consumerInfo(ctx, consumer); err != nil {
				return err
			}
			if s.conn.Stats().Reconnects != reconnects {
				return errScanGap
			}
			if info.Delivered.Consumer == received {
				pending = info.NumPending
				continue
			}
			m, err = messages.Next(jetstream.NextMaxWait(s.timeout))
		}
		if err != nil {
			return errors.Join(ctx.Err(), err)
		}
		meta, err := m.Metadata()
		if received++; err != nil || meta.Sequence.Consumer != received {
			return errScanGap
		}
		if err := f(m, meta); err != nil {
			return err
		}
		pending = meta.NumPending
	}
}

func (s *Store) newConsumer(ctx context.Context, filter string) (jetstream.Consumer, error) {
	if err := s.reachable(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	return s.stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		FilterSubject: filter, AckPolicy: jetstream.AckNonePolicy,
		MemoryStorage: true, Replicas: 1, InactiveThreshold: 30 * time.Second,
	})
}

func (s *Store) consumerInfo(ctx context.Context, c jetstream.Consumer) (*jetstream.ConsumerInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	return c.Info(ctx)
}

func (s *Store) dropConsumer(name string) {
	s.spawn(func() {
		ctx, cancel := context.WithTimeout(s.life, s.timeout)
		defer cancel()
		_ = s.stream.DeleteConsumer(ctx, name) // or the server will, once it is idle
	})
}
