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
	u.l.heard, u.l.doubted, u.l.unchecked = time.Now(), false, false
	if u.l.Outdated {
		u.refresh()
	} else {
		u.schedule(u.l.Timer.Due())
	}
}

// refreshAfterResume gives clients time to reconnect.
const refreshAfterResume = 5 * time.Second

// resume takes up a stored leg, and refreshes it soon whoever the refresher is. How much of its session
// interval is left is not stored, and a BYE that came while no node had the group is lost.
func (u upkeep) resume() {
	l := u.l
	l.heard, l.resumed, l.unchecked = time.Now(), true, true
	if l.Invited && leg.MayAwaitAck(l.Since) {
		l.ackCSeq = l.LocalCSeq
	}
	if l.Outdated {
		u.refresh()
	} else {
		u.schedule(min(l.Timer.Due(), refreshAfterResume))
	}
}

// schedule sets the leg's one timer, which does whatever is then due.
func (u upkeep) schedule(pause time.Duration) {
	tag := u.l.LocalTag
	u.later(tag, pause, func(t *turn) { t.withLeg(tag, func(u upkeep) { u.timed("session timer", u.due) }) })
}

func (u upkeep) due() {
	if u.l.Outdated || u.l.Timer.Refresher || u.l.doubted || u.l.unchecked {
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

// refresh renews the session: by UPDATE, or by re-INVITE if the peer takes none (RFC 4028 7.4). An
// outdated leg always gets a re-INVITE, which tells the present media addresses and urgency.
func (u upkeep) refresh() {
	l, c := u.l, u.Rules.Communication(u.l.Kind)
	switch {
	case c == nil:
		return
	case !l.Outdated && !l.NoUpdate:
		u.sendRefresh(u.within(&l.Dialog, "UPDATE", l.Kind), "session refresh")
		return
	case l.Inviting || l.awaitsAnswer || u.hasOpenRequest():
		u.schedule(time.Second)
		return
	}
	sdp, refusal := u.mediaPlane.offer(l.Kind, u.mediaPlane.partyOf(l))
	if refusal != nil {
		u.lose(refusal.Text)
		return
	}
	req, body, procedure := u.within(&l.Dialog, "INVITE", l.Kind), &mc.Body{SDP: sdp}, "session refresh"
	if l.Outdated {
		procedure = "session update"
		body.Info = &mc.Info{Service: serviceOf(l.Kind), SessionType: mc.AdHoc, RequestURI: l.User, CallingUser: c.Initiator.ID, CallingGroup: u.id}
		indicate(body.Info, c)
		body.Info.Emergency = mc.FlagOf(c.Urgency == federation.Emergency)
	}
	mc.AssertService(req, serviceOf(l.Kind))
	u.prioritise(req, c)
	body.Attach(req)
	l.Inviting = true
	u.undo = append(u.undo, func() { u.withLeg(l.LocalTag, func(u upkeep) { u.l.Inviting = false }) })
	u.sendRefresh(req, procedure)
}

// hasOpenRequest reports whether a re-INVITE of the peer still awaits the rules' reply.
func (u upkeep) hasOpenRequest() bool {
	for _, r := range u.requests {
		if r.tag == u.l.LocalTag {
			return true
		}
	}
	return false
}

// sendRefresh sends an UPDATE or a re-INVITE, and repeats it for as long as the session interval lasts.
func (u upkeep) sendRefresh(req *sip.Message, procedure string) {
	if u.l.unchecked && u.l.ackCSeq != 0 {
		u.send(outgoing{to: u.l.User, req: u.l.Ack(u.l.ackCSeq)})
	}
	u.l.Timer.Offer(req)
	if u.l.minInterval != "" {
		req.Headers.Set("Min-SE", u.l.minInterval)
	}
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
// Only a 2xx renews the session (RFC 4028 10).
func (u upkeep) refreshAnswered(req, res *sip.Message, r leg.Result, told federation.Urgency) {
	l := u.l
	left := time.Until(l.heard.Add(l.Timer.Interval))
	switch longer := sip.MinSessionInterval(res); {
	case r.Outcome == leg.Retry:
		u.schedule(r.Pause)
	case res.Status == 422 && longer > l.Timer.Interval:
		l.Timer.Interval, l.minInterval = longer, res.Headers.Get("Min-SE")
		u.refresh()
	case r.Outcome == leg.Refused && req.Method == "UPDATE":
		l.NoUpdate = true
		u.refresh()
	case r.Outcome == leg.Refused && !l.Outdated && left > l.Timer.Interval/8:
		u.schedule(left / 2) // the call goes on for as long as the session lasts
	case r.Outcome != leg.Accepted:
		u.lose("the session could not be refreshed")
	case req.Method == "INVITE" && u.mediaPlane.accept(u.l, res, request.SDP(res)) != nil:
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
