package media

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
)

// Listeners whose own border copies the voice get it in one stream. Each packet names the seats that
// are to hear it, so a user who is removed hears nothing more even if the BYE never arrives.

// patienceForReceipt is how many packets one leg carries unconfirmed. After that, and until a receipt
// comes, every listener's leg carries their own: the carrier's user may have left unheard.
const patienceForReceipt = 25

// shareKey is what the listeners of one shared stream have in common.
type shareKey struct {
	system, copier string
	encoding       codec.Encoding
	payloadType    uint8
}

// share is one shared stream.
type share struct {
	numbering   endpoint.Numbering
	carrier     *leg // whose ports the stream uses
	unconfirmed int  // packets since the last receipt
	// listeners and seats are room for those of the packet in hand.
	listeners []*leg
	seats     []int
}

// sharesVoice is false for a leg with SRTP of its own, which the border cannot apply.
func (l *leg) sharesVoice() bool { return l.Seat.Copier != "" && l.out.srtp == nil }

func (l *leg) shareKey() shareKey { return shareKey{l.System, l.Seat.Copier, l.encoding, l.Out} }

// vacate takes a seat from the leg that had it, now that its border has given it to another. That leg's user has
// left, and the BYE has yet to arrive. What is for them must not reach the seat's new user.
func (c *Conference) vacate(system string, seat endpoint.Seat) {
	if seat.Copier == "" {
		return
	}
	for _, l := range c.legs {
		if l.Seat.Number == seat.Number && l.Seat.Copier == seat.Copier && l.System == system {
			l.Seat, l.CopiesFloor, l.encoded = endpoint.Seat{}, false, nil
		}
	}
}

// addToShare makes l a listener of the packet in hand.
func (c *Conference) addToShare(l *leg) {
	key := l.shareKey()
	s := c.shares[key]
	if s == nil {
		s = &share{numbering: endpoint.Numbering{Highest: uint16(rand.Uint32N(1 << 14))}}
		c.shares[key] = s
	}
	s.listeners = append(s.listeners, l)
}

// addressShares appends the deliveries of p for the listeners that addToShare has gathered.
func (c *Conference) addressShares(deliveries []delivery, run uint64, p *rtp.Packet) []delivery {
	for key, s := range c.shares {
		listeners := s.listeners
		if len(listeners) == 0 {
			if s.carrier == nil || !s.carrier.joined {
				delete(c.shares, key)
			}
			continue
		}
		s.listeners = listeners[:0]
		sequence, _, ok := s.numbering.Number(run, p.SequenceNumber)
		if !ok && !c.format.Encrypted {
			continue
		}
		d := delivery{kind: key.payloadType, sequence: sequence}
		if p.Marker {
			d.kind |= 0x80
		}
		if s.unconfirmed++; s.unconfirmed > patienceForReceipt {
			for _, l := range listeners {
				deliveries = c.carry(deliveries, l, d, run, []int{l.Seat.Number})
			}
			continue
		}
		if l := s.carrier; l == nil || !l.joined || l.out.to == nil || !l.sharesVoice() || l.shareKey() != key {
			s.carrier = listeners[0]
		}
		s.seats = s.seats[:0]
		for _, l := range listeners {
			s.seats = append(s.seats, l.Seat.Number)
		}
		slices.Sort(s.seats)
		deliveries = c.carry(deliveries, s.carrier, d, run, s.seats)
	}
	return deliveries
}

// carry appends d as shared packets on one leg.
func (c *Conference) carry(deliveries []delivery, carrier *leg, d delivery, run uint64, seats []int) []delivery {
	d.conn, d.to = carrier.lane.batches, carrier.out.to
	for len(seats) > 0 {
		carrier.out.carried++
		header := endpoint.SharedHeader{Sequence: carrier.out.carried, Run: uint32(run), SSRC: c.stream.ssrc, Verbatim: c.format.Encrypted} //nolint:gosec // It need only change.
		d.wrapper, seats = header.Wrap(seats)
		deliveries = append(deliveries, d)
	}
	return deliveries
}

// takeReceipt notes that shared packets arrive on the leg at an address. If the carrier is in doubt, that leg takes over.
func (c *Conference) takeReceipt(from netip.AddrPort) {
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.IndexFunc(c.legs, func(l *leg) bool { return l.Voice.Target() == from && l.sharesVoice() })
	if i < 0 {
		return
	}
	l := c.legs[i]
	if s := c.shares[l.shareKey()]; s != nil && (s.carrier == l || s.unconfirmed > patienceForReceipt) {
		s.carrier, s.unconfirmed = l, 0
	}
}
