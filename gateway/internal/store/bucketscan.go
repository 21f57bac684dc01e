package store

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// scanHeartbeat is how often an idle scan hears from its server. Two missed ones end it.
const scanHeartbeat = time.Second

// catchUpWait is how long a scan waits for a message that it was told is there, before it looks for the cause.
// It is short because a takeover waits for the scan.
const catchUpWait = 200 * time.Millisecond

// mostEndChecks is how often in a row a scan reads on because more has been written. Without a limit, it might never end in a busy store.
const mostEndChecks = 3

var (
	errScanGap = errors.New("a message was lost on its way from the store")
	// errScanDone is how the function of a scan ends it early.
	errScanDone = errors.New("the scan has found enough")
)

// selection is the messages that a scan reads.
type selection struct {
	subjects    string // may have wildcards
	from        uint64 // the first sequence number
	headersOnly bool
}

// scanProgress finds the end of a scan. The consumer's count of pending messages cannot tell it alone: the
// count is too low for a moment while a record is replaced, and the consumer's server may lag behind the stream's leader.
type scanProgress struct {
	pending uint64 // as the consumer last said
	read    uint64 // the sequence number up to which the scan has read
	last    uint64 // that of the last selected message, as the leader last said
	checks  int    // how often the leader has been asked
}

func (p *scanProgress) expectsMore() bool { return p.pending > 0 || p.read < p.last }

// atEnd reports whether a scan has read all that there is. Once the consumer says so, it asks the leader.
func (b *bucket) atEnd(ctx context.Context, which selection, p *scanProgress) (bool, error) {
	if p.expectsMore() || p.checks == mostEndChecks {
		return !p.expectsMore(), nil
	}
	m, err := b.last(ctx, which.subjects)
	if errors.Is(err, ErrNotFound) {
		return true, nil
	} else if err != nil {
		return false, err
	}
	p.last, p.checks = m.Sequence, p.checks+1
	return !p.expectsMore(), nil
}

// scan calls f for each selected message, the oldest first. If caughtUp is set, it then calls that
// and goes on with new messages until something fails.
func (b *bucket) scan(ctx context.Context, which selection, caughtUp func(), f func(*message) error) error {
	consumer, err := b.newConsumer(ctx, which)
	if err != nil {
		return err
	}
	info := consumer.CachedInfo()
	defer b.dropConsumer(info.Name)
	progress, behind := &scanProgress{pending: info.NumPending, read: max(which.from, 1) - 1}, true
	if caughtUp == nil {
		if done, err := b.atEnd(ctx, which, progress); done || err != nil {
			return err
		}
	}
	messages, stop, err := pull(ctx, consumer)
	if err != nil {
		return err
	}
	defer func() { stop() }()
	heard := time.Now()
	reconnects := b.conn.Stats().Reconnects
	for received := uint64(0); ; {
		if behind {
			done, err := b.atEnd(ctx, which, progress)
			if err != nil || done && caughtUp == nil {
				return err
			}
			if done {
				behind = false
				caughtUp()
			}
		}
		wait := 3 * scanHeartbeat
		if behind {
			wait = catchUpWait
		}
		m, err := messages.Next(jetstream.NextMaxWait(wait))
		if errors.Is(err, nats.ErrTimeout) {
			// What was pending may have been removed, and what was sent may have been lost.
			if info, err = b.consumerInfo(ctx, consumer); err != nil {
				return err
			}
			if b.conn.Stats().Reconnects != reconnects {
				return errScanGap
			}
			if info.Delivered.Consumer == received {
				progress.pending = info.NumPending
				if progress.expectsMore() && behind && time.Since(heard) > requestTimeout {
					return errScanGap
				}
				if progress.expectsMore() && info.NumWaiting == 0 {
					// The request for messages is lost if it overtakes the news of the consumer between two servers.
					stop()
					if messages, stop, err = pull(ctx, consumer); err != nil {
						return err
					}
				}
				progress.last, progress.checks = 0, 0 // the leader is asked again, as its last message may have been removed
				continue
			}
			m, err = messages.Next(jetstream.NextMaxWait(requestTimeout))
		}
		if err != nil {
			return errors.Join(ctx.Err(), err)
		}
		meta, err := m.Metadata()
		if received++; err != nil || meta.Sequence.Consumer != received {
			return errScanGap
		}
		err = f(&message{Subject: m.Subject(), Sequence: meta.Sequence.Stream, Header: m.Headers(), Data: m.Data(), Time: meta.Timestamp})
		if errors.Is(err, errScanDone) {
			return nil
		} else if err != nil {
			return err
		}
		progress.pending, progress.read, heard = meta.NumPending, meta.Sequence.Stream, time.Now()
	}
}

// pull asks for a consumer's messages, until stop is called or ctx ends. stop is never nil.
func pull(ctx context.Context, consumer jetstream.Consumer) (messages jetstream.MessagesContext, stop func(), err error) {
	messages, err = consumer.Messages(jetstream.PullMaxMessagesWithBytesLimit(1000, 8<<20), jetstream.PullExpiry(10*scanHeartbeat),
		jetstream.PullHeartbeat(scanHeartbeat), jetstream.WithMessagesErrOnMissingHeartbeat(true))
	if err != nil {
		return nil, func() {}, err
	}
	forget := context.AfterFunc(ctx, messages.Stop)
	return messages, func() {
		forget()
		messages.Stop()
	}, nil
}

func (b *bucket) newConsumer(ctx context.Context, which selection) (jetstream.Consumer, error) {
	if err := b.readable(); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	settings := jetstream.ConsumerConfig{
		FilterSubject: which.subjects, HeadersOnly: which.headersOnly, AckPolicy: jetstream.AckNonePolicy,
		MemoryStorage: true, Replicas: 1, InactiveThreshold: 30 * time.Second,
	}
	if which.from > 0 {
		settings.DeliverPolicy, settings.OptStartSeq = jetstream.DeliverByStartSequencePolicy, which.from
	}
	return b.stream.CreateConsumer(ctx, settings)
}

func (b *bucket) consumerInfo(ctx context.Context, c jetstream.Consumer) (*jetstream.ConsumerInfo, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return c.Info(ctx)
}

func (b *bucket) dropConsumer(name string) {
	b.spawn(func() {
		ctx, cancel := context.WithTimeout(b.life, requestTimeout)
		defer cancel()
		_ = b.stream.DeleteConsumer(ctx, name) // or the server will, once it is idle
	})
}
