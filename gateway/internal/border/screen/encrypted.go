package screen

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/sip/mc"
)

// encrypted says what a request that crosses with protection: pass keeps from the border.
type encrypted struct {
	group, requestType bool
	purpose            bool // something that tells whether the sender starts an alert or a call
	entries            int  // of its list
}

// AllowForEncrypted names the elements of a routed request's info body that are empty because they
// are encrypted, and counts such entries of its list. The checks that need them are left to the receiver.
func (c *Crossing) AllowForEncrypted(elements []string, entries int) {
	has := func(suffix string) bool {
		return slices.ContainsFunc(elements, func(name string) bool { return strings.HasSuffix(name, suffix) })
	}
	c.encrypted = encrypted{
		group:       c.Procedure.Group == "" && (has("calling-group-id") || has("request-uri")),
		requestType: c.Request.Method == "MESSAGE" && c.Procedure.Kind == mc.KindOther && (has("req-type") || has("resp-type")),
		entries:     entries,
	}
	c.encrypted.purpose = c.encrypted.group || has("-ind") || has("-type")
	// Which system has the group still shows in the form of the request.
	switch t := c.Info.Type; {
	case !c.encrypted.group || c.Dialog != nil:
	case t == mc.GetUserlist || t == mc.StopDetermining:
		c.GroupDomain = c.Sender()
	case c.toControlling || IsWatchReport(t):
		c.GroupDomain = c.Receiver()
	case has("calling-group-id"):
		c.GroupDomain = c.Sender()
	}
}

// mayBeAdHoc reports whether a request whose type is encrypted could be one about an ad hoc group
// that the agreement allows. It may ask or report, so the terms of either direction will do.
func (c *Crossing) mayBeAdHoc(session agreement.Service) bool {
	allows := func(r *agreement.Rules) bool { return r.Allows(agreement.Alert) || r.Allows(session) }
	return c.encrypted.requestType && (allows(&c.Partner.Terms.Inbound) || allows(&c.Partner.Terms.Outbound))
}

// cannotEdit refuses a request whose criteria a term of the agreement would alter, if they cross protected.
func (c *Crossing) cannotEdit(term string) *Refusal {
	return Forbid(c.Direction, term, "the agreement's %s needs the criteria altered, which protected XML cannot be; share a key with the border", term)
}
