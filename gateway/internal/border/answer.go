package border

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/sip"
)

// answered relays a response to a request that made the dialog, or was inside it.
func (d *dialog) answered(t *owner.Turn, c *crossing, res *sip.Message) {
	initial, final := c.Dialog == nil, res.Status >= 200
	if !slices.Contains(d.pending, c) || !final && c.x.Request.Method != "INVITE" {
		return
	}
	t.Trace(c.ctx)
	if final {
		d.pending = slices.DeleteFunc(d.pending, func(other *crossing) bool { return other == c })
	}
	switch {
	case initial && res.Status < 300 && !d.turnToResponse(res.ToTag(), final):
		return
	case !initial && !d.turnTo(c.calleeTag): // another early dialog has won
		t.After(func() { c.relayResponse(res) })
		return
	}
	d.follow(c, res)
	body := c.readResponse(res)
	if c.LearnGroup(body.decoded); initial && c.GroupDomain == c.Receiver() {
		d.setGroup(c.Procedure.Group, c.GroupDomain)
	}
	var back *sip.Message
	r := d.anchorResponse(c, &body.content, res)
	if r == nil {
		back = c.newResponse(res, &body)
		d.addContact(c, back, res)
	} else {
		back = r.Response(c.x.Request, c.settings.Domain, c.Procedure.Service)
	}
	if initial {
		back.SetToTag(d.Legs[opposite(c.Direction)].LocalTag)
	}
	accepted := res.IsSuccess() && c.x.Request.Method == "INVITE"
	if final {
		c.finish(res, r)
	}
	if r != nil && initial {
		d.abandon(t, "the answer cannot be used: "+r.Cause)
	} else if final {
		d.conclude(t, c, res)
	}
	if initial && accepted && !d.confirmed {
		c.SettlePlaces(false) // the call ended before it began
	}
	t.After(func() {
		if !c.x.Respond(back) && accepted {
			d.post(d.endCancelled)
		}
	})
	if r != nil && !initial {
		d.end(t, "the answer cannot be used: "+r.Cause)
	}
}

// follow updates the leg on which a response came (RFC 3261 12.1.2, 12.2.1.2).
func (d *dialog) follow(c *crossing, res *sip.Message) {
	far, method := &d.Legs[c.Direction], c.x.Request.Method
	if method == "INVITE" && res.Status >= 200 {
		far.Inviting, far.unacked = false, res.IsSuccess()
	}
	switch target := far.Target; {
	case res.Status >= 300:
	case c.Dialog == nil && (d.Event == "" || far.RemoteTag == ""):
		far.Confirm(res)
		far.Dialog = detached(far.Dialog)
	case res.IsSuccess() && method != "BYE" && method != "PRACK" && method != "INFO":
		far.Refresh(res)
		d.dirty = d.dirty || d.confirmed && far.Target != target
	}
}

func (d *dialog) addContact(c *crossing, back, res *sip.Message) {
	near := &d.Legs[opposite(c.Direction)]
	if res.Status >= 300 || c.x.Request.Method == "BYE" || c.Dialog != nil && !res.Headers.Has("Contact") {
		return
	}
	near.Contact = d.contact(c.settings, opposite(c.Direction), res, &near.Dialog)
	back.Headers.Add("Contact", near.Contact)
}

// conclude acts on what a final response means for the dialog as a whole.
func (d *dialog) conclude(t *owner.Turn, c *crossing, res *sip.Message) {
	method := c.x.Request.Method
	switch {
	case method == "BYE":
		d.byeAnswered(c.Direction, c.x.Request, res)
	case c.Dialog == nil && !res.IsSuccess():
		d.Legs[inbound].Owed, d.Legs[outbound].Owed = false, false
		d.close()
	case !d.Ended.IsZero():
		d.acknowledge(t, c.settings)
	case res.IsSuccess() && c.Dialog == nil && method == "REFER" && strings.EqualFold(res.Headers.Get("Refer-Sub"), "false"):
		d.close() // there is no subscription, so no dialog (RFC 4488 4)
	case res.IsSuccess():
		d.succeeded(c, res)
	case res.Status == 481 && !d.isForked() && (d.Event != "" || method == "INVITE" || method == "UPDATE"):
		d.close() // the 481 tells the other side (RFC 5057 5.1)
	}
}

func (d *dialog) succeeded(c *crossing, res *sip.Message) {
	if c.Dialog == nil {
		d.confirmed, d.dirty = true, true
		if c.x.Request.Method == "INVITE" && c.Content.HasSDP() {
			d.Accepted = time.Now().Unix()
		}
		d.dropForks()
		d.checkRevokedSince(c.partner)
	}
	interval, refresher := d.Interval, d.Refresher
	switch method := c.x.Request.Method; {
	case d.Event != "" && method == "SUBSCRIBE":
		d.Interval = subscriptionInterval(res.Headers.Get("Expires"))
	case d.Event == referEvent && method == "NOTIFY":
		_, state := sip.SplitParams(c.x.Request.Headers.Get("Subscription-State"))
		d.Interval = subscriptionInterval(state.Get("expires"))
	case d.Event == "" && (method == "INVITE" || method == "UPDATE"):
		timer := sip.AnsweredSessionTimer(res)
		if d.Interval, d.Refresher = timer.Interval, c.Direction; timer.Refresher {
			d.Refresher = opposite(c.Direction)
		}
	}
	d.dirty = d.dirty || d.confirmed && (d.Interval != interval || d.Interval > 0 && d.Refresher != refresher)
	d.silences = 0
	d.schedule(c.settings)
}

// longestSubscription bounds one that is silent: MC clients ask for 136 years.
const longestSubscription = 24 * time.Hour

func subscriptionInterval(expires string) time.Duration {
	seconds, err := strconv.ParseUint(strings.TrimSpace(expires), 10, 32)
	if err != nil {
		return longestSubscription
	}
	return min(time.Duration(seconds)*time.Second, longestSubscription)
}
