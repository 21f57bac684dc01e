package media

import (
	"net/netip"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/floor"
)

// With local.spk, all floor control on the inside is protected with it. A leg then leads to the operator's
// own server, or to this system's border, whose inside has the same key.

// floorProtection returns that of a new leg, or nil.
func (c *Conference) floorProtection() endpoint.Layer {
	layer := c.engine.indexes.Floor(func() []config.SPK { return c.engine.config.Load().Local.SPKs }, false)
	if layer != nil {
		c.protectsFloor.Store(true)
	}
	return layer
}

// receiveProtectedFloor takes a packet that cannot be read until its leg is known. One that
// overtakes the SIP answer is therefore lost, and its sender repeats it.
func (c *Conference) receiveProtectedFloor(n *lane, packet []byte, from netip.AddrPort) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if n.closed {
		return
	}
	now := time.Now()
	l, plain := sender(n.control, packet, from, now)
	if l == nil || !l.joined {
		c.engine.drop(protocolFloor, stranger)
		return
	}
	if c.takeFloorReceipt(l, plain) {
		return
	}
	messages, err := floor.Parse(plain)
	if err != nil {
		c.engine.drop(protocolFloor, malformed)
		return
	}
	for _, m := range messages {
		c.floor.Receive(&l.member, m, now)
		c.settle(now)
	}
}
