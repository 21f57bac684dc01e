package media

import (
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/anchor"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/floor"
)

func (c *Conference) legsWithSharedFloor() (n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, l := range c.legs {
		if l.out.floorNumbered {
			n++
		}
	}
	return n
}

func TestAPartnersListenersShareFloorControl(t *testing.T) {
	for name, call := range map[string]struct {
		listeners, sharing int
		opaque             bool
	}{
		"many":                            {listeners: fewestForSharedFloor + 1, sharing: fewestForSharedFloor + 1},
		"few":                             {listeners: fewestForSharedFloor - 1},
		"behind a border that has no key": {listeners: fewestForSharedFloor + 1, opaque: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			border := r.borderOf("north.example", anchor.NewCopier("a"))
			border.FloorIsOpaque = call.opaque
			c, ana, far := r.sharedCall(Spec{}, border, call.listeners)
			for _, k := range far {
				if m := k.told(floor.Taken); m.Talker != party("ana").User || m.SSRC != c.stream.ssrc {
					t.Errorf("%s was told %+v", k.name, m)
				}
			}
			if sharing := c.legsWithSharedFloor(); sharing != call.sharing {
				t.Errorf("%d legs shared the message, want %d", sharing, call.sharing)
			}
			ana.signal(floor.Message{Type: floor.Release})
			for _, k := range far {
				k.told(floor.Idle)
			}
			far[0].signal(floor.Message{Type: floor.Request})
			far[0].told(floor.Granted)
			for _, k := range far[1:] {
				if m := k.told(floor.Taken); m.Talker != party(far[0].name).User {
					t.Errorf("%s was told %+v", k.name, m)
				}
			}
		})
	}
}

func TestFloorControlArrivesThoughItsCarrierHasLeftUnheard(t *testing.T) {
	r := newRig(t)
	c, ana, far := r.sharedCall(Spec{}, r.borderOf("north.example", anchor.NewCopier("a")), fewestForSharedFloor+1)
	last := far[len(far)-1]
	for _, k := range far[:len(far)-1] {
		k.session.Close()
	}
	for range 2 { // The carrier changes, so the one leg that works is not it each time.
		last.told(floor.Taken)
		ana.signal(floor.Message{Type: floor.Release})
		last.told(floor.Idle)
		ana.signal(floor.Message{Type: floor.Request})
	}
	r.until("no message awaits a receipt", func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return len(c.shared.unconfirmed) == 0
	})
}

func TestTheFirstSharedFloorMessageOutdatesALegsOwn(t *testing.T) {
	r := newRig(t)
	border := r.borderOf("north.example", anchor.NewCopier("a"))
	c, _, _ := r.sharedCall(Spec{}, border, fewestForSharedFloor)
	late := r.invitesAcross(c, "late", border)
	late.told(floor.Taken)
	marked := func(priority uint8) []byte {
		return (&floor.Message{Type: floor.Granted, Priority: priority}).Marshal()
	}

	c.mu.Lock()
	l, overtaken := c.byName[late.name], c.nextFloorNumber()
	sendShared := func(message []byte) {
		packet, _ := endpoint.WrapFloor(c.stream.ssrc, c.nextFloorNumber(), []int{l.Seat.Number}, message)
		_, _ = l.control.Send(packet)
	}
	sendShared(marked(1))
	c.transmitFloor(l, marked(9), overtaken)
	sendShared(marked(2))
	c.mu.Unlock()
	for want := range uint8(2) {
		if got := late.told(floor.Granted).Priority; got != want+1 {
			t.Errorf("got the message marked %d, want %d", got, want+1)
		}
	}
}

func TestABorderDropsFloorControlThatWasOvertaken(t *testing.T) {
	r := newRig(t)
	c, _, far := r.sharedCall(Spec{}, r.borderOf("north.example", anchor.NewCopier("a")), 1)
	k := far[0]
	k.told(floor.Taken)
	c.mu.Lock()
	carrier := c.byName[k.name].control
	c.mu.Unlock()
	send := func(source, sequence uint32, m floor.Message) {
		packet, _ := endpoint.WrapFloor(source, sequence, nil, m.Marshal())
		_, err := carrier.Send(packet)
		r.ok(err)
	}
	for _, sent := range []struct {
		source, sequence uint32
		priority         uint8
	}{{1, 11, 1}, {1, 10, 9}, {1, 11, 9}, {1, 12, 2}, {2, 1, 3}} {
		send(sent.source, sent.sequence, floor.Message{Type: floor.Granted, Priority: sent.priority})
	}
	send(2, 3, floor.Message{Type: floor.Deny})
	send(2, 2, floor.Message{Type: floor.Granted, Priority: 4})
	for want := range uint8(4) {
		if got := k.told(floor.Granted).Priority; got != want+1 {
			t.Errorf("got the message marked %d, want %d", got, want+1)
		}
	}
}

func TestAListenerIsToldTheFloorAfterATakeoverAtTheirBorder(t *testing.T) {
	r := newRig(t)
	border := r.borderOf("north.example", anchor.NewCopier("a"))
	c, ana, far := r.sharedCall(Spec{}, border, 1)
	k := far[0]
	missed := k.told(floor.Taken).Sequence + 2
	stored, err := k.session.State()
	r.ok(err)
	k.session.Close()
	ana.release()
	ana.press()

	// The ports stay the same, as they do for a conference behind a border of its own.
	border.Copier = anchor.NewCopier("b")
	k.session, _, err = anchor.Restore(border, stored)
	r.ok(err)
	p := party(k.name)
	p.System = "south.example"
	_, err = c.Answer(p, k.session.Reoffer(anchor.Outside))
	r.ok(err)
	if got := k.told(floor.Taken).Sequence; got != missed {
		t.Errorf("the Floor Taken has the number %d, want %d", got, missed)
	}
}
