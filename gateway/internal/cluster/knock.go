package cluster

import (
	"errors"
	"net"
	"syscall"
	"time"
)

// Silence alone must last long before it counts, since a node may only be slow. A process that has died on a
// machine that still runs leaves better evidence: its beats stop, and the machine says that its port is closed.

// knock tries the gossip port of a node that has missed its beats. It needs c.mu.
func (c *Cluster) knock(p *peer, now time.Time) {
	if p.knocking || c.life.Err() != nil {
		return
	}
	p.knocking = true
	address := p.address
	c.running.Go(func() {
		conn, err := (&net.Dialer{Timeout: c.timeout / 2}).DialContext(c.life, "tcp", address)
		if err == nil {
			_ = conn.Close()
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		p.knocking = false
		if errors.Is(err, syscall.ECONNREFUSED) {
			p.refused = now
			c.poke()
		}
	})
}

// hasDied reports whether the node's port has been found closed, with no beat since.
func (p *peer) hasDied() bool { return p.refused.After(p.beat) }
