package media

import (
	"context"
	"slices"
	"time"

	"github.com/mcfed/mcfed/sip/msrp"
)

// mailbox is a leg's side of a data session. Letters wait in it while the leg has no connection.
type mailbox struct {
	link       *link
	letters    []*letter
	size       int
	dialing    bool
	cancelDial context.CancelFunc // ends the latest attempt to connect, if there has been one
	timer      *time.Timer        // runs while a leg that has joined has no connection
	warned     bool               // that the leg has never connected
	ended      bool
}

// letter is a message on its way to one leg or more, or a report on its way to a sender.
type letter struct {
	contentType string
	body        []byte
	receipt     *receipt // nil if the sender is not to be told of failures
	report      *msrp.Frame
}

// cost counts an allowance for the headers, so that a flood of small messages is bounded too.
func (l *letter) cost() int { return len(l.body) + 256 }

func (m *mailbox) take() *letter {
	next := m.letters[0]
	m.letters[0] = nil
	m.letters, m.size = m.letters[1:], m.size-next.cost()
	return next
}

func (m *mailbox) stopDialing() {
	if m.cancelDial != nil {
		m.cancelDial()
	}
}

func (m *mailbox) stopTimer() {
	m.stopDialing()
	if m.timer != nil {
		m.timer.Stop()
		m.timer = nil
	}
}

// end closes the connection once the waiting letters are written, or after a second.
func (m *mailbox) end() {
	m.ended = true
	m.stopTimer()
	if m.link != nil {
		m.link.Drain()
		m.link.wake()
	}
}

// post never waits. A leg that has fallen too far behind is cut off, and one that has no
// connection loses its oldest letters.
func (c *Conference) post(l *leg, next *letter) {
	m := &l.data
	for len(m.letters) > 0 && m.size+next.cost() > c.settings.MSRP.Backlog {
		if m.link != nil {
			c.lose(l, "slow")
			c.failed(next.receipt, msrp.StatusTimeout)
			return
		}
		c.failed(m.take().receipt, msrp.StatusTimeout)
	}
	m.letters, m.size = append(m.letters, next), m.size+next.cost()
	if m.link != nil {
		m.link.wake()
	} else if !l.Connected {
		c.connect(l, 0) // it may be listening by now
	}
}

// lose gives a leg's connection up and tells the signalling.
func (c *Conference) lose(l *leg, reason string) {
	m := &l.data
	if m.link != nil {
		m.link.hangUp()
	}
	m.stopTimer()
	m.link = nil
	c.dropLetters(l, msrp.StatusTimeout)
	c.engine.cutOff("reason", reason)
	c.engine.log.Warn("MSRP connection given up", "group", c.spec.Group, "user", l.User, "reason", reason)
	if c.spec.OnLost != nil {
		go c.spec.OnLost(l.Name)
	}
}

// await gives a leg time to connect. A closed connection is no loss yet, since a BYE usually follows.
// A leg that has never had one stays: it would fare no better for being invited again.
func (c *Conference) await(l *leg) {
	m := &l.data
	if m.link != nil || m.timer != nil || !l.joined {
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(c.settings.MSRP.Timeout, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if m.timer != timer {
			return
		}
		if l.Connected {
			c.lose(l, "unconnected")
			return
		}
		m.timer = nil
		for _, waiting := range slices.Clone(m.letters) { // they stay, in case it connects yet
			c.report(waiting.receipt, msrp.StatusTimeout)
		}
		if !m.warned {
			m.warned = true
			c.engine.log.Warn("a participant has not opened MSRP and gets no data; check that media.ports is open for TCP",
				"group", c.spec.Group, "user", l.User)
		}
	})
	m.timer = timer
}

func (c *Conference) writeLetters(l *leg, k *link) {
	for m := &l.data; ; {
		c.mu.Lock()
		current, ended := m.link == k, m.ended
		var next *letter
		for current && next == nil && len(m.letters) > 0 {
			// An invitee's limit was not known yet when the letter was posted.
			if next = m.take(); !l.takes(next) {
				c.failed(next.receipt, msrp.StatusTooLarge)
				next = nil
			}
		}
		c.mu.Unlock()
		switch {
		case next != nil && next.report != nil:
			k.Report(next.report)
		case next != nil:
			k.Send(msrp.Message{ContentType: next.contentType, Body: next.body}, c.outcomeFor(next.receipt))
			c.engine.dataSent.Add(1)
		case !current:
			return
		case ended:
			k.CloseWrite()
			return
		default:
			<-k.work
		}
	}
}
