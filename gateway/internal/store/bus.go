package store

import (
	"encoding/base64"
	"fmt"
	"sync"

	"github.com/nats-io/nats.go"
)

// pieceHeader is on each piece of a message that is too large for NATS: sender, number and count.
const pieceHeader = "Mcfed-Piece"

// Bus carries messages between the nodes that share a store. They arrive at most once, and those of
// one sender in order.
type Bus struct {
	store   *Store
	sending sync.Mutex
}

// Bus returns a bus on the store's connection. A node needs one.
func (s *Store) Bus() *Bus { return &Bus{store: s} }

func (b *Bus) subject(address string) string {
	return "mcfed." + b.store.bucket + ".k" + base64.RawURLEncoding.EncodeToString([]byte(address))
}

// Send sends data of any size to those who listen at an address. It may wait for a stalled connection.
func (b *Bus) Send(address string, data []byte) error {
	b.sending.Lock()
	defer b.sending.Unlock()
	size := b.store.largestMessage()
	if len(data) <= size {
		return b.store.conn.Publish(b.subject(address), data)
	}
	for i, count := 0, (len(data)+size-1)/size; i < count; i++ {
		header := nats.Header{pieceHeader: {fmt.Sprint(b.store.id, " ", i, " ", count)}}
		piece := data[i*size : min((i+1)*size, len(data))]
		if err := b.store.conn.PublishMsg(&nats.Msg{Subject: b.subject(address), Header: header, Data: piece}); err != nil {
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
	sub, err := b.store.conn.Subscribe(b.subject(address), func(m *nats.Msg) {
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
