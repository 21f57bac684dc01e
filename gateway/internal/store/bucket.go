package store

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// bucket keeps the records in a JetStream stream, each under a subject of its own. A record's
// revision is the sequence number of its last message.
//
// No message is left for a limit or a time to live to remove. NATS keeps no lasting trace of what a
// limit has removed, so after a crash it reads such messages again, and the last of them would
// stand for a record whose deletion has expired. A rollup or a purge is recorded on its disk.
type bucket struct {
	*condition
	namespace
	name   string
	id     string // of this process, among those that share the bucket
	conn   *nats.Conn
	js     jetstream.JetStream
	stream jetstream.Stream
}

type message = jetstream.RawStreamMsg

// namespace is how the subjects of one format begin.
type namespace string

func namespaceOf(bucket string, format int) namespace {
	if format == 1 {
		return namespace("$KV." + bucket + ".")
	}
	return namespace(fmt.Sprintf("$KV.%s.%d.", bucket, format))
}

// subject puts any text into the alphabet of keys. The k keeps an empty one from being no token.
func (n namespace) subject(kind, key string) string {
	return string(n) + kind + ".k" + base64.RawURLEncoding.EncodeToString([]byte(key))
}

// split undoes subject.
func (n namespace) split(subject string) (kind, key string, err error) {
	kind, token, ok := strings.Cut(strings.TrimPrefix(subject, string(n)), ".k")
	text, err := base64.RawURLEncoding.DecodeString(token)
	if !ok || err != nil {
		return "", "", fmt.Errorf("%w: mcfed did not write %s; give mcfed a bucket of its own", ErrUnreadable, subject)
	}
	return kind, string(text), nil
}

// operationHeader makes a message the marker of a deleted record, in the terms of NATS's key-value tools.
const operationHeader = "KV-Operation"

func isMarker(h nats.Header) bool { return h.Get(operationHeader) != "" }

// replacement returns a message that takes the place of all earlier ones of its subject.
func replacement(subject string, data []byte) *nats.Msg {
	return &nats.Msg{Subject: subject, Data: data, Header: nats.Header{jetstream.MsgRollup: {jetstream.MsgRollupSubject}}}
}

func marker(subject string) *nats.Msg {
	m := replacement(subject, nil)
	m.Header.Set(operationHeader, "DEL")
	return m
}

func (b *bucket) get(ctx context.Context, kind, key string, withParts bool) (Record, error) {
	for previous := uint64(0); ; {
		m, err := b.last(ctx, b.subject(kind, key))
		if err != nil {
			return Record{}, err
		}
		if isMarker(m.Header) {
			return Record{}, ErrNotFound
		}
		e, err := b.readEntry(ctx, m)
		r := Record{Key: key, Value: e.value, Revision: m.Sequence}
		if err == nil && withParts {
			r.Parts, r.log, err = b.readParts(ctx, m, e)
		}
		if errors.Is(err, errMessageGone) && m.Sequence != previous {
			previous = m.Sequence // it may have been replaced while it was being read
			continue
		}
		if err != nil {
			return Record{}, fmt.Errorf("%s %q: %w", kind, key, err)
		}
		return r, nil
	}
}

func (b *bucket) delete(ctx context.Context, kind, key string, revision uint64) error {
	_, err := b.swap(ctx, marker(b.subject(kind, key)), revision)
	return err
}

// list reads to the end first, since only the last message of a subject counts.
func (b *bucket) list(ctx context.Context, kind string, f func(Record) error) error {
	latest := map[string]Record{}
	err := b.records(ctx, kind, nil, func(r Record) error {
		if r.Value == nil {
			delete(latest, r.Key)
		} else {
			latest[r.Key] = r
		}
		return nil
	})
	for _, r := range latest {
		if err != nil {
			break
		}
		err = f(r)
	}
	return err
}

func (b *bucket) follow(ctx context.Context, kind string, w *watch) error {
	return b.records(ctx, kind, w.caughtUp, w.take)
}

