package store

import (
	"encoding/base64"
	"errors"
	"fmt"
	"sync"

	"github.com/nats-io/nats.go"
)

// pieceHeader is on each piece of a message that is too large for NATS: sender, number and count.
const pieceHeader = "Mcfed-Piece"

// Bus carries messages between the nodes that share a store. They arrive at most once, and those of
// one sender in order.
type Bus struct {
	bucket  *bucket
	sending sync.Mutex
}

// Bus returns a bus on the store's connection to NATS. A node needs one.
func (s *Store) Bus() (*Bus, error) {
	b, shared := s.backend.(*bucket)
	if !shared {
		return nil, errors.New("nodes cannot share the store under data_dir; set store.url")
	}
	return &Bus{bucket: b}, nil
}

func (b *Bus) subject(address string) string {
	return "mcfed." + b.bucket.name + ".k" + base64.RawURLEncoding.EncodeToString([]byte(address))
}

// Send sends data of any size to those who listen at an address. It may wait for a stalled connection.
func (b *Bus) Send(address string, data []byte) error {
	b.sending.Lock()
	defer b.sending.Unlock()
	size := b.bucket.largestMessage()
	if len(data) <= size {
		return b.bucket.conn.Publish(b.subject(address), data)
	}
	for i, count := 0, (len(data)+size-1)/size; i < count; i++ {
		header := nats.Header{pieceHeader: {fmt.Sprint(b.bucket.id, " ", i, " ", count)}}
		piece := data[i*size : min((i+1)*size, len(data))]
		if err := b.bucket.conn.PublishMsg(&nats.Msg{Subject: b.subject(address), Header: header, Data: piece}); err != nil {
			return err
		}
	}
	return nil
}

// Listen calls f, one at a time, for the messages to an address, until stop is called.
func (b *Bus) Listen(address string, f func(data []byte)) (stop func(), err error) {
	type partial struct {
		data []byte
		next int
	}
	partials := map[string]partial{}
	sub, err := b.bucket.conn.Subscribe(b.subject(address), func(m *nats.Msg) {
		piece := m.Header.Get(pieceHeader)
		if piece == "" {
			f(m.Data)
			return
		}
		var sender string
		var i, count int
		_, err := fmt.Sscan(piece, &sender, &i, &count)
		p := partials[sender]
		delete(partials, sender)
		if i == 0 {
			p = partial{}
		}
		switch {
		case err != nil || i != p.next:
		case i+1 == count:
			f(append(p.data, m.Data...))
		default:
			partials[sender] = partial{append(p.data, m.Data...), i + 1}
		}
	})
	if err != nil {
		return nil, err
	}
	return func() { _ = sub.Unsubscribe() }, nil // it fails only if the connection has ended it already
}
