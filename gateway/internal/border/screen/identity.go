package screen

import (
	"cmp"
	"strings"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

// A system speaks only for its own users and groups, and nothing is relayed from
// one partner to another. The exception is a primary, which may name users of any
// system in messages about its own group. The same rules hold for the local
// system on the way out as for a partner on the way in.

// senderIsPrimary reports whether the request comes from the system that owns the
// group. A request to a controlling function never does, whatever group it names:
// otherwise naming a group of one's own would let one act as anybody on another's.
func (c *Crossing) senderIsPrimary() bool {
	return c.GroupDomain == c.Sender() && !c.toControlling
}

func (c *Crossing) misuse(format string, args ...any) *Refusal {
	return Forbid(c.Direction, RuleIdentity, format, args...)
}

func (c *Crossing) checkIdentity() *Refusal {
	if r := c.checkAssertedIdentity(); r != nil {
		return r
	}
	if r := c.checkGroup(); r != nil {
		return r
	}
	if r := c.checkReferences(); r != nil {
		return r
	}
	if r := c.checkTargets(); r != nil {
		return r
	}
	if c.senderIsPrimary() {
		return nil
	}
	return c.checkSpeaker()
}

// checkAssertedIdentity reduces every P-Asserted-Identity to one that may cross (RFC 3325 5): the
// sender's own SIP URI, or else its own number, or else what stands for an identity that nobody claims.
func (c *Crossing) checkAssertedIdentity() *Refusal {
	var uri, number, unclaimed string
	for _, value := range c.Request.Headers.All("P-Asserted-Identity") {
		a, err := sip.ParseAddress(value)
		if err != nil {
			return Refuse(400, RuleMalformed, "P-Asserted-Identity cannot be read")
		}
		onward, ok := c.senderIdentity(a.URI)
		switch {
		case ok && a.URI.IsSIP():
			uri = cmp.Or(uri, onward)
		case ok:
			number = cmp.Or(number, onward)
		case c.settings.isSystem(c.settings.ownerOf(a.URI)):
			return c.misuse("%s may not assert %s", c.Sender(), a.URI.AOR())
		case a.URI.IsSIP(): // such as a public identity of the partner's IMS
			unclaimed = cmp.Or(unclaimed, c.sealedForSender(a.URI.AOR()))
			c.changed("asserted identity replaced")
		}
	}
	c.asserted = cmp.Or(uri, number, unclaimed, c.senderPSI(c.likelyFunction(c.Sender())))
	c.from = c.asserted
	from, err := c.Request.Address("From")
	if err != nil || c.Dialog != nil {
		return nil
	}
	switch owner := c.settings.ownerOf(from.URI); {
	case owner == c.Sender():
		c.from, _ = c.senderIdentity(from.URI)
	case c.settings.isSystem(owner) && !c.senderIsPrimary():
		return c.misuse("%s may not send from %s", c.Sender(), from.URI.AOR())
	}
	return nil
}

func (c *Crossing) senderPSI(f function) string {
	if c.Direction == inbound {
		return c.Partner.psi.inside[f]
	}
	return c.settings.psi.outside[f]
}

// senderIdentity returns the form in which an identity of the sending system
// crosses, always as one of that system's identities or PSIs.
func (c *Crossing) senderIdentity(u sip.URI) (string, bool) {
	u.Host = strings.TrimSuffix(u.Host, ".")
	aor, psi := u.AOR(), &c.settings.psi
	if c.Direction == inbound {
		psi = &c.Partner.psi
	}
	if f, ok := psi.find(aor, c.likelyFunction(c.Sender())); ok {
		return c.senderPSI(f), true
	}
	switch owner := c.settings.ownerOf(u); {
	case owner == c.Sender():
		return withoutParams(u), true
	case c.settings.isSystem(owner) || !u.IsSIP():
		return "", false
	case c.Direction == outbound || c.isPartnersHost(u.Host):
		return c.sealedForSender(aor), true
	}
	return "", false
}

// sealedForSender returns a URI in the sender's domain that stands for text. The receiver may address requests to it.
func (c *Crossing) sealedForSender(text string) string {
	if c.Direction == outbound {
		return "sip:" + c.settings.sealer.sealLocal(c.Partner.Domain, text) + "@" + c.Sender()
	}
	return "sip:" + c.settings.sealer.sealRemote(c.Partner.Domain, text) + "@" + c.Sender()
}

// isPartnersHost reports whether host can be the partner's gateway, which may
// assert its own URI (TS 24.379 6.8).
func (c *Crossing) isPartnersHost(host string) bool {
	if ip, ok := HostIP(host); ok {
		return ip == c.Request.Source.Remote.Addr()
	}
	return c.settings.systemAbove(host) == c.Partner.Domain
}

// systemAbove returns the system that claims the nearest domain which host is in, or "".
func (s *Settings) systemAbove(host string) string {
	for more := true; more; {
		if _, host, more = strings.Cut(host, "."); s.isSystem(host) {
			return s.SystemOf(host)
		}
	}
	return ""
}

// checkGroup lets a request concern only a group of the two systems, and each
// system play only its own part in it.
func (c *Crossing) checkGroup() *Refusal {
	group, named := c.Procedure.Group, c.SystemOf(c.Procedure.Group)
	switch {
	case c.encrypted.group:
	case c.Dialog != nil:
		if group != "" && c.Dialog.Primary != "" && named != c.Dialog.Primary {
			return c.misuse("%s is not the group of this dialog", group)
		}
	case c.Info.Type == mc.GetUserlist || c.Info.Type == mc.StopDetermining:
		if named != c.Sender() || c.SystemOf(cmp.Or(c.Info.RequestURI, group)) != named {
			return c.misuse("%s is not the primary system of the group %q", c.Sender(), cmp.Or(c.Info.RequestURI, group))
		}
	case IsWatchReport(c.Info.Type):
		if named != c.Receiver() {
			return c.misuse("%s is not the primary system of the group %q", c.Receiver(), group)
		}
	case named == c.Receiver() && c.isMemberRequest() && c.SystemOf(c.target()) == named && !c.isDisposition():
		return c.misuse("%s is not the primary system of the group %q", c.Sender(), group)
	}
	if group != "" && named != c.Sender() && named != c.Receiver() {
		return c.misuse("the group %q is not one of %s or %s", group, c.Sender(), c.Receiver())
	}
	return nil
}

// checkReferences refuses a third system's group or controlling function among the further ones that a request names.
func (c *Crossing) checkReferences() *Refusal {
	if group := c.Info.AssociatedGroup; group != "" && c.SystemOf(group) != c.Sender() && c.SystemOf(group) != c.Receiver() {
		return c.misuse("the group %q is not one of %s or %s", group, c.Sender(), c.Receiver())
	}
	if c.Info.ControllerPSI == "" {
		return nil
	}
	u, _ := identity(c.Info.ControllerPSI)
	_, senders := c.senderIdentity(u)
	_, ours := c.settings.psi.find(u.AOR(), 0)
	_, theirs := c.Partner.psi.find(u.AOR(), 0)
	if !senders && !ours && !theirs && c.settings.ownerOf(u) != c.Receiver() {
		return c.misuse("%s may not assert %q", c.Sender(), c.Info.ControllerPSI)
	}
	return nil
}

// isDisposition reports whether the request is a member's delivery report, which
// goes through the controlling function to another member.
func (c *Crossing) isDisposition() bool {
	return c.toControlling && c.body.Signalling != nil && c.body.Payload == nil && c.Info.Alert == mc.Absent
}

// checkTargets refuses what could only be meant for a third system.
func (c *Crossing) checkTargets() *Refusal {
	if c.Dialog != nil {
		return nil
	}
	if d := c.SystemOf(c.Info.RequestURI); c.Info.RequestURI != "" && d != c.Sender() && d != c.Receiver() {
		return c.misuse("requests for %q are not relayed", c.Info.RequestURI)
	}
	if !c.senderIsPrimary() || !c.Info.Ext.Recipients {
		return nil
	}
	for _, e := range c.body.List {
		if c.SystemOf(e.URI) != c.Receiver() {
			return c.misuse("requests for %q are not relayed", e.URI)
		}
	}
	return nil
}

// checkSpeaker lets a system that is not the primary speak for its own users only.
func (c *Crossing) checkSpeaker() *Refusal {
	c.reassignCaller()
	users := append(make([]string, 0, 4), c.Info.CallingUser, qualified(c.Info.Alias))
	users = append(append(users, c.Info.Participants...), c.Info.Unacknowledged...)
	if IsWatchReport(c.Info.Type) {
		for _, e := range c.body.List {
			users = append(users, e.URI, qualified(e.Alias))
		}
	}
	if conference := c.body.Conference; conference != nil {
		for _, u := range conference.Users {
			users = append(users, u.ID)
		}
	}
	if c.body.Presence != nil {
		users = append(users, c.presentity())
	}
	if c.body.Signalling != nil {
		if m, _ := sds.Parse(c.body.Signalling, nil); m != nil { // one that is protected is the ends' to judge
			users = append(users, qualified(m.Sender))
		}
	}
	for _, user := range users {
		if user != "" && c.SystemOf(user) != c.Sender() {
			return c.misuse("%s may not speak for %q", c.Sender(), user)
		}
	}
	return nil
}

// presentity returns the user whom a presence document speaks for, or "".
func (c *Crossing) presentity() string {
	p := c.body.Presence
	entity := strings.Replace(p.Entity, "pres:", "sip:", 1)
	switch {
	case p.Position != nil && !c.settings.isSystem(c.SystemOf(entity)):
		return "" // a position may be published under a pseudonym (RFC 4119)
	case entity == c.Info.RequestURI && p.ClientID != "" && c.SystemOf(entity) == c.Receiver():
		return p.ClientID // to the owner of a group or alias, the user is the tuple (TS 24.379 9.3)
	}
	return entity
}

// qualified returns an alias, or "" if it is a bare name, which asserts no domain.
func qualified(alias string) string {
	if strings.ContainsAny(alias, "@:") {
		return alias
	}
	return ""
}

// reassignCaller handles a request in a dialog that repeats the info body "as
// established", and so still names the caller on the other side. It is made to
// name the invited user, who is the one really speaking.
func (c *Crossing) reassignCaller() {
	d := c.Dialog
	if d == nil || c.Direction == d.Direction || d.Caller == "" || d.Invitee == "" || c.Info.CallingUser != d.Caller {
		return
	}
	if c.SystemOf(d.Caller) == c.Sender() || c.SystemOf(d.Invitee) != c.Sender() {
		return
	}
	foreignAlias := qualified(c.Info.Alias) != "" && c.SystemOf(c.Info.Alias) != c.Sender()
	err := c.Content.editInfo(xmlEdit{
		value: func(n xmlNode, text string) string {
			if n.within("calling-user-id") {
				return d.Invitee
			}
			return text
		},
		drop: func(element string) bool { return foreignAlias && element == "functional-alias-URI" },
	})
	if err != nil {
		return
	}
	if c.Info.CallingUser = d.Invitee; foreignAlias {
		c.Info.Alias = ""
	}
	c.changed("caller set to the invited user")
}

// speaksForOthers reports whether the body of a response from a system that is
// not the primary names a user that is neither its own nor from the request.
func (c *Crossing) speaksForOthers(body *mc.Body) bool {
	responder := c.Receiver()
	primary := c.GroupDomain
	if body.Info != nil && primary == "" {
		primary = c.SystemOf(body.Info.CallingGroup)
	}
	if primary == responder {
		return false
	}
	foreign := func(id, asked string) bool { return id != "" && id != asked && c.SystemOf(id) != responder }
	for _, e := range body.List {
		if foreign(e.URI, "") {
			return true
		}
	}
	i := body.Info
	return i != nil && (foreign(i.CallingUser, c.Info.CallingUser) || foreign(qualified(i.Alias), c.Info.Alias) ||
		foreign(i.CallingGroup, c.Procedure.Group))
}
