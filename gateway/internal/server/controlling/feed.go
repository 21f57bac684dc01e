package controlling

import (
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/sip"
)

// feed sends one user the latest version of a list. With one request in flight at most,
// an older version never overtakes a newer, and a slow user is sent fewer of them.
type feed struct {
	sending, outdated bool
	failures          int
}

// update sends what build returns: now, or after the request that is in flight. It is
// built and sent again until it is delivered, or until build has nothing more to send.
func (t *turn) update(name string, build func(*turn) (outgoing, bool)) {
	f := t.feeds[name]
	if f == nil {
		f = new(feed)
	}
	if f.outdated = f.sending; f.sending {
		return
	}
	t.forget(name)
	o, ok := build(t)
	if !ok {
		delete(t.feeds, name)
		return
	}
	f.sending, t.feeds[name] = true, f
	t.undo = append(t.undo, func() { f.sending = false })
	answered := o.answered
	o.answered = func(t *turn, res *sip.Message) {
		if f.sending = false; answered != nil {
			answered(t, res)
		}
		switch {
		case leg.Undelivered(res):
			f.failures++
			t.later(name, t.env.Policy.Backoff(f.failures), func(t *turn) { t.timed("timer", func() { t.update(name, build) }) })
		case f.outdated:
			f.failures = 0
			t.update(name, build)
		default:
			delete(t.feeds, name)
		}
	}
	t.send(o)
}
