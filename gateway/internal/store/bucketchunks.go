package store

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go"
)

// What is too large for one message is cut into chunks. They are written first and never changed,
// so the compare-and-set of the message that names them makes all appear at once.
const (
	chunkKind = "_part"
	// recordHeader of a chunk names the subject of its record.
	recordHeader = "Mcfed-Record"
)

// largestMessage leaves room for headers, and for the Base64 in which a read is answered.
func (b *bucket) largestMessage() int {
	return int(min(max(b.conn.MaxPayload(), 8<<10), 1<<20)) / 2
}

func (n namespace) chunkSubject(id, number string) string {
	return string(n) + chunkKind + "." + id + "." + number
}

// putChunks stores data for the record of a subject, and returns the stored form that names the chunks.
func (b *bucket) putChunks(ctx context.Context, subject string, data []byte) ([]byte, error) {
	id, count := rand.Text(), 0
	for chunk := range slices.Chunk(data, b.largestMessage()) {
		m := &nats.Msg{Subject: b.chunkSubject(id, strconv.Itoa(count)), Data: chunk, Header: nats.Header{recordHeader: {subject}}}
		if _, err := b.publish(ctx, m); err != nil {
			return nil, err
		}
		count++
	}
	return fmt.Appendf([]byte{format, inChunks}, "%s %d", id, count), nil
}

// decodeChunked is decode for a stored form that may name chunks, which it gets from read.
func decodeChunked(data []byte, n namespace, read func(subject string) (*message, error)) ([]byte, error) {
	if len(data) < 2 || data[0] > format || data[1] != inChunks {
		return decode(data)
	}
	var (
		id    string
		count int
		whole []byte
	)
	if _, err := fmt.Sscanf(string(data[2:]), "%s %d", &id, &count); err != nil {
		return nil, errDamaged
	}
	for i := range count {
		m, err := read(n.chunkSubject(id, strconv.Itoa(i)))
		if errors.Is(err, ErrNotFound) {
			return nil, errMessageGone
		} else if err != nil {
			return nil, err
		}
		whole = append(whole, m.Data...)
	}
	return decode(whole)
}
