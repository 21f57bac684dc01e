package media

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/media/arbiter"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip/floor"
)

// earlyRequest is a Floor Request from a leg whose SIP answer may still be on its way. Keeping it
// saves the user the wait for a retransmission.
type earlyRequest struct {
	lane    *lane
	from    netip.AddrPort
	message floor.Message
	at      time.Time
}

const (
	maxEarly = 16
	earlyAge = time.Second
)

func (c *Conference) readFloorPort(n *lane) {
	n.control.Serve(func(packet []byte, from netip.AddrPort) {
		if endpoint.IsKeepAlive(packet) {
			return
		}
		if c.protectsFloor.Load() {
			c.receiveProtectedFloor(n, packet, from)
			return
		}
		if _, isReceipt := endpoint.ReadFloorReceipt(packet); isReceipt {
			c.receiveFloorReceipt(n, packet, from)
			return
		}
		messages, err := floor.Parse(packet)
		if err != nil {
			c.engine.drop(protocolFloor, malformed)
			return
		}
		for _, m := range messages {
			c.receiveFloor(n, packet, from, m)
		}
	})
}

func (c *Conference) receiveFloor(n *lane, packet []byte, from netip.AddrPort, m floor.Message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if n.closed {
		return
	}
	now := time.Now()
	l, _ := sender(n.control, packet, from, now)
	if l != nil && l.joined {
		c.floor.Receive(&l.member, m, now)
		c.settle(now)
		return
	}
	if l == nil {
		c.engine.drop(protocolFloor, stranger)
	}
	if m.Type == floor.Request || m.Type == floor.Release {
		c.early = append(c.early[max(len(c.early)+1-maxEarly, 0):], earlyRequest{n, from, m, now})
	}
}

func (c *Conference) replayEarly(l *leg, now time.Time) {
	c.early = slices.DeleteFunc(c.early, func(r earlyRequest) bool {
		if now.Sub(r.at) > earlyAge {
			return true
		}
		if r.lane != l.lane {
			return false
		}
		if from, _ := sender(l.lane.control, r.message.Marshal(), r.from, now); from != l {
			return false
		}
		c.floor.Receive(&l.member, r.message, now)
		return true
	})
}

func (c *Conference) sendFloor(to *arbiter.Member, m floor.Message) {
	l := to.Context.(*leg)
	if c.gatherFloor(l, m) {
		return
	}
	sent := c.transmitFloor(l, m.Marshal(), c.nextFloorNumber())
	if sent && (m.Type == floor.Granted || m.Type == floor.Deny || m.Type == floor.Revoke) {
		c.engine.floorEvent("message", m.Type.String())
	}
}

// settle follows every input to the arbiter: it sends what was gathered, sets the timer and reports a new talker.
func (c *Conference) settle(now time.Time) {
	c.flushFloor()
	if talker := c.floor.Holder(); talker != c.talker {
		c.talker = talker
		c.tellTalker()
		c.engine.telemetry.Changed(telemetry.TopicGroup, c.spec.Group)
	}
	due := c.floor.Deadline()
	if due.IsZero() || !c.due.IsZero() && !due.Before(c.due) {
		return
	}
	if c.due = due; c.timer == nil {
		c.timer = time.AfterFunc(due.Sub(now), c.tick)
	} else {
		c.timer.Reset(due.Sub(now))
	}
}

func (c *Conference) tellTalker() {
	switch {
	case c.spec.OnTalker == nil:
	case c.talker == nil:
		c.spec.OnTalker("")
	default:
		c.spec.OnTalker(c.talker.User)
	}
}

func (c *Conference) tick() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.closed {
		now := time.Now()
		c.due = time.Time{}
		c.floor.Tick(now)
		c.settle(now)
	}
}
