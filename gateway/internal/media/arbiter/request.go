package arbiter

import (
	"slices"
	"time"

	"github.com/mcfed/mcfed/sip/floor"
)

// How often a message is sent again (TS 24.380 11.2.3: C7 and C20).
const (
	idleRepeats    = 10
	grantedRepeats = 3
)

// claim ranks a request. A member's word that it is urgent counts only in a call that is.
func (a *Arbiter) claim(m *Member, priority uint8, said floor.Indicator) claim {
	c := claim{Member: m, priority: min(priority, m.MaxPriority)}
	switch {
	case a.Urgency == floor.Emergency && (m.Distressed || said&floor.Emergency != 0):
		c.urgency = 2
	case a.Urgency != 0 && (m.Distressed || said&floor.ImminentPeril != 0):
		c.urgency = 1
	}
	return c
}

// Implicit takes the request in an INVITE (TS 24.380 6.3.4.2.2), and reports whether it is granted.
// A caller who is alone so far gets the floor.
func (a *Arbiter) Implicit(m *Member, now time.Time) bool {
	if a.burst == nil && !m.ReceiveOnly && !now.Before(m.barred) {
		a.grant(a.claim(m, 0, 0), grantedRepeats, now)
	} else {
		a.request(a.claim(m, 0, 0), now)
	}
	return a.Holder() == m
}

func (a *Arbiter) request(c claim, now time.Time) {
	deny := func(cause floor.Cause) { a.send(c.Member, floor.Message{Type: floor.Deny, Cause: cause}) }
	switch {
	case c.Member == a.Holder():
		a.tellState(c.Member) // the answer was lost (6.3.4.4.8)
	case c.ReceiveOnly:
		deny(floor.DenyReceiveOnly)
	case now.Before(c.barred):
		deny(floor.DenyRetryAfter)
	case max(a.Invited, len(a.members)) < 2:
		deny(floor.DenyAlone)
	case a.burst == nil:
		a.grant(c, 0, now)
	case a.preempts(c): // 6.3.4.4.7
		a.enqueue(c)
		a.revoke(floor.RevokePreempted, now)
	case a.position(c.Member) >= 0:
		a.enqueue(c)
	case !a.queues(c.Member):
		deny(floor.DenyTaken)
	case len(a.queue) >= a.Settings.Queue:
		deny(floor.DenyQueueFull)
	default:
		a.enqueue(c)
	}
}

// preempts reports whether c outranks the talker, and anybody who has pre-empted the talker already.
func (a *Arbiter) preempts(c claim) bool {
	if c.rank() <= a.burst.rank() || len(a.queue) > 0 && c.rank() <= a.queue[0].rank() {
		return false
	}
	return c.urgency > a.burst.urgency || int(c.priority) >= a.Settings.PreemptPriority
}

func (a *Arbiter) grant(c claim, repeats int, now time.Time) {
	a.bursts++
	c.grant = a.bursts
	a.burst = &burst{claim: c, since: now, heard: now}
	a.burst.granted.start(repeats, now, a.Settings.Repeat)
	a.idle.left, a.idleSince = 0, time.Time{}
	a.announce()
}

func (a *Arbiter) release(m *Member, now time.Time) {
	if a.Holder() != m {
		a.dequeue(m)
		a.tellState(m) // ends the member's repeats (6.3.5.3.7, 6.3.5.4.5)
		return
	}
	a.pass(now)
	a.trailing = m
}

// revoke asks the talker to stop. One who cannot be asked is cut off at once.
func (a *Arbiter) revoke(cause floor.Cause, now time.Time) {
	b := a.burst
	if !b.revoked.IsZero() {
		return
	}
	b.revoked, b.cause, b.granted.left = now, cause, 0
	b.revoke.start(int(a.Settings.Grace/a.Settings.Repeat), now, a.Settings.Repeat)
	a.tellState(b.Member)
	if b.Plain || a.Settings.Grace == 0 {
		a.pass(now)
	}
}

// pass ends the burst, and gives the floor to the head of the queue (6.3.4.3.2).
func (a *Arbiter) pass(now time.Time) {
	b := a.burst
	a.burst, a.trailing, b.lastHeld = nil, nil, now
	if b.cause == floor.RevokeTooLong {
		b.barred = now.Add(a.Settings.RetryAfter)
	}
	if len(a.queue) == 0 {
		a.idleSince = now
		a.idle.start(idleRepeats, now, a.Settings.Repeat)
		a.announce()
		return
	}
	next := a.queue[0]
	a.queue = slices.Delete(a.queue, 0, 1)
	a.grant(next, grantedRepeats, now)
	a.tellPositions(0)
}

func (a *Arbiter) queues(m *Member) bool { return m.Queueing && a.Settings.Queue > 0 }

func (a *Arbiter) position(m *Member) int {
	return slices.IndexFunc(a.queue, func(c claim) bool { return c.Member == m })
}

// enqueue puts c behind all of its rank or higher. A repeated request keeps its place.
func (a *Arbiter) enqueue(c claim) {
	old := a.position(c.Member)
	switch {
	case old < 0:
		old = len(a.queue)
	case a.queue[old] == c:
		a.tellPosition(c.Member)
		return
	default:
		a.queue = slices.Delete(a.queue, old, old+1)
	}
	i := slices.IndexFunc(a.queue, func(other claim) bool { return other.rank() < c.rank() })
	if i < 0 {
		i = len(a.queue)
	}
	a.queue = slices.Insert(a.queue, i, c)
	// Only the head may wait without a place in the queue: it has pre-empted the talker.
	for j := len(a.queue) - 1; j > 0; j-- {
		if m := a.queue[j].Member; !a.queues(m) || j >= a.Settings.Queue {
			a.queue = slices.Delete(a.queue, j, j+1)
			cause := floor.DenyTaken
			if a.queues(m) {
				cause = floor.DenyQueueFull
			}
			a.send(m, floor.Message{Type: floor.Deny, Cause: cause})
		}
	}
	a.tellPositions(min(i, old))
}

func (a *Arbiter) dequeue(m *Member) {
	if i := a.position(m); i >= 0 {
		a.queue = slices.Delete(a.queue, i, i+1)
		a.tellPositions(i)
	}
}

func (a *Arbiter) tellPositions(from int) {
	for _, c := range a.queue[min(from, len(a.queue)):] {
		if a.queues(c.Member) {
			a.tellPosition(c.Member)
		}
	}
}

func (a *Arbiter) tellPosition(m *Member) {
	out := floor.Message{Type: floor.QueueInfo, Position: floor.NotQueued}
	if i := a.position(m); i >= 0 {
		out.Position, out.QueuePriority = uint8(i+1), a.queue[i].priority
	}
	a.send(m, out)
}
