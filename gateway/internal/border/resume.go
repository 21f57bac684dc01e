package border

import (
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// reanchorPatience is how long a peer has to accept the addresses of a dialog's new node.
const reanchorPatience = 10 * time.Minute

// Resume takes up a stored dialog: after a restart on the same ports, and after
// a takeover on new ones, of which both sides must be told.
func (d *dialog) Resume(t *owner.Turn, moved bool) {
	defer d.settle(t)
	s := d.border.settings.Load()
	p := s.partners[d.Partner]
	if p == nil {
		// The inside leg can still be ended. With no address, the outside one is not tried.
		p = newPartner(screen.NewPartner(&config.Partner{Domain: d.Partner, PSI: config.DefaultPSI(d.Partner)}), s.Config, nil)
		d.count(p)
		d.Legs[outbound].Owed = false
		d.endOn(t, "the partner is no longer configured", legLost, inbound)
		d.sendByes(t, s)
		return
	}
	d.count(p)
	if !d.Ended.IsZero() {
		d.sendByes(t, s)
		return
	}
	p.HoldPlace(&d.Dialog)
	relocated, err := d.restoreMedia(s)
	if err != nil {
		d.end(t, "its media cannot be anchored again: "+err.Error())
		return
	}
	// A new offer makes a peer open its MSRP connection again (RFC 4975 8.4). The built-in server has
	// restarted too, and makes one itself in the sessions that it controls.
	reconnect := d.anchor != nil && d.anchor.HasConnections() && (s.server != nil && !d.BuiltIn || d.Primary != s.Domain)
	for side := range agreement.Direction(len(d.Legs)) {
		if l := &d.Legs[side]; moved || relocated {
			l.Contact = rehosted(l.Contact, d.border.contactHost(s, side, p, &l.Dialog))
			// A subscription's peers learn the new Contact from its next request.
			l.Stale = d.Event == "" && (d.anchor != nil || side == outbound || s.server != nil)
		} else if reconnect {
			l.Stale = true
		}
	}
	if p.CRL != "" {
		d.post(d.checkRevoked) // the list may have changed while no node had the dialog
	}
	d.resumed = time.Now()
	for side := range agreement.Direction(len(d.Legs)) {
		if d.Event == "" && !d.Legs[side].Stale { // a stale leg is asked by the new offer
			d.recheck(t, side, 1)
		}
	}
	d.reanchor(t, s)
	d.schedule(s)
}

// recheckPatience is how long the peers of a resumed call are asked about it. The session timer finds out later.
const recheckPatience = 2 * time.Minute

// recheck asks one side whether it still has the call, since a BYE that came while no node had the dialog is lost.
func (d *dialog) recheck(t *owner.Turn, side agreement.Direction, attempt int) {
	if !d.Ended.IsZero() {
		return
	}
	s := d.border.settings.Load()
	d.dirty = true
	d.repeatAck(t, s, side)
	d.sendOwn(t, s, side, d.ownRequest(s, side, "OPTIONS"), func(t *owner.Turn, res *sip.Message) {
		switch {
		case res.Status == 481:
			d.end(t, "a peer no longer knows the call")
		case leg.Undelivered(res) && d.Ended.IsZero() && time.Since(d.resumed) < recheckPatience:
			d.Legs[side].recheck = time.AfterFunc(s.policy.Backoff(attempt), func() {
				d.post(func(t *owner.Turn) { d.recheck(t, side, attempt+1) })
			})
		}
	})
}

func (d *dialog) stopRechecks() {
	for i := range d.Legs {
		if timer := d.Legs[i].recheck; timer != nil {
			timer.Stop()
		}
	}
}

// repeatAck acknowledges the callee's 2xx if that is recent: the caller's ACK may have come while no node had the dialog.
func (d *dialog) repeatAck(t *owner.Turn, s *settings, side agreement.Direction) {
	if side == d.Direction && leg.MayAwaitAck(d.Accepted) {
		d.sendOwn(t, s, side, d.asserted(s, side, d.Legs[side].Ack(firstCSeq)), nil)
	}
}

func rehosted(contact, host string) string {
	a, err := sip.ParseAddress(contact)
	if err != nil {
		return contact
	}
	return "<sip:" + a.URI.User + "@" + host + ">" + string(a.Params)
}

// reanchor offers the new addresses to each side that has not taken them: by
// re-INVITE (RFC 3264 8.3.1), or by UPDATE if only the Contact is new.
func (d *dialog) reanchor(t *owner.Turn, s *settings) {
	for side := range agreement.Direction(len(d.Legs)) {
		l := &d.Legs[side]
		if !l.Stale || l.reanchoring {
			continue
		}
		if l.Inviting || d.Legs[opposite(side)].Inviting && !d.Legs[opposite(side)].reanchoring {
			d.setTimer(time.Second)
			continue
		}
		var req *sip.Message
		if offer := d.reoffer(side); offer != nil {
			req, l.Inviting = d.ownRequest(s, side, "INVITE"), true
			req.SetBody(mc.TypeSDP, offer)
		} else {
			req = d.ownRequest(s, side, "UPDATE")
		}
		// Left out, the session timer would be turned off on this leg (RFC 4028 7.2).
		sip.SessionTimer{Interval: d.Interval, Refresher: d.Refresher != side}.Offer(req)
		l.reanchoring, d.dirty = true, true
		d.repeatAck(t, s, side)
		d.sendOwn(t, s, side, req, func(t *owner.Turn, res *sip.Message) { d.reanchored(t, side, req, res) })
	}
}

func (d *dialog) reanchored(t *owner.Turn, side agreement.Direction, req, res *sip.Message) {
	s, l := d.border.settings.Load(), &d.Legs[side]
	l.reanchoring = false
	r := l.Answered(&l.Dialog, req, res, d.patience(side, d.resumed.Add(reanchorPatience)))
	if r.Ack != nil {
		d.sendOwn(t, s, side, d.asserted(s, side, r.Ack), nil)
	}
	switch {
	case !d.Ended.IsZero():
	case r.Outcome == leg.Retry:
		d.setTimer(r.Pause)
	case r.Outcome == leg.Gone || req.Method == "INVITE" && (r.Outcome == leg.Refused || d.takeAnswer(s, side, res) != nil):
		d.end(t, "a peer did not take the offer that follows a restart or a takeover")
	default:
		l.Stale, d.dirty = false, true
		d.schedule(s)
	}
}
