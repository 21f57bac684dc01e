package border

import (
	"time"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/audit"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Anyone can make the border refuse, so what strangers cause is recorded at a
// bounded rate: they cannot push the partners' history out of the audit log.
// The metrics count all of it.
const (
	strangerRate  = 10
	strangerBurst = 1000
)

// begin starts the request's span, under the sender's if the agreement lets that cross.
func (c *crossing) begin() {
	ctx := c.x.Context
	step := telemetry.Step{Procedure: c.Procedure.Name, Role: telemetry.BorderOut, Group: c.Procedure.Group}
	if c.partner != nil {
		step.Partner, step.From, step.To = c.partner.Domain, c.Sender(), c.Receiver()
	}
	if c.Direction == inbound {
		step.Role = telemetry.BorderIn
	}
	if c.Direction == inbound && c.partner != nil && c.Rules().Trace || c.Direction == outbound && c.settings.server != nil {
		ctx = telemetry.Extract(ctx, c.x.Request)
	}
	c.ctx, c.span = c.border.telemetry.Start(ctx, step)
}

// listAttributes names, for each of a partner's reports, the attribute of the span that has its users.
var listAttributes = map[mc.Type]string{mc.UserlistResult: "listed", mc.AddUsers: "added", mc.RemoveUsers: "removed"}

// describe gives the span of a request that crosses the revision of the criteria, and the users of a report.
func (c *crossing) describe() {
	c.span.SetRevision(c.Info.Ext.Revision)
	if name := listAttributes[c.Info.Type]; name != "" && c.span.Recorded() {
		body, _ := request.Body(c.Request)
		users := make([]string, len(body.List))
		for i, entry := range body.List {
			users[i] = entry.URI
		}
		c.span.SetUsers(name, users)
	}
}

// inject puts the trace context on a request that goes on the wire.
func (c *crossing) inject(onward *sip.Message) {
	if c.Direction == outbound && c.Rules().Trace || c.Direction == inbound && c.settings.server != nil {
		telemetry.Inject(c.ctx, onward)
	}
}

// record ends the span, and tells the audit log and the counts what was decided.
func (c *crossing) record(res *sip.Message, r *screen.Refusal) {
	b := c.border
	entry := audit.Entry{
		Time: c.began, Decision: audit.Relayed, Direction: c.Direction.String(), Method: c.x.Request.Method,
		Procedure: c.Procedure.Name, Group: c.Procedure.Group, Caller: c.Info.CallingUser, Target: c.Info.RequestURI,
		CallID: c.callID, Emergency: c.Procedure.Emergency, Status: res.Status, Cause: res.Local,
		Changes: c.Changes, TraceID: telemetry.TraceID(c.ctx),
	}
	if res.Headers.Has("Warning") {
		entry.Warning = c.Procedure.Service.WarningNumber(mc.WarningOf(res))
	}
	if c.partner != nil {
		entry.Partner = c.partner.Domain
	}
	c.span.SetGroup(c.Procedure.Group)
	if r == nil {
		c.partner.tally.relayed[c.Direction].Add(1)
		if res.IsSuccess() && b.groups.see(c) {
			b.telemetry.Changed(telemetry.TopicGroup, c.Procedure.Group)
		}
		c.span.EndWith(res)
	} else {
		entry.Decision, entry.Status, entry.Warning, entry.Rule, entry.Cause = audit.Refused, r.Status, r.Warning, r.Rule, r.Cause
		if c.partner != nil {
			c.partner.tally.refused.Add(1)
		}
		b.countRefusal("partner", entry.Partner, "direction", entry.Direction, "rule", r.Rule)
		c.span.EndRefused(r.Status, r.Warning, r.Rule, r.Cause)
	}
	b.audit.Record(&entry)
}

// recordEnd notes that the border has ended a dialog by itself.
func (b *Border) recordEnd(d *dialog, cause string) {
	b.audit.Record(&audit.Entry{
		Time: time.Now(), Decision: audit.Ended, Direction: d.Direction.String(), Partner: d.Partner, Group: d.Group,
		Caller: d.Caller, Target: d.Invitee, CallID: d.Legs[outbound].CallID, Emergency: d.Emergency, Rule: screen.RuleDialog, Cause: cause,
	})
}

// refuseStranger answers someone who has proved nothing. The body is not read,
// and the answer does not say what proof would have done.
func (b *Border) refuseStranger(s *settings, x *sip.Exchange, d agreement.Direction, cause error) {
	if x.Request.Method == "ACK" {
		return
	}
	r := screen.Forbid(d, screen.RuleAuthentication, "the sender is not known here")
	b.recordStranger(d, x.Request.Source, audit.Entry{
		Method: x.Request.Method, Status: r.Status, Warning: r.Warning, Rule: r.Rule, Cause: cause.Error(),
	})
	x.Respond(r.Response(x.Request, s.Domain, ""))
}

// onFault returns the hook for what an endpoint refuses before the border sees it.
func (b *Border) onFault(d agreement.Direction) func(sip.Fault, sip.Flow, string) {
	return func(fault sip.Fault, flow sip.Flow, detail string) {
		b.recordStranger(d, flow, audit.Entry{Rule: string(fault), Cause: detail})
	}
}

func (b *Border) recordStranger(d agreement.Direction, flow sip.Flow, entry audit.Entry) {
	entry.Time, entry.Decision, entry.Direction, entry.Source = time.Now(), audit.Refused, d.String(), flow.String()
	b.countRefusal("partner", "", "direction", entry.Direction, "rule", entry.Rule)
	if b.strangers.Allow() {
		b.audit.Record(&entry)
	}
	b.strangerLog.Do(func() {
		b.telemetry.Logger().Warn("the border refused traffic; the audit log has more",
			"source", entry.Source, "rule", entry.Rule, "cause", entry.Cause)
	})
}

// announce tells the operator that a link has come up or gone down.
func (b *Border) announce(p *partner) {
	b.telemetry.Changed(telemetry.TopicPartner, p.Domain)
	if status := p.status(b.settings.Load()); status.State == StateUp {
		b.telemetry.Logger().Info("partner is up", "partner", p.Domain)
	} else if b.listening.Load() {
		b.telemetry.Logger().Warn("partner is down; it is still tried for each request", "partner", p.Domain, "cause", status.Error)
	}
}

func (b *Border) addMetrics() {
	t := b.telemetry
	b.countRefusal = t.Counter("border_refusals", "Requests that the border refused, by rule.")
	t.Total("audit_lost", "Audit entries that could not be written.", func(report telemetry.Report) { report(float64(b.audit.Lost())) })
	t.Total("border_media", "Datagrams and MSRP frames that the anchor relayed, and what it dropped as a stranger's.", func(report telemetry.Report) {
		report(float64(b.media.Relayed.Load()), "outcome", "relayed")
		report(float64(b.media.Dropped.Load()), "outcome", "dropped")
	})
	eachPartner := func(name, help string, observe func(PartnerStatus, telemetry.Report)) {
		t.Gauge(name, help, func(report telemetry.Report) {
			for _, p := range b.Partners() {
				observe(p, func(value float64, labels ...string) { report(value, append(labels, "partner", p.Domain)...) })
			}
		})
	}
	eachPartner("partner_up", "1 if the partner answers, 0 if not; absent until it has been tried.", func(p PartnerStatus, report telemetry.Report) {
		if p.State != StateUnknown {
			report(map[string]float64{StateUp: 1}[p.State])
		}
	})
	eachPartner("border_pending", "Requests that await an answer, as limits.pending counts them.", func(p PartnerStatus, report telemetry.Report) {
		report(float64(p.Pending))
	})
	eachPartner("border_dialogs", "Calls and subscriptions across the border.", func(p PartnerStatus, report telemetry.Report) {
		report(float64(p.Dialogs))
	})
}
