package border

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// crossing is one request on its way across the border, from its arrival to its
// final response.
type crossing struct {
	border    *Border
	settings  *settings
	x         *sip.Exchange
	direction agreement.Direction
	partner   *partner     // nil until an outbound request is routed
	dialog    *dialogState // nil outside a dialog
	began     time.Time

	content     content
	body        *mc.Body
	info        *mc.Info // never nil
	procedure   mc.Procedure
	groupDomain string // of the group's primary system, if known

	// What the onward request is to have.
	uri, asserted, from string
	toControlling       bool // uri is a controlling function or a session
	hops                int
	path                []string

	places    int64    // taken at the gate
	placed    []string // users counted against max_participants
	sent      bool
	referral  sip.Headers // Refer-To and Referred-By, as they cross
	calleeTag string      // of the dialog that the request is in, which may be an early one

	ctx     context.Context
	span    *telemetry.Span
	callID  string // as the partner sees it
	changes []string
}

var noBody = mc.Body{}

func (b *Border) newCrossing(s *settings, x *sip.Exchange, d agreement.Direction, p *partner) *crossing {
	c := &crossing{border: b, settings: s, x: x, direction: d, partner: p, began: time.Now()}
	if d == inbound {
		c.callID = x.Request.CallID()
	}
	return c
}

// sender and receiver return the domains of the two systems.
func (c *crossing) sender() string {
	if c.direction == inbound {
		return c.partner.Domain
	}
	return c.settings.Domain
}

func (c *crossing) receiver() string {
	if c.direction == inbound {
		return c.settings.Domain
	}
	return c.partner.Domain
}

func (c *crossing) changed(what string) {
	if !slices.Contains(c.changes, what) {
		c.changes = append(c.changes, what)
	}
}

// screen decides whether the request may cross. If not, it has been answered.
func (c *crossing) screen() bool {
	r := c.read()
	if r == nil && c.dialog == nil {
		r = c.route()
	}
	// A request that has come back is misrouted as well, but the loop is the cause.
	if loop := c.checkLoop(); loop != nil && (r == nil || r.rule == ruleRoute) {
		r = loop
	}
	c.begin()
	if r == nil {
		r = c.check()
	}
	if req := c.x.Request; r != nil && req.Method == "BYE" && len(req.Body) > 0 {
		// It ends its dialog whatever its body, which then stays behind.
		mc.Join(req, nil)
		c.changed("body removed")
		r = cmp.Or(c.read(), c.checkLoop(), c.check())
	}
	if r != nil {
		c.refuse(r)
	}
	return r == nil
}

func (c *crossing) check() *refusal {
	for _, check := range [...]func(*crossing) *refusal{
		(*crossing).checkIdentity, (*crossing).checkRequired, (*crossing).checkReferral, (*crossing).admit,
		(*crossing).checkAgreement, (*crossing).applyAgreement, (*crossing).hide,
	} {
		if r := check(c); r != nil {
			return r
		}
	}
	return nil
}

func (c *crossing) read() *refusal {
	req := c.x.Request
	in, err := request.Read(req)
	c.body, c.info, c.procedure = in.Body, new(*in.Info), in.Procedure
	var unread error
	if c.content, _, unread = readContent(req); unread != nil {
		c.content.parts = nil // a BYE crosses without such a body
	}
	if c.procedure.Group == "" && c.body.Conference != nil && c.dialog != nil && c.dialog.Group == "" {
		if d := domainOf(c.body.Conference.Entity); d == c.sender() && c.dialog.Direction != c.direction {
			c.procedure.Group = c.body.Conference.Entity
		}
	}
	c.groupDomain = domainOf(c.procedure.Group)
	if d := c.dialog; d != nil {
		c.procedure.Group = cmp.Or(c.procedure.Group, d.Group)
		c.procedure.Service = cmp.Or(c.procedure.Service, d.Service)
		c.procedure.Emergency = c.procedure.Emergency || d.Emergency
		c.groupDomain = cmp.Or(d.Primary, c.groupDomain)
	}
	if err != nil {
		return unreadable(err)
	}
	if len(c.info.Criteria) > criteria.MaxLength {
		return unreadable(&mc.Error{Status: 413, Text: fmt.Sprintf("the criteria are over %d bytes; simplify their shapes", criteria.MaxLength)})
	}
	return nil
}

// hide takes the inside out of the body of a request that leaves.
func (c *crossing) hide() *refusal {
	if c.direction == inbound {
		return nil
	}
	if err := c.veil(c.x.Request).hideContent(&c.content, c.info); err != nil {
		return unreadable(err)
	}
	return nil
}

func (c *crossing) veil(m *sip.Message) *veil {
	return &veil{settings: c.settings, sealer: c.border.sealer, partner: c.partner, source: m}
}

// newRequest starts the onward request outside a dialog, with a Call-ID of its own.
func (c *crossing) newRequest(tag string) *sip.Message {
	to := c.uri
	if strings.Contains(to, ";") {
		u, _ := identity(to)
		to = u.AOR() // a session identity, whose parameters are for routing
	}
	req := sip.NewRequest(c.x.Request.Method, c.uri, "<"+c.from+">;tag="+tag, to)
	if c.direction == outbound || c.settings.server != nil {
		req.Headers.Add(pathHeader, strings.Join(c.path, ", "))
	}
	return req
}

// complete gives the onward request whatever crosses from the received one.
func (c *crossing) complete(onward *sip.Message) {
	req := c.x.Request
	onward.Headers.Set("Max-Forwards", strconv.Itoa(c.hops-1))
	onward.Headers.Add("P-Asserted-Identity", "<"+c.asserted+">")
	var v *veil
	if c.direction == outbound {
		v, c.callID = c.veil(req), onward.CallID()
	}
	c.partner.copyHeaders(onward, req, v)
	if priority := c.resourcePriority(req); priority != "" {
		onward.Headers.Add("Resource-Priority", priority)
	}
	onward.Headers = append(onward.Headers, c.referral...)
	c.content.attach(onward)
	c.inject(onward)
	c.sent = true
}

// exchange returns the onward exchange.
func (c *crossing) exchange(onward *sip.Message, onResponse func(*sip.Message)) *sip.Exchange {
	next := sip.NewExchange(c.ctx, onward, onResponse)
	next.Urgent = c.urgent()
	return next
}

// refuse answers the request in the border's own name.
func (c *crossing) refuse(r *refusal) {
	res := r.response(c.x.Request, c.settings.Domain, c.procedure.Service)
	request.CompleteRefusal(res, c.info)
	c.finish(res, r)
	c.x.Respond(res)
}

// finish records the final response. Unless the border refused, it is the far side's.
func (c *crossing) finish(res *sip.Message, r *refusal) {
	c.leave()
	c.settlePlaces(res.IsSuccess())
	if r == nil && c.direction == outbound {
		c.border.heard(c.partner, c.began, res)
	}
	c.record(res, r)
}

// digest stands for a text that need only be recognised again.
func digest(text string) uint64 {
	if text == "" {
		return 0
	}
	h := fnv.New64a()
	h.Write([]byte(text))
	return h.Sum64()
}
