package screen

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"slices"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Crossing is one request on its way across the border. Route it, Check it, and then build
// the onward request and the responses from it.
type Crossing struct {
	settings  *Settings
	Request   *sip.Message
	Direction agreement.Direction
	Partner   *Partner // nil until an outbound request is routed
	Dialog    *Dialog  // nil outside a dialog

	// KeepForm is set for a request whose XML crosses protected, and so cannot be translated.
	KeepForm bool

	Content     Content
	body        *mc.Body
	Info        *mc.Info // never nil
	Procedure   mc.Procedure
	GroupDomain string // of the group's primary system, if known
	// Changes says, for the audit log, how the request or its response was altered.
	Changes []string

	// What the onward request is to have.
	uri, asserted, from string
	toControlling       bool // uri is a controlling function or a session
	hops                int
	path                []string
	referral            sip.Headers // Refer-To and Referred-By

	placed []string // users counted against max_participants
	sent   bool

	encrypted encrypted
}

var noBody = mc.Body{}

// NewCrossing takes a request from the local system, for which p is nil, or from or in a dialog with p.
func (s *Settings) NewCrossing(req *sip.Message, d agreement.Direction, p *Partner) Crossing {
	return Crossing{settings: s, Request: req, Direction: d, Partner: p}
}

// Sender and Receiver return the domains of the two systems.
func (c *Crossing) Sender() string {
	if c.Direction == inbound {
		return c.Partner.Domain
	}
	return c.settings.Domain
}

func (c *Crossing) Receiver() string {
	if c.Direction == inbound {
		return c.settings.Domain
	}
	return c.Partner.Domain
}

func (c *Crossing) changed(what string) {
	if !slices.Contains(c.Changes, what) {
		c.Changes = append(c.Changes, what)
	}
}

// Route reads the request, and finds out where it goes.
func (c *Crossing) Route() *Refusal {
	r := c.Read()
	if r != nil && c.Request.Method == "BYE" {
		r = c.dropBody()
	}
	if r == nil && c.Dialog == nil {
		r = c.route()
	}
	if r == nil {
		r = c.readForms()
	}
	// A request that has come back is misrouted as well, but the loop is the cause.
	if loop := c.checkLoop(); loop != nil && (r == nil || r.Rule == RuleRoute) {
		r = loop
	}
	return r
}

// Check decides whether a routed request may cross, and alters what may cross only in part. admit is
// asked once the request is known to be the sender's own, and before the agreement is applied.
func (c *Crossing) Check(admit func() *Refusal) *Refusal {
	r := c.check(admit)
	if r != nil && c.Request.Method == "BYE" && len(c.Request.Body) > 0 {
		r = cmp.Or(c.dropBody(), c.check(admit))
	}
	return r
}

func (c *Crossing) check(admit func() *Refusal) *Refusal {
	for _, check := range [...]func() *Refusal{
		c.checkIdentity, c.checkRequired, c.checkReferral, admit, c.checkAgreement, c.applyAgreement, c.hide,
	} {
		if r := check(); r != nil {
			return r
		}
	}
	return nil
}

// dropBody leaves the body of a BYE behind, since a BYE ends its dialog whatever its body.
func (c *Crossing) dropBody() *Refusal {
	c.Request = c.Request.Clone()
	mc.Join(c.Request, nil)
	c.changed("body removed")
	return c.Read()
}

// Read fills in what the request asks for. Route does so too.
func (c *Crossing) Read() *Refusal {
	req := c.Request
	in, err := request.Read(req)
	c.body, c.Info, c.Procedure = in.Body, new(*in.Info), in.Procedure
	var unread error
	if c.Content, _, unread = readContent(req); unread != nil {
		c.Content.parts = nil // a BYE crosses without such a body
	}
	if c.Procedure.Group == "" && c.body.Conference != nil && c.Dialog != nil && c.Dialog.Group == "" {
		if d := c.SystemOf(c.body.Conference.Entity); d == c.Sender() && c.Dialog.Direction != c.Direction {
			c.Procedure.Group = c.body.Conference.Entity
		}
	}
	c.GroupDomain = c.SystemOf(c.Procedure.Group)
	if d := c.Dialog; d != nil {
		c.Procedure.Group = cmp.Or(c.Procedure.Group, d.Group)
		c.Procedure.Service = cmp.Or(c.Procedure.Service, d.Service)
		c.Procedure.Emergency = c.Procedure.Emergency || d.Emergency
		c.GroupDomain = cmp.Or(d.Primary, c.GroupDomain)
	}
	if err != nil {
		return unreadable(err)
	}
	if len(c.Info.Criteria) > criteria.MaxLength {
		return unreadable(&mc.Error{Status: 413, Text: fmt.Sprintf("the criteria are over %d bytes; simplify their shapes", criteria.MaxLength)})
	}
	return nil
}

// hide takes the inside out of the body of a request that leaves.
func (c *Crossing) hide() *Refusal {
	if c.Direction == inbound {
		return nil
	}
	if err := c.veil(c.Request).hideContent(&c.Content, c.Info); err != nil {
		return unreadable(err)
	}
	return nil
}

func (c *Crossing) veil(m *sip.Message) *veil {
	return &veil{settings: c.settings, partner: c.Partner, source: m}
}

// NewRequest starts the onward request outside a dialog, with a Call-ID of its own.
func (c *Crossing) NewRequest(tag string) *sip.Message {
	to := c.uri
	if strings.Contains(to, ";") {
		u, _ := identity(to)
		if to = withoutParams(u); u.Params.Get("user") == "phone" { // its other parameters are for routing
			to += ";user=phone"
		}
		to = "<" + to + ">"
	}
	req := sip.NewRequest(c.Request.Method, c.uri, "<"+c.from+">;tag="+tag, to)
	if c.Direction == outbound || !c.BuiltIn() {
		req.Headers.Add(pathHeader, strings.Join(c.path, ", "))
	}
	return req
}

// Complete gives the onward request whatever crosses from the received one.
func (c *Crossing) Complete(onward *sip.Message) {
	req := c.Request
	onward.Headers.Set("Max-Forwards", strconv.Itoa(c.hops-1))
	onward.Headers.Add("P-Asserted-Identity", "<"+c.asserted+">")
	var v *veil
	if c.Direction == outbound {
		v = c.veil(req)
	}
	c.Partner.copyHeaders(onward, req, v)
	if priority := c.resourcePriority(req); priority != "" {
		onward.Headers.Add("Resource-Priority", priority)
	}
	onward.Headers = append(onward.Headers, c.referral...)
	c.Content.attach(onward)
	c.writeForms(onward)
	c.sent = true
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
