package arbiter

import (
	"time"

	"github.com/mcfed/mcfed/sip/floor"
)

// trail is how long voice may arrive after its sender's Release: the two travel apart.
const trail = 200 * time.Millisecond

// Voice takes note of a voice packet and reports whether the others are to hear it. If so, burst is
// the number of the latest grant to its sender, and otherwise 0.
func (a *Arbiter) Voice(m *Member, now time.Time) (burst uint64, heard bool) {
	switch {
	case m == a.Holder():
		a.burst.heard, a.burst.granted.left, a.trailing = now, 0, nil
		return m.grant, true
	case m == a.trailing && now.Sub(m.lastHeld) < trail:
		return m.grant, true
	case a.position(m) < 0 && now.Sub(m.lastHeld) >= a.Settings.Repeat && now.Sub(m.rebuked) >= a.Settings.Repeat:
		m.rebuked = now
		a.send(m, floor.Message{Type: floor.Revoke, Cause: floor.RevokeNoPermission}) // 6.3.5.3.8, 6.3.5.4.6
	}
	return 0, false
}

// Speech says that a member with no floor control is speaking. That takes the floor if it is free,
// until the member pauses. It neither queues nor pre-empts: noise must not cut a talker off.
func (a *Arbiter) Speech(m *Member, now time.Time) {
	if a.burst == nil && !m.ReceiveOnly && !now.Before(m.barred) && !now.Before(m.muted) {
		a.grant(a.claim(m, 0, 0), 0, now)
		a.burst.spoke = now
	} else if a.Holder() == m && !a.burst.spoke.IsZero() {
		a.burst.spoke = now
	}
}

// Key says that a member with no floor control has pressed a key. One press takes the floor and the
// next gives it up.
func (a *Arbiter) Key(m *Member, now time.Time) {
	switch {
	case a.Holder() != m:
		a.request(a.claim(m, 0, 0), now)
	case !a.burst.spoke.IsZero(): // the key's own tone may have been taken for speech
		a.burst.spoke = time.Time{}
	default:
		a.pass(now)
		m.muted = now.Add(a.Settings.SpeechPause)
	}
}
