package sip

import (
	"context"
	"maps"
	"sync"
	"time"
)

const (
	// staleWait is how long requests wait for DNS when the last answer has run out, before they use that answer after all (RFC 8767).
	staleWait = 300 * time.Millisecond
	// failureTTL is the longest that a result is used without a new try, when part of it stands in for a failed query.
	failureTTL = 5 * time.Second
	// nameKept is how long a name is remembered after its last use.
	nameKept = 24 * time.Hour
	// maxNames bounds the cache. One more replaces the name that has gone unused for longest.
	maxNames = 10_000
)

// nameCache keeps what DNS last said of each name: to use until its time to live is over, and after that for as long as DNS fails.
type nameCache struct {
	mu    sync.Mutex
	names map[hop]*cachedName
}

type cachedName struct {
	// lookup is what requests are given.
	lookup        *lookup
	records       records
	used, expires time.Time
	// running is set while DNS is being asked, and failed if a query failed the last time.
	running, failed bool
}

// lookup is a result for one name. It is set before its gate opens.
type lookup struct {
	gate    gate
	hops    []hop
	err     error
	settled sync.Once
}

// settle sets the result and lets the waiting requests go. Only the first call counts.
func (l *lookup) settle(hops []hop, err error) {
	l.settled.Do(func() {
		l.hops, l.err = hops, err
		l.gate.open()
	})
}

// lookupFor returns the lookup of a name, which may still be running.
func (e *Endpoint) lookupFor(name hop) *lookup {
	c := &e.names
	c.mu.Lock()
	defer c.mu.Unlock()
	n := c.entry(name)
	n.used = time.Now()
	if n.running || n.used.Before(n.expires) {
		return n.lookup
	}
	// While DNS is known to fail, requests go to the last good hops without waiting for it.
	lastGood := n.lookup.hops
	if !n.failed || lastGood == nil {
		n.lookup = &lookup{}
	}
	n.running = true
	go e.refresh(name, n, n.lookup, lastGood) // It ends with e.ctx.
	return n.lookup
}

// entry needs c.mu.
func (c *nameCache) entry(name hop) *cachedName {
	if c.names[name] != nil {
		return c.names[name]
	}
	if len(c.names) >= maxNames {
		var oldest hop
		oldestUse := time.Now()
		for other, n := range c.names {
			if !n.used.After(oldestUse) {
				oldest, oldestUse = other, n.used
			}
		}
		delete(c.names, oldest)
	}
	put(&c.names, name, &cachedName{lookup: &lookup{}})
	return c.names[name]
}

// refresh asks DNS about a name, for the requests that wait at a lookup and for later ones.
func (e *Endpoint) refresh(name hop, n *cachedName, waiting *lookup, lastGood []hop) {
	if lastGood != nil {
		defer time.AfterFunc(staleWait, func() { waiting.settle(lastGood, nil) }).Stop()
	}
	ctx, cancel := context.WithTimeout(e.ctx, e.options.Timers.Connect)
	defer cancel()
	r, began := newResolution(e.options.Resolver, n.records), time.Now()
	hops, err := r.hops(ctx, name)
	waiting.settle(hops, err)
	result := &lookup{}
	result.settle(hops, err)

	if r.failed && !n.failed && err == nil && !e.closed() {
		e.options.Logger.Warn("a DNS query failed; the addresses that are known stay in use", "name", name.host)
	}
	e.names.mu.Lock()
	defer e.names.mu.Unlock()
	n.lookup, n.records, n.running, n.failed = result, r.found, false, r.failed
	switch {
	case err != nil:
		n.expires = time.Time{}
	case r.failed:
		n.expires = time.Now().Add(min(r.ttl, failureTTL))
	default:
		n.expires = began.Add(r.ttl)
	}
}

func (c *nameCache) expire(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.names, func(_ hop, n *cachedName) bool { return now.Sub(n.used) > nameKept })
}
