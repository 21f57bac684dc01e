package legacy

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// A radio may refresh its session by sending its last INVITE's body again (RFC 4028 7.4). If that
// asked for an alert or an emergency, the refresh must not bring back one that has ended, nor move an alert
// to an old position. A lost alert is worse than a false one, so whatever differs from that body counts as a press.

// maxPresses bounds the calls for which a press is remembered, for each user.
const maxPresses = 8

// pressInCall is an INVITE that has asked for an alert or an urgency, as the digests of its Call-ID and its body.
type pressInCall struct {
	Call uint32 `json:"call"`
	Body uint32 `json:"body"`
}

// pressesInCalls has at most one press for each call, and the latest first.
type pressesInCalls []pressInCall

// learn replaces the press of a call, and reports whether there is anything to store. One without a Body only removes it.
func (all *pressesInCalls) learn(p pressInCall) bool {
	before := len(*all)
	*all = slices.DeleteFunc(*all, func(old pressInCall) bool { return old.Call == p.Call })
	if p.Body == 0 {
		return len(*all) != before
	}
	*all = slices.Insert((*all)[:min(len(*all), maxPresses-1)], 0, p)
	return true
}

func (r *radioRequest) asPress() pressInCall {
	var body strings.Builder
	for _, part := range r.Body.Raw {
		body.Write(part.Data)
	}
	return pressInCall{Call: system.Digest(r.x.Request.CallID()), Body: system.Digest(body.String())}
}

// isPress reports whether an INVITE or re-INVITE asks for an alert, an emergency or imminent peril.
func (r *radioRequest) isPress() bool { return r.Info.PlainAlert == mc.True || r.isUrgent() }

func (r *radioRequest) isUrgent() bool {
	return r.Info.InEmergency() || r.Info.ImminentPeril == mc.True
}

// pressByInvite raises the alert that such a request may ask for. done gets the outcome of that, or nil.
func (r *radioRequest) pressByInvite(done func(alerted *sip.Message)) {
	r.consult(r.x.Context, r.user, news{}, func(known recollection) {
		req, press, alerts := r.x.Request, r.asPress(), r.Info.PlainAlert == mc.True
		repeatsInvitation := r.Info.CallingGroup != "" && !alerts
		repeats := req.ToTag() != "" && req.Headers.Has("Session-Expires") && (repeatsInvitation || slices.Contains(known.Presses, press))
		r.changesUrgency = !repeats && r.isUrgent()
		note := func(alerted *sip.Message) {
			if alerted != nil && !alerted.IsSuccess() {
				press.Body = 0
			}
			r.consult(r.x.Context, r.user, news{Press: press}, func(recollection) { done(alerted) })
		}
		switch {
		case repeats && alerts:
			done(r.takenAsRefresh(known.Groups))
		case repeats:
			done(nil)
		case alerts:
			r.button(note)
		default:
			note(nil)
		}
	})
}

// forgetPress notes that the radio has sent another body in the call, or was refused, so that the next is no repeat.
func (r *radioRequest) forgetPress() {
	r.remember(r.x.Context, r.user, news{Press: pressInCall{Call: r.asPress().Call}})
}

// takenAsRefresh returns the outcome of an alert-ind that was only repeated.
func (r *radioRequest) takenAsRefresh(known knownGroups) *sip.Message {
	res := sip.NewResponse(r.x.Request, 200)
	stands := slices.ContainsFunc(known, func(g knownGroup) bool { return g.AlertBy == r.user && r.means(g) })
	if !stands {
		mc.AddWarning(res, r.System.Domain, "", 0, "taken as a refresh: the alert has been cancelled; to raise another, send a MESSAGE or leave out Session-Expires")
	}
	return r.withAlert(res, mc.FlagOf(stands))
}
