package watching

import (
	"sync"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// The answer to a notice for many waits for the slowest of them until a pause passes
// with no answer, and for longestWait at most. The primary then tries each of the rest
// by itself, which a system that is merely busy must be spared.
const (
	recipientsPause = time.Second
	longestWait     = 8 * time.Second
)

// spread gathers the acknowledgements of a notice for many users.
type spread struct {
	x       *sip.Exchange
	service mc.Service
	until   time.Time
	timer   *time.Timer

	mu           sync.Mutex
	open         int
	acknowledged []mc.Entry
}

func newSpread(x *sip.Exchange, service mc.Service, users int) *spread {
	s := &spread{x: x, service: service, open: users, until: time.Now().Add(longestWait)}
	s.timer = time.AfterFunc(recipientsPause, s.answer)
	return s
}

// count notes one user's answer, and answers the primary after the last.
func (s *spread) count(user mc.Entry, r federation.Reply) {
	s.mu.Lock()
	s.open--
	if r.Status == 200 {
		s.acknowledged = append(s.acknowledged, user)
	}
	last := s.open == 0
	if last || s.x.Answered() {
		s.timer.Stop()
	} else {
		s.timer.Reset(min(recipientsPause, time.Until(s.until)))
	}
	s.mu.Unlock()
	if last {
		s.answer()
	}
}

func (s *spread) answer() {
	res := sip.NewResponse(s.x.Request, 200)
	s.mu.Lock()
	(&mc.Body{Service: s.service, HasList: true, List: s.acknowledged}).Attach(res)
	s.mu.Unlock()
	s.x.Respond(res)
}
