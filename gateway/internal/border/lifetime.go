package border

import (
	"context"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const (
	// expiryGrace lets the two ends act on their own timers first.
	expiryGrace = 32 * time.Second
	// maxSilences is how many idle checks in a row a peer may miss.
	maxSilences = 3
	// byePatience is how long a BYE is repeated to a peer that cannot be reached,
	// so that a call does not live on there after a cut link heals.
	byePatience = time.Hour
)

// Done reports whether nothing is left of the dialog.
func (d *dialog) Done() bool {
	return len(d.pending) == 0 && (d.Partner == "" || !d.Ended.IsZero() && !d.Legs[inbound].Owed && !d.Legs[outbound].Owed)
}

// Busy reports whether a request awaits its answer, which another node could not relay.
func (d *dialog) Busy() bool {
	return len(d.pending) > 0 || d.Legs[inbound].unacked || d.Legs[outbound].unacked
}

// Stop frees what the dialog holds on this node.
func (d *dialog) Stop() {
	for _, c := range d.pending {
		c.refuse(screen.Refuse(503, screen.RuleDialog, "the dialog is no longer served here"))
	}
	d.pending = nil
	d.release()
	if d.Ended.IsZero() {
		d.freePlace() // the node that takes the dialog over counts it
	}
	if d.partner != nil {
		d.partner.tally.dialogs.Add(-1)
		d.partner = nil
	}
}

// count makes the dialog one of p's.
func (d *dialog) count(p *partner) {
	d.partner = p
	p.tally.dialogs.Add(1)
	d.show(d.Ended.IsZero())
}

// show counts the dialog in its group, or stops doing so.
func (d *dialog) show(open bool) {
	if open != d.shown && open {
		d.border.groups.countDialog(d.Group, 1)
	} else if open != d.shown {
		d.border.groups.countDialog(d.Group, -1)
	}
	d.shown = open
}

func (d *dialog) setGroup(group, primary string) {
	if shown := d.shown; group != d.Group {
		d.show(false)
		d.Group, d.Primary = strings.Clone(group), primary
		d.show(shown)
	}
}

// forget undoes a set-up that was refused before anything was sent.
func (d *dialog) forget() {
	d.Stop()
	d.dialogState = dialogState{}
}

func (d *dialog) release() {
	d.setTimer(0)
	d.stopRechecks()
	d.dropForks()
	d.releaseMedia()
	d.show(false)
}

// close marks the dialog as over. It stays until no BYE is owed.
func (d *dialog) close() {
	if !d.Ended.IsZero() {
		return
	}
	d.Ended = time.Now()
	d.tellIncidentEnd()
	if d.anchor != nil {
		d.anchor.End()
	}
	d.release()
	d.freePlace()
}

// closeOnBye is close, but a leg that may carry the voice of a partner's other listeners goes on
// relaying it until the conference has had the partner's BYE, and so uses another.
func (d *dialog) closeOnBye(direction agreement.Direction) {
	last := d.anchor
	if direction != inbound || last == nil || !last.PartnerCopies() {
		d.close()
		return
	}
	d.anchor = nil
	d.close()
	d.lastAnchor = last
}

// freePlace gives back what the invitee holds against max_participants on this node.
func (d *dialog) freePlace() {
	if d.confirmed && d.partner != nil { // until then it is the INVITE's
		d.partner.FreePlace(&d.Dialog)
	}
}

// noteEnd closes the dialog if the request that is being relayed ends it.
func (d *dialog) noteEnd(c *crossing, onward *sip.Message) {
	state, _ := sip.SplitParams(onward.Headers.Get("Subscription-State"))
	switch {
	case onward.Method == "BYE" && !d.isForked():
		d.closeOnBye(c.Direction)
		d.Legs[c.Direction].Owed, d.Reason = true, onward.Headers.Get("Reason")
	case onward.Method == "NOTIFY" && d.Event != "" && strings.EqualFold(state, "terminated"):
		d.close()
	}
}

// legLost is the Reason of a BYE of the border's own. By its cause a group knows that the user has not hung up, and invites them again.
const legLost = `SIP;cause=408;text="the border could not keep the dialog"`

// end ends the dialog on both sides, in the border's own name.
func (d *dialog) end(t *owner.Turn, cause string) { d.endOn(t, cause, legLost, inbound, outbound) }

// abandon ends a dialog that the caller never saw confirmed (RFC 3261 15).
func (d *dialog) abandon(t *owner.Turn, cause string) { d.endOn(t, cause, legLost, d.Direction) }

// endCancelled is abandon for a caller who has hung up. Its BYE has no Reason, so that no group invites them.
func (d *dialog) endCancelled(t *owner.Turn) { d.endOn(t, "a CANCEL crossed the 2xx", "", d.Direction) }

// endOn ends the dialog on some sides. cause is for the audit log, and reason is the Reason of each BYE.
func (d *dialog) endOn(t *owner.Turn, cause, reason string, sides ...agreement.Direction) {
	if d.partner == nil {
		return
	}
	s := d.border.settings.Load()
	d.acknowledge(t, s)
	if !d.Ended.IsZero() {
		return
	}
	d.close()
	d.dirty = d.confirmed
	d.border.recordEnd(d, cause)
	if d.Event != "" {
		// The subscriber may subscribe again. The notifier finds out by its next NOTIFY.
		req := d.ownRequest(s, opposite(d.Direction), "NOTIFY")
		req.Headers.Add("Event", strings.TrimSpace(d.Event))
		req.Headers.Add("Subscription-State", "terminated;reason=deactivated")
		d.sendOwn(t, s, opposite(d.Direction), req, nil)
		return
	}
	d.Reason = reason
	for _, side := range sides {
		d.Legs[side].Owed = d.Legs[side].RemoteTag != ""
	}
	d.sendByes(t, s)
}

// acknowledge sends the ACK of any 2xx for which the other side never will.
func (d *dialog) acknowledge(t *owner.Turn, s *settings) {
	for side := range agreement.Direction(len(d.Legs)) {
		if l := &d.Legs[side]; l.unacked {
			l.unacked = false
			d.sendOwn(t, s, side, d.asserted(s, side, l.Ack(l.inviteTo)), nil)
		}
	}
}

func (d *dialog) sendByes(t *owner.Turn, s *settings) {
	for side := range agreement.Direction(len(d.Legs)) {
		if l := &d.Legs[side]; l.Owed && !l.leaving {
			l.leaving = true
			req := d.ownRequest(s, side, "BYE")
			if d.Reason != "" {
				req.Headers.Add("Reason", d.Reason)
			}
			d.sendOwn(t, s, side, req, func(_ *owner.Turn, res *sip.Message) { d.byeAnswered(side, req, res) })
		}
	}
}

func (d *dialog) byeAnswered(side agreement.Direction, req, res *sip.Message) {
	d.closeLastAnchor()
	l := &d.Legs[side]
	r := l.Answered(&l.Dialog, req, res, d.patience(side, d.Ended.Add(byePatience)))
	l.leaving, l.Owed = false, l.Owed && r.Outcome == leg.Retry
	if l.Owed {
		d.dirty = time.Since(d.Ended) < 10*time.Second // once stored, it need not be again
		d.setTimer(r.Pause)
	}
}

func (d *dialog) patience(side agreement.Direction, until time.Time) leg.Patience {
	return leg.Patience{Policy: &d.border.settings.Load().policy, Caller: side == d.Direction, Until: until}
}

// ownRequest returns a request that the border sends to one side in place of the other.
func (d *dialog) ownRequest(s *settings, side agreement.Direction, method string) *sip.Message {
	req := d.asserted(s, side, d.Legs[side].own(method))
	if d.Service != "" && method == "INVITE" {
		mc.AssertService(req, d.Service)
	}
	return req
}

func (d *dialog) asserted(s *settings, side agreement.Direction, req *sip.Message) *sip.Message {
	req.Headers.Add("P-Asserted-Identity", "<"+s.OwnIdentity(&d.Dialog, d.partner.Partner, side)+">")
	return req
}

// sendOwn sends a request of the border's own, and gives any then the final response.
func (d *dialog) sendOwn(t *owner.Turn, s *settings, side agreement.Direction, req *sip.Message, then func(*owner.Turn, *sip.Message)) {
	x := sip.NewExchange(context.Background(), req, func(res *sip.Message) {
		if res.Status >= 200 && then != nil {
			d.post(func(t *owner.Turn) { then(t, res) })
		}
	})
	x.Urgent = d.Emergency
	d.current(s)
	d.send(t, s, side, &d.Legs[side].Dialog, x)
}

// schedule sets the time at which a dialog in which nothing happens is looked at.
func (d *dialog) schedule(s *settings) {
	switch {
	case d.Legs[inbound].Stale || d.Legs[outbound].Stale:
		// Re-anchoring has the timer.
	case d.Event != "":
		d.setTimer(d.Interval + expiryGrace)
	case d.Interval > 0:
		d.setTimer(d.Interval + min(d.Interval/3, expiryGrace))
	default:
		d.setTimer(s.Limits.DialogIdle)
	}
}

// setTimer has tick called after the delay, or not at all if that is 0.
func (d *dialog) setTimer(delay time.Duration) {
	if d.timer != nil {
		d.timer.Stop()
	}
	d.timer, d.due = nil, time.Time{}
	if delay > 0 {
		d.due, d.timer = time.Now().Add(delay), time.AfterFunc(delay, func() { d.post(d.tick) })
	}
}

func (d *dialog) tick(t *owner.Turn) {
	s := d.border.settings.Load()
	switch {
	case d.due.IsZero() || time.Now().Before(d.due): // set anew since it fired
	case !d.Ended.IsZero():
		d.sendByes(t, s)
	case d.Legs[inbound].Stale || d.Legs[outbound].Stale:
		d.reanchor(t, s)
	case d.Event != "":
		d.end(t, "the subscription expired")
	case d.Interval > 0:
		d.end(t, "the session was not refreshed") // RFC 4028 8.3
	default:
		d.checkIdle(t, s)
	}
}

// checkIdle asks both sides whether a call without a session timer still exists.
func (d *dialog) checkIdle(t *owner.Turn, s *settings) {
	if d.silences >= maxSilences {
		d.end(t, "a peer has stopped answering")
		return
	}
	d.silences, d.dirty = d.silences+1, true
	answers := 0
	for side := range agreement.Direction(len(d.Legs)) {
		d.sendOwn(t, s, side, d.ownRequest(s, side, "OPTIONS"), func(t *owner.Turn, res *sip.Message) {
			if res.Status == 481 {
				d.end(t, "a peer no longer knows the call")
			} else if !leg.Undelivered(res) {
				if answers++; answers == len(d.Legs) {
					d.silences = 0
				}
			}
		})
	}
	d.schedule(s)
}
