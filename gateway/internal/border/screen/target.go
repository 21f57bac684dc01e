package screen

import (
	"net/url"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// The Contact of a redirection and the Refer-To of a REFER name the target of a new request. Each
// must cross in a form that shows no inside host, and that the other side can address.

// memberMark precedes a sealed URI that takes requests for members. Any other is a controlling function's.
const memberMark = "member "

// aimAtSealed has the request go to what its sealed Request-URI stood for.
func (c *Crossing) aimAtSealed(text string) {
	uri, forMember := strings.CutPrefix(text, memberMark)
	c.uri, c.toControlling = uri, !forMember
}

// crossedTarget returns the form in which a target that the sender names crosses, unless it is in a third system.
func (c *Crossing) crossedTarget(u sip.URI, controlling bool) (string, bool) {
	u.Headers = ""
	if owner := c.settings.ownerOf(u); !u.IsSIP() {
		return withoutParams(u) + c.crossingParams(u), owner == c.Sender() || owner == c.Receiver()
	}
	// What the border has sealed for the sender goes back as it was.
	if text, ok := c.settings.sealer.openLocal(c.Partner.Domain, u.User); ok && c.Direction == inbound {
		return strings.TrimPrefix(text, memberMark), true
	}
	if domain, text, ok := c.settings.sealer.openRemote(u.User); ok && c.Direction == outbound {
		return strings.TrimPrefix(text, memberMark), domain == c.Partner.Domain
	}
	if c.settings.ownerOf(u) == c.Receiver() {
		return u.AOR() + c.crossingParams(u), true
	}
	id, ok := c.senderIdentity(u)
	_, isIP := HostIP(u.Host)
	if wasSealed := c.settings.ownerOf(u) != c.Sender() && strings.HasPrefix(id, "sip:"+Marker); !wasSealed && (ok || !isIP) {
		return id, ok
	}
	// It is one of the sender's hosts. Whatever it says, a request for it goes only to the sender's addresses.
	text := u.String()
	if !controlling {
		text = memberMark + text
	}
	return c.sealedForSender(text), true
}

// redirect gives back the Contacts of res that can be followed. With none, back is no redirection.
func (c *Crossing) redirect(back, res *sip.Message) {
	reverse := *c
	reverse.Direction = Opposite(c.Direction)
	contacts := res.Headers.All("Contact")
	for _, contact := range contacts[:min(len(contacts), leg.MaxForks)] {
		a, err := sip.ParseAddress(contact)
		if err != nil {
			continue
		}
		if uri, ok := reverse.crossedTarget(a.URI, c.toControlling); ok {
			var params sip.Params
			for _, name := range [...]string{"q", "expires"} {
				if value := a.Params.Get(name); isNumber(value) {
					params = params.With(name, value)
				}
			}
			back.Headers.Add("Contact", "<"+uri+">"+string(params))
		}
	}
	if !back.Headers.Has("Contact") {
		back.Status, back.Reason = 480, sip.StatusText(480)
		mc.AddWarning(back, c.settings.Domain, c.Procedure.Service, 0, c.Receiver()+" redirected the request to no target in either system")
	}
}

func isNumber(text string) bool {
	_, err := strconv.ParseFloat(text, 64)
	return err == nil
}

// checkReferral decides how the Refer-To and Referred-By of a REFER cross (RFC 3515 2.1, RFC 3892 3).
func (c *Crossing) checkReferral() *Refusal {
	req := c.Request
	if req.Method != "REFER" {
		return nil
	}
	to, err := req.Address("Refer-To")
	if err != nil || len(req.Headers.All("Refer-To")) > 1 {
		return Refuse(400, RuleMalformed, "a REFER needs one Refer-To that can be read")
	}
	hide := func(text string) string { return text }
	if c.Direction == outbound {
		hide = c.settings.Hider(req)
	}
	uri, ok := c.crossedTarget(to.URI, false)
	switch {
	case to.URI.Scheme == "cid": // the targets are in a list in the body (RFC 5368)
		uri = "cid:" + hide(to.URI.User)
	case !ok:
		return c.misuse("requests for %q are not relayed", to.URI.AOR())
	case to.URI.Params.Has("method") && !strings.Contains(uri, ";method="):
		uri += ";method=" + hide(to.URI.Params.Get("method"))
	}
	separator := "?"
	for field := range strings.FieldsFuncSeq(to.URI.Headers, func(r rune) bool { return r == '&' }) {
		name, escaped, _ := strings.Cut(field, "=")
		value, err := url.PathUnescape(escaped)
		if err != nil || strings.EqualFold(name, "Replaces") || strings.EqualFold(name, "Join") {
			return Forbid(c.Direction, RuleRoute, "the %.20s in Refer-To cannot cross: each side of the border has its own dialogs", name)
		}
		uri, separator = uri+separator+name+"="+strings.ReplaceAll(url.QueryEscape(hide(value)), "+", "%20"), "&"
	}
	c.referral = sip.Headers{{Name: "Refer-To", Value: "<" + uri + ">"}}
	if by, err := req.Address("Referred-By"); err == nil && c.settings.ownerOf(by.URI) != "" {
		id, ok := c.senderIdentity(by.URI)
		if !ok {
			return c.misuse("%s may not speak for %q", c.Sender(), by.URI.AOR())
		}
		c.referral.Add("Referred-By", "<"+id+">")
	}
	return nil
}
