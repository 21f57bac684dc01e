package screen

import (
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/form"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// A request is translated only for a receiver that is known to need it: mcfed's own functions, or
// a server whose forms are set. Between two servers that have none set, it crosses as it was written.

// receiversForms returns the forms of the server that gets the request. mcfed's own functions have none.
func (c *Crossing) receiversForms() config.Forms {
	switch {
	case c.Direction == outbound:
		return c.Partner.Forms
	case c.isForOwnFunctions():
		return config.Forms{}
	}
	return c.settings.Local.Forms
}

// isForOwnFunctions reports whether a request goes to mcfed's own functions, and not on to a server.
func (c *Crossing) isForOwnFunctions() bool {
	return c.Direction == inbound && c.BuiltIn()
}

// readForms brings a routed request into the inside form, and routes it again if that changes it.
func (c *Crossing) readForms() *Refusal {
	if c.KeepForm || !c.isForOwnFunctions() && !form.Rewrites(c.receiversForms()) {
		return nil
	}
	req, err := c.formReader().Read(c.Request)
	if err != nil {
		return unreadable(err)
	}
	if req == c.Request {
		return nil
	}
	c.Request = req
	c.changed("form translated")
	if r := c.Read(); r != nil || c.Dialog != nil {
		return r
	}
	return c.route()
}

func (c *Crossing) formReader() form.Reader {
	isKnownUser := func(id string) bool { return c.Direction == inbound && c.settings.users[id] != nil }
	r := form.Reader{
		IsCaller:       func(id string) bool { return c.SystemOf(id) == c.Sender() && !c.isFunction(id) },
		IsSendersGroup: func(id string) bool { return c.SystemOf(id) == c.Sender() },
		IsInvitee:      func(id string) bool { return isKnownUser(id) || c.SystemOf(id) == c.Receiver() && !c.isFunction(id) },
		IsKnownUser:    isKnownUser,
		IsAdHocGroup: func(id string) bool {
			return c.Dialog.isAdHoc() || c.isForOwnFunctions() && c.SystemOf(id) == c.Receiver()
		},
	}
	if !c.isForOwnFunctions() && !form.MovesInvitee(c.receiversForms()) {
		r.IsInvitee = nil // the receiver takes the invitee where the sender put them
	}
	if c.Dialog != nil {
		r.DialogGroup = c.Dialog.Group
	}
	return r
}

// isFunction reports whether a normalised identity is a server's: a PSI, a bare domain or a session.
func (c *Crossing) isFunction(id string) bool {
	_, ours := c.settings.psi.find(id, 0)
	_, theirs := c.Partner.psi.find(id, 0)
	name := system.NameOf(id)
	return ours || theirs || name == "" && !strings.HasPrefix(id, "tel:") || c.settings.sealer.isSealed(c.Partner.Domain, name)
}

// writeForms gives the onward request the forms of its receiver.
func (c *Crossing) writeForms(onward *sip.Message) {
	forms := c.receiversForms()
	if c.KeepForm || !form.Rewrites(forms) {
		return
	}
	form.Writer{
		Forms: forms, SenderPSI: c.senderPSI(c.likelyFunction(c.Sender())), ReceiverPSI: c.receiversParticipating(c.Procedure.Service),
		MayAssert: func(id string) bool { return c.SystemOf(id) == c.Sender() },
	}.Write(onward)
}

func (c *Crossing) receiversParticipating(service mc.Service) string {
	if c.Direction == inbound {
		return c.settings.psi.inside[functionOf(service, false)]
	}
	return c.Partner.psi.outside[functionOf(service, false)]
}
