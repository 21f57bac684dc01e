package border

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
func (c *crossing) senderIsPrimary() bool {
	return c.groupDomain == c.sender() && !c.toControlling
}

func (c *crossing) misuse(format string, args ...any) *refusal {
	return forbid(c.direction, ruleIdentity, format, args...)
}

func (c *crossing) checkIdentity() *refusal {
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

// checkAssertedIdentity reduces every P-Asserted-Identity to one that may cross (RFC 3325 5).
func (c *crossing) checkAssertedIdentity() *refusal {
	for _, value := range c.x.Request.Headers.All("P-Asserted-Identity") {
		a, err := sip.ParseAddress(value)
		if err != nil {
			return refuse(400, ruleMalformed, "P-Asserted-Identity cannot be read")
		}
		if !a.URI.IsSIP() {
			continue // a telephone number belongs to no domain that could be checked
		}
		onward, ok := c.senderIdentity(a.URI)
		if !ok {
			return c.misuse("%s may not assert %s", c.sender(), a.URI.AOR())
		}
		c.asserted = cmp.Or(c.asserted, onward)
	}
	if c.asserted == "" {
		c.asserted = c.senderPSI(c.likelyFunction(c.sender()))
	}
	c.from = c.asserted
	from, err := c.x.Request.Address("From")
	if err != nil || c.dialog != nil {
		return nil
	}
	switch host := strings.TrimSuffix(from.URI.Host, "."); {
	case host == c.sender():
		c.from, _ = c.senderIdentity(from.URI)
	case c.settings.isSystem(host) && !c.senderIsPrimary():
		return c.misuse("%s may not send from %s", c.sender(), from.URI.AOR())
	}
	return nil
}

func (c *crossing) senderPSI(f function) string {
	if c.direction == inbound {
		return c.partner.psi.inside[f]
	}
	return c.settings.psi.outside[f]
}

// senderIdentity returns the form in which an identity of the sending system
// crosses, always in that system's domain or as one of its PSIs.
func (c *crossing) senderIdentity(u sip.URI) (string, bool) {
	u.Host = strings.TrimSuffix(u.Host, ".")
	aor, psi := u.AOR(), &c.settings.psi
	if c.direction == inbound {
		psi = &c.partner.psi
	}
	if f, ok := psi.find(aor, c.likelyFunction(c.sender())); ok {
		return c.senderPSI(f), true
	}
	switch {
	case u.Host == c.sender():
		return aor, true
	case c.settings.isSystem(u.Host):
		return "", false
	case c.direction == outbound:
		// An inside host. The partner may address its answers to it.
		return "sip:" + c.border.sealer.sealLocal(c.partner.Domain, aor) + "@" + c.sender(), true
	case c.isPartnersHost(u.Host):
		return "sip:" + c.border.sealer.sealRemote(c.partner.Domain, aor) + "@" + c.sender(), true
	}
	return "", false
}

// isPartnersHost reports whether host can be the partner's gateway, which may
// assert its own URI (TS 24.379 6.8).
func (c *crossing) isPartnersHost(host string) bool {
	if ip, ok := hostIP(host); ok {
		return ip == c.x.Request.Source.Remote.Addr()
	}
	for more := true; more; {
		if _, host, more = strings.Cut(host, "."); c.settings.isSystem(host) {
			return host == c.partner.Domain
		}
	}
	return false
}

// checkGroup lets a request concern only a group of the two systems, and each
// system play only its own part in it.
func (c *crossing) checkGroup() *refusal {
	group, named := c.procedure.Group, domainOf(c.procedure.Group)
	switch {
	case c.dialog != nil:
		if group != "" && c.dialog.Primary != "" && named != c.dialog.Primary {
			return c.misuse("%s is not the group of this dialog", group)
		}
	case c.info.Type == mc.GetUserlist || c.info.Type == mc.StopDetermining:
		if named != c.sender() || domainOf(cmp.Or(c.info.RequestURI, group)) != named {
			return c.misuse("%s is not the primary system of the group %q", c.sender(), cmp.Or(c.info.RequestURI, group))
		}
	case isWatchReport(c.info.Type):
		if named != c.receiver() {
			return c.misuse("%s is not the primary system of the group %q", c.receiver(), group)
		}
	case named == c.receiver() && c.isMemberRequest() && domainOf(c.target()) == named && !c.isDisposition():
		return c.misuse("%s is not the primary system of the group %q", c.sender(), group)
	}
	if group != "" && named != c.sender() && named != c.receiver() {
		return c.misuse("the group %q is not one of %s or %s", group, c.sender(), c.receiver())
	}
	return nil
}

// checkReferences refuses a third system's group or controlling function among the further ones that a request names.
func (c *crossing) checkReferences() *refusal {
	if group := c.info.AssociatedGroup; group != "" && domainOf(group) != c.sender() && domainOf(group) != c.receiver() {
		return c.misuse("the group %q is not one of %s or %s", group, c.sender(), c.receiver())
	}
	if c.info.ControllerPSI == "" {
		return nil
	}
	u, _ := identity(c.info.ControllerPSI)
	_, senders := c.senderIdentity(u)
	_, ours := c.settings.psi.find(u.AOR(), 0)
	_, theirs := c.partner.psi.find(u.AOR(), 0)
	if !senders && !ours && !theirs && u.Host != c.receiver() {
		return c.misuse("%s may not assert %q", c.sender(), c.info.ControllerPSI)
	}
	return nil
}

// isDisposition reports whether the request is a member's delivery report, which
// goes through the controlling function to another member.
func (c *crossing) isDisposition() bool {
	return c.toControlling && c.body.Signalling != nil && c.body.Payload == nil && c.info.Alert == mc.Absent
}

// checkTargets refuses what could only be meant for a third system.
func (c *crossing) checkTargets() *refusal {
	if c.dialog != nil {
		return nil
	}
	if d := domainOf(c.info.RequestURI); c.info.RequestURI != "" && d != c.sender() && d != c.receiver() {
		return c.misuse("requests for %q are not relayed", c.info.RequestURI)
	}
	if !c.senderIsPrimary() || !c.info.Ext.Recipients {
		return nil
	}
	for _, e := range c.body.List {
		if domainOf(e.URI) != c.receiver() {
			return c.misuse("requests for %q are not relayed", e.URI)
		}
	}
	return nil
}

// checkSpeaker lets a system that is not the primary speak for its own users only.
func (c *crossing) checkSpeaker() *refusal {
	c.reassignCaller()
	users := append(make([]string, 0, 4), c.info.CallingUser, qualified(c.info.Alias))
	users = append(append(users, c.info.Participants...), c.info.Unacknowledged...)
	if isWatchReport(c.info.Type) {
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
		if user != "" && domainOf(user) != c.sender() {
			return c.misuse("%s may not speak for %q", c.sender(), user)
		}
	}
	return nil
}

// presentity returns the user whom a presence document speaks for, or "".
func (c *crossing) presentity() string {
	p := c.body.Presence
	entity := strings.Replace(p.Entity, "pres:", "sip:", 1)
	switch {
	case p.Position != nil && !c.settings.isSystem(domainOf(entity)):
		return "" // a position may be published under a pseudonym (RFC 4119)
	case entity == c.info.RequestURI && p.ClientID != "" && domainOf(entity) == c.receiver():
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
func (c *crossing) reassignCaller() {
	d := c.dialog
	if d == nil || c.direction == d.Direction || d.Caller == "" || d.Invitee == "" || c.info.CallingUser != d.Caller {
		return
	}
	if domainOf(d.Caller) == c.sender() || domainOf(d.Invitee) != c.sender() {
		return
	}
	foreignAlias := qualified(c.info.Alias) != "" && domainOf(c.info.Alias) != c.sender()
	err := c.content.editInfo(xmlEdit{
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
	if c.info.CallingUser = d.Invitee; foreignAlias {
		c.info.Alias = ""
	}
	c.changed("caller set to the invited user")
}

// speaksForOthers reports whether the body of a response from a system that is
// not the primary names a user that is neither its own nor from the request.
func (c *crossing) speaksForOthers(body *mc.Body) bool {
	responder := c.receiver()
	primary := c.groupDomain
	if body.Info != nil && primary == "" {
		primary = domainOf(body.Info.CallingGroup)
	}
	if primary == responder {
		return false
	}
	foreign := func(id, asked string) bool { return id != "" && id != asked && domainOf(id) != responder }
	for _, e := range body.List {
		if foreign(e.URI, "") {
			return true
		}
	}
	i := body.Info
	return i != nil && (foreign(i.CallingUser, c.info.CallingUser) || foreign(qualified(i.Alias), c.info.Alias) ||
		foreign(i.CallingGroup, c.procedure.Group))
}
