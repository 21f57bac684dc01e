package store

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// format is the version of the records and of the data directory. It is the first byte of a record.
const format = 1

// The second byte of a record says how the rest holds the value.
const (
	plain      = 'p'
	compressed = 's' // as an S2 block
	inParts    = 'm' // the rest names the parts, which together are a record
)

const (
	compressAbove = 2 << 10
	// markerLife is how long the marker of a deleted record stays at least, for watchers to see. Each
	// expiry costs a sync while the stream is locked, so those of one burst are spread over as long again.
	markerLife = time.Minute
	// operationHeader makes a message such a marker, in the terms of NATS's key-value tools.
	operationHeader = "KV-Operation"
)

// Record is a value at one revision. A nil Value says that the record was deleted.
type Record struct {
	Key      string
	Value    []byte
	Revision uint64
}

func (s *Store) prefix() string { return "$KV." + s.bucket + "." }

// subject puts any text into the alphabet of keys. The k keeps an empty one from being no token.
func (s *Store) subject(kind, key string) string {
	return s.prefix() + kind + ".k" + base64.RawURLEncoding.EncodeToString([]byte(key))
}

// longestKey keeps a subject within the line that a NATS server reads, or it would hang up.
const longestKey = 2000

// Get returns the newest record of a key. A kind is one word, and a key any text.
func (s *Store) Get(ctx context.Context, kind, key string) (Record, error) {
	if len(key) > longestKey {
		return Record{}, ErrNotFound
	}
	if err := s.reachable(); err != nil {
		return Record{}, err
	}
	subject := s.subject(kind, key)
	for previous := uint64(0); ; {
		m, err := s.last(ctx, subject)
		if err != nil {
			return Record{}, err
		}
		if isMarker(m.Header) {
			return Record{}, ErrNotFound
		}
		value, err := s.decode(ctx, subject, m.Data)
		if errors.Is(err, errPartGone) && m.Sequence != previous {
			previous = m.Sequence // it was replaced while its parts were being read
			continue
		}
		if err != nil {
			return Record{}, fmt.Errorf("%s %q: %w", kind, key, err)
		}
		return Record{key, value, m.Sequence}, nil
	}
}

// Put writes a value if the record is at the given revision, or does not exist and that is 0. It
// returns the new revision once the value is on disk. After an error other than ErrConflict the
// write may have happened all the same. It does not keep value.
func (s *Store) Put(ctx context.Context, kind, key string, value []byte, revision uint64) (uint64, error) {
	if len(key) > longestKey {
		return 0, fmt.Errorf("a key of %d bytes is longer than the limit of %d", len(key), longestKey)
	}
	if err := s.writable(len(value)); err != nil {
		return 0, err
	}
	subject, data := s.subject(kind, key), encode(value)
	var p parts
	if len(data) > s.largestMessage() {
		var err error
		if p, err = s.putParts(ctx, subject, data); err != nil {
			return 0, err
		}
		data = p.head()
	}
	next, err := s.swap(ctx, &nats.Msg{Subject: subject, Data: data, Header: nats.Header{}}, revision)
	if err == nil {
		s.replaceParts(subject, p)
	} else if errors.Is(err, ErrConflict) {
		s.dropParts(p)
	}
	return next, err
}

// Delete removes a record if it is at the given revision.
func (s *Store) Delete(ctx context.Context, kind, key string, revision uint64) error {
	if len(key) > longestKey {
		return ErrConflict
	}
	if err := s.writable(0); err != nil {
		return err
	}
	subject := s.subject(kind, key)
	header := nats.Header{operationHeader: {"DEL"}, jetstream.MsgTTLHeader: {(markerLife + rand.N(markerLife)).Truncate(time.Second).String()}}
	_, err := s.swap(ctx, &nats.Msg{Subject: subject, Header: header}, revision)
	if err == nil {
		s.replaceParts(subject, parts{})
	}
	return err
}

// swap is compare-and-set, for which the marker of a deleted record counts as revision 0.
func (s *Store) swap(ctx context.Context, m *nats.Msg, revision uint64) (uint64, error) {
	publish := func(expected uint64) (uint64, error) {
		m.Header.Set(jetstream.ExpectedLastSubjSeqHeader, strconv.FormatUint(expected, 10))
		return s.publish(ctx, m)
	}
	next, err := publish(revision)
	// The second round is for a marker that expires in the first.
	for round := 0; round < 2 && revision == 0 && errors.Is(err, ErrConflict); round++ {
		switch last, lastErr := s.last(ctx, m.Subject); {
		case errors.Is(lastErr, ErrNotFound):
			next, err = publish(0)
		case lastErr != nil:
			return 0, lastErr
		case isMarker(last.Header):
			next, err = publish(last.Sequence)
		default:
			return 0, ErrConflict
		}
	}
	return next, err
}

// errCodeWriteInFlight is a cluster's answer while another write to the subject awaits its quorum.
const errCodeWriteInFlight jetstream.ErrorCode = 10164

func (s *Store) publish(ctx context.Context, m *nats.Msg) (uint64, error) {
	if s.embedded != nil {
		return s.commit(m)
	}
	return s.send(ctx, m)
}

func (s *Store) send(ctx context.Context, m *nats.Msg) (uint64, error) {
	bounded, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	ack, err := s.js.PublishMsg(bounded, m)
	if err == nil {
		return ack.Sequence, nil
	}
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok &&
		(refusal.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || refusal.ErrorCode == errCodeWriteInFlight) {
		return 0, ErrConflict
	}
	return 0, s.failed(ctx, err)
}

func (s *Store) last(ctx context.Context, subject string) (*jetstream.RawStreamMsg, error) {
	bounded, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	m, err := s.stream.GetLastMsgForSubject(bounded, subject)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, ErrNotFound
	} else if err != nil {
		return nil, s.failed(ctx, err)
	}
	return m, nil
}

func isMarker(h nats.Header) bool { return h.Get(operationHeader) != "" }

func keyOf(subject string) (string, error) {
	key, err := base64.RawURLEncoding.DecodeString(strings.TrimPrefix(subject[strings.LastIndexByte(subject, '.'):], ".k"))
	if err != nil {
		return "", fmt.Errorf("%w: mcfed did not write %s; give mcfed a bucket of its own", ErrUnreadable, subject)
	}
	return string(key), nil
}

func encode(value []byte) []byte {
	if len(value) <= compressAbove {
		return append(append(make([]byte, 0, 2+len(value)), format, plain), value...)
	}
	room := scratch.Get().(*[]byte)
	defer scratch.Put(room)
	*room = slices.Grow((*room)[:0], s2.MaxEncodedLen(len(value)))
	return append([]byte{format, compressed}, s2.Encode(*room, value)...)
}

// scratch holds room to compress in, which must be as large as the value though the result is far smaller.
var scratch = sync.Pool{New: func() any { return new([]byte) }}

func (s *Store) decode(ctx context.Context, subject string, data []byte) ([]byte, error) {
	switch {
	case len(data) < 2:
	case data[0] > format:
		return nil, fmt.Errorf("%w: it has format %d, and this version reads up to %d; run a newer mcfed", ErrUnreadable, data[0], format)
	case data[1] == plain:
		return data[2:], nil
	case data[1] == compressed:
		if value, err := s2.Decode(nil, data[2:]); err == nil {
			return value, nil
		}
	case data[1] == inParts:
		whole, err := s.getParts(ctx, subject, data)
		if err != nil {
			return nil, err
		}
		return s.decode(ctx, subject, whole)
	}
	return nil, fmt.Errorf("%w: it is damaged; restore a backup", ErrUnreadable)
}
