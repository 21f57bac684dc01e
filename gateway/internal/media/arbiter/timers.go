package arbiter

import (
	"time"

	"github.com/mcfed/mcfed/sip/floor"
)

// repeat is a timer that fires a number of times.
type repeat struct {
	left int
	next time.Time
}

func (r *repeat) start(times int, now time.Time, interval time.Duration) {
	r.left, r.next = times, now.Add(interval)
}

func (r *repeat) fires(now time.Time, interval time.Duration) bool {
	if r.left == 0 || now.Before(r.next) {
		return false
	}
	r.start(r.left-1, now, interval)
	return true
}

// end returns when the burst is over unless more happens: by T1, by T3 or by a pause in speech.
func (a *Arbiter) end(b *burst) time.Time {
	end := b.heard.Add(a.Settings.EndOfMedia)
	if !b.revoked.IsZero() {
		end = earlier(end, b.revoked.Add(a.Settings.Grace))
	}
	if !b.spoke.IsZero() {
		end = earlier(end, b.spoke.Add(a.Settings.SpeechPause))
	}
	return end
}

// earlier treats the zero time as never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// Deadline returns when Tick is next needed, or the zero time. Voice never makes it earlier.
func (a *Arbiter) Deadline() time.Time {
	var next time.Time
	consider := func(r repeat) {
		if r.left > 0 {
			next = earlier(next, r.next)
		}
	}
	consider(a.idle)
	consider(a.greeting)
	if b := a.burst; b != nil {
		consider(b.granted)
		consider(b.revoke)
		next = earlier(next, a.end(b))
		if b.revoked.IsZero() {
			next = earlier(next, b.since.Add(a.Settings.TalkLimit))
		}
	} else if a.Settings.Inactivity > 0 && !a.idleSince.IsZero() {
		next = earlier(next, a.idleSince.Add(a.Settings.Inactivity))
	}
	return next
}

// Tick runs the timers that are due.
func (a *Arbiter) Tick(now time.Time) {
	s := a.Settings
	switch b := a.burst; {
	case b == nil:
		if a.idle.fires(now, s.Repeat) {
			a.announce()
		}
		if s.Inactivity > 0 && !a.idleSince.IsZero() && now.Sub(a.idleSince) >= s.Inactivity {
			a.idleSince = time.Time{}
			a.Inactive()
		}
	case !now.Before(a.end(b)):
		a.pass(now)
	case b.revoked.IsZero() && now.Sub(b.since) >= s.TalkLimit:
		a.revoke(floor.RevokeTooLong, now)
	case b.granted.fires(now, s.Repeat), b.revoke.fires(now, s.Repeat):
		a.tellState(b.Member)
	}
	if a.greeting.fires(now, s.Repeat) {
		for _, m := range a.newcomers {
			a.tellState(m)
		}
		a.newcomers = nil
	}
}
