package media

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/floor"
)

// Floor Taken and Floor Idle say the same to most listeners, so those whose border copies floor control get one
// between them. It may then overtake, or be overtaken by, a message for one of them alone. So every message to
// such a leg has a number, and the border drops one that is older than the last that it gave the user.

const (
	// fewestForSharedFloor keeps the floor control of a small call in its standard form.
	fewestForSharedFloor = 8
	// floorPatience is how long a shared message may go unconfirmed. After that each leg carries its own.
	floorPatience = 200 * time.Millisecond
)

// sharedFloor is a conference's state of that.
type sharedFloor struct {
	sequence uint32
	// gathered has the legs that are due each message, until the arbiter has dealt with its input.
	gathered map[floorKey][]*leg
	// unconfirmed has, by sequence number, the leg that carried a message.
	unconfirmed map[uint32]*leg
}

// floorKey is what the listeners of one shared message have in common. The message has an SSRC of 0.
type floorKey struct{ system, copier, message string }

// gatherFloor holds a message back, if others may be due the same. It reports whether it has.
func (c *Conference) gatherFloor(l *leg, m floor.Message) bool {
	if l.out.floorGathered {
		c.flushFloor() // its earlier message goes first
	}
	if !l.CopiesFloor || m.Type != floor.Taken && m.Type != floor.Idle {
		return false
	}
	if c.shared.gathered == nil {
		c.shared.gathered, c.shared.unconfirmed = map[floorKey][]*leg{}, map[uint32]*leg{}
	}
	m.SSRC = 0
	key := floorKey{l.System, l.Seat.Copier, string(m.Marshal())}
	c.shared.gathered[key], l.out.floorGathered = append(c.shared.gathered[key], l), true
	return true
}

// flushFloor sends what gatherFloor has held back.
func (c *Conference) flushFloor() {
	for key, legs := range c.shared.gathered {
		delete(c.shared.gathered, key)
		shares := len(legs) >= fewestForSharedFloor
		for _, l := range legs {
			l.out.floorGathered = false
			if shares {
				l.out.floorNumbered = true
			} else {
				c.transmitFloor(l, []byte(key.message), c.nextFloorNumber())
			}
		}
		if shares {
			c.shareFloor(legs, []byte(key.message))
		}
	}
}

func (c *Conference) nextFloorNumber() uint32 {
	c.shared.sequence++
	return c.shared.sequence
}

func (c *Conference) shareFloor(legs []*leg, message []byte) {
	slices.SortFunc(legs, func(a, b *leg) int { return cmp.Compare(a.Seat.Number, b.Seat.Number) })
	seats := make([]int, len(legs))
	for i, l := range legs {
		seats[i] = l.Seat.Number
	}
	for len(seats) > 0 {
		sequence := c.nextFloorNumber()
		packet, rest := endpoint.WrapFloor(c.stream.ssrc, sequence, seats, message)
		served := legs[:len(seats)-len(rest)]
		seats, legs = rest, legs[len(served):]
		// The legs take turns, so that one whose user has left unheard delays few messages.
		carrier := served[int(sequence>>1)%len(served)]
		c.shared.unconfirmed[sequence] = carrier
		_, _ = carrier.control.Send(packet) // if it fails, no receipt comes
		time.AfterFunc(floorPatience, func() { c.repeatFloor(sequence, served, message) })
	}
}

// repeatFloor sends a shared message on each of its legs, unless it has been confirmed.
func (c *Conference) repeatFloor(sequence uint32, legs []*leg, message []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.shared.unconfirmed[sequence] == nil {
		return
	}
	delete(c.shared.unconfirmed, sequence)
	for _, l := range legs {
		if l.joined {
			c.transmitFloor(l, message, sequence)
		}
	}
}

// transmitFloor sends a message on one leg, with the SSRC that the leg wants, and reports whether it had an address.
func (c *Conference) transmitFloor(l *leg, message []byte, sequence uint32) bool {
	binary.BigEndian.PutUint32(message[4:], cmp.Or(l.FloorSSRC, c.stream.ssrc))
	// In a large call the next message may be the leg's first shared one, and overtake this.
	if l.CopiesFloor && (l.out.floorNumbered || len(c.legs) >= fewestForSharedFloor) {
		message, _ = endpoint.WrapFloor(c.stream.ssrc, sequence, nil, message)
	}
	sent, err := l.control.Send(message)
	if err != nil {
		c.engine.drop(protocolFloor, unsent)
	}
	return sent
}

// takeFloorReceipt reports whether a leg's packet is a receipt. Only the carrier's counts.
func (c *Conference) takeFloorReceipt(l *leg, packet []byte) bool {
	sequence, ok := endpoint.ReadFloorReceipt(packet)
	if ok && c.shared.unconfirmed[sequence] == l {
		delete(c.shared.unconfirmed, sequence)
	}
	return ok
}

// receiveFloorReceipt is takeFloorReceipt for a packet that is not protected, and whose leg is not known yet.
func (c *Conference) receiveFloorReceipt(n *lane, packet []byte, from netip.AddrPort) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !n.closed {
		l, _ := sender(n.control, packet, from, time.Now())
		c.takeFloorReceipt(l, packet)
	}
}
