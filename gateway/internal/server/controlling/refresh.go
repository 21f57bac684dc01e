package controlling

import (
	"cmp"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// takeTimer sets the session timer after a 2xx. If the peer runs none, this side does, or a
// peer that vanished would stay in the call (RFC 4028 7.2).
func (u upkeep) takeTimer(res *sip.Message) {
	if u.l.Timer = sip.AnsweredSessionTimer(res); u.l.Timer.Interval == 0 {
		u.l.Timer = sip.SessionTimer{Interval: u.System.Settings().Local.SessionExpires, Refresher: true}
	}
}

// keepAlive starts the session interval anew (RFC 4028 10).
func (u upkeep) keepAlive() {
	u.l.heard, u.l.doubted = time.Now(), false
	if u.l.Outdated {
		u.refresh()
	} else {
		u.schedule(u.l.Timer.Due())
	}
}

// schedule sets the leg's one timer, which does whatever is then due.
func (u upkeep) schedule(pause time.Duration) {
	tag := u.l.LocalTag
	u.later(tag, pause, func(t *turn) { t.withLeg(tag, func(u upkeep) { u.timed("session timer", u.due) }) })
}

func (u upkeep) due() {
	if u.l.Outdated || u.l.Timer.Refresher || u.l.doubted {
		u.refresh()
	} else {
		u.lose("the session was not refreshed")
	}
}

// verify refreshes the leg now, to learn whether its device still knows of it.
func (u upkeep) verify() {
	u.l.doubted = true
	u.refresh()
}

// urgencyChanged tells every participant that an emergency has ended (A7).
func (t *turn) urgencyChanged(c *federation.Communication) {
	if conference := t.conferences[c.Kind]; conference != nil {
		t.After(func() { conference.SetUrgency(c.Urgency) })
	}
	for _, l := range t.Legs {
		if l.Kind == c.Kind {
			l.Outdated = true
			t.upkeep(l).refresh()
		}
	}
}

// refresh renews the session. An outdated leg gets a re-INVITE with the present media addresses and urgency.
func (u upkeep) refresh() {
	l, c := u.l, u.Rules.Communication(u.l.Kind)
	switch {
	case c == nil:
		return
	case !l.Outdated:
		u.sendRefresh(u.within(&l.Dialog, "UPDATE", l.Kind), "session refresh")
		return
	case l.Inviting:
		u.schedule(time.Second)
		return
	}
	sdp, refusal := u.offerMedia(l.Kind, u.partyOf(l))
	if refusal != nil {
		u.lose(refusal.Text)
		return
	}
	info := &mc.Info{Service: serviceOf(l.Kind), SessionType: mc.AdHoc, RequestURI: l.User, CallingUser: c.Initiator.ID, CallingGroup: u.id}
	indicate(info, c)
	info.Emergency = mc.FlagOf(c.Urgency == federation.Emergency)
	req := u.within(&l.Dialog, "INVITE", l.Kind)
	mc.AssertService(req, info.Service)
	u.prioritise(req, c)
	(&mc.Body{SDP: sdp, Info: info}).Attach(req)
	l.Inviting = true
	u.undo = append(u.undo, func() { u.withLeg(l.LocalTag, func(u upkeep) { u.l.Inviting = false }) })
	u.sendRefresh(req, "session update")
}

// sendRefresh sends an UPDATE or a re-INVITE, and repeats it for as long as the session interval lasts.
func (u upkeep) sendRefresh(req *sip.Message, procedure string) {
	u.l.Timer.Offer(req)
	sent, urgency := *u.l, u.urgencyOf(u.l.Kind)
	u.send(outgoing{to: sent.User, procedure: procedure, service: serviceOf(sent.Kind), req: req, answered: func(t *turn, res *sip.Message) {
		// A leg that has ended meanwhile must still acknowledge a 2xx.
		l := cmp.Or(t.Legs[sent.LocalTag], &sent)
		patience := leg.Patience{Policy: t.env.Policy, Caller: l.Invited, Until: l.heard.Add(l.Timer.Interval)}
		if l.doubted && res.Status != 491 {
			patience.Until = time.Time{}
		}
		r := l.Answered(&l.Dialog, req, res, patience)
		if r.Ack != nil {
			t.send(outgoing{to: l.User, req: r.Ack})
		}
		t.withLeg(sent.LocalTag, func(u upkeep) { u.refreshAnswered(req, res, r, urgency) })
	}})
}

// refreshAnswered acts on the answer to a refresh, which was sent while the communication had an urgency.
func (u upkeep) refreshAnswered(req, res *sip.Message, r leg.Result, told federation.Urgency) {
	switch {
	case r.Outcome == leg.Retry:
		u.schedule(r.Pause)
	case r.Outcome == leg.Refused && req.Method == "UPDATE":
		u.keepAlive()
	case r.Outcome != leg.Accepted:
		u.lose("the session could not be refreshed")
	case req.Method == "INVITE" && u.acceptMedia(u.l, res, request.SDP(res)) != nil:
		u.lose("the media cannot be used")
	default:
		if req.Method == "INVITE" {
			u.l.Outdated = told != u.urgencyOf(u.l.Kind)
		}
		u.takeTimer(res)
		u.keepAlive()
	}
}

func (t *turn) urgencyOf(kind federation.Kind) federation.Urgency {
	if c := t.Rules.Communication(kind); c != nil {
		return c.Urgency
	}
	return federation.Normal
}
