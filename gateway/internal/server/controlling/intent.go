package controlling

import (
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip/mc"
)

// A client may refresh its session by sending its last body again (RFC 4028 7.4), so a request in a
// leg can look like a modification and be none. This file alone tells the two apart.

// intent is what a request in a leg asks of the group.
type intent struct {
	// modifies says that the rules are to get the request's list, and these criteria and additional information.
	modifies       bool
	criteria, note string
	// changesUrgency says that the communication is to get the request's urgency.
	changesUrgency bool
	// warnings names each part of the request that will not take effect.
	warnings []string
}

// judge returns the intent of the request, or refuses what it cannot have.
func (s legRequest) judge() (asked intent, refusal *federation.Refusal) {
	info, method := s.r.info, s.r.x.Request.Method
	if len(info.AdditionalInfo) > maxAdditionalInfo {
		return asked, system.Refuse(413, 0, "the additional information is over %d bytes", maxAdditionalInfo)
	}
	if refusal := s.judgeUrgency(&asked); refusal != nil {
		return asked, refusal
	}
	repeats := system.Digest(info.Criteria) == s.l.Criteria
	if !repeats || info.Criteria != "" && s.repeatTakesEffect(&asked) {
		asked.criteria = info.Criteria
	}
	if info.AdditionalInfo != "" {
		s.judgeNote(&asked)
	}
	asked.modifies = asked.criteria != "" || asked.note != "" || s.r.body.HasList
	if own, _ := s.r.opaqueBeyond(s.opaqueOf(s.l.Kind)); own != nil && !asked.modifies {
		asked.warn("the other parts of the body went to nobody: send key material for a participant in a MESSAGE")
	}
	if !asked.modifies || method == "INVITE" {
		return asked, nil
	}
	// Only a re-INVITE modifies (TS 24.379 17). An UPDATE that may be a refresh must not fail for that.
	const cure = "criteria, a list and additional information take effect only in a re-INVITE"
	if method != "UPDATE" || asked.criteria != "" && !repeats {
		return asked, system.Refuse(403, mc.WarnUnsupported, cure)
	}
	asked.modifies = false
	asked.warn("taken as a refresh: " + cure)
	return asked, nil
}

func (i *intent) warn(text string) { i.warnings = append(i.warnings, text) }

// repeatTakesEffect reports whether criteria that are the same as last on this leg go to the rules.
// They do, unless that would change nothing, or would let a refresh undo another user's change.
func (s legRequest) repeatTakesEffect(asked *intent) bool {
	r, l := s.r, s.l
	present := s.Rules.Summary().Criteria
	byOther := s.Rules.ChangedByOther(l.User, l.Revision)
	// A partner has checked its own user's permission (R9).
	mayModify := r.fromPartner || s.System.Directory.Authorise(r.by, federation.MayModify) == nil
	// An invitation may word the present criteria in another way.
	asInvited := l.Invited && l.Revision == s.Rules.CriteriaRevision()
	if present == nil || asInvited || system.SameCriteria(present.String(), r.info.Criteria) {
		// They hold already, and only the centre of near: can move: to a position that comes with
		// them, or to where the user who set them is now.
		setByUser := !s.Rules.ChangedByOther(l.User, max(s.Rules.CriteriaRevision(), 1)-1)
		moves := r.location() != nil || setByUser && strings.Contains(strings.ToLower(r.info.Criteria), "near:")
		return moves && mayModify && !r.body.HasList && r.x.Request.Method == "INVITE" && (!byOther || !s.mayBeRefresh())
	}
	switch {
	case !mayModify:
		asked.warn("taken as a refresh: the criteria have changed since, and the user may not modify them")
	case byOther && r.body.HasList:
		asked.warn("only the list was taken: another user has changed the criteria since")
	case byOther && s.mayBeRefresh():
		asked.warn("taken as a refresh: another user has changed the criteria since; to restore these, leave out Session-Expires or word them differently")
	default:
		return true
	}
	return false
}

// judgeNote passes additional information on, unless a refresh repeats it: that must not replace newer news.
func (s legRequest) judgeNote(asked *intent) {
	note := s.r.info.AdditionalInfo
	switch alert := s.Rules.Summary().Alert; {
	case alert == nil:
		asked.warn("the additional information went to nobody: only an alert has any")
	case note == alert.AdditionalInfo:
	case asked.criteria == "" && system.Digest(note) == s.l.Note && s.mayBeRefresh():
		asked.warn("taken as a refresh: to send this additional information again, leave out Session-Expires or word it differently")
	default:
		asked.note = note
	}
}

// mayBeRefresh is false for a re-INVITE that is marked as a modification, has no session timer, or
// comes from a peer that refreshes by UPDATE.
func (s legRequest) mayBeRefresh() bool {
	req := s.r.x.Request
	return req.Method != "INVITE" || req.Headers.Has("Session-Expires") && !s.r.info.Ext.Modify && !s.l.updates
}

// judgeUrgency refuses to raise or to end an emergency or imminent peril, unless asksForUrgency, since a
// 200 would tell the client that it was granted. A refresh may repeat the urgency that the leg began with.
func (s legRequest) judgeUrgency(asked *intent) *federation.Refusal {
	info, present := s.r.info, s.urgencyOf(s.l.Kind)
	wanted := communicationOf(federation.Start{Emergency: info.InEmergency(), ImminentPeril: info.ImminentPeril == mc.True}).Urgency
	ends := present == federation.Emergency && wanted != present && (info.Emergency == mc.False || info.PlainEmergency == mc.False) ||
		present == federation.ImminentPeril && info.ImminentPeril == mc.False && wanted == federation.Normal
	const lasts = "an emergency or imminent peril lasts until the session is released, or an alert's cancel ends the emergency"
	switch {
	case ends && s.l.Urgency == present && wanted == federation.Normal && s.asksForUrgency():
		asked.changesUrgency = true
	case ends && s.l.Urgency == present:
		return system.Refuse(403, mc.WarnNotAllowed, "local policy: "+lasts)
	case ends:
		asked.warn(lasts)
	case wanted == federation.Normal || wanted == present || present == federation.Emergency:
	case s.asksForUrgency():
		asked.changesUrgency = true
	case wanted == s.l.Urgency:
		asked.warn("taken as a refresh: the urgency that the session began with has ended")
	default:
		refusal := system.Refuse(403, mc.WarnNotAllowed, "local policy: a re-INVITE cannot raise the urgency; ask for it in a new set-up")
		refusal.Denied = wanted
		return refusal
	}
	return nil
}

// asksForUrgency reports whether a re-INVITE is marked as a modification and has only its urgency to ask
// for. That is how an older radio's comes (TS 24.379 10.1.1.2.1.3).
func (s legRequest) asksForUrgency() bool {
	r, c := s.r, s.Rules.Communication(s.l.Kind)
	return r.x.Request.Method == "INVITE" && r.info.Ext.Modify && r.info.Criteria+r.info.AdditionalInfo == "" && !r.body.HasList &&
		c != nil && !c.Broadcast && c.Form == ""
}

// urgencyEvent returns what gives the communication the request's urgency.
func (s legRequest) urgencyEvent() federation.Event {
	r := s.r
	// As a set-up that finds the communication running, but without a new leg.
	raise := federation.Start{
		Request: r.id, Kind: s.l.Kind, By: r.by, OnAlert: true, Legless: true, Emergency: r.info.InEmergency(), ImminentPeril: r.info.ImminentPeril == mc.True,
	}
	if raise.Emergency || raise.ImminentPeril {
		return raise
	}
	return federation.EndUrgency{Request: r.id, Kind: s.l.Kind, By: r.by}
}
