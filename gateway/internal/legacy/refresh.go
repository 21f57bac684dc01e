package legacy

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// A radio may refresh its session by sending its last INVITE's body again (RFC 4028 7.4). If that
// had alert-ind true, the refresh must neither raise a cancelled alert nor move one to an old position.
// A lost alert is worse than a false one, so whatever differs from that body counts as a press.

// maxPresses bounds the calls for which a press is remembered, for each user.
const maxPresses = 8

// pressInCall is an INVITE that has raised an alert, as the digests of its Call-ID and its body.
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

// pressByInvite is button for an INVITE or re-INVITE with alert-ind true.
func (r *radioRequest) pressByInvite(done func(res *sip.Message)) {
	r.consult(r.x.Context, r.user, news{}, func(known recollection) {
		req, press := r.x.Request, r.asPress()
		if req.ToTag() != "" && req.Headers.Has("Session-Expires") && slices.Contains(known.Presses, press) {
			done(r.takenAsRefresh(known.Groups))
			return
		}
		r.button(func(res *sip.Message) {
			if !res.IsSuccess() {
				press.Body = 0
			}
			r.consult(r.x.Context, r.user, news{Press: press}, func(recollection) { done(res) })
		})
	})
}

// forgetPress notes that the radio has sent another body in the call, so that the next alert-ind true is a press.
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
