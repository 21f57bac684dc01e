package media

import "slices"

// Change is new terms for a leg, whose request may yet be refused. Parts has them at once, so that
// they are stored with the request. The leg's media follows them only from Commit on.
type Change struct {
	conference *Conference
	leg        *leg
	terms      terms
	lane       *lane // which the change holds open
	answers    bool  // the terms complete an offer and answer
	implicit   bool  // the offer asks for the floor
}

// Commit puts the change into effect, unless its leg has ended.
func (ch *Change) Commit() { ch.finish(true) }

// Abort leaves the leg as it was. It does nothing after Commit.
func (ch *Change) Abort() { ch.finish(false) }

func (ch *Change) finish(commit bool) {
	c, l := ch.conference, ch.leg
	c.mu.Lock()
	defer c.mu.Unlock()
	i := slices.Index(l.changes, ch)
	if i < 0 || c.closed {
		return
	}
	l.changes, l.encoded = slices.Delete(l.changes, i, i+1), nil
	if commit {
		if l.lane != ch.lane {
			c.leaveLane(l)
			l.enter(ch.lane)
		}
		ch.terms.Connected = l.Connected
		if ch.answers {
			l.implicit = ch.implicit
			c.agree(l, ch.terms, true)
		} else {
			c.adopt(l, ch.terms, false)
		}
	}
	c.release(ch.lane)
}

// latest returns the leg's terms and lane as they will be if its changes are committed.
func (l *leg) latest() (terms, *lane) {
	if n := len(l.changes); n > 0 {
		return l.changes[n-1].terms, l.changes[n-1].lane
	}
	return l.terms, l.lane
}
