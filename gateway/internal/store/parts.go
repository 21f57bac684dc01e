package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	partKind = "_part"
	// recordHeader of a part names the subject of its record.
	recordHeader = "Mcfed-Record"
	// orphanAge is far longer than any write takes.
	orphanAge = 10 * time.Minute
)

var errPartGone = fmt.Errorf("%w: a part of it is missing; restore a backup", ErrUnreadable)

// parts names the messages that hold a record too large for one. They are written first and never
// changed, so the compare-and-set of the head that names them makes the whole record appear at once.
type parts struct {
	id    string
	count int
}

func (p parts) head() []byte { return fmt.Appendf([]byte{format, inParts}, "%s %d", p.id, p.count) }

// largestMessage leaves room for headers, and for the Base64 in which a read is answered.
func (s *Store) largestMessage() int {
	return int(min(max(s.conn.MaxPayload(), 8<<10), 1<<20)) / 2
}

func (s *Store) partSubject(id, number string) string {
	return s.prefix() + partKind + "." + id + "." + number
}

func (s *Store) putParts(ctx context.Context, subject string, data []byte) (parts, error) {
	p := parts{id: rand.Text()}
	for part := range slices.Chunk(data, s.largestMessage()) {
		m := &nats.Msg{Subject: s.partSubject(p.id, strconv.Itoa(p.count)), Data: part, Header: nats.Header{recordHeader: {subject}}}
		if _, err := s.publish(ctx, m); err != nil {
			s.dropParts(p)
			return parts{}, err
		}
		p.count++
	}
	return p, nil
}

func (s *Store) getParts(ctx context.Context, subject string, head []byte) (whole []byte, err error) {
	var p parts
	if _, err := fmt.Sscanf(string(head[2:]), "%s %d", &p.id, &p.count); err != nil {
		return nil, errPartGone
	}
	for i := range p.count {
		m, err := s.last(ctx, s.partSubject(p.id, strconv.Itoa(i)))
		if errors.Is(err, ErrNotFound) {
			return nil, errPartGone
		} else if err != nil {
			return nil, err
		}
		whole = append(whole, m.Data...)
	}
	s.split.LoadOrStore(subject, p)
	return whole, nil
}

// replaceParts notes the parts of a record that was just written, and drops those that it had.
func (s *Store) replaceParts(subject string, p parts) {
	if old, ok := s.split.LoadAndDelete(subject); ok {
		s.dropParts(old.(parts))
	}
	if p.id != "" {
		s.split.Store(subject, p)
	}
}

func (s *Store) dropParts(p parts) {
	if p.id == "" || s.reachable() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(s.life, s.timeout)
	defer cancel()
	_ = s.stream.Purge(ctx, jetstream.WithPurgeSubject(s.partSubject(p.id, "*"))) // or collectParts will
}

// collectParts removes, now and then, the parts that a crash left without a record.
func (s *Store) collectParts() {
	for pause(s.life, orphanAge) {
		if err := s.dropOrphans(s.life, time.Now().Add(-orphanAge)); err != nil {
			s.log.Debug("unused parts of records were not removed", "error", err)
		}
	}
}

func (s *Store) dropOrphans(ctx context.Context, before time.Time) error {
	return s.scan(ctx, s.partSubject("*", "0"), nil, func(m jetstream.Msg, meta *jetstream.MsgMetadata) error {
		id := strings.TrimSuffix(strings.TrimPrefix(m.Subject(), s.prefix()+partKind+"."), ".0")
		head, err := s.last(ctx, m.Headers().Get(recordHeader))
		if err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
		if meta.Timestamp.Before(before) && (head == nil || !strings.Contains(string(head.Data), id)) {
			s.dropParts(parts{id: id})
		}
		return nil
	})
}
