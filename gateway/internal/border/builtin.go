package border

import "github.com/mcfed/mcfed/sip"

// With both local.server and local.users, the built-in server runs the ad hoc groups beside the
// operator's own server, and reaches its users through that. It shares the border's local side.

// takenByBuiltIn offers the built-in server a request that is proved to be from the operator's own.
func (b *Border) takenByBuiltIn(s *settings, x *sip.Exchange) bool {
	if b.options.FromServer == nil || !b.listening.Load() {
		return false
	}
	c := b.newCrossing(s, x, outbound, nil)
	if x.Request.ToTag() == "" {
		_ = c.route() // a request that the border is left with is routed again, and then refused
	}
	return b.options.FromServer(x, c.Partner != nil)
}

// SendToServer takes a request of the built-in server to the operator's own. in is nil outside a dialog.
func (b *Border) SendToServer(x *sip.Exchange, in *sip.Dialog) { b.toServer(b.settings.Load(), in, x) }

func (b *Border) toServer(s *settings, leg *sip.Dialog, x *sip.Exchange) {
	s.server.protection.Send(b.inside, x, s.server.target(leg))
}

// HostForServer returns what follows the @ in a Contact for the operator's own server.
func (b *Border) HostForServer(in *sip.Dialog) string {
	return b.inside.ContactHost(b.settings.Load().server.target(in))
}
