package directory

import (
	"time"

	"github.com/mcfed/mcfed/federation"
)

// expiry is the one timer for the registrations of a shard. One for each user would cost more than
// its own size: the runtime keeps stopped timers, and their transactions, in proportion to live ones.
type expiry struct {
	timer *time.Timer
	due   int64 // in Unix milliseconds, or 0 while the timer is not set
	ended bool
}

func (e *expiry) end() {
	if e.ended = true; e.timer != nil {
		e.timer.Stop()
	}
}

// expireBy has the shard looked through at the given time, if not before. It needs r.mu.
func (r *Registry) expireBy(s *shard, due int64) {
	e := &s.expiry
	if e.ended || e.due != 0 && e.due <= due {
		return
	}
	e.due = due
	if wait := time.Until(time.UnixMilli(due)); e.timer == nil {
		e.timer = time.AfterFunc(wait, func() { r.expire(s) })
	} else {
		e.timer.Reset(wait)
	}
}

func (r *Registry) expire(s *shard) {
	var expired []string
	now := time.Now().UnixMilli()
	r.mu.Lock()
	s.expiry.due = 0
	for _, u := range s.users {
		if len(u.record.Devices) == 0 {
			continue
		}
		if due := u.record.nextExpiry(); due <= now {
			expired = append(expired, u.ID)
		} else {
			r.expireBy(s, due)
		}
	}
	r.mu.Unlock()
	for _, id := range expired {
		r.update(id, func(u *user) []federation.Poke {
			if u == nil {
				return nil
			}
			return r.adopt(u, u.record.live())
		})
	}
}
