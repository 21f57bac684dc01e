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

// scan calls f for each selected message, the oldest first. If caughtUp is set, it then calls that
// and goes on with new messages until something fails.
func (b *bucket) scan(ctx context.Context, which selection, caughtUp func(), f func(*message) error) error {
	consumer, err := b.newConsumer(ctx, which)
	if err != nil {
		return err
	}
	info := consumer.CachedInfo()
	defer b.dropConsumer(info.Name)
	pending, behind := info.NumPending, true
	if pending == 0 && caughtUp == nil {
		return nil
	}
	messages, stop, err := pull(ctx, consumer)
	if err != nil {
		return err
	}
	defer func() { stop() }()
	heard := time.Now()
	reconnects := b.conn.Stats().Reconnects
	for received := uint64(0); ; {
		if behind && pending == 0 {
			if behind = false; caughtUp == nil {
				return nil
			}
			caughtUp()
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
				pending = info.NumPending
				if pending > 0 && behind && time.Since(heard) > requestTimeout {
					return errScanGap
				}
				if pending > 0 && info.NumWaiting == 0 {
					// The request for messages is lost if it overtakes the news of the consumer between two servers.
					stop()
					if messages, stop, err = pull(ctx, consumer); err != nil {
						return err
					}
				}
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
		pending, heard = meta.NumPending, time.Now()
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
