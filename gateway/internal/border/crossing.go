package border

import (
	"context"
	"time"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/protection"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

// crossing is one request from its arrival to its final response. The screen decides what of it crosses;
// what is here admits it, traces it and records it.
type crossing struct {
	screen.Crossing
	border   *Border
	settings *settings
	x        *sip.Exchange
	partner  *partner // nil until an outbound request is routed
	began    time.Time

	unopened *screen.Refusal      // set if the request's signature or encryption is bad
	readable *protection.Readable // set if the request crosses protected

	places    int64  // taken at the gate
	calleeTag string // of the dialog that the request is in, which may be an early one

	ctx    context.Context
	span   *telemetry.Span
	told   *incident.Crossing // set if the record of incidents awaits the answer
	callID string             // as the partner sees it
}

func (b *Border) newCrossing(s *settings, x *sip.Exchange, d agreement.Direction, p *partner) *crossing {
	var unopened *screen.Refusal
	if d == inbound && p != nil {
		x, unopened = p.unprotect(x)
	}
	c := &crossing{Crossing: s.NewCrossing(x.Request, d, nil), border: b, settings: s, x: x, partner: p, began: time.Now(), unopened: unopened}
	if p != nil {
		c.Partner = p.Partner
	}
	if d == inbound {
		c.callID = x.Request.CallID()
	}
	return c
}

// mayCross screens the request. If it may not cross, it has been answered.
func (c *crossing) mayCross() bool {
	r := c.route()
	if c.partner == nil && c.Partner != nil {
		c.partner = c.settings.partners[c.Partner.Domain]
	}
	c.begin()
	if r == nil {
		r = c.Check(c.admit)
	}
	if r != nil {
		c.refuse(r)
	}
	return r == nil
}

// complete gives the onward request whatever crosses from the received one, and the trace.
func (c *crossing) complete(onward *sip.Message) {
	bodyChanges := len(c.Changes)
	c.Complete(onward)
	c.passProtected(c.readable, onward, 0, bodyChanges)
	c.inject(onward)
	c.describe()
	c.tellIncident(onward)
	if c.Direction == outbound {
		c.callID = onward.CallID()
	}
}

// exchange returns the onward exchange.
func (c *crossing) exchange(onward *sip.Message, onResponse func(*sip.Message)) *sip.Exchange {
	next := sip.NewExchange(c.ctx, onward, onResponse)
	next.Urgent = c.urgent()
	return next
}

// refuse answers the request in the border's own name.
func (c *crossing) refuse(r *screen.Refusal) {
	res := r.Response(c.x.Request, c.settings.Domain, c.Procedure.Service)
	request.CompleteRefusal(res, c.Info)
	c.finish(res, r)
	c.x.Respond(res)
}

// finish records the final response. Unless the border refused, it is the far side's.
func (c *crossing) finish(res *sip.Message, r *screen.Refusal) {
	c.leave()
	c.SettlePlaces(res.IsSuccess())
	if r == nil && c.Direction == outbound {
		c.border.heard(c.partner, c.began, res)
	}
	c.tellIncidentAnswer(res)
	c.record(res, r)
}
