package legacy

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// attempt is one ad hoc request that a radio's group call may stand for. With a group it joins that
// group's call or, with onAlert, starts one there if there is none. With a label it dials that.
type attempt struct {
	group   string
	onAlert bool
	label   string
}

// call takes a radio's INVITE to a group: a call, or a data session. An emergency button often
// sends one with alert-ind in place of a MESSAGE, and then the alert comes first.
func (r *radioRequest) call() {
	if !r.isPress() {
		r.findGroup(nil)
		return
	}
	r.pressByInvite(r.findGroup)
}

// findGroup tries what the radio's group ID may mean. alerted is the outcome of an alert that came with the call, or nil.
func (r *radioRequest) findGroup(alerted *sip.Message) {
	r.consult(r.x.Context, r.user, news{}, func(known recollection) {
		named := known.Groups.where(func(g knownGroup) bool { return g.isCalled(r.group) })
		if own, found := named.alertOf(r.user, r.group); found && alerted != nil {
			named = knownGroups{own}
		}
		r.try(r.attempts(named), alerted)
	})
}

// attempts returns what to try, in order: calls that may be running, alerts, and a new group.
func (r *radioRequest) attempts(named knownGroups) (all []attempt) {
	label := r.labelOf(r.group)
	if label == "" && len(named) == 0 && r.group != "" {
		named = knownGroups{{ID: r.group, AlertBy: "unknown", Running: []mc.Service{r.service}}} // only its owner can tell
	}
	// A rejoin needs no permission, but cannot raise the urgency.
	for _, g := range named.where(func(g knownGroup) bool { return g.runs(r.service) }) {
		all = append(all, attempt{group: g.ID, onAlert: r.isUrgent()})
	}
	if isSession(r.x.Request.URI) {
		return append(all, attempt{})[:1] // a session identity names the call by itself
	}
	own := named.where(func(g knownGroup) bool { return g.AlertBy == r.user })
	for _, g := range append(own, named.where(func(g knownGroup) bool { return g.AlertBy != "" })...) {
		if next := (attempt{group: g.ID, onAlert: true}); !slices.Contains(all, next) {
			all = append(all, next)
		}
	}
	if label != "" {
		all = append(all, attempt{label: label})
	}
	return all
}

// isSession reports whether a Request-URI is the session identity of a call, in this system or behind the border.
func isSession(uri string) bool {
	return system.IsSession(uri) || strings.HasPrefix(system.NameOf(uri), system.BorderPrefix)
}

func (r *radioRequest) try(attempts []attempt, alerted *sip.Message) {
	if len(attempts) == 0 {
		r.x.Respond(r.withOutcomeOfAlert(r.noSuchGroup(), alerted))
		return
	}
	a := attempts[0]
	answered := func(res *sip.Message) {
		if res.IsSuccess() {
			r.remember(r.x.Context, r.user, news{Group: request.Info(res).CallingGroup, ShownAs: r.group, Running: mc.True, Service: r.service})
		} else if isOver(res) {
			r.remember(r.x.Context, r.user, news{Group: a.group, Running: mc.False, Service: r.service})
		}
		goesOn := isOver(res) && !isSession(r.x.Request.URI) || len(attempts) > 1 && concernsOnlyThatGroup(res)
		if goesOn && a.label == "" && !r.x.Cancelled() {
			r.try(attempts[1:], alerted)
			return
		}
		r.x.Respond(r.withOutcomeOfAlert(forRadio(res, r.group), alerted))
	}
	if a.label != "" {
		labelCall{r, a.label, answered}.dial()
		return
	}
	info := adHocInfo(r.Info)
	if info.RequestURI, info.Criteria = a.group, ""; a.onAlert {
		info.AlertGroup = mc.True
	}
	r.submit(info, answered)
}

// isOver reports whether a call was refused because the group or its call has ended.
func isOver(res *sip.Message) bool {
	warning := mc.WarningOf(res)
	return res.Status >= 300 && (warning == mc.WarnNoSuchCall || warning == mc.WarnUnknownGroup)
}

// concernsOnlyThatGroup reports whether a call that was refused with res may succeed in another group.
func concernsOnlyThatGroup(res *sip.Message) bool {
	switch mc.WarningOf(res) {
	case mc.WarnMayNotParticipate, mc.WarnMayNotInitiate, mc.WarnNoParticipants, mc.WarnNotAuthorisedWith, mc.WarnNotAuthorisedBy:
		return res.Status >= 300
	}
	return res.Status == 408 || res.Status/100 == 5 // its system is out of reach
}

