package controlling

import (
	"cmp"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const allowedMethods = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, OPTIONS"

// inDialog takes a request on a leg or a subscription.
func (t *turn) inDialog(r *incoming, tag string) *federation.Refusal {
	req := r.x.Request
	if s := t.Subscriptions[tag]; s != nil && r.belongsTo(t.System, &s.Dialog, s.User) {
		return t.subscribers.resubscribe(r, s)
	}
	if f := t.Farewells[tag]; f != nil && req.Method == "BYE" && r.belongsTo(t.System, &f.Dialog, f.User) {
		delete(t.Farewells, tag) // the two BYEs have crossed
		t.answer(r, sip.NewResponse(req, 200), nil)
		return nil
	}
	l := t.Legs[tag]
	if l == nil || !r.belongsTo(t.System, &l.Dialog, l.User) {
		return noSuchDialog
	}
	before := l.Dialog
	if err := l.Receive(req); err != nil {
		return system.Refuse(500, 0, "%v", err)
	}
	r.tag, r.by.ID, r.procedure.Service = tag, l.User, serviceOf(l.Kind)
	s := legRequest{t.upkeep(l), r}
	switch req.Method {
	case "ACK":
		s.ack()
	case "BYE":
		s.leave()
	case "INVITE", "UPDATE":
		return s.update(before.Target == l.Target)
	case "INFO", "OPTIONS":
		return s.inform()
	default:
		return system.Refuse(405, 0, "the methods in a session are %s", allowedMethods)
	}
	return nil
}

// belongsTo reports whether the request is in a dialog and from its user, or from that user's system.
func (r *incoming) belongsTo(s *system.System, d *sip.Dialog, user string) bool {
	req := r.x.Request
	if !d.Matches(req) || r.sender != s.SystemOf(user) {
		return false
	}
	return r.fromPartner || req.Sender.User == user
}

// legRequest is a turn's work on a request that has come on a leg.
type legRequest struct {
	upkeep
	r *incoming
}

func (s legRequest) ack() {
	s.Unchanged()
	if !s.l.awaitsAnswer {
		return
	}
	s.l.awaitsAnswer = false
	// An ACK cannot be refused, so it takes effect whether or not that can be stored.
	s.afterwards(func(u upkeep) {
		if err := u.mediaPlane.accept(u.l, s.r.x.Request, s.r.body.SDP); err != nil {
			u.hangUp("the media cannot be used")
		} else {
			u.mediaPlane.join(u.l)
		}
	})
}

// leave takes a BYE: its user leaves, or releases the communication for everyone (C9).
func (s legRequest) leave() {
	t, r, l := s.turn, s.r, s.l
	// A BYE takes effect whatever the store says, since its sender has no dialog left to repeat it in.
	t.undo = append(t.undo, func() {
		s.afterwards(func(u upkeep) {
			u.remove()
			if mc.IsReleaseAll(r.x.Request) {
				u.apply(federation.Release{Request: r.id, Kind: l.Kind, By: r.by})
			}
			u.apply(federation.Left{Kind: l.Kind, User: l.User, Leg: l.Token})
		})
	})
	s.remove()
	res := sip.NewResponse(r.x.Request, 200)
	if mc.IsReleaseAll(r.x.Request) {
		for _, output := range t.Rules.Step(t.env, federation.Release{Request: r.id, Kind: l.Kind, By: r.by}) {
			if reply, ok := output.(federation.Reply); !ok || reply.Request != r.id {
				t.carryOut([]federation.Output{output})
			} else if reply.Status != 200 {
				mc.AddWarning(res, t.System.Domain, r.service(), reply.Warning, reply.Text)
			}
		}
	}
	t.answer(r, res, nil)
	t.apply(federation.Left{Kind: l.Kind, User: l.User, Leg: l.Token, Lost: l.missedAck(r.x.Request)})
}

// inform takes an INFO or OPTIONS, neither of which changes anything.
func (s legRequest) inform() *federation.Refusal {
	asked, refusal := s.judge()
	if refusal == nil {
		s.Unchanged()
		s.answer(s.r, s.withWarnings(sip.NewResponse(s.r.x.Request, 200), asked), nil)
	}
	return refusal
}

// update takes a re-INVITE or UPDATE: a refresh, new media or a modification.
func (s legRequest) update(sameTarget bool) *federation.Refusal {
	r, l, req := s.r, s.l, s.r.x.Request
	switch offers := req.Method == "INVITE" || r.body.SDP != nil; {
	case offers && l.Inviting:
		return system.Refuse(491, 0, "")
	case offers && s.hasOpenRequest():
		return system.Refuse(500, 0, "an earlier re-INVITE has no answer yet")
	}
	asked, refusal := s.judge()
	if refusal = cmp.Or(refusal, s.mediaPlane.check(l, r.body.SDP)); refusal != nil {
		return refusal
	}
	timer, ok := s.negotiateTimer(r)
	if !ok {
		return nil
	}
	accept := func(t *turn, reply federation.Reply) {
		if l := t.Legs[r.tag]; l != nil {
			legRequest{t.upkeep(l), r}.accept(reply, timer, asked)
		} else {
			// The modification has removed its own requester, or they have left meanwhile (RFC 3261 15.1.2).
			t.refuse(r, system.Refuse(487, 0, "the modification was made, and the dialog has ended"))
		}
	}
	if asked.changesUrgency {
		s.ask(r, s.urgencyEvent(), accept)
		return nil
	}
	if asked.modifies {
		r.info.Criteria, r.info.AdditionalInfo = asked.criteria, asked.note
		before := s.Rules.CriteriaRevision()
		refusal := s.modify(r, l.Kind, accept)
		// Stored with the change, and not with its answer: after a crash between the two, a
		// return to the earlier criteria would pass for a refresh.
		if now := s.Rules.CriteriaRevision(); now != before {
			l.Criteria, l.Revision = system.Digest(asked.criteria), now
		}
		return refusal
	}
	l.updates = l.updates || req.Method == "UPDATE"
	if req.Method == "UPDATE" && r.body.SDP == nil && sameTarget && timer == l.Timer {
		s.Unchanged() // so calls go on while the store is away
	}
	accept(s.turn, federation.Reply{})
	return nil
}

// accept gives a re-INVITE or UPDATE its 200. The reply is zero if the rules were not asked.
func (s legRequest) accept(reply federation.Reply, timer sip.SessionTimer, asked intent) {
	r, l, req := s.r, s.l, s.r.x.Request
	var sdp []byte
	if req.Method == "INVITE" || r.body.SDP != nil {
		var refusal *federation.Refusal
		if sdp, refusal = s.mediaPlane.negotiate(l.Kind, s.mediaPlane.partyOf(l), r); refusal != nil {
			s.refuse(r, refusal)
			return
		}
		l.awaitsAnswer = r.body.SDP == nil
	}
	res := s.acceptance(r, reply, func(b *mc.Body) {
		b.SDP = sdp
		if reply.Status == 0 {
			b.Info = nil
		} else if asked.changesUrgency {
			indicate(b.Info, reply.Communication)
			b.Info.Emergency = mc.FlagOf(reply.Communication.Urgency == federation.Emergency)
		}
	})
	if asked.changesUrgency {
		l.Urgency, l.Outdated = reply.Communication.Urgency, false // this answer tells it
	}
	s.completeAnswer(req, s.withWarnings(res, asked), l.Kind, timer)
	l.Timer = timer
	if asked.modifies && asked.note != "" {
		l.Note = system.Digest(asked.note)
	}
	s.keepAlive()
	if req.Method == "INVITE" {
		s.awaitAck(r)
	}
	s.answer(r, res, nil)
}

func (s legRequest) withWarnings(res *sip.Message, asked intent) *sip.Message {
	for _, text := range asked.warnings {
		mc.AddWarning(res, s.System.Domain, s.r.service(), 0, text)
	}
	return res
}

// completeAnswer gives the 2xx to an INVITE or UPDATE the headers of its dialog.
func (t *turn) completeAnswer(req, res *sip.Message, kind federation.Kind, timer sip.SessionTimer) {
	res.Headers.Add("Contact", t.contact(kind))
	res.Headers.Add("Allow", allowedMethods)
	res.Headers.Add("P-Asserted-Identity", "<"+t.System.Controlling(serviceOf(kind))+">")
	timer.Answer(req, res)
}
