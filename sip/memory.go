package sip

import (
	"hash/maphash"
	"sync"
	"time"
)

// key stands for the fields that identify a transaction. It is a keyed hash of 128 bits, which is
// small to keep, pins no message in memory, and cannot be made to collide by a peer.
type key [2]uint64

var keySeeds = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}

func keyOf[T comparable](fields T) key {
	return key{maphash.Comparable(keySeeds[0], fields), maphash.Comparable(keySeeds[1], fields)}
}

// ackKey is what a final response to an INVITE has in common with its ACK.
func ackKey(m *Message) key {
	n, _ := m.CSeq()
	return keyOf(struct {
		callID, from, to string
		cseq             uint32
	}{m.CallID(), m.FromTag(), m.ToTag(), n})
}

const (
	// memoryBudget bounds one memory. Past it the oldest entries go early, at the small risk that a
	// very late retransmission is taken for a new message.
	memoryBudget = 64 << 20
	// entryCost is about what an entry takes besides its value's bytes.
	entryCost = 120
)

// memory keeps the little that a finished transaction needs to deal with retransmissions. Entries
// go in the order in which they came, so they need no timers.
type memory[V any] struct {
	mu      sync.Mutex
	values  map[key]V
	entries []memoryEntry
	bytes   int
}

type memoryEntry struct {
	key   key
	until time.Duration // since epoch
	bytes int
}

var epoch = time.Now()

func (m *memory[V]) remember(k key, value V, bytes int, lifetime time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	put(&m.values, k, value)
	m.entries = append(m.entries, memoryEntry{k, time.Since(epoch) + lifetime, bytes + entryCost})
	for m.bytes += bytes + entryCost; m.bytes > memoryBudget; {
		m.forgetOldest()
	}
}

func (m *memory[V]) recall(k key) (V, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	value, ok := m.values[k]
	return value, ok
}

func (m *memory[V]) expire(now time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for len(m.entries) > 0 && m.entries[0].until <= now.Sub(epoch) {
		m.forgetOldest()
	}
	if len(m.entries) == 0 {
		m.values, m.entries = nil, nil // A map never shrinks by itself.
	}
}

func (m *memory[V]) forgetOldest() {
	delete(m.values, m.entries[0].key)
	m.bytes -= m.entries[0].bytes
	m.entries = m.entries[1:]
}
