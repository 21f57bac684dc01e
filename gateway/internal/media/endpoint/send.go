package endpoint

import (
	"slices"
	"time"

	"github.com/mcfed/mcfed/sip/msrp"
)

const (
	// responseTimeout is how long a SEND waits for its response (RFC 4975 7.1.1).
	responseTimeout = 30 * time.Second
	// maxUnanswered is how many chunks may wait for one. Further messages count as timed out at once.
	maxUnanswered = 1 << 15
	// maxReportable is how many of the latest messages a failure report can be about.
	maxReportable = 256
)

// Outcome is told what becomes of a message. Either function may be nil.
type Outcome struct {
	// Answered is called once: with 200 when every chunk has been accepted, with the status of the
	// first that is refused, or with 408 if the responses do not come.
	Answered func(status int)
	// Failed is called with the status of each failure REPORT, which may follow a 200.
	Failed func(status int)
}

// sending is a message that has been sent.
type sending struct {
	Outcome
	id           string
	transactions []string
	left         int // how many responses are missing; 0 once Answered has been called
	timer        *time.Timer
}

// Send writes a message. An empty one names the session, as the side that has connected must do
// first (RFC 4975 5.4).
func (c *Conn) Send(m msrp.Message, outcome Outcome) {
	m.To, m.From, m.ID = c.Remote, c.Local, msrp.NewID()
	s := &sending{Outcome: outcome, id: m.ID}
	var frames []byte
	for _, f := range m.Chunks() {
		frames = append(frames, f.Marshal()...)
		s.transactions, s.left = append(s.transactions, f.Transaction), s.left+1
	}
	c.mu.Lock()
	wait := time.Duration(0)
	if c.unanswered != nil && len(c.unanswered) < maxUnanswered {
		wait = responseTimeout
		for _, transaction := range s.transactions {
			c.unanswered[transaction] = s
		}
	}
	s.timer = time.AfterFunc(wait, func() { c.finish(s, msrp.StatusTimeout) })
	c.reportable = append(c.reportable[max(len(c.reportable)+1-maxReportable, 0):], s)
	c.mu.Unlock()
	c.writeInOrder(frames)
}

// Report writes a REPORT about a message that Receive has taken.
func (c *Conn) Report(f *msrp.Frame) {
	f.To, f.From = c.Remote, c.Local
	c.writeInOrder(f.Marshal())
}

func (c *Conn) writeInOrder(frames []byte) {
	c.order.Lock()
	defer c.order.Unlock()
	c.write(frames)
}

func (c *Conn) answered(response *msrp.Frame) {
	accepted := response.Status == msrp.StatusOK
	if accepted {
		c.worked.Store(true)
	}
	c.mu.Lock()
	s := c.unanswered[response.Transaction]
	delete(c.unanswered, response.Transaction)
	if s != nil && s.left > 1 && accepted {
		s.left--
		s = nil
	}
	c.mu.Unlock()
	if s != nil {
		c.finish(s, response.Status)
	}
}

func (c *Conn) finish(s *sending, status int) {
	c.mu.Lock()
	first := s.left > 0
	s.timer.Stop()
	for _, transaction := range s.transactions {
		delete(c.unanswered, transaction)
	}
	s.left, s.transactions = 0, nil
	answered := s.Answered
	s.Answered = nil // it may hold the message, which a late report does not need
	c.mu.Unlock()
	if first && answered != nil {
		answered(status)
	}
}

func (c *Conn) reported(report *msrp.Frame) {
	var failed func(int)
	c.mu.Lock()
	if i := slices.IndexFunc(c.reportable, func(s *sending) bool { return s.id == report.MessageID }); i >= 0 {
		failed = c.reportable[i].Failed
	}
	c.mu.Unlock()
	if failed != nil && report.Status >= 300 {
		failed(report.Status)
	}
}
