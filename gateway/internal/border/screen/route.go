package screen

import (
	"cmp"
	"hash/fnv"
	"slices"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// pathHeader lists the borders that a request has crossed. Via cannot show a
// loop through back-to-back user agents (RFC 7332), and would show topology.
const pathHeader = "Mcfed-Path"

const maxPath = 16

// route decides where a request outside a dialog goes: it sets the onward
// Request-URI and, for an outbound request, the partner.
func (c *Crossing) route() *Refusal {
	u, err := sip.ParseURI(c.Request.URI)
	switch {
	case err != nil:
		return Refuse(400, RuleMalformed, "the Request-URI cannot be read")
	case !u.IsSIP() && c.settings.ownerOf(u) == "":
		return Refuse(416, RuleRoute, "address the request to a sip: URI, or to a number under a tel: prefix that a system claims")
	}
	u.Host = strings.TrimSuffix(u.Host, ".")
	if c.Direction == inbound {
		return c.routeInward(u)
	}
	return c.routeOutward(u)
}

func (c *Crossing) routeInward(u sip.URI) *Refusal {
	s := c.settings
	if inside, ok := c.settings.sealer.openLocal(c.Partner.Domain, u.User); ok {
		c.aimAtSealed(inside)
		return nil
	}
	_, byAddress := HostIP(u.Host)
	if byAddress {
		u.Host = s.Domain
	}
	f, isPSI := s.psi.find(u.AOR(), c.likelyFunction(s.Domain))
	switch {
	case isPSI:
	case s.ownerOf(u) != s.Domain:
		return Forbid(inbound, RuleRoute, "requests for %s are not relayed", s.ownerOf(u))
	case byAddress && strings.HasPrefix(u.User, Marker):
		return Refuse(404, RuleRoute, "no such session")
	case byAddress || u.User == "":
		f = c.likelyFunction(s.Domain)
	default:
		c.uri = withoutParams(u) + c.crossingParams(u)
		c.toControlling = c.Info.RequestURI != "" && system.ID(c.uri) != system.ID(c.Info.RequestURI) && !c.isMemberRequest()
		return nil
	}
	c.aimAtFunction(s.psi.inside[f], f, u)
	return nil
}

func (c *Crossing) routeOutward(u sip.URI) *Refusal {
	s := c.settings
	if domain, outside, ok := c.settings.sealer.openRemote(u.User); ok {
		if c.Partner = s.partners[domain]; c.Partner == nil {
			return Forbid(outbound, RuleRoute, "there is no agreement with %s", domain)
		}
		c.aimAtSealed(outside)
		return nil
	}
	aor := u.AOR()
	if c.Partner = s.partnerAt(s.ownerOf(u), aor); c.Partner != nil {
		c.uri = withoutParams(u) + c.crossingParams(u)
		f, isPSI := c.Partner.psi.find(aor, c.likelyFunction(c.Partner.Domain))
		if u.User == "" {
			f, isPSI = c.likelyFunction(c.Partner.Domain), true
		}
		if isPSI {
			c.aimAtFunction(c.Partner.psi.outside[f], f, u)
		}
		return nil
	}
	domain := cmp.Or(c.SystemOf(c.target()), s.ownerOf(u))
	if c.Partner = s.partners[domain]; c.Partner == nil {
		return Forbid(outbound, RuleRoute, "there is no agreement with %s", domain)
	}
	f := c.likelyFunction(domain)
	c.uri, c.toControlling = c.Partner.psi.outside[f], f.controlling()
	return nil
}

// aimAtFunction has the request go to a PSI, with the parameters of the URI that stood for it.
func (c *Crossing) aimAtFunction(psi string, f function, received sip.URI) {
	c.uri, c.toControlling = psi, f.controlling()
	if !strings.Contains(psi, ";") {
		c.uri += c.crossingParams(received)
	}
}

// partnerAt returns the partner that has host as its domain or uri as a PSI.
func (s *Settings) partnerAt(host, uri string) *Partner {
	if p := s.partners[host]; p != nil {
		return p
	}
	for _, p := range s.partners {
		if _, ok := p.psi.find(uri, 0); ok {
			return p
		}
	}
	return nil
}

// target returns the MC ID of the user or group that the request is for.
func (c *Crossing) target() string {
	if c.Info.Ext.Recipients && len(c.body.List) > 0 {
		return c.body.List[0].URI
	}
	target := cmp.Or(c.Info.RequestURI, c.Info.CalledParty, c.Procedure.Group)
	if target == "" && len(c.body.List) > 0 {
		return c.body.List[0].URI // the callee of a private call
	}
	return target
}

// isMemberRequest reports whether the request has the form that a controlling
// function sends to a member of its group.
func (c *Crossing) isMemberRequest() bool {
	return c.Info.CallingGroup != "" && c.target() != c.Info.CallingGroup
}

// likelyFunction returns the function of a system that would take part in the
// request: the controlling one if the group is that system's.
func (c *Crossing) likelyFunction(domain string) function {
	return functionOf(c.Procedure.Service, c.GroupDomain == domain)
}

// checkLoop refuses a request that has been here before (RFC 3261 16.3).
func (c *Crossing) checkLoop() *Refusal {
	req := c.Request
	c.hops = 70
	if n, err := strconv.Atoi(req.Headers.Get("Max-Forwards")); err == nil {
		c.hops = min(n, 70)
	}
	if c.hops <= 0 {
		return Refuse(483, RuleLoop, "Max-Forwards has run out")
	}
	if c.Dialog != nil {
		return nil
	}
	c.path = slices.DeleteFunc(req.Headers.All(pathHeader), func(mark string) bool { return strings.Trim(mark, "0123456789abcdef") != "" })
	mark := c.mark()
	if slices.Contains(c.path, mark) || len(c.path) >= maxPath {
		return Refuse(482, RuleLoop, "the request has crossed this border before; check the routes between the systems")
	}
	c.path = append(c.path, mark)
	return nil
}

// mark names this border and what is asked, so that a request that comes back
// for another target is a spiral and no loop.
func (c *Crossing) mark() string {
	h := fnv.New64a()
	for _, s := range [...]string{c.settings.Domain, c.Procedure.Name, c.Procedure.Group, c.target()} {
		h.Write([]byte(s))
	}
	return strconv.FormatUint(h.Sum64(), 16)
}

// IsWatchReport reports whether the request is a partner's answer to get userlist,
// a later change to it, or its check of an alert.
func IsWatchReport(t mc.Type) bool {
	return t == mc.UserlistResult || t == mc.AddUsers || t == mc.RemoveUsers || t == mc.CheckAlert
}
