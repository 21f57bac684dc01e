package controlling

import (
	"cmp"
	"context"
	"strconv"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// incoming is a received request, until its final response.
type incoming struct {
	id          string
	x           *sip.Exchange
	body        *mc.Body
	info        *mc.Info // never nil
	procedure   mc.Procedure
	sender      string // the domain that was proved
	fromPartner bool
	by          federation.Actor
	ctx         context.Context
	span        *telemetry.Span

	// accepted makes the response to the rules' 200.
	accepted func(t *turn, reply federation.Reply)
	// A set-up or rejoin has the kind of its communication, and an INVITE or UPDATE the tag of its leg.
	setUp federation.Kind
	tag   string
	// modifies says that the response is a modify response, which names its requester and the result.
	modifies bool
}

var noSuchDialog = system.Refuse(481, 0, "no such dialog")

func (r *incoming) service() mc.Service { return cmp.Or(r.procedure.Service, mc.PTT) }

func (r *incoming) respond(res *sip.Message) {
	r.span.EndWith(res)
	r.x.Respond(res)
}

// Serve takes a request from a local user or from a partner.
func (g *group) Serve(ot *owner.Turn, x *sip.Exchange) {
	in, _ := request.Read(x.Request) // one that cannot be read was refused on the way in
	g.counter++
	r := &incoming{
		id: strconv.FormatUint(g.counter, 36), x: x, body: in.Body, info: new(*in.Info), procedure: in.Procedure, sender: in.System, ctx: x.Context,
	}
	if in.User != "" {
		r.sender = g.System.Domain // which need not be the domain in the user's ID
	}
	r.fromPartner = r.sender != g.System.Domain
	r.by = federation.Actor{ID: system.ID(r.info.CallingUser), Alias: r.info.Alias}
	if x.Request.Method != "ACK" {
		step := g.step(r.procedure.Name)
		if r.fromPartner {
			step.Partner = r.sender
		}
		r.ctx, r.span = g.System.Telemetry.Start(x.Context, step)
		g.Trail.Follow(r.ctx)
	}
	t := g.begin(r.ctx, ot)
	ot.OnRollback(func() {
		r.span.EndRefused(503, 0, "not stored", "the store is not available")
		t.rollBack()
	})
	if refusal := t.serve(r); refusal != nil {
		t.Unchanged()
		t.refuse(r, refusal)
	}
	t.span = r.span
	t.account.requestedBy(r)
	t.finish(nil)
}

// serve returns a refusal only if it has changed nothing.
func (t *turn) serve(r *incoming) *federation.Refusal {
	req, info := r.x.Request, r.info
	if tag := req.ToTag(); tag != "" {
		return t.inDialog(r, tag)
	}
	if kind, _, ok := sessionOf(req.URI); ok {
		r.procedure.Service = serviceOf(kind)
	}
	if reportTypes[info.Type] != "" {
		return t.partners.reported(r)
	}
	if info.Type == mc.CheckAlert {
		t.partners.alertChecked(r)
		return nil
	}
	makesGroup := system.MakesGroup(r.procedure, r.body) && !system.IsSession(req.URI)
	switch {
	case r.by.ID == "" || t.System.SystemOf(r.by.ID) != r.sender:
		return system.Refuse(403, mc.WarnNotAllowed, "user authorisation: the calling user must be one of %s", r.sender)
	case len(info.AdditionalInfo) > maxAdditionalInfo:
		return system.Refuse(413, 0, "the additional information is over %d bytes", maxAdditionalInfo)
	case makesGroup && r.fromPartner:
		return system.Refuse(403, mc.WarnNotAllowed, "local policy: a partner's user makes groups in their own system")
	case makesGroup && t.Origin == originOf(req) && t.Rules.Summary().Alert != nil:
		t.alerts.raisedBefore(r)
		return nil
	case t.alerts.isRaisedAgain(r):
		t.alerts.raiseAgain(r)
		return nil
	case makesGroup && !t.Done() && !t.setUps.mayShare(r):
		return system.Refuse(statusTaken, 0, "the group %s exists", t.id)
	case req.Method == "SUBSCRIBE":
		return t.subscribers.subscribe(r)
	case req.Method == "INVITE":
		return t.setUps.join(r, makesGroup)
	case r.body.IsReport():
		return t.passReport(r)
	case info.Type == mc.SingleSDS && r.body.Signalling == nil:
		return system.Refuse(400, 0, "short data needs a part of the type %s", mc.TypeSignalling)
	case info.Type == mc.SingleSDS && makesGroup:
		return t.sendMessage(r)
	case info.Type == mc.SingleSDS:
		return t.tellGroup(r)
	case req.Method == "MESSAGE" && info.Ext.Command != "":
		return t.command(r)
	case r.procedure.Name == mc.NameKeyMaterial:
		return t.passKeyMaterial(r)
	case r.procedure.Name == mc.NameAlert:
		return t.alerts.raise(r)
	case r.procedure.Name == mc.NameAlertCancel:
		return t.alerts.cancel(r)
	case r.procedure.Name == mc.NameAlertModify:
		return t.modify(r, federation.Alert, nil)
	}
	return system.Refuse(403, mc.WarnUnsupported, "a group does not take %s", r.procedure.Name)
}

// ask puts a request to the rules, which may reply in a later turn. Without accepted,
// their 200 is passed on with the group's ID and criteria.
func (t *turn) ask(r *incoming, e federation.Event, accepted func(*turn, federation.Reply)) {
	r.accepted, t.requests[r.id] = accepted, r
	t.undo = append(t.undo, func() { delete(t.requests, r.id) })
	t.apply(e)
}

func (t *turn) reply(reply federation.Reply) {
	r := t.requests[reply.Request]
	if r == nil {
		return
	}
	delete(t.requests, r.id)
	t.undo = append(t.undo, func() { t.requests[r.id] = r })
	switch {
	case reply.Status != 200:
		if r.setUp != "" {
			t.mediaPlane.remove(r.setUp, r.tag)
		}
		t.answer(r, t.refusal(r, reply), nil)
	case r.accepted != nil:
		r.accepted(t, reply)
	default:
		t.answer(r, t.acceptance(r, reply, nil), nil)
	}
}

func (t *turn) refuse(r *incoming, refusal *federation.Refusal) {
	t.answer(r, t.refusal(r, federation.Reply{
		Status: refusal.Status, Warning: refusal.Warning, Text: refusal.Text, Denied: refusal.Denied, Alert: t.Rules.Summary().Alert != nil,
	}), nil)
}

func (t *turn) refusal(r *incoming, reply federation.Reply) *sip.Message {
	res := t.System.Refusal(r.x.Request, r.service(), &federation.Refusal{Status: reply.Status, Warning: reply.Warning, Text: reply.Text})
	if r.procedure.Kind == mc.KindOther || reportTypes[r.info.Type] != "" {
		return res
	}
	t.System.WarnOfMissing(res, r.service(), reply.Results, reply.LeftOut)
	info := &mc.Info{Service: r.service(), Missing: reply.Missing, Ext: mc.Ext{Result: mc.Failure, Results: system.Results(reply.Results), LeftOut: system.LeftOut(reply.LeftOut)}}
	if system.Deny(info, reply.Denied); r.procedure.Kind == mc.KindAlert {
		info.Alert = mc.FlagOf(reply.Alert) // the state that has not changed
	}
	if r.modifies {
		info.CallingUser, info.Alias, info.CallingGroup = r.by.ID, r.by.Alias, t.id
	}
	(&mc.Body{Info: info}).Attach(res)
	return res
}

// acceptance returns the 200 to a request, with a body that shape may add to.
func (t *turn) acceptance(r *incoming, reply federation.Reply, shape func(*mc.Body)) *sip.Message {
	res := sip.NewResponse(r.x.Request, 200)
	if reply.Warning != 0 || reply.Text != "" {
		mc.AddWarning(res, t.System.Domain, r.service(), reply.Warning, reply.Text)
	}
	t.System.WarnOfMissing(res, r.service(), reply.Results, reply.LeftOut)
	t.mediaPlane.warnOfMedia(res, r)
	body := &mc.Body{Info: &mc.Info{
		Service: r.service(), CallingGroup: t.id, Criteria: reply.Criteria, Missing: reply.Missing,
		Ext: mc.Ext{Results: system.Results(reply.Results), LeftOut: system.LeftOut(reply.LeftOut)},
	}}
	if r.modifies {
		body.Info.CallingUser, body.Info.Alias, body.Info.Ext.Result = r.by.ID, r.by.Alias, mc.Success
	}
	if shape != nil {
		shape(body)
	}
	body.Attach(res)
	return res
}

// answer has a final response sent once the turn is stored. A 2xx whose state is not
// stored becomes 503, and failed, if set, then undoes what it would have confirmed.
func (t *turn) answer(r *incoming, res *sip.Message, failed func(*turn)) {
	g := t.group
	t.Then(func(stored bool) {
		if !stored && res.IsSuccess() && failed != nil {
			res = g.System.Refusal(r.x.Request, r.service(), system.Refuse(503, 0, "the store is not available"))
			g.post(r.ctx, failed)
		}
		r.respond(res)
	})
}
