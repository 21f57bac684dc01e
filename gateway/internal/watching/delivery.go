package watching

import (
	"cmp"
	"context"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// takeNotice gives an alert or its cancel a turn as a fact. Unlike a request's, such a turn
// stands even if it cannot be stored, so that a full disk keeps no alert from the local users.
func (e *entity) takeNotice(t *owner.Turn, x *sip.Exchange) {
	t.Unchanged()
	e.taken[x] = true
	e.post(func(t *owner.Turn) {
		delete(e.taken, x)
		e.Trail.Follow(x.Context)
		e.carryOut(x.Context, t, e.noticed(t, x))
	})
}

// noticed puts the primary's notice to the rules, for each user whom it is for.
func (e *entity) noticed(t *owner.Turn, x *sip.Exchange) (outputs []federation.Output) {
	in, _ := request.Read(x.Request)
	info, env := in.Info, e.System.Env()
	event := federation.Noticed{
		System: in.System, Service: federation.Service(cmp.Or(info.Service, mc.PTT)), Raised: info.Alert == mc.True,
		Receipt: info.AlertReceived != mc.Absent, Content: contentOf(x.Request, in.Body), NotAgreed: !e.agreed(in),
		Created: time.UnixMilli(int64(info.Ext.Created)), Seq: info.Ext.Seq,
	}
	users := []mc.Entry{{URI: cmp.Or(info.RequestURI, info.CalledParty, x.Request.URI)}}
	answer := func(user mc.Entry, r federation.Reply) { e.answerForOne(x, info.Service, user, r) }
	if info.Ext.Recipients && len(in.Body.List) > 0 {
		users, answer = in.Body.List, newSpread(x, info.Service, len(in.Body.List)).count
	}
	for _, entry := range users {
		event.User, event.Request = system.ID(entry.URI), ""
		profile, _ := env.Directory.User(event.User)
		// For an alert by list, nothing but its acknowledgement tells the primary who may have the participants list (A3).
		user := mc.Entry{URI: entry.URI, Participants: event.Raised && profile.Permissions.Has(federation.MayParticipants), Shown: event.Raised && event.Seq != 0}
		disclosed := env.Discloses(in.System, event.User)
		if disclosed {
			event.Request = e.expect(func(r federation.Reply) { answer(user, r) })
		} else {
			t.After(func() {
				answer(user, federation.Reply{Status: system.Undisclosed.Status, Warning: system.Undisclosed.Warning})
			})
		}
		// A hidden user may have had the alert before they became so, and gets its cancel without the partner being told.
		if disclosed || !event.Raised {
			outputs = append(outputs, e.Rules.Step(env, event)...)
		}
	}
	return outputs
}

// agreed reports whether the agreement allows the alert that a notice is about.
func (e *entity) agreed(in request.Request) bool {
	service := agreement.Alert
	if in.Info.Service == mc.Video {
		service = agreement.Video
	}
	partner := e.System.Settings().Partner(in.System)
	if partner == nil {
		return false
	}
	terms := partner.Agreement()
	return terms.Inbound.Allows(service)
}

func (e *entity) answerForOne(x *sip.Exchange, service mc.Service, user mc.Entry, r federation.Reply) {
	res := e.System.Refusal(x.Request, service, &federation.Refusal{Status: r.Status, Warning: r.Warning, Text: r.Text})
	if res.IsSuccess() && (user.Participants || user.Shown) {
		(&mc.Body{Service: service, List: []mc.Entry{user}}).Attach(res)
	}
	x.Respond(res)
}

// show sends one device the alert or its cancel.
func (e *entity) show(ctx context.Context, o federation.Show) {
	req, p := e.shown.read(o.Content).request(o, e.System.Participating(mc.Service(o.Service)))
	x := e.exchange(ctx, req, func(res *sip.Message) federation.Event {
		return federation.Delivered{User: o.To, Attempt: o.Attempt, Status: res.Status, Warning: mc.WarningOf(res)}
	})
	x.Urgent = true
	e.ToDevice(o.To, o.Device, p, x)
}

// checkAlert asks the primary whether its alert still holds.
func (e *entity) checkAlert(ctx context.Context, o federation.CheckAlert) {
	body := &mc.Body{Info: &mc.Info{Service: mc.Service(o.Service), Type: mc.CheckAlert, Alert: mc.True, Ext: mc.Ext{Everyone: o.Everyone}}}
	for _, u := range o.Users {
		body.List = append(body.List, mc.Entry{URI: u.ID, Shown: u.Shown, Restarted: u.Restarted})
	}
	e.toPrimary(ctx, o.System, body, func(res *sip.Message) federation.Event {
		answered := federation.CheckAnswered{Attempt: o.Attempt, Status: res.Status}
		answer, _ := request.Body(res)
		for _, entry := range answer.List {
			answered.Over = append(answered.Over, system.ID(entry.URI))
		}
		return answered
	})
}
