package legacy

import (
	"cmp"
	"slices"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// button raises or cancels an ad hoc alert, as the request's alert-ind says (TS 24.379 12.1.1).
// done gets the outcome, as a response that the radio can read.
func (r *radioRequest) button(done func(res *sip.Message)) {
	r.consult(r.x.Context, r.user, news{}, func(known recollection) {
		switch {
		case known.failed:
			done(r.storeAway())
		case r.Info.PlainAlert == mc.True:
			r.press(known, done)
		default:
			r.cancel(known.Groups, done)
		}
	})
}

func (r *radioRequest) storeAway() *sip.Message {
	return r.refusal(503, 0, "the store is not available")
}

// press raises an alert on the label that the radio has named. The group's ID is chosen and stored
// first, so that a second press and the cancel find the alert, whatever fails in between.
func (r *radioRequest) press(known recollection, done func(res *sip.Message)) {
	label := r.labelOf(r.group)
	// A radio names the group that it is in at the moment, and that may be one without a label.
	if label == "" && (r.group == "" || known.Groups.index(r.group) >= 0) {
		label = r.labelOf(known.Affiliated)
	}
	if label == "" {
		done(r.withAlert(r.noSuchGroup(), mc.False))
		return
	}
	name := cmp.Or(r.group, known.Affiliated)
	n := news{
		Group: system.UserID("adhoc-"+sip.Token()[:12], r.System.Domain), ShownAs: name,
		Alert: mc.True, AlertBy: r.user, Service: r.service, Pressed: true,
	}
	r.consult(r.x.Context, r.user, n, func(known recollection) {
		if g, found := known.Groups.alertOf(r.user, name); found {
			r.raise(g, label, g.ID != n.Group, done)
		} else {
			done(r.storeAway())
		}
	})
}

// raise sends the alert. If the group has it already, the group moves it to where the user is now.
func (r *radioRequest) raise(g knownGroup, label string, again bool, done func(res *sip.Message)) {
	info := &mc.Info{
		Service: r.service, RequestURI: g.ID, Alert: mc.True, Criteria: label, Alias: r.Info.Alias, CallingUser: r.sender(), Ext: mc.Ext{Modify: true},
	}
	r.ask(info, func(res *sip.Message) {
		raised := request.Info(res).CallingGroup
		// After a 5xx it is not known whether the alert was raised, so a cancel must still try it.
		if res.IsSuccess() && raised != g.ID || !res.IsSuccess() && res.Status < 500 && !again {
			r.remember(r.x.Context, r.user, news{Group: g.ID, Alert: mc.False})
		}
		if res.IsSuccess() && raised != g.ID {
			r.remember(r.x.Context, r.user, news{Group: raised, ShownAs: g.ShownAs, Rename: true, Alert: mc.True, AlertBy: r.user, Service: r.service})
		}
		done(r.outcome(res, g.ShownAs))
		if res.IsSuccess() && again {
			r.sendReceipt(g.ShownAs, mc.True)
		}
	})
}

// cancel ends the alerts that the radio means: its own, or those of the user whom it names.
func (r *radioRequest) cancel(known knownGroups, done func(res *sip.Message)) {
	initiator := r.initiator()
	all := known.where(func(g knownGroup) bool { return g.AlertBy == initiator })
	meant := all.where(r.means)
	switch {
	case len(meant) > 0:
		r.cancelEach(meant, nil, done)
	case len(all) > 0:
		done(r.withAlert(r.refusal(403, mc.WarnNotAllowed, "local policy: the alert of %s is on %s; cancel it there", initiator, all[0].ShownAs), mc.True))
	case initiator != r.user:
		done(r.refusal(403, mc.WarnNotAllowed, "local policy: %s has no alert that holds for %s", initiator, r.user))
	default:
		r.nothingToCancel(done)
	}
}

// initiator returns whose alert a cancel is for.
func (r *radioRequest) initiator() string { return cmp.Or(system.ID(r.Info.OriginatedBy), r.user) }

// means reports whether a cancel is for the alert of a group. One that names no group is for any.
func (r *radioRequest) means(g knownGroup) bool { return r.group == "" || g.isCalled(r.group) }

// cancelEach cancels alerts in turn, until one is refused. accepted is the last 2xx so far, or nil.
func (r *radioRequest) cancelEach(alerts knownGroups, accepted *sip.Message, done func(res *sip.Message)) {
	if len(alerts) == 0 {
		if accepted == nil {
			r.nothingToCancel(done)
		} else {
			done(accepted)
		}
		return
	}
	g := alerts[0]
	info := &mc.Info{
		Service: g.AlertService, RequestURI: g.ID, Alert: mc.False, OriginatedBy: r.Info.OriginatedBy, Alias: r.Info.Alias, CallingUser: r.sender(),
	}
	if r.Info.PlainEmergency == mc.False {
		info.Emergency = mc.False
	}
	r.ask(info, func(res *sip.Message) {
		switch {
		case res.IsSuccess():
			accepted = r.outcome(res, g.ShownAs)
		case mc.WarningOf(res) != mc.WarnUnknownGroup:
			done(r.outcome(res, g.ShownAs))
			return
		}
		if request.Info(res).Alert != mc.True { // it is true if only the emergency has ended
			r.remember(r.x.Context, r.user, news{Group: g.ID, Alert: mc.False})
		}
		r.cancelEach(alerts[1:], accepted, done)
	})
}

// nothingToCancel lets a radio out of its emergency state although its alert is over already.
func (r *radioRequest) nothingToCancel(done func(res *sip.Message)) {
	res := sip.NewResponse(r.x.Request, 200)
	mc.AddWarning(res, r.System.Domain, "", 0, "there was no alert to cancel")
	done(r.withAlert(res, mc.False))
	r.sendReceipt(r.group, mc.False)
}

// ask submits an alert or a cancel, with the position in the radio's request, and gives done the final response.
func (r *radioRequest) ask(info *mc.Info, done func(res *sip.Message)) {
	psi := r.System.Participating(info.Service)
	req := sip.NewRequest("MESSAGE", psi, r.user, psi)
	mc.PreferService(req, info.Service)
	info.ClientID = r.Info.ClientID
	others := slices.DeleteFunc(slices.Clone(r.Body.Raw), func(p mc.Part) bool { return !p.IsLocation() && p.Type != mc.TypePresence })
	(&mc.Body{Info: info, Other: others}).Attach(req)
	x := sip.NewExchange(r.x.Context, req, func(res *sip.Message) {
		if res.Status >= 200 {
			done(res)
		}
	})
	x.Urgent = true
	r.Submit(r.user, x)
}

// sender returns the calling user that the server is to check. In a dialog a radio may repeat the caller's.
func (r *radioRequest) sender() string {
	if r.x.Request.ToTag() != "" {
		return ""
	}
	return r.Info.CallingUser
}

// outcome returns the response to the radio's request that says the same as the response to ask.
func (r *radioRequest) outcome(res *sip.Message, shownAs string) *sip.Message {
	older, own := forRadio(res, shownAs), sip.NewResponse(r.x.Request, res.Status)
	own.Headers.Copy(older.Headers, "Warning", "Retry-After")
	own.SetBody(older.Headers.Get("Content-Type"), older.Body)
	return own
}

// withAlert has a response say whether the radio's alert holds.
func (r *radioRequest) withAlert(res *sip.Message, holds mc.Flag) *sip.Message {
	r.amend(res, func(info *mc.Info) { info.PlainAlert = holds })
	return res
}

// amend changes the info body of a response for the radio, which gets one if it has none.
func (r *radioRequest) amend(res *sip.Message, change func(*mc.Info)) {
	decoded, _ := request.Body(res)
	body := request.Copy(decoded)
	body.Info = cmp.Or(body.Info, &mc.Info{Service: r.service})
	change(body.Info)
	body.Attach(res)
}

// sendReceipt sends the receipt that a radio waits for, where no group will.
func (r *radioRequest) sendReceipt(group string, holds mc.Flag) {
	if r.x.Request.Method != "MESSAGE" {
		return
	}
	info := &mc.Info{Service: r.service, RequestURI: r.user, CallingGroup: group, ClientID: r.Info.ClientID, Alert: holds, AlertReceived: mc.True}
	req := system.Request("MESSAGE", r.System.Participating(info.Service), r.System.Controlling(info.Service), &mc.Body{Info: olderInfo(info, group)})
	r.Deliver(r.user, sip.NewExchange(r.x.Context, req, nil))
}
