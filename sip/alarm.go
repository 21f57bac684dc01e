package sip

import "time"

// alarm is the one timer of a transaction: a deadline, with retransmissions at doubling intervals
// until then. Its owner's lock guards it, and the owner's wake function asks ring what is due.
type alarm struct {
	timer    *time.Timer
	deadline time.Time // zero while stopped
	next     time.Time
	interval time.Duration // 0 if nothing is repeated
}

type alarmEvent int

const (
	alarmStale alarmEvent = iota // the alarm was stopped or set again as it fired
	alarmRepeat
	alarmExpired
)

func (a *alarm) set(lifetime, interval time.Duration, wake func()) {
	now := time.Now()
	a.deadline, a.interval = now.Add(lifetime), interval
	if wait := a.schedule(now); a.timer == nil {
		a.timer = time.AfterFunc(wait, wake)
	} else {
		a.timer.Reset(wait)
	}
}

func (a *alarm) schedule(now time.Time) time.Duration {
	wait := a.deadline.Sub(now)
	if a.interval > 0 {
		wait = min(wait, a.interval)
	}
	a.next = now.Add(wait)
	return wait
}

func (a *alarm) stop() {
	if a.deadline = (time.Time{}); a.timer != nil {
		a.timer.Stop()
	}
}

// ring says what is due. After a repeat it doubles the interval, up to limit.
func (a *alarm) ring(limit time.Duration) alarmEvent {
	now := time.Now()
	switch {
	case a.deadline.IsZero() || now.Before(a.next):
		return alarmStale
	case !now.Before(a.deadline):
		a.deadline = time.Time{}
		return alarmExpired
	}
	a.interval = min(2*a.interval, limit)
	a.timer.Reset(a.schedule(now))
	return alarmRepeat
}
