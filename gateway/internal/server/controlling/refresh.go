package controlling

import (
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// answeredTimer returns the session timer after a 2xx. If the peer runs none, this
// side does, or a peer that vanished would stay in the call (RFC 4028 7.2).
func (t *turn) answeredTimer(res *sip.Message) sip.SessionTimer {
	if timer := sip.AnsweredSessionTimer(res); timer.Interval > 0 {
		return timer
	}
	return sip.SessionTimer{Interval: t.System.Settings().Local.SessionExpires, Refresher: true}
}

// keepAlive starts a leg's session interval anew (RFC 4028 10).
func (t *turn) keepAlive(l *leg) {
	l.heard, l.failures, l.doubted = time.Now(), 0, false
	if l.Outdated {
		t.reoffer(l)
	} else {
		t.schedule(l, l.Timer.Due())
	}
}

// schedule sets the leg's one timer, which does whatever is then due.
func (t *turn) schedule(l *leg, pause time.Duration) {
	tag := l.LocalTag
	t.later(tag, pause, func(t *turn) {
		t.withLeg(tag, func(l *leg) {
			t.timed("session timer", func() {
				switch {
				case l.Outdated:
					t.reoffer(l)
				case l.Timer.Refresher:
					t.refresh(l, t.within(&l.Dialog, "UPDATE", l.Kind), "session refresh")
				default:
					t.lose(l, "the session was not refreshed")
				}
			})
		})
	})
}

// verify refreshes a leg now, to learn whether its device still knows of it.
func (t *turn) verify(l *leg) {
	l.doubted = true
	t.refresh(l, t.within(&l.Dialog, "UPDATE", l.Kind), "session refresh")
}

// urgencyChanged tells every participant that an emergency has ended (A7).
func (t *turn) urgencyChanged(c *federation.Communication) {
	if conference := t.conferences[c.Kind]; conference != nil {
		t.After(func() { conference.SetUrgency(c.Urgency) })
	}
	for _, l := range t.Legs {
		if l.Kind == c.Kind {
			l.Outdated = true
			t.reoffer(l)
		}
	}
}

// reoffer tells the peer of an outdated leg the present media addresses and urgency.
func (t *turn) reoffer(l *leg) {
	c := t.Rules.Communication(l.Kind)
	if c == nil {
		return
	}
	if l.inviting {
		t.schedule(l, time.Second)
		return
	}
	sdp, refusal := t.offerMedia(l.Kind, t.partyOf(l))
	if refusal != nil {
		t.lose(l, refusal.Text)
		return
	}
	info := &mc.Info{Service: serviceOf(l.Kind), SessionType: mc.AdHoc, RequestURI: l.User, CallingUser: c.Initiator.ID, CallingGroup: t.id}
	indicate(info, c)
	info.Emergency = mc.FlagOf(c.Urgency == federation.Emergency)
	req := t.within(&l.Dialog, "INVITE", l.Kind)
	mc.AssertService(req, info.Service)
	t.prioritise(req, c)
	(&mc.Body{SDP: sdp, Info: info}).Attach(req)
	l.inviting = true
	t.undo = append(t.undo, func() { t.withLeg(l.LocalTag, func(l *leg) { l.inviting = false }) })
	t.refresh(l, req, "session update")
}

// refresh sends an UPDATE or a re-INVITE, and repeats it for as long as the session interval lasts.
func (t *turn) refresh(l *leg, req *sip.Message, procedure string) {
	l.Timer.Offer(req)
	sent, invited := *l, req.Method == "INVITE"
	urgency := t.urgencyOf(l.Kind)
	t.send(outgoing{to: l.User, procedure: procedure, service: serviceOf(l.Kind), req: req, answered: func(t *turn, res *sip.Message) {
		l := t.Legs[sent.LocalTag]
		if invited && res.IsSuccess() {
			sent.Refresh(res)
			t.ack(&sent, req)
		}
		if l == nil {
			return
		}
		l.inviting = l.inviting && !invited
		switch {
		case res.IsSuccess():
			l.Refresh(res)
			l.Timer = t.answeredTimer(res)
			if invited && !t.reoffered(l, res, urgency) {
				return
			}
			t.keepAlive(l)
		case res.Status == 491:
			t.schedule(l, sip.GlareDelay(l.Invited))
		case undelivered(res) && !l.doubted && time.Since(l.heard) < l.Timer.Interval:
			l.failures++
			t.schedule(l, t.pause(l.failures))
		case undelivered(res) || res.Status == 481 || invited:
			t.lose(l, "the session could not be refreshed")
		default:
			t.keepAlive(l) // a peer that refuses UPDATE is there all the same
		}
	}})
}

// reoffered takes the answer to a re-INVITE that told of an urgency, and reports whether the leg goes on.
func (t *turn) reoffered(l *leg, res *sip.Message, told federation.Urgency) bool {
	body, err := request.Body(res)
	if err == nil {
		err = t.acceptMedia(l, res, body.SDP)
	}
	if err != nil {
		t.lose(l, "the media cannot be used")
		return false
	}
	l.Outdated = told != t.urgencyOf(l.Kind)
	return true
}

func (t *turn) urgencyOf(kind federation.Kind) federation.Urgency {
	if c := t.Rules.Communication(kind); c != nil {
		return c.Urgency
	}
	return federation.Normal
}
