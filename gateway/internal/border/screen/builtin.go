package screen

import (
	"cmp"

	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip/mc"
)

// BuiltIn reports whether the inside party to a routed request is the built-in server. With both
// local.server and local.users that has the ad hoc groups and the softphones, and the operator's own
// server all else.
func (c *Crossing) BuiltIn() bool {
	switch local := &c.settings.Local; {
	case !local.BehindServer():
		return local.BuiltIn()
	case c.Dialog != nil:
		return c.Dialog.BuiltIn
	case c.Direction == outbound:
		return c.Request.Source.IsZero() || c.Request.Sender.User != ""
	case system.IsGeneratedSession(c.uri):
		return true
	case c.GroupDomain == c.settings.Domain:
		return system.IsGeneratedGroup(system.ID(c.Procedure.Group))
	case c.GroupDomain == "":
		return c.isForSoftphone()
	}
	return c.Procedure.Kind != mc.KindOther
}

// isForSoftphone reports whether a private call, a message or a report is for a phone that cannot read it as it is.
func (c *Crossing) isForSoftphone() bool {
	if c.body == nil || c.body.Info == nil {
		return false
	}
	user := c.settings.users[cmp.Or(system.Addressee(c.body), system.ID(c.uri))]
	return user != nil && user.Softphone
}
