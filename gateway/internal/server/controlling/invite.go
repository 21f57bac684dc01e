package controlling

import (
	"cmp"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// invitation is an INVITE that has no final response yet.
type invitation struct {
	federation.Invite
	tag       string
	priority  int
	revision  uint64           // of the criteria that it names
	early     leg.EarlyAnswers // written before the final response is posted, and read after
	x         *sip.Exchange
	withdrawn string // why, if it has been
}

// invite asks a user into a communication, with nothing that they must not see (D3).
func (t *turn) invite(o federation.Invite) {
	c := o.Communication
	if c.Form == federation.ShortMessage {
		t.deliverMessage(o)
		return
	}
	i := &invitation{Invite: o, tag: t.newTag(), priority: t.env.Policy.MaxPriority, revision: t.Rules.CriteriaRevision()}
	var flow sip.Flow
	if t.System.IsLocal(o.To) {
		i.priority, flow = t.env.Priority(o.To, maxFloorPriority), t.FlowOf(o.To)
	}
	sdp, refusal := t.mediaPlane.offer(c.Kind, t.mediaPlane.party(i.tag, o.To, i.priority, flow))
	if refusal != nil {
		t.System.Telemetry.Logger().WarnContext(t.ctx, "a user cannot be invited yet", "group", t.id, "user", o.To, "cause", refusal.Text)
		t.queue(federation.Answered{Kind: c.Kind, User: o.To, Leg: o.Leg, Status: refusal.Status})
		return
	}
	body := &mc.Body{SDP: sdp, Location: locationOf(c.Location, c.Urgency == federation.Emergency), Info: &mc.Info{
		Service: serviceOf(c.Kind), SessionType: mc.AdHoc, CallingUser: c.Initiator.ID, Alias: c.Initiator.Alias, CalledAlias: o.CalledAlias,
		Criteria: o.Criteria, Priority: c.Priority, AlertGroup: flag(c.OnAlert),
	}}
	if indicate(body.Info, c); c.Kind == federation.Data || c.Encrypted {
		body.Info.PreconfiguredGroup = c.PreconfiguredGroup
	}
	addOpaque(body, c.Opaque)
	req := t.toMember("INVITE", o.To, body)
	if c.Form == federation.Private {
		makePrivate(body)
		body.Attach(req)
	}
	req.SetFromTag(i.tag)
	req.Headers.Add("Contact", t.contact(c.Kind))
	req.Headers.Add("Allow", allowedMethods)
	t.prioritise(req, c)
	askForAnswerMode(req, c)
	t.invitations[o.Leg] = i
	t.undo = append(t.undo, func() { delete(t.invitations, o.Leg) })
	i.send(t, req, t.System.Settings().Local.SessionExpires)
}

func (t *turn) prioritise(req *sip.Message, c *federation.Communication) {
	if level := t.env.Policy.Level(c.Urgency); level > 0 {
		mc.SetResourcePriority(req, level)
	}
}

func (i *invitation) send(t *turn, req *sip.Message, interval time.Duration) {
	c, procedure := i.Communication, mc.NameCallRequest
	if c.Kind == federation.Data {
		procedure = mc.NameDataRequest
	}
	sip.SessionTimer{Interval: interval}.Offer(req)
	g, ctx := t.group, t.ctx
	i.x = t.send(outgoing{
		to: i.To, procedure: procedure, service: serviceOf(c.Kind), urgent: c.Urgency != federation.Normal || c.OnAlert, req: req,
		provisional: func(res *sip.Message) {
			if i.early.Note(res); res.Status == 180 && c.Form == federation.Private {
				g.post(ctx, (*turn).passRinging)
			}
		},
		answered: func(t *turn, res *sip.Message) {
			if longer := sip.MinSessionInterval(res); res.Status == 422 && longer > interval && i.withdrawn == "" {
				again := req.Clone()
				cseq, _ := req.CSeq()
				again.SetCSeq(cseq + 1)
				again.Headers.Set("Min-SE", res.Headers.Get("Min-SE"))
				i.send(t, again, longer)
				return
			}
			if again := withSRTPOnly(req, res); again != nil && i.withdrawn == "" {
				i.send(t, again, interval)
				return
			}
			i.answered(t, req, res)
		},
	})
}

// answered takes the final response to an invitation (D4).
func (i *invitation) answered(t *turn, req, res *sip.Message) {
	delete(t.invitations, i.Leg)
	kind := i.Communication.Kind
	e := federation.Answered{Kind: kind, User: i.To, Leg: i.Leg, Status: res.Status, Warning: system.WarningForUser(res)}
	if res.IsSuccess() {
		l := &userLeg{
			Dialog: sip.NewCallerDialog(req, res), User: i.To, Kind: kind, Token: i.Leg, Invited: true, Since: t.env.Now.Unix(),
			Priority: i.priority, Urgency: i.Communication.Urgency, Criteria: system.Digest(i.Criteria), Revision: i.revision,
			NoUpdate: leg.LacksUpdate(res),
		}
		u := t.upkeep(l)
		u.takeTimer(res)
		t.send(outgoing{to: l.User, req: l.Ack(l.LocalCSeq)})
		body, err := request.Body(res)
		if err == nil && i.withdrawn == "" {
			err = t.mediaPlane.accept(l, res, i.early.Answer(res))
		}
		if err == nil && i.withdrawn == "" {
			e.Alias = system.ID(cmp.Or(body.Info, new(mc.Info)).Alias)
			u.add()
			if i.early.HasRival(res) {
				t.mediaPlane.forked(l)
			}
			t.mediaPlane.join(l)
			t.mediaPlane.reportRefusals(i, e.Status)
			t.apply(e)
			return
		}
		if e.Status = 488; err != nil {
			t.System.Telemetry.Logger().WarnContext(t.ctx, "an invitee cannot use the group's media", "group", t.id, "user", i.To, "cause", err)
		}
		u.bye(cmp.Or(i.withdrawn, "the media cannot be used"))
	}
	if t.mediaPlane.remove(kind, i.tag); i.withdrawn == "" {
		t.mediaPlane.reportRefusals(i, e.Status)
		t.apply(e)
	}
}

// dismiss withdraws an invitation, or sends the leave request.
func (t *turn) dismiss(d federation.Dismiss) {
	if i := t.invitations[d.Leg]; i != nil && i.withdrawn == "" {
		i.withdrawn = cmp.Or(d.Why, "the invitation was withdrawn")
		t.undo = append(t.undo, func() { i.withdrawn = "" })
		t.After(i.x.Cancel)
	} else if l := t.Legs[t.tags[d.Leg]]; l != nil {
		t.upkeep(l).remove()
		t.upkeep(l).bye(d.Why)
	}
}

// missing tells the initiator which required users have not acknowledged (D5), and who has refused the media.
func (t *turn) missing(m federation.Missing, refusedMedia ...string) {
	service := serviceOf(m.Kind)
	for _, l := range t.Legs {
		if l.User == m.To && l.Kind == m.Kind {
			req := t.within(&l.Dialog, "INFO", l.Kind)
			req.Headers.Add("Info-Package", service.InfoPackage())
			t.mediaPlane.warnOfRefusals(req, refusedMedia)
			(&mc.Body{Info: &mc.Info{Service: service, CallingGroup: t.id, Missing: m.Users}}).Attach(req)
			t.send(outgoing{to: l.User, procedure: "missing acknowledgements", service: service, req: req})
		}
	}
}
