package sip

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// connections is the open connections of an endpoint, and those being dialled.
type connections struct {
	mu        sync.RWMutex
	open      map[uint64]*connection // by Flow.ID
	dials     map[dialKey]*dial
	incoming  int
	perSource map[netip.Addr]int
	closed    bool
}

// dialKey says which requests may share a dialled connection. With the trust in it, a connection
// that was verified for one peer never carries another's requests.
type dialKey struct {
	Addr
	trust
}

// dial is one attempt to connect. Its result is set before its gate opens.
type dial struct {
	key  dialKey
	gate gate
	conn *connection
	err  error
}

func (p *connections) admit(source netip.Addr, limits *Limits) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.incoming >= limits.Connections:
		return fmt.Errorf("there are already %d connections", p.incoming)
	case p.perSource[source] >= limits.ConnectionsPerSource:
		return fmt.Errorf("the address already has %d connections", p.perSource[source])
	}
	p.incoming++
	put(&p.perSource, source, p.perSource[source]+1)
	return nil
}

func (p *connections) leave(source netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.incoming--
	decrement(p.perSource, source)
}

// add makes c known by its flow. If the endpoint is closed, it closes c and reports false.
func (p *connections) add(c *connection) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		_ = c.socket.Close()
		return false
	}
	put(&p.open, c.flow.ID, c)
	return true
}

func (p *connections) remove(c *connection) {
	p.mu.Lock()
	delete(p.open, c.flow.ID)
	p.mu.Unlock()
	if c.dial != nil {
		p.dropDial(c.dial)
	}
}

func (p *connections) dropDial(d *dial) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.dials[d.key] == d {
		delete(p.dials, d.key)
	}
}

func (p *connections) find(f Flow) *connection {
	p.mu.RLock()
	defer p.mu.RUnlock()
	if c := p.open[f.ID]; c != nil && c.flow == f {
		return c
	}
	return nil
}

func (p *connections) findDial(key dialKey) *dial {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.dials[key]
}

// close refuses new connections and returns the open ones.
func (p *connections) close() []*connection {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	return slices.Collect(maps.Values(p.open))
}

// dialFor returns the dial that serves key, starting one if there is none.
func (e *Endpoint) dialFor(key dialKey, timeout time.Duration) (*dial, error) {
	p := &e.connections
	if d := p.findDial(key); d != nil {
		return d, nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil, errClosed
	}
	if p.dials[key] == nil {
		d := &dial{key: key}
		put(&p.dials, key, d)
		e.running.Go(func() { e.runDial(d, timeout) })
	}
	return p.dials[key], nil
}

func (e *Endpoint) runDial(d *dial, timeout time.Duration) {
	c, err := e.connect(d.key, timeout)
	if err == nil {
		if c.dial = d; !e.connections.add(c) {
			err = errClosed
		}
	}
	if d.err = err; err != nil {
		d.gate.open()
		e.connections.dropDial(d)
		return
	}
	d.conn = c
	d.gate.open()
	c.read()
}

// connect dials from the IP of the listener that stands for this end.
func (e *Endpoint) connect(key dialKey, timeout time.Duration) (*connection, error) {
	var dialer net.Dialer
	l := e.listenerFor(key.Transport, key.AddrPort.Addr())
	if l != nil {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(l.AddrPort.Addr(), 0))
	} else if len(e.listeners) > 0 {
		return nil, errors.New("no listener has that IP version; add one to send from")
	}
	ctx, cancel := context.WithTimeout(e.ctx, timeout)
	defer cancel()
	tcp, err := dialer.DialContext(ctx, TCP, key.AddrPort.String())
	if err != nil {
		return nil, withoutOperation(err)
	}
	c, err := e.newConnection(key.Transport, tcp.(*net.TCPConn), l)
	if err != nil || key.Transport != TLS {
		return c, err
	}
	config := key.config.Clone()
	if config == nil {
		config = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	config.ServerName = key.name
	if err := c.handshake(ctx, tls.Client(c.socket, config)); err != nil {
		return nil, fmt.Errorf("TLS handshake: %w", withoutOperation(err))
	}
	c.trusted.Store(&key.trust)
	return c, nil
}

// put sets an entry of a map that may not have been made yet.
func put[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}

func decrement(counts map[netip.Addr]int, key netip.Addr) {
	if counts[key]--; counts[key] == 0 {
		delete(counts, key)
	}
}