// withOutcomeOfAlert adds to the final response to an INVITE what became of the alert or cancel in
// it, since each may be granted without the other. alerted is nil if there was none.
func (r *radioRequest) withOutcomeOfAlert(res, alerted *sip.Message) *sip.Message {
	if alerted == nil || res.Status < 200 {
		return res
	}
	res.Headers.Copy(alerted.Headers, "Warning")
	wanted := r.Info.PlainAlert == mc.True
	return r.withAlert(res, cmp.Or(request.Info(alerted).PlainAlert, mc.FlagOf(wanted == alerted.IsSuccess())))
}

// inDialog passes on a radio's request in a call. The dialog tells the group, so the label is left out.
func (r *radioRequest) inDialog() {
	switch {
	case r.Body.Info == nil:
		r.pass(r.Info)
	case r.x.Request.Method != "INVITE":
		r.passBeside(nil)
	case r.isPress():
		r.pressByInvite(r.passBeside)
	default:
		r.consult(r.x.Context, r.user, news{}, r.cancelInCall)
	}
}

// passBeside passes on a request in a call. alerted is the outcome of an alert that came with it, or nil.
func (r *radioRequest) passBeside(alerted *sip.Message) {
	info := adHocInfo(r.Info)
	info.Ext.Modify = r.changesUrgency
	r.submit(info, func(res *sip.Message) {
		// A press that was refused, or that this request has taken back, is over.
		if r.changesUrgency && res.Status >= 200 && res.IsSuccess() != r.isUrgent() {
			r.forgetPress()
		}
		r.x.Respond(r.withOutcomeOfAlert(forRadio(res, r.group), alerted))
	})
}

// cancelInCall takes a re-INVITE that is no press. It ends only an alert that a call is on, and what follows a
// press in this call: a refresh may repeat the body (RFC 4028 7.4), and must not end what was raised since.
func (r *radioRequest) cancelInCall(known recollection) {
	meant := known.Groups.where(func(g knownGroup) bool { return g.AlertBy == r.initiator() && r.means(g) })
	withCall := meant.where(func(g knownGroup) bool { return g.runs(r.service) })
	pressedHere := slices.ContainsFunc(known.Presses, func(p pressInCall) bool { return p.Call == r.asPress().Call })
	r.changesUrgency = pressedHere && (r.Info.PlainEmergency == mc.False || r.Info.ImminentPeril == mc.False)
	cancelsCallsAlert := r.Info.PlainAlert == mc.False && len(withCall) > 0
	if pressedHere && (!r.changesUrgency || cancelsCallsAlert) {
		r.forgetPress()
	}
	switch {
	case r.Info.PlainAlert != mc.False:
		r.passBeside(nil)
		return
	case known.failed:
		r.passBeside(r.storeAway())
		return
	case len(meant) == 0:
		r.passBeside(nil)
		return
	case len(withCall) == 0 && pressedHere:
		r.cancelEach(meant, nil, r.passBeside)
		return
	case len(withCall) == 0:
		r.passBeside(r.refusal(403, 0, "the alert stands, because this call is not on it; cancel it with a MESSAGE"))
		return
	}
	// Only the cancel can end the emergency. It comes second, because the group then sends every
	// participant a re-INVITE, and would refuse this one for crossing it.
	info := adHocInfo(r.Info)
	info.Emergency = mc.Absent
	r.submit(info, func(res *sip.Message) {
		if res.Status < 200 {
			return
		}
		r.cancelEach(withCall, nil, func(cancelled *sip.Message) {
			answer := r.withOutcomeOfAlert(forRadio(res, r.group), cancelled)
			if r.Info.PlainEmergency == mc.False {
				r.amend(answer, func(info *mc.Info) { info.PlainEmergency = cmp.Or(request.Info(cancelled).PlainEmergency, mc.True) })
			}
			r.x.Respond(answer)
		})
	})
}

// subscribe takes a subscription to the participants of a call.
func (r *radioRequest) subscribe() {
	r.consult(r.x.Context, r.user, news{}, func(known recollection) {
		info := adHocInfo(r.Info)
		info.Service, info.RequestURI = r.service, r.group
		if running := known.Groups.where(func(g knownGroup) bool { return g.isCalled(r.group) && g.runs(r.service) }); len(running) > 0 {
			info.RequestURI = running[0].ID
		}
		r.pass(info)
	})
}
