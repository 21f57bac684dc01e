package legacy

import (
	"cmp"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// ToRadio takes a request for the user, in the form that a client with ad hoc groups would get.
func (a *Adapter) ToRadio(user string, x *sip.Exchange) {
	req := x.Request
	in, err := request.Read(req)
	if err != nil {
		x.Respond(mc.Refuse(req, a.System.Domain, err))
		return
	}
	info, service := in.Info, cmp.Or(in.Procedure.Service, mc.PTT)
	group := system.ID(info.CallingGroup)
	if c := in.Body.Conference; c != nil && group == "" {
		group = system.ID(c.Entity)
	}
	invites := req.Method == "INVITE" && req.ToTag() == "" && info.SessionType == mc.AdHoc
	switch {
	case info.Participants != nil || info.Type == mc.ModifyAlertResult:
		x.Reply(200) // a radio has no form for these, and nothing depends on its having them
		return
	case in.Procedure.Name == mc.NameKeyMaterial, invites && info.EndToEnd == mc.True:
		x.Respond(a.System.Refusal(req, service, system.Refuse(488, 0, "the user has a legacy client, which cannot use the keys of an ad hoc group")))
		return
	case group == "":
		a.Deliver(user, x.Relay(x.Context, forRadio(req, ""), nil))
		return
	}
	n := news{Group: group, ShownAs: a.labelFor(group, info.Criteria), Service: service}
	if invites {
		n.Running = mc.True
	} else if req.Method == "MESSAGE" && info.Alert != mc.Absent {
		n.Alert, n.AlertBy = info.Alert, system.ID(cmp.Or(info.OriginatedBy, info.CallingUser, user)) // a receipt names nobody
	}
	a.consult(x.Context, user, n, func(known recollection) { a.show(user, x, n, known) })
}

// show delivers a request about a group, under the name that the user's radios know the group by.
func (a *Adapter) show(user string, x *sip.Exchange, n news, known recollection) {
	name := cmp.Or(n.ShownAs, n.Group)
	if i := known.Groups.index(n.Group); i >= 0 {
		name = known.Groups[i].ShownAs
	}
	if _, stands := known.Groups.alertOf(n.AlertBy, name); n.Alert == mc.False && stands {
		// A radio tells alerts apart only by group and initiator, so this cancel would wipe the other one too.
		x.Reply(200)
		return
	}
	a.Deliver(user, x.Relay(x.Context, forRadio(x.Request, name), func(res *sip.Message) {
		if !refusesGroup(res) || x.Request.ToTag() != "" || known.Affiliated == "" || known.Affiliated == name || x.Cancelled() {
			x.Respond(res)
			return
		}
		a.showAgain(user, x, n.Group, name, known.Affiliated)
	}))
}

// showAgain repeats a request that was refused under one name, under that of the radio's affiliation.
// Some radios take only the groups that they are affiliated to.
func (a *Adapter) showAgain(user string, x *sip.Exchange, group, refused, affiliated string) {
	req := forRadio(x.Request, affiliated)
	if req.Method == "MESSAGE" {
		req.Headers.Set("Call-ID", sip.Token())
	}
	a.remember(x.Context, user, news{Group: group, ShownAs: affiliated, Rename: true})
	a.Deliver(user, x.Relay(x.Context, req, func(res *sip.Message) {
		res.Headers.Set("Call-ID", x.Request.CallID())
		switch {
		case refusesGroup(res):
			a.remember(x.Context, user, news{Group: group, ShownAs: refused, Rename: true})
		case res.Status == 482:
			// An INVITE must keep its Call-ID, so the radio has taken it for a copy of the first
			// (RFC 3261 8.2.2.2). After a 480 the group invites the user anew.
			res.Status, res.Reason = 480, sip.StatusText(480)
		}
		x.Respond(res)
	}))
}

func refusesGroup(res *sip.Message) bool { return res.Status == 403 || res.Status == 404 }
