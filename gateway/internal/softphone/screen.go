package softphone

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/sds"
)

const (
	// maxWaiting bounds the texts of one session that wait for a slow phone.
	maxWaiting = 128
	// receiptDelay gathers delivery notifications, so that a large group does not cost a text each.
	receiptDelay = time.Second
	maxReceipts  = 32
)

// screen shows a data session on the user's phones: one text at a time, so that they keep their order.
type screen struct {
	adapter   *Adapter
	user, tag string
	notify    func(*sds.Message) bool

	mu       sync.Mutex
	waiting  []line
	showing  bool
	missed   int
	receipts []*receipt
}

// line is a text, with the message that it shows, if any.
type line struct {
	text string
	of   *sds.Message
}

// receipt is what the user has not yet been told of a text that they sent.
type receipt struct {
	id                     uuid.UUID
	excerpt                string
	delivered, undelivered []string
	due                    bool
}

func excerpt(m *sds.Message) string { return `"` + brief(m.Text(), 30) + `"` }

func (s *screen) say(text string) { s.add(line{text: text}) }

func (s *screen) unsent(m *sds.Message, why string) {
	if m.Outcome == 0 {
		s.say(fmt.Sprintf("%s was NOT sent: %s.", excerpt(m), why))
	}
}

// take shows a message from the session, or notes a notification about one of the user's.
func (s *screen) take(m *sds.Message) {
	if m.Outcome == 0 {
		s.add(line{fmt.Sprintf("Data %s from %s: %s", s.tag, name(m.Sender), readable(m)), m})
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.receipts, func(r *receipt) bool { return r.id == m.ID })
	if i < 0 {
		return
	}
	r := s.receipts[i]
	list := &r.delivered
	if m.Outcome == sds.Undelivered || m.Outcome == sds.Prevented {
		list = &r.undelivered
	}
	if !slices.Contains(*list, m.Sender) {
		*list = append(*list, m.Sender)
	}
	s.schedule(r)
}

// expect starts gathering the notifications about a message, before the first can come.
func (s *screen) expect(m *sds.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.receipts = newest(append(s.receipts, &receipt{id: m.ID, excerpt: excerpt(m)}), maxReceipts)
}

// sent tells the user that the server has taken their message, even if nobody reports its delivery.
func (s *screen) sent(m *sds.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.IndexFunc(s.receipts, func(r *receipt) bool { return r.id == m.ID }); i >= 0 {
		s.schedule(s.receipts[i])
	}
}

// schedule needs s.mu.
func (s *screen) schedule(r *receipt) {
	if r.due {
		return
	}
	r.due = true
	s.adapter.after(receiptDelay, func() {
		s.mu.Lock()
		text := r.excerpt + " was sent; no delivery is reported yet."
		if r.delivered != nil || r.undelivered != nil {
			text = r.excerpt + " was delivered to " + names(r.delivered)
		}
		if r.undelivered != nil {
			text += "\nNot delivered to " + names(r.undelivered)
		}
		r.delivered, r.undelivered, r.due = nil, nil, false
		s.mu.Unlock()
		s.say(text)
	})
}

func (s *screen) add(l line) {
	s.mu.Lock()
	s.waiting = append(s.waiting, l)
	var dropped line
	if len(s.waiting) > maxWaiting {
		dropped, s.waiting = s.waiting[0], s.waiting[1:]
		s.missed++
	}
	start := !s.showing
	s.showing = true
	s.mu.Unlock()
	s.report(dropped, sds.Undelivered)
	if start {
		s.next()
	}
}

func (s *screen) next() {
	s.mu.Lock()
	if s.showing = len(s.waiting) > 0 && s.adapter.life.Err() == nil; !s.showing {
		s.waiting = nil
		s.mu.Unlock()
		return
	}
	l, missed := s.waiting[0], s.missed
	s.waiting, s.missed = s.waiting[1:], 0
	s.mu.Unlock()
	if missed > 0 {
		l.text = fmt.Sprintf("[You missed %s in %s.]\n%s", plural(missed, "text"), s.tag, l.text)
	}
	s.adapter.show(context.Background(), s.user, l.text, false, func(res *sip.Message) {
		outcome := sds.Delivered
		if !res.IsSuccess() {
			outcome = sds.Undelivered
			s.mu.Lock()
			s.missed += missed + 1
			s.mu.Unlock()
		}
		s.report(l, outcome)
		s.next()
	})
}

// report tells a sender who asked whether the phone took their message. Nobody knows if it was read.
func (s *screen) report(l line, outcome sds.Outcome) {
	if l.of != nil && l.of.Ask&sds.AskDelivery != 0 {
		s.notify(l.of.Notification(s.user, outcome, time.Now()))
	}
}
