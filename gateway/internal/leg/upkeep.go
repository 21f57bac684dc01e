// Package leg has the rules by which a node keeps up its end of one dialog: which responses to its
// own requests mean "try again", after how long, and which mean that the dialog is gone. The border,
// the groups and the softphone adapter share them. The package sends nothing and sets no timer.
package leg

import (
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip"
)

// Undelivered reports whether a response says that its request did not get to where it is decided,
// as when a link is cut, a radio is out of coverage or a server is overloaded. It is worth sending again.
func Undelivered(res *sip.Message) bool {
	return res.Status == 408 || res.Status == 480 || res.Status == 500 || res.Status >= 502 && res.Status <= 504
}

// Upkeep follows this end's own requests in a dialog: refreshes, new offers and BYE. It is not stored.
type Upkeep struct {
	// Inviting says that an INVITE of this end has no final response, so no other may begin (RFC 3261 14.1).
	Inviting bool
	failures int // in a row
}

// Patience says when, and for how long, a request is sent again.
type Patience struct {
	Policy *federation.Policy
	Until  time.Time
	// Caller says that this end made the dialog, so it waits longer after two re-INVITEs have crossed.
	Caller bool
}

// Outcome is what a final response means for the dialog.
type Outcome int

// The outcomes.
const (
	Accepted Outcome = iota // a 2xx
	Retry                   // send a new request after the pause
	Refused                 // the peer has the dialog, and will not do what was asked
	Gone                    // the peer does not know the dialog, or has been out of reach for too long
)

// Result is an outcome with what the caller of Answered must do about it.
type Result struct {
	Outcome Outcome
	Pause   time.Duration // for Retry
	Ack     *sip.Message  // to send, for an accepted INVITE
}

// Answered takes the final response to req, this end's request in d (RFC 3261 12.2.1.2, 14.1).
func (u *Upkeep) Answered(d *sip.Dialog, req, res *sip.Message, p Patience) (r Result) {
	if req.Method == "INVITE" {
		u.Inviting = false
	}
	switch {
	case res.IsSuccess():
		u.failures = 0
		d.Refresh(res)
		if cseq, _ := req.CSeq(); req.Method == "INVITE" {
			r.Ack = d.Ack(cseq)
		}
	case res.Status != 481 && res.Status != 491 && !Undelivered(res):
		r.Outcome = Refused
	case res.Status == 481 || !time.Now().Before(p.Until):
		r.Outcome = Gone
	case res.Status == 491:
		r.Outcome, r.Pause = Retry, time.Millisecond+sip.GlareDelay(p.Caller)
	default:
		u.failures++
		r.Outcome, r.Pause = Retry, p.Policy.Backoff(u.failures)
	}
	return r
}

// MayAwaitAck reports whether a peer that accepted an INVITE at a time, in Unix seconds, would still be
// waiting if the ACK had been lost (RFC 3261 13.3.1.4). A second ACK does no harm.
func MayAwaitAck(accepted int64) bool {
	return time.Since(time.Unix(accepted, 0)) < 33*time.Second
}

// LacksUpdate reports whether a message lists its sender's methods, and UPDATE is not among them. Such a
// peer's session is refreshed by re-INVITE (RFC 4028 7.4).
func LacksUpdate(m *sip.Message) bool {
	return m.Headers.Has("Allow") && !m.Headers.Contains("Allow", "UPDATE")
}
