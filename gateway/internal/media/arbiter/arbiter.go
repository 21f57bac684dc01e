// Package arbiter is the floor control server of one call (TS 24.380 6.3), as a state machine:
// messages and the time go in, messages come out. It must not know sockets, SDP or the clock.
package arbiter

import (
	"slices"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip/floor"
)

// Member is a participant of the call. The caller sets the exported fields and may change them.
type Member struct {
	User        string
	SSRC        uint32 // for the member's own voice
	MaxPriority uint8
	Queueing    bool // understands a queue
	ReceiveOnly bool
	// Plain is set for a member with no floor control, who is sent no message.
	Plain bool
	// Distressed is set for the member whose emergency the call is about.
	Distressed bool
	// Context is for the caller.
	Context any

	grant    uint64
	barred   time.Time // T9
	muted    time.Time // speech does not take the floor until then
	lastHeld time.Time
	rebuked  time.Time
}

// Options configures an Arbiter.
type Options struct {
	Settings  config.Floor
	Broadcast bool
	// SSRC is that of the voice that listeners get. If it is 0, they get the talker's own.
	SSRC uint32
	// Send sends a message to a member, and Inactive reports that T4 has expired. Neither may call back.
	Send     func(*Member, floor.Message)
	Inactive func()
}

// Arbiter decides who talks. It is not safe for concurrent use.
type Arbiter struct {
	Options
	// Urgency is floor.Emergency, floor.ImminentPeril or 0.
	Urgency floor.Indicator
	// Invited is how many participants the call has, those who have yet to join included.
	Invited int

	members  []*Member
	burst    *burst // nil while the floor is idle
	bursts   uint64
	queue    []claim
	sequence uint16

	// trailing is the member who released the floor, until the next talker is heard.
	trailing  *Member
	idleSince time.Time // zero if T4 is not running
	idle      repeat    // T7
	newcomers []*Member
	greeting  repeat
}

// claim is a request for the floor.
type claim struct {
	*Member
	priority uint8
	urgency  int // 2 emergency, 1 imminent peril
}

func (c claim) rank() int { return c.urgency<<8 | int(c.priority) }

// burst is one member's hold on the floor.
type burst struct {
	claim
	since, heard time.Time
	spoke        time.Time // zero unless speech took the floor
	granted      repeat    // T20
	revoked      time.Time
	cause        floor.Cause
	revoke       repeat // T8
}

// New returns the arbiter of a call with no members.
func New(o Options) *Arbiter { return &Arbiter{Options: o} }

// Holder returns the member who has the floor, or nil.
func (a *Arbiter) Holder() *Member {
	if a.burst == nil {
		return nil
	}
	return a.burst.Member
}

// Join adds a member and tells it the state of the floor (TS 24.380 6.3.5.2.2). With implicit, the
// member's INVITE asked for the floor.
func (a *Arbiter) Join(m *Member, implicit bool, now time.Time) {
	a.members = append(a.members, m)
	if len(a.members) == 1 {
		a.idleSince = now
	}
	if implicit && a.Implicit(m, now) {
		return
	}
	a.Greet(m, now)
}

// Greet tells a member the state of the floor. It does so twice, since the first message may
// overtake the SIP answer that tells the member where floor messages come from.
func (a *Arbiter) Greet(m *Member, now time.Time) {
	a.tellState(m)
	if !slices.Contains(a.newcomers, m) {
		a.newcomers = append(a.newcomers, m)
	}
	if a.greeting.left == 0 {
		a.greeting.start(1, now, a.Settings.Repeat)
	}
}

// Leave removes a member, and passes on the floor if it was theirs.
func (a *Arbiter) Leave(m *Member, now time.Time) {
	is := func(other *Member) bool { return other == m }
	a.members, a.newcomers = slices.DeleteFunc(a.members, is), slices.DeleteFunc(a.newcomers, is)
	a.dequeue(m)
	if a.Holder() == m {
		a.pass(now)
	}
}

// Receive takes a member's message.
func (a *Arbiter) Receive(m *Member, in floor.Message, now time.Time) {
	if in.WantAck {
		a.send(m, in.Acknowledge(0, floor.FromControlling))
	}
	switch in.Type {
	case floor.Request:
		a.request(a.claim(m, in.Priority, in.Indicator), now)
	case floor.Release:
		a.release(m, now)
	case floor.QueueRequest:
		a.tellPosition(m)
	case floor.Ack:
		if a.Holder() == m && in.Acked == floor.Granted {
			a.burst.granted.left = 0
		}
	}
}

func (a *Arbiter) send(m *Member, out floor.Message) {
	if m.Plain {
		return
	}
	if out.Type != floor.Ack {
		out.Indicator = a.Urgency
		if a.Broadcast {
			out.Indicator |= floor.Broadcast
		}
		if out.Indicator == 0 {
			out.Indicator = floor.Normal
		}
		if a.queues(m) {
			out.Indicator |= floor.Queueing
		}
	}
	a.Send(m, out)
}

// tellState sends Granted, Taken or Idle, whichever is true for m.
func (a *Arbiter) tellState(m *Member) {
	switch b := a.burst; {
	case b == nil:
		a.send(m, floor.Message{Type: floor.Idle, Sequence: a.sequence})
	case b.Member != m:
		ssrc := a.SSRC
		if ssrc == 0 {
			ssrc = b.SSRC
		}
		a.send(m, floor.Message{Type: floor.Taken, Talker: b.User, TalkerSSRC: ssrc, NoRequests: m.ReceiveOnly, Sequence: a.sequence})
	case b.revoked.IsZero():
		seconds := min((a.Settings.TalkLimit+time.Second-1)/time.Second, 0xffff)
		a.send(m, floor.Message{Type: floor.Granted, Priority: b.priority, Duration: uint16(seconds), TalkerSSRC: m.SSRC})
	default:
		a.send(m, floor.Message{Type: floor.Revoke, Cause: b.cause})
	}
}

// announce tells everybody of a new state: the talker first, whose wait is the access time.
func (a *Arbiter) announce() {
	a.sequence++
	a.newcomers, a.greeting.left = nil, 0
	holder := a.Holder()
	if holder != nil {
		a.tellState(holder)
	}
	for _, m := range a.members {
		if m != holder {
			a.tellState(m)
		}
	}
}
