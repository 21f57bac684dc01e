package owner

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/sip"
)

const (
	// The bounds on waiting requests. An emergency may go beyond each by as much again. Those of one
	// entity allow for every member of a large group to speak at once.
	maxWaiting        = 1 << 16
	maxWaitingPerCell = 1 << 14
	// maxHops ends the wandering of a request between nodes whose views differ.
	maxHops = 3
)

// Kind holds the entities of one type. Its methods may be called from any goroutine.
type Kind[E Entity] struct{ kind *kind }

type kind struct {
	rt    *Runtime
	name  string
	blank func(key string) Entity
	// complete says that every stored entity is in memory, so that a new key needs no read.
	complete atomic.Bool
	resident atomic.Int64

	mu     sync.Mutex
	cells  map[string]*cell
	posted map[string]map[any]bool // by key, the subjects that PostOnce has queued
	closed bool
}

// Register adds a kind, whose name is one word. blank returns an entity with no state.
func Register[E Entity](rt *Runtime, name string, blank func(key string) E) *Kind[E] {
	k := &kind{rt: rt, name: name, blank: func(key string) Entity { return blank(key) }, cells: map[string]*cell{}, posted: map[string]map[any]bool{}}
	rt.mu.Lock()
	rt.kinds = append(rt.kinds, k)
	rt.mu.Unlock()
	rt.cluster.Handle(k.topic(), func(route string, x *sip.Exchange) {
		if route == "" {
			rt.refuse(x, causeMoved, "the request names no entity")
			return
		}
		k.dispatch(route[1:], x, int(route[0]-'0'))
	})
	rt.cluster.Subscribe(k.topic(), k.takeNotice)
	if rt.ready.Load() {
		rt.sweepSoon()
	}
	return &Kind[E]{k}
}

// Dispatch hands a request to the key's owner on any node, which creates the entity if need be.
// When too many are waiting, or the entity's state cannot be read or written, x gets 503.
func (k *Kind[E]) Dispatch(key string, x *sip.Exchange) { k.kind.dispatch(key, x, 0) }

// Post runs f in a turn of the entity, if that lives on this node. It never blocks.
func (k *Kind[E]) Post(key string, f func(*Turn, E)) {
	k.kind.enqueue(key, item{fact: func(t *Turn, e Entity) { f(t, e.(E)) }}, false)
}

// PostOnce is Post for news that may come faster than the entity takes it. It does nothing while a
// fact with an equal subject is still queued, so f must act on the present state of that subject.
// The queue is then bounded by the number of subjects, and no news is lost.
func (k *Kind[E]) PostOnce(key string, subject any, f func(*Turn, E)) {
	if k.kind.noteSubject(key, subject) {
		k.Post(key, f)
	}
}

// PostToAll is PostOnce for each entity on this node.
func (k *Kind[E]) PostToAll(subject any, f func(*Turn, E)) {
	for _, c := range k.kind.all() {
		k.PostOnce(c.key, subject, f)
	}
}

// noteSubject reports whether the entity is here and has no fact about the subject queued.
func (k *kind) noteSubject(key string, subject any) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.cells[key] == nil || k.posted[key][subject] {
		return false
	}
	if k.posted[key] == nil {
		k.posted[key] = map[any]bool{}
	}
	k.posted[key][subject] = true
	return true
}

// Local reports whether this node would own a new entity with the key.
func (k *Kind[E]) Local(key string) bool {
	c := k.kind.rt.cluster
	return c.Home(key) == c.Name()
}

// Each calls f, between turns, for each entity on this node. It must not be called from a turn of this kind.
func (k *Kind[E]) Each(f func(key string, e E)) {
	for _, c := range k.kind.all() {
		c.inspect(func(e Entity) { f(c.key, e.(E)) })
	}
}

// Inspect calls f between the entity's turns, and reports whether it lives on this node.
func (k *Kind[E]) Inspect(key string, f func(E)) bool {
	c := k.kind.cell(key)
	return c != nil && c.inspect(func(e Entity) { f(e.(E)) })
}

func (k *kind) topic() string { return "owner/" + k.name }

func (k *kind) dispatch(key string, x *sip.Exchange, hops int) {
	it := item{x: x, hops: hops, takenOn: time.Now()}
	home := k.rt.cluster.Home(key)
	// A request that has come from another node is routed by the record, and not by the hash again.
	here := hops > 0 || home == k.rt.cluster.Name()
	switch k.enqueue(key, it, here) {
	case absent:
		k.forward(home, key, it)
	case full:
		k.rt.refuse(x, causeOverload, "too many requests are waiting")
	case closed:
		k.rt.refuse(x, causeMoved, "the node is stopping")
	}
}

func (k *kind) forward(node, key string, it item) {
	if k.rt.isOutdated(it) {
		k.rt.refuse(it.x, causeMoved, pausedText)
		return
	}
	if it.hops >= maxHops {
		k.rt.refuse(it.x, causeMoved, "the nodes do not yet agree on an owner")
		return
	}
	k.rt.cluster.Forward(node, k.topic(), string(rune('1'+it.hops))+key, it.x)
}

type admission int

const (
	queued admission = iota
	absent
	full
	closed
)

func (k *kind) enqueue(key string, it item, create bool) admission {
	k.mu.Lock()
	defer k.mu.Unlock()
	c := k.cells[key]
	switch {
	case k.closed:
		return closed
	case c == nil && !create:
		return absent
	case it.x != nil && !k.hasRoom(c, it.x):
		return full
	case c == nil:
		c = &cell{kind: k, key: strings.Clone(key)}
		k.cells[c.key] = c
	}
	if it.x != nil {
		c.requests++
		k.rt.waiting.Add(1)
	}
	if c.queue = append(c.queue, it); !c.active {
		c.active = true
		k.rt.activate(c)
	}
	return queued
}

func (k *kind) hasRoom(c *cell, x *sip.Exchange) bool {
	share := 1
	if x.Urgent || x.Request.Method == "ACK" {
		share = 2
	}
	return int(k.rt.waiting.Load()) < share*maxWaiting && (c == nil || c.requests < share*maxWaitingPerCell)
}

// take returns what is queued for a cell. If that is nothing, the cell's goroutine must end.
func (k *kind) take(c *cell) []item {
	k.mu.Lock()
	defer k.mu.Unlock()
	items := c.queue
	k.rt.waiting.Add(int64(-c.requests))
	c.queue, c.requests = nil, 0
	delete(k.posted, c.key)
	if c.active = len(items) > 0; !c.active && c.entity == nil {
		delete(k.cells, c.key)
	}
	return items
}

func (k *kind) cell(key string) *cell {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.cells[key]
}

func (k *kind) all() []*cell {
	k.mu.Lock()
	defer k.mu.Unlock()
	return slices.Collect(maps.Values(k.cells))
}

func (k *kind) close() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.closed = true
}

func (k *kind) discard(c *cell) {
	k.mu.Lock()
	defer k.mu.Unlock()
	delete(k.cells, c.key)
}
