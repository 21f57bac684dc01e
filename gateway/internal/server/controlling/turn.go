package controlling

import (
	"context"
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// turn is the handling of one request, response or timer by a group. Nothing leaves
// before the turn's state is stored.
type turn struct {
	*group
	*owner.Turn
	ctx context.Context
	env *federation.Env

	// Each job has a view of the turn with its own methods. So have a leg (upkeep), a request in
	// one (legRequest) and an invitation.
	alerts      alerts
	setUps      setUps
	partners    partners
	subscribers subscribers
	mediaPlane  mediaPlane

	span    *telemetry.Span // of the step that the turn belongs to, if it has one of its own
	account account

	queued []federation.Event // that arose while outputs were carried out
	undo   []func()           // of changes to what is in flight
}

func (g *group) begin(ctx context.Context, ot *owner.Turn) *turn {
	t := &turn{group: g, Turn: ot, ctx: ctx, env: g.System.Env()}
	t.alerts, t.setUps, t.partners, t.subscribers, t.mediaPlane = alerts{t}, setUps{t}, partners{t}, subscribers{t}, mediaPlane{t}
	t.openAccount()
	return t
}

func (t *turn) apply(e federation.Event) {
	t.account.explain(e)
	t.carryOut(t.Rules.Step(t.env, e))
}

// note applies a fact that the rules would find out again after a crash. Unless
// something follows from it, it waits for a later write.
func (t *turn) note(e federation.Event) { t.noted(t.Rules.Step(t.env, e)) }

func (t *turn) noted(outputs []federation.Output) {
	if len(outputs) == 0 {
		t.Soon()
	}
	t.carryOut(outputs)
}

// queue has an event applied once the outputs of the present one are carried out.
func (t *turn) queue(e federation.Event) { t.queued = append(t.queued, e) }

func (t *turn) carryOut(outputs []federation.Output) {
	// The partners are asked first, so that they work while the local users are served.
	for _, output := range outputs {
		if o, ok := output.(federation.GetUserlist); ok {
			t.partners.getUserlist(o)
		}
	}
	var notices []federation.Notice
	for _, output := range outputs {
		t.account.take(output)
		switch o := output.(type) {
		case federation.Reply:
			t.reply(o)
		case federation.Begun:
			t.mediaPlane.begun(o)
		case federation.Return:
			t.setUps.requestReturn(o)
		case federation.Invite:
			t.invite(o)
		case federation.Dismiss:
			t.dismiss(o)
		case federation.Verify:
			t.withLeg(t.tags[o.Leg], upkeep.verify)
		case federation.Ended:
			t.subscribers.ended(o.Kind)
		case federation.UrgencyChanged:
			t.urgencyChanged(o.Communication)
		case federation.Missing:
			t.missing(o)
		case federation.Notice:
			notices = append(notices, o)
		case federation.ModifyResult:
			t.alerts.modifyResult(o)
		case federation.Roster:
			t.gathered(o)
		case federation.StopDetermining:
			t.partners.stopDetermining(o)
		}
	}
	t.alerts.sendNotices(notices)
}

// finish ends the turn and, once its effects have left, the span.
func (t *turn) finish(span *telemetry.Span) {
	for len(t.queued) > 0 {
		e := t.queued[0]
		t.queued = t.queued[1:]
		t.apply(e)
	}
	t.mediaPlane.closeIdle()
	t.closeAccount(span)
	g := t.group
	t.alarm.Set(t.Rules.Deadline(), func() { g.post(context.Background(), (*turn).tick) })
	t.After(func() {
		span.End(0, 0)
		g.System.Telemetry.Changed(telemetry.TopicGroup, g.id)
	})
}

// rollBack follows the group's return to its state before a request that could not be stored.
func (t *turn) rollBack() {
	for _, undo := range slices.Backward(t.undo) {
		undo()
	}
	t.post(t.ctx, func(t *turn) {
		t.mediaPlane.dropStrays()
		t.apply(federation.Refresh{})
	})
}

// timed does the work of a timer in a trace.
func (t *turn) timed(procedure string, work func()) {
	var span *telemetry.Span
	t.ctx, span = t.Trail.Timed(t.System.Telemetry, t.step(procedure))
	t.span = span
	work()
	t.After(func() { span.End(0, 0) })
}

// outgoing is a request for a user or a system.
type outgoing struct {
	to        string // a user's ID or a partner's domain
	device    string // set for a notice to a local user
	procedure string
	service   mc.Service
	urgent    bool
	req       *sip.Message
	// answered, if set, runs in a turn of its own with the final response.
	answered func(t *turn, res *sip.Message)
	// provisional, if set, gets each provisional response, outside any turn.
	provisional func(res *sip.Message)
}

// send has a request sent once the turn is stored, and returns its exchange.
func (t *turn) send(o outgoing) *sip.Exchange {
	g, ctx := t.group, t.ctx
	x := sip.NewExchange(ctx, o.req, func(res *sip.Message) {
		if res.Status < 200 && o.provisional != nil {
			o.provisional(res)
		} else if res.Status >= 200 && o.answered != nil {
			g.post(ctx, func(t *turn) { o.answered(t, res) })
		}
	})
	x.Urgent = o.urgent
	t.After(func() {
		switch p := (mc.Procedure{Name: o.procedure, Service: o.service, Group: g.id}); {
		case o.device != "":
			g.ToDevice(o.to, o.device, p, x)
		case g.System.IsLocal(o.to):
			g.ToUser(o.to, p, x)
		default:
			g.ToPartner.Handle(x)
		}
	})
	return x
}

// toParticipating returns a request outside a dialog for the function that serves a system's users.
func (t *turn) toParticipating(method, domain string, body *mc.Body) *sip.Message {
	service := body.Info.Service
	return system.Request(method, service.ParticipatingPSI(domain), t.System.Controlling(service), body)
}

// toMember returns a request for a user, which always goes through the user's own server (D10).
func (t *turn) toMember(method, user string, body *mc.Body) *sip.Message {
	body.Info.RequestURI, body.Info.CallingGroup = user, t.id
	return t.toParticipating(method, t.System.SystemOf(user), body)
}

// within returns the next request of a dialog.
func (t *turn) within(d *sip.Dialog, method string, kind federation.Kind) *sip.Message {
	req := d.Request(method)
	req.Headers.Add("P-Asserted-Identity", "<"+t.System.Controlling(serviceOf(kind))+">")
	return req
}