// records is scan for the records of a kind, deleted ones included.
func (b *bucket) records(ctx context.Context, kind string, caughtUp func(), f func(Record) error) error {
	return b.scan(ctx, selection{subjects: string(b.namespace) + kind + ".*"}, caughtUp, func(m *message) error {
		_, key, err := b.split(m.Subject)
		if err != nil {
			return err
		}
		if isMarker(m.Header) {
			return f(Record{Key: key, Revision: m.Sequence})
		}
		e, err := b.readEntry(ctx, m)
		r := Record{Key: key, Value: e.value, Revision: m.Sequence}
		if errors.Is(err, errMessageGone) {
			if r, err = b.get(ctx, kind, key, false); errors.Is(err, ErrNotFound) {
				return f(Record{Key: key, Revision: m.Sequence})
			}
		}
		if err != nil {
			return fmt.Errorf("%s %q: %w", kind, key, err)
		}
		return f(r)
	})
}

func (b *bucket) close() error {
	b.conn.Close()
	return nil
}

// swap is compare-and-set, for which the marker of a deleted record counts as revision 0.
func (b *bucket) swap(ctx context.Context, m *nats.Msg, revision uint64) (uint64, error) {
	next, err := b.publishAfter(ctx, m, revision)
	// The second round is for a marker that is removed in the first.
	for round := 0; round < 2 && revision == 0 && errors.Is(err, ErrConflict); round++ {
		switch last, lastErr := b.last(ctx, m.Subject); {
		case errors.Is(lastErr, ErrNotFound):
			next, err = b.publishAfter(ctx, m, 0)
		case lastErr != nil:
			return 0, lastErr
		case isMarker(last.Header):
			next, err = b.publishAfter(ctx, m, last.Sequence)
		default:
			return 0, ErrConflict
		}
	}
	return next, err
}

// publishAfter stores m if the last message of its subject has the given sequence number, or there is none and that is 0.
func (b *bucket) publishAfter(ctx context.Context, m *nats.Msg, last uint64) (uint64, error) {
	m.Header.Set(jetstream.ExpectedLastSubjSeqHeader, strconv.FormatUint(last, 10))
	return b.publish(ctx, m)
}

// errCodeWriteInFlight is a cluster's answer while another write to the subject awaits its quorum.
const errCodeWriteInFlight jetstream.ErrorCode = 10164

func (b *bucket) publish(ctx context.Context, m *nats.Msg) (uint64, error) {
	bounded, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	ack, err := b.js.PublishMsg(bounded, m)
	if err == nil {
		return ack.Sequence, nil
	}
	if answer, ok := errors.AsType[*jetstream.APIError](err); ok &&
		(answer.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || answer.ErrorCode == errCodeWriteInFlight) {
		return 0, ErrConflict
	}
	return 0, b.failed(ctx, err)
}

func (b *bucket) last(ctx context.Context, subject string) (*message, error) {
	return b.read(ctx, func(ctx context.Context) (*message, error) { return b.stream.GetLastMsgForSubject(ctx, subject) })
}

// next returns the first message of a subject from a sequence number on.
func (b *bucket) next(ctx context.Context, subject string, from uint64) (*message, error) {
	return b.read(ctx, func(ctx context.Context) (*message, error) {
		return b.stream.GetMsg(ctx, from, jetstream.WithGetMsgSubject(subject))
	})
}

func (b *bucket) read(ctx context.Context, request func(context.Context) (*message, error)) (*message, error) {
	bounded, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	m, err := request(bounded)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, ErrNotFound
	} else if err != nil {
		return nil, b.failed(ctx, err)
	}
	return m, nil
}

// purge removes the messages of some subjects, or of all for "", that come before a sequence number.
func (b *bucket) purge(ctx context.Context, subjects string, before uint64) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return b.stream.Purge(ctx, jetstream.WithPurgeSubject(subjects), jetstream.WithPurgeSequence(before))
}

// probeKind is the kind of the subjects that nodes write to, to see whether they can.
const probeKind = "_probe"

// probe writes, since only that proves a quorum and a working disk.
func (b *bucket) probe() error {
	if !b.conn.IsConnected() {
		return fmt.Errorf("no NATS server of store.url can be reached (%v)", b.conn.Status())
	}
	ctx, cancel := context.WithTimeout(b.life, requestTimeout)
	defer cancel()
	if _, err := b.js.PublishMsg(ctx, marker(b.subject(probeKind, b.id))); err != nil {
		return fmt.Errorf("bucket %s takes no write (%w); its NATS servers may lack a quorum or disk space", b.name, err)
	}
	return nil
}
