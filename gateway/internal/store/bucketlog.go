package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
)

// In a bucket, a record with parts is a short log. Each write is one message, and so is atomic: an
// entry with the value and the parts that have changed. To keep the log short, the entry also
// repeats as many bytes of unchanged parts. A lap ends when every part has been written since it
// began, and the entries before it are then removed. So no write is much over twice its change, and
// no log much over four times its record.

// logPosition is what the writer of a record knows of its log.
type logPosition struct {
	from     uint64   // the sequence number of the oldest entry that is needed
	lapStart uint64   // that of the first entry of the present lap, or 0 between laps
	toRepeat []string // the parts that this lap has yet to write
}

// entry is the content of one message of a record.
type entry struct {
	// previous is the sequence number of the entry before, or 0 if this one has the whole record.
	previous uint64
	from     uint64 // as in logPosition
	value    []byte
	parts    map[string][]byte // nil for one that is removed
}

var errMessageGone = fmt.Errorf("%w: a message of it is missing; restore a backup", ErrUnreadable)

// writeTimeout bounds a write of many chunks.
const writeTimeout = 30 * time.Second

func (b *bucket) update(ctx context.Context, kind string, r *Record, changed []string) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	e, log := nextEntry(r, changed)
	m, err := b.messageOf(ctx, b.subject(kind, r.Key), e)
	if err != nil {
		return err
	}
	revision, err := b.swap(ctx, m, r.Revision)
	if err != nil {
		return err
	}
	switch {
	case e.previous == 0:
		log = logPosition{from: revision}
	case len(log.toRepeat) == 0:
		log = logPosition{from: e.from}
		b.spawn(func() { _ = b.purge(b.life, m.Subject, e.from) }) // or the end of the next lap will
	case log.lapStart == 0:
		log.lapStart = revision
	}
	r.Revision, r.log = revision, log
	return nil
}

// nextEntry returns the entry that stores a change, and the position with what it repeats taken off.
func nextEntry(r *Record, changed []string) (entry, logPosition) {
	log := r.log
	e := entry{previous: r.Revision, from: log.from, value: r.Value, parts: make(map[string][]byte, len(changed))}
	budget, written := len(r.Value), 0
	add := func(name string) (size int) {
		part, exists := r.Parts[name]
		if e.parts[name] = part; exists {
			e.parts[name] = append([]byte{}, part...) // an empty part is not a removed one
			written++
		}
		return len(name) + len(part)
	}
	for _, name := range changed {
		budget += add(name)
	}
	if log.lapStart == 0 {
		log.toRepeat = r.partNames()
	}
	for ; len(log.toRepeat) > 0 && budget >= 0; log.toRepeat = log.toRepeat[1:] {
		if _, done := e.parts[log.toRepeat[0]]; !done {
			budget -= add(log.toRepeat[0])
		}
	}
	if written == len(r.Parts) {
		e.previous, e.from = 0, 0
	} else if len(log.toRepeat) == 0 {
		e.from = log.lapStart
	}
	return e, log
}

// messageOf returns the message of an entry. If that is too large, it first stores its chunks.
func (b *bucket) messageOf(ctx context.Context, subject string, e entry) (_ *nats.Msg, err error) {
	data := appendEncoded(nil, e.marshal())
	if len(data) > b.largestMessage() {
		if data, err = b.putChunks(ctx, subject, data); err != nil {
			return nil, err
		}
	}
	if e.previous == 0 {
		return replacement(subject, data), nil
	}
	return &nats.Msg{Subject: subject, Data: data, Header: nats.Header{}}, nil
}

func (b *bucket) readEntry(ctx context.Context, m *message) (entry, error) {
	data, err := decodeChunked(m.Data, b.namespace, func(subject string) (*message, error) { return b.last(ctx, subject) })
	if err != nil {
		return entry{}, err
	}
	return unmarshalEntry(data)
}

// readParts plays the log that ends with the entry e of the message last.
func (b *bucket) readParts(ctx context.Context, last *message, e entry) (map[string][]byte, logPosition, error) {
	earlier := map[uint64]*message{}
	if e.previous != 0 {
		err := b.scan(ctx, selection{subjects: last.Subject, from: e.from}, nil, func(m *message) error {
			if earlier[m.Sequence] = m; m.Sequence >= e.previous {
				return errScanDone
			}
			return nil
		})
		if err != nil {
			return nil, logPosition{}, err
		}
	}
	// From the newest to the oldest, so the first mention of a part counts.
	parts, oldest, from := map[string][]byte{}, last.Sequence, e.from
	for {
		for name, part := range e.parts {
			if _, known := parts[name]; !known {
				parts[name] = slices.Clone(part) // so that one part does not keep a whole entry in memory
			}
		}
		if e.previous == 0 || oldest <= from {
			break
		}
		m := earlier[e.previous]
		if m == nil {
			return nil, logPosition{}, errMessageGone
		}
		var err error
		if e, err = b.readEntry(ctx, m); err != nil {
			return nil, logPosition{}, err
		}
		oldest = m.Sequence
	}
	maps.DeleteFunc(parts, func(_ string, part []byte) bool { return part == nil })
	return parts, logPosition{from: oldest}, nil
}

// marshal writes previous and from as varints, then the value, and then the name and content of each part.
func (e entry) marshal() []byte {
	data := binary.AppendUvarint(make([]byte, 0, 32+len(e.value)), e.previous)
	data = binary.AppendUvarint(data, e.from)
	data = append(binary.AppendUvarint(data, uint64(len(e.value))), e.value...)
	for name, part := range e.parts {
		data = append(binary.AppendUvarint(data, uint64(len(name))), name...)
		if part == nil {
			data = append(data, 0)
		} else {
			data = append(binary.AppendUvarint(append(data, 1), uint64(len(part))), part...)
		}
	}
	return data
}

func unmarshalEntry(data []byte) (entry, error) {
	f := fields{rest: data}
	e := entry{previous: f.number(), from: f.number(), value: f.text()}
	for len(f.rest) > 0 {
		name, part := string(f.text()), []byte(nil)
		if f.number() != 0 {
			part = f.text()
		}
		if e.parts == nil {
			e.parts = map[string][]byte{}
		}
		e.parts[name] = part
	}
	if f.short {
		return entry{}, errDamaged
	}
	return e, nil
}

// fields reads varints, and texts that follow their length.
type fields struct {
	rest  []byte
	short bool // a field was not whole
}

func (f *fields) number() uint64 {
	n, size := binary.Uvarint(f.rest)
	if size <= 0 {
		f.rest, f.short = nil, true
		return 0
	}
	f.rest = f.rest[size:]
	return n
}

func (f *fields) text() []byte {
	n := f.number()
	if n > uint64(len(f.rest)) {
		f.rest, f.short = nil, true
		return nil
	}
	text := f.rest[:n:n]
	f.rest = f.rest[n:]
	return text
}
