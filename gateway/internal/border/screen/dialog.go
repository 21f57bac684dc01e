package screen

import (
	"strings"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Dialog is what the request that made a dialog has settled for the later ones in it. It is stored.
type Dialog struct {
	// Direction is that of the request that made the dialog.
	Direction agreement.Direction `json:"direction,omitempty"`

	// BuiltIn is as Crossing.BuiltIn. It counts only where there are both kinds of server.
	BuiltIn bool `json:"built_in,omitempty"`

	Service   mc.Service `json:"service,omitempty"`
	AdHoc     bool       `json:"ad_hoc,omitempty"`
	Emergency bool       `json:"emergency,omitempty"`
	Group     string     `json:"group,omitempty"`
	Primary   string     `json:"primary,omitempty"` // a domain
	Caller    string     `json:"caller,omitempty"`
	Invitee   string     `json:"invitee,omitempty"`
	Criteria  uint64     `json:"criteria,omitempty"` // the digest of those that it was set up with
	Place     presence   `json:"place,omitempty"`    // what the invitee holds against max_participants
}

func (d *Dialog) isAdHoc() bool { return d != nil && d.AdHoc }

// NewDialog returns the dialog that the request makes.
func (c *Crossing) NewDialog() Dialog {
	d := Dialog{
		Direction: c.Direction, Service: c.Procedure.Service, AdHoc: c.Procedure.Kind != mc.KindOther, Emergency: c.Procedure.Emergency,
		Group: strings.Clone(c.Procedure.Group), Primary: strings.Clone(c.GroupDomain), Criteria: digest(c.Info.Criteria),
	}
	d.BuiltIn = c.settings.Local.BehindServer() && c.BuiltIn()
	if c.toControlling {
		d.Primary = c.Receiver()
	}
	if c.Request.Method == "INVITE" && c.target() != c.Procedure.Group {
		d.Caller, d.Invitee = strings.Clone(c.Info.CallingUser), strings.Clone(c.target())
	}
	if len(c.placed) > 0 {
		d.Place = c.presence()
	}
	return d
}

// CompleteAck gives the onward ACK its identity and its SDP.
func (c *Crossing) CompleteAck(ack *sip.Message) {
	ack.Headers.Add("P-Asserted-Identity", "<"+c.senderPSI(c.likelyFunction(c.Sender()))+">")
	c.Content.attach(ack)
}

// OwnIdentity returns the PSI under which the border sends a request of its own, in place of the other side's.
func (s *Settings) OwnIdentity(d *Dialog, p *Partner, direction agreement.Direction) string {
	if direction == inbound {
		return p.psi.inside[functionOf(d.Service, d.Primary == p.Domain)]
	}
	return s.psi.outside[functionOf(d.Service, d.Primary == s.Domain)]
}

// Contact returns the user part and the parameters that stand for the Contact of m, which travels in a
// direction. Only a controlling function's has a user part: a session identity, to which new requests may be addressed.
func (s *Settings) Contact(d *Dialog, partner string, direction agreement.Direction, m *sip.Message) (user, tags string) {
	a, err := m.Address("Contact")
	if err != nil || !a.URI.IsSIP() {
		return "", ""
	}
	a.URI.Headers, tags = "", featureTags(a.Params)
	isFocus := a.Params.Has("isfocus")
	if direction == inbound {
		if isFocus || d.Primary == partner {
			user = s.sealer.sealRemote(partner, a.URI.String())
		}
		return user, tags
	}
	if isFocus || d.Primary == s.Domain {
		user = s.sealer.sealLocal(partner, a.URI.String())
	}
	return user, (&veil{settings: s, source: m}).hide(tags, tokens)
}

// Hider returns the function that takes the inside out of a line of text in m.
func (s *Settings) Hider(m *sip.Message) func(string) string {
	v := &veil{settings: s, source: m}
	return func(text string) string { return v.hide(text, freeText) }
}
