package controlling

import (
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// setUps takes the requests that begin or rejoin a call or a data session.
type setUps struct{ *turn }

// shortestSession is the least session interval that a peer may ask for (RFC 4028 4).
const shortestSession = 90 * time.Second

// negotiateTimer returns the session timer for an INVITE or UPDATE, or refuses it.
func (t *turn) negotiateTimer(r *incoming) (sip.SessionTimer, bool) {
	preferred := t.System.Settings().Local.SessionExpires
	timer, refusal := sip.NegotiateSessionTimer(r.x.Request, preferred, min(preferred, shortestSession))
	if refusal != nil {
		t.Unchanged()
		t.answer(r, refusal, nil)
	}
	return timer, refusal == nil
}

// join takes an INVITE that sets up a communication (C1, D1), or joins one again (C9).
func (t setUps) join(r *incoming, makesGroup bool) *federation.Refusal {
	kind := kindOf(r.service())
	rejoins := !makesGroup && (r.info.AlertGroup != mc.True || system.IsSession(r.x.Request.URI))
	switch {
	case !mc.HasFeatureTags(r.x.Request, r.service()):
		return system.Refuse(403, mc.WarnNotAllowed, "local policy: Accept-Contact must have the feature tag and the ICSI of %s", r.service())
	case r.info.Type == mc.FDSession:
		return system.Refuse(403, mc.WarnUnsupported, "this system carries short data, and no files")
	case rejoins && t.Rules.Communication(kind) == nil && t.Rules.Summary().Alert != nil && !system.IsSession(r.x.Request.URI):
		return system.Refuse(404, mc.WarnNoSuchCall, "to start one on the alert, set adhoc-grp-emg-alert-grp-ind")
	case rejoins && t.Rules.Communication(kind) == nil:
		return system.Refuse(404, mc.WarnNoSuchCall, "")
	}
	timer, ok := t.negotiateTimer(r)
	if !ok {
		return nil
	}
	r.tag = t.newTag()
	if !rejoins {
		return t.start(r, kind, &timer)
	}
	r.setUp = kind
	sdp, refusal := t.mediaPlane.admit(r)
	if refusal == nil {
		t.ask(r, federation.Rejoin{Request: r.id, Kind: kind, By: r.by, Priority: r.info.Priority},
			func(t *turn, reply federation.Reply) { t.setUps.joined(r, reply, timer, sdp) })
	}
	return refusal
}

// mayShare reports whether a request for a new group may enter this one's communication instead.
// If that is not open, the rules say that the ID is taken.
func (t setUps) mayShare(r *incoming) bool {
	return r.x.Request.Method == "INVITE" && r.info.Ext.Modify && t.Rules.Communication(kindOf(r.service())) != nil
}

// start sets up a communication. With no timer the request is no INVITE, and makes no leg.
func (t setUps) start(r *incoming, kind federation.Kind, timer *sip.SessionTimer) (refusal *federation.Refusal) {
	info := r.info
	e := federation.Start{
		Request: r.id, Kind: kind, By: r.by, OnAlert: info.AlertGroup == mc.True, Criteria: info.Criteria, Legless: timer == nil,
		Emergency: info.InEmergency(), ImminentPeril: info.ImminentPeril == mc.True, Broadcast: info.Broadcast == mc.True,
		Encrypted: info.EndToEnd == mc.True, Priority: info.Priority, Location: r.location(), AnswerMode: t.answerMode(r),
		Open: timer != nil && info.Ext.Modify,
	}
	if info.SessionType == mc.Private {
		e.Form = federation.Private
		if to := system.Addressee(r.body); to != "" {
			r.body = &mc.Body{SDP: r.body.SDP, Other: r.body.Other, List: []mc.Entry{{URI: to}}}
		}
	}
	if e.List, refusal = r.list(); refusal != nil {
		return refusal
	}
	if e.Opaque, refusal = r.opaque(); refusal != nil {
		return refusal
	}
	// The media comes first, since a request that it refuses must change nothing.
	r.setUp = kind
	if refusal = t.mediaPlane.open(communicationOf(e), r.body.SDP); refusal != nil {
		return refusal
	}
	if e.Legless {
		t.ask(r, e, nil)
		return nil
	}
	sdp, refusal := t.mediaPlane.admit(r)
	if refusal != nil {
		return refusal
	}
	t.ask(r, e, func(t *turn, reply federation.Reply) { t.setUps.joined(r, reply, *timer, sdp) })
	g := t.group
	t.After(func() {
		r.x.OnCancel(func() { g.post(r.ctx, func(t *turn) { t.apply(federation.Abandon{Start: r.id}) }) })
	})
	return nil
}

// communicationOf returns the communication that a Start asks for, as far as its media goes.
func communicationOf(e federation.Start) *federation.Communication {
	c := &federation.Communication{Kind: e.Kind, Initiator: e.By, Broadcast: e.Broadcast, Encrypted: e.Encrypted, Form: e.Form}
	if e.Emergency {
		c.Urgency = federation.Emergency
	} else if e.ImminentPeril {
		c.Urgency = federation.ImminentPeril
	}
	return c
}

// requestReturn tells the initiator of a data session that it is being set up (D2). The 200 repeats it.
func (t setUps) requestReturn(o federation.Return) {
	if r := t.requests[o.Request]; r != nil {
		t.progress(r, 183, &mc.Info{
			Service: r.service(), CallingGroup: t.id, PreconfiguredGroup: o.Communication.PreconfiguredGroup, Ext: mc.Ext{Result: mc.Success},
		})
	}
}

// joined makes the leg of a user whose INVITE the rules have accepted.
func (t setUps) joined(r *incoming, reply federation.Reply, timer sip.SessionTimer, sdp []byte) {
	req, c := r.x.Request, reply.Communication
	res := t.acceptance(r, reply, func(b *mc.Body) {
		b.SDP = sdp
		if c.Kind == federation.Data || c.Encrypted {
			b.Info.PreconfiguredGroup = c.PreconfiguredGroup
		}
		if c.Kind == federation.Data {
			b.Info.Ext.Result = mc.Success
		}
		if r.info.Priority != 0 {
			b.Info.Priority = reply.Priority
		}
		if c.Initiator.ID != r.by.ID {
			addOpaque(b, c.Opaque)
		}
		if indicate(b.Info, c); c.Form == federation.Private {
			makePrivate(b)
		}
	})
	if r.info.AdditionalInfo != "" {
		mc.AddWarning(res, t.System.Domain, r.service(), 0, "the additional information went to nobody: send it with an alert, or in a re-INVITE on an alert's group")
	}
	if forcesInVain(r, c) {
		mc.AddWarning(res, t.System.Domain, r.service(), 0, "no answer was forced: Priv-Answer-Mode needs the emergency permission")
	}
	res.SetToTag(r.tag)
	t.completeAnswer(req, res, c.Kind, timer)
	l := &userLeg{
		Dialog: sip.NewCalleeDialog(req, res), User: r.by.ID, Kind: c.Kind, Token: reply.Leg, Timer: timer,
		Priority: t.env.Priority(r.by.ID, reply.Priority), Urgency: c.Urgency, Criteria: system.Digest(r.info.Criteria),
		Note: system.Digest(r.info.AdditionalInfo), NoUpdate: leg.LacksUpdate(req),
	}
	// The criteria in a rejoin have no effect. If they are not the group's, they count as long superseded.
	if summary := t.Rules.Summary(); summary.Criteria != nil && system.SameCriteria(summary.Criteria.String(), r.info.Criteria) {
		l.Revision = summary.Revision
	}
	l.awaitsAnswer = r.body.SDP == nil
	t.upkeep(l).add()
	t.upkeep(l).awaitAck(r)
	t.answer(r, res, func(t *turn) { t.withLeg(r.tag, upkeep.drop) })
	if !l.awaitsAnswer {
		t.mediaPlane.join(l)
	}
}

// indicate says in an info body what sort of communication it is about (D6).
func indicate(info *mc.Info, c *federation.Communication) {
	info.Emergency, info.ImminentPeril = flag(c.Urgency == federation.Emergency), flag(c.Urgency == federation.ImminentPeril)
	info.Broadcast, info.EndToEnd = flag(c.Broadcast), flag(c.Encrypted)
}

// progress sends a provisional response to a set-up. It is not sent reliably, so a caller that
// requires 100rel gets none (RFC 3262 3).
func (t *turn) progress(r *incoming, status int, info *mc.Info) {
	if r.tag == "" || r.x.Request.Headers.Contains("Require", "100rel") {
		return
	}
	res := sip.NewResponse(r.x.Request, status)
	res.SetToTag(r.tag)
	res.Headers.Add("Contact", t.contact(r.setUp))
	(&mc.Body{Info: info}).Attach(res)
	t.After(func() { r.x.Respond(res) })
}
