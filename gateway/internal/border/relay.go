package border

import (
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/sip"
)

func opensDialog(method string) bool {
	return method == "INVITE" || method == "SUBSCRIBE" || method == "REFER"
}

// fromPartner receives the requests of the interconnect side.
func (b *Border) fromPartner(x *sip.Exchange) {
	s := b.settings.Load()
	candidates, err := s.peers.Prove(x.Request.Source, x.PeerCertificates())
	if err != nil {
		b.refuseStranger(s, x, inbound, err)
		return
	}
	b.receive(s, x, inbound, candidates)
}

// fromServer receives the requests of the local side, where the operator's own server is.
func (b *Border) fromServer(x *sip.Exchange) {
	s := b.settings.Load()
	if err := s.peers.ProveServer(x.Request.Source, x.PeerCertificates(), *b.serverAddresses.Load()); err != nil {
		b.refuseStranger(s, x, outbound, err)
		return
	}
	x, r := s.server.unprotect(x)
	if r != nil {
		b.turnAway(s, x, outbound, nil, r)
		return
	}
	if !b.takenByBuiltIn(s, x) {
		b.receive(s, x, outbound, nil)
	}
}

// receive takes a request from the local system, or from one of the candidates.
func (b *Border) receive(s *settings, x *sip.Exchange, d agreement.Direction, candidates []*config.Partner) {
	req := x.Request
	var p *partner
	if d == inbound {
		p = s.claimed(candidates, req)
	}
	tag := req.ToTag()
	key, _, _ := strings.Cut(tag, ".")
	switch {
	case !b.listening.Load():
		b.turnAway(s, x, d, p, screen.Refuse(503, screen.RuleOverload, "the border is starting or stopping"))
	case tag != "" && !isDialogKey(key):
		b.turnAway(s, x, d, p, noSuchDialog)
	case tag != "":
		b.dispatch(key, x, candidates)
	case opensDialog(req.Method) && p != nil:
		b.dispatch(b.newDialogKey(), x, []*config.Partner{p.Partner.Partner})
	case opensDialog(req.Method):
		b.dispatch(b.newDialogKey(), x, nil)
	case req.Method == "MESSAGE" || req.Method == "PUBLISH":
		b.newCrossing(s, x, d, p).relay()
	case req.Method == "OPTIONS":
		answerOptions(s, x, p)
	default:
		b.turnAway(s, x, d, p, misplaced(req.Method))
	}
}

var noSuchDialog = screen.Refuse(481, screen.RuleDialog, "no such dialog")

func misplaced(method string) *screen.Refusal {
	switch method {
	case "ACK", "BYE", "CANCEL", "PRACK", "UPDATE", "INFO", "NOTIFY":
		return noSuchDialog
	}
	return screen.Refuse(405, screen.RuleMethod, "the border does not relay this method")
}

// turnAway refuses a request that is not worth screening.
func (b *Border) turnAway(s *settings, x *sip.Exchange, d agreement.Direction, p *partner, r *screen.Refusal) {
	if x.Request.Method != "ACK" {
		b.newCrossing(s, x, d, p).turnAway(r)
	}
}

func (c *crossing) turnAway(r *screen.Refusal) {
	_ = c.Read() // only to name the procedure
	c.begin()
	c.refuse(r)
}

// relay takes a request that needs no dialog across, and its answer back. Nothing
// is stored, so it works while the store does not.
func (c *crossing) relay() {
	if !c.mayCross() {
		return
	}
	if c.Direction == outbound {
		c.Content.DropSDP() // with no session to anchor, it could only show addresses
	}
	onward := c.NewRequest(sip.Token()[:16])
	c.complete(onward)
	c.border.send(c.settings, c.Direction, c.partner, c.BuiltIn(), nil, c.exchange(onward, c.relayResponse))
}

func (c *crossing) relayResponse(res *sip.Message) {
	if res.Status < 200 {
		return // RFC 4320 4.1
	}
	body := c.readResponse(res)
	body.content.DropSDP()
	c.LearnGroup(body.decoded)
	back := c.newResponse(res, &body)
	c.finish(res, nil)
	c.x.Respond(back)
}

// send hands a request to the side that lies in direction d. builtIn says which server has the inside.
func (b *Border) send(s *settings, d agreement.Direction, p *partner, builtIn bool, leg *sip.Dialog, x *sip.Exchange) {
	if leg == nil && strings.Count(x.Request.URI, ":") > 1 {
		leg = &sip.Dialog{Target: x.Request.URI} // a URI with a port may name one of the peer's addresses, as after a redirection
	}
	switch {
	case d == outbound:
		p.protection.Send(b.outside, x, p.target(leg))
	case s.server != nil && !builtIn:
		b.toServer(s, leg, x)
	default:
		x.Request.Sender = sip.Sender{Partners: []string{p.Domain}}
		b.local.Handle(x)
	}
}

// contactHost returns the host of the border's Contact on the side that lies in direction d.
func (b *Border) contactHost(s *settings, d agreement.Direction, p *partner, leg *sip.Dialog) string {
	switch {
	case d == outbound:
		return b.outside.ContactHost(p.target(leg))
	case s.server != nil:
		return b.inside.ContactHost(s.server.target(leg))
	}
	return s.Domain
}
