package media

import (
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/msrp"
)

// receipt is what is needed to tell a message's sender that it has not reached a participant.
// Every copy of the message shares one.
type receipt struct {
	sender *leg
	// report is the REPORT to send, but for its status. It is nil once that has been done.
	report *msrp.Frame
}

// newReceipt returns nil if the sender has asked for no failure reports.
func newReceipt(sender *leg, m *msrp.Message) *receipt {
	if report := m.Report(msrp.StatusTimeout); report != nil {
		return &receipt{sender, report}
	}
	return nil
}

// failed counts a message that a participant has not got, and reports the first such failure to its
// sender (RFC 4975 7.1.4). The report does not name the participant, who may be hidden from the sender.
func (c *Conference) failed(r *receipt, status int) {
	c.engine.drop(protocolMSRP, unsent)
	c.report(r, status)
}

func (c *Conference) report(r *receipt, status int) {
	if r == nil || r.report == nil || r.sender.data.ended {
		return
	}
	report := r.report
	r.report, report.Status, report.Comment = nil, status, "Not delivered to every participant"
	c.post(r.sender, &letter{report: report})
}

// outcomeFor passes a participant's error responses and failure reports on to a message's sender.
func (c *Conference) outcomeFor(r *receipt) endpoint.Outcome {
	tell := func(status int) {
		if status != msrp.StatusOK {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.failed(r, status)
		}
	}
	return endpoint.Outcome{Answered: tell, Failed: tell}
}

// dropLetters gives up all that waits for a leg.
func (c *Conference) dropLetters(l *leg, status int) {
	letters := l.data.letters
	l.data.letters, l.data.size = nil, 0
	for _, dropped := range letters {
		c.failed(dropped.receipt, status)
	}
}

// takes reports whether a message is within the a=max-size of the leg's SDP (RFC 4975 8.6).
func (l *leg) takes(next *letter) bool { return l.MaxSize == 0 || len(next.body) <= l.MaxSize }
