package controlling

import (
	"cmp"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const allowedMethods = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, OPTIONS"

// inDialog takes a request on a leg or a subscription.
func (t *turn) inDialog(r *incoming, tag string) *federation.Refusal {
	req := r.x.Request
	if s := t.Subscriptions[tag]; s != nil && r.belongsTo(&s.Dialog, s.User) {
		return t.resubscribe(r, s)
	}
	if f := t.Farewells[tag]; f != nil && req.Method == "BYE" && r.belongsTo(&f.Dialog, f.User) {
		delete(t.Farewells, tag) // the two BYEs have crossed
		t.answer(r, sip.NewResponse(req, 200), nil)
		return nil
	}
	l := t.Legs[tag]
	if l == nil || !r.belongsTo(&l.Dialog, l.User) {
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
		t.Unchanged()
		t.answer(r, sip.NewResponse(req, 200), nil)
	default:
		return system.Refuse(405, 0, "the methods in a session are %s", allowedMethods)
	}
	return nil
}

// belongsTo reports whether the request is in a dialog and from its user, or from that user's system.
func (r *incoming) belongsTo(d *sip.Dialog, user string) bool {
	req := r.x.Request
	if !d.Matches(req) || r.sender != system.DomainOf(user) {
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
		if err := u.acceptMedia(u.l, s.r.x.Request, s.r.body.SDP); err != nil {
			u.hangUp("the media cannot be used")
		} else {
			u.joinMedia(u.l)
		}
	})
}

// leave takes a BYE: its user leaves, or releases the communication for everyone (C9).
func (s legRequest) leave() {
	t, r, l := s.turn, s.r, s.l
	// A user who has hung up is gone, whatever the store says.
	t.undo = append(t.undo, func() { s.afterwards(upkeep.drop) })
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

// update takes a re-INVITE or UPDATE: a refresh, new media or a modification.
func (s legRequest) update(sameTarget bool) *federation.Refusal {
	t, r, l, req := s.turn, s.r, s.l, s.r.x.Request
	if req.Method == "INVITE" || r.body.SDP != nil {
		if l.Inviting {
			return system.Refuse(491, 0, "")
		}
		for _, other := range t.requests {
			if other.tag == r.tag {
				return system.Refuse(500, 0, "an earlier re-INVITE has no answer yet")
			}
		}
	}
	r.info.AdditionalInfo = "" // only an alert has any
	if refusal := cmp.Or(t.checkUrgency(l, r.info), t.checkMedia(l, r.body.SDP)); refusal != nil {
		return refusal
	}
	timer, ok := t.negotiateTimer(r)
	if !ok {
		return nil
	}
	if req.Method == "INVITE" && t.modifies(r, l) {
		before := t.Rules.Summary().Revision
		refusal := t.modify(r, l.Kind, func(t *turn, reply federation.Reply) { t.refreshed(r, reply, timer) })
		// Stored with the change, and not with its answer: after a crash between the two, a
		// return to the earlier criteria would pass for a refresh.
		if t.Rules.Summary().Revision != before {
			l.Criteria = system.Digest(r.info.Criteria)
		}
		return refusal
	}
	l.updates = l.updates || req.Method == "UPDATE"
	if req.Method == "UPDATE" && r.body.SDP == nil && sameTarget && timer == l.Timer {
		t.Unchanged() // so calls go on while the store is away
	}
	t.refreshed(r, federation.Reply{}, timer)
	return nil
}

// checkUrgency refuses an upgrade, since a 200 would tell the client that it was granted.
func (t *turn) checkUrgency(l *userLeg, info *mc.Info) *federation.Refusal {
	asked := communicationOf(federation.Start{Emergency: info.InEmergency(), ImminentPeril: info.ImminentPeril == mc.True}).Urgency
	if present := t.urgencyOf(l.Kind); asked == federation.Normal || asked == l.Urgency || asked == present || present == federation.Emergency {
		return nil
	}
	refusal := system.Refuse(403, mc.WarnNotAllowed, "local policy: a re-INVITE cannot raise the urgency; ask for it in a new set-up")
	refusal.Denied = asked
	return refusal
}

// modifies reports whether a re-INVITE asks for a change. Criteria that are the same as
// last on this leg are taken out: a refresh repeats the body, and must not undo another
// user's change. Only with a position, for near, do the group's present ones count anew,
// and earlier ones only from a user who may modify, in what is no refresh (RFC 4028 7.4).
func (t *turn) modifies(r *incoming, l *userLeg) bool {
	info := r.info
	if info.Criteria != "" && system.Digest(info.Criteria) == l.Criteria {
		present := t.Rules.Summary().Criteria
		r.superseded = present != nil && !sameText(present.String(), info.Criteria)
		mayRefresh := r.x.Request.Headers.Has("Session-Expires") && !info.Ext.Modify && !l.updates
		if r.superseded && !r.body.HasList && !mayRefresh &&
			(!t.System.IsLocal(l.User) || t.System.Directory.Authorise(r.by, federation.MayModify) == nil) {
			r.superseded = false
			return true
		}
		if r.superseded || r.body.HasList || r.location() == nil {
			info.Criteria = ""
		}
	}
	return r.body.HasList || info.Criteria != ""
}

func sameText(a, b string) bool {
	return strings.EqualFold(strings.Join(strings.Fields(a), ""), strings.Join(strings.Fields(b), ""))
}

// refreshed accepts a re-INVITE or UPDATE.
func (t *turn) refreshed(r *incoming, reply federation.Reply, timer sip.SessionTimer) {
	req, l := r.x.Request, t.Legs[r.tag]
	if l == nil {
		// The modification has removed its own requester, or they have left meanwhile (RFC 3261 15.1.2).
		t.refuse(r, system.Refuse(487, 0, "the modification was made, and the dialog has ended"))
		return
	}
	var sdp []byte
	if req.Method == "INVITE" || r.body.SDP != nil {
		var refusal *federation.Refusal
		if sdp, refusal = t.negotiateMedia(l.Kind, t.partyOf(l), r.body.SDP); refusal != nil {
			t.refuse(r, refusal)
			return
		}
		l.awaitsAnswer = r.body.SDP == nil
	}
	res := t.acceptance(r, reply, func(b *mc.Body) {
		if b.SDP = sdp; reply.Status == 0 {
			b.Info = nil
		}
	})
	if r.superseded && !r.body.HasList {
		mc.AddWarning(res, t.System.Domain, r.service(), 0, "taken as a refresh: another user has changed the criteria since; to restore these, leave out Session-Expires or word them differently")
	}
	t.completeAnswer(req, res, l.Kind, timer)
	if l.Timer = timer; r.modifies && r.info.Criteria != "" {
		l.Criteria = system.Digest(r.info.Criteria)
	}
	t.upkeep(l).keepAlive()
	if req.Method == "INVITE" {
		t.upkeep(l).awaitAck(r)
	}
	t.answer(r, res, nil)
}

// completeAnswer gives the 2xx to an INVITE or UPDATE the headers of its dialog.
func (t *turn) completeAnswer(req, res *sip.Message, kind federation.Kind, timer sip.SessionTimer) {
	res.Headers.Add("Contact", t.contact(kind))
	res.Headers.Add("Allow", allowedMethods)
	res.Headers.Add("P-Asserted-Identity", "<"+t.System.Controlling(serviceOf(kind))+">")
	timer.Answer(req, res)
}
