package screen

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// LocationRemoved is the change by which a position stays behind.
const LocationRemoved = "location removed"

// Rules returns the terms that govern the request. A report on a watch answers
// what the other side asked, so the terms of that direction govern it.
func (c *Crossing) Rules() *agreement.Rules {
	if IsWatchReport(c.Info.Type) && c.Dialog == nil {
		return c.Partner.Terms.Rules(Opposite(c.Direction))
	}
	return c.Partner.Terms.Rules(c.Direction)
}

// Service returns the name under which an agreement would allow the request.
func (c *Crossing) Service() agreement.Service {
	switch p := c.Procedure; {
	case p.Service == mc.Video:
		return agreement.Video
	case p.Kind != mc.KindOther:
		return agreement.Service(p.Kind)
	case p.Service != "":
		return agreement.Prearranged
	}
	return agreement.Other
}

func (c *Crossing) checkAgreement() *Refusal {
	if r := c.checkService(); r != nil {
		return breach(c.Direction, r)
	}
	if r := c.checkCriteria(); r != nil {
		return breach(c.Direction, r)
	}
	return breach(c.Direction, c.checkParticipants())
}

func (c *Crossing) checkService() *agreement.Refusal {
	if c.Dialog != nil {
		return nil // agreed when it was set up; a reload drops no call
	}
	if c.endsSomething() {
		return nil
	}
	rules, service := c.Rules(), c.Service()
	session := agreement.Call
	if c.Procedure.Service == mc.Data {
		session = agreement.Data
	}
	switch {
	case service == agreement.Video:
	case c.mayBeAdHoc(session):
		return nil
	case IsWatchReport(c.Info.Type):
		// One watch serves an alert and its call, and a standard peer does not say which.
		if rules.Allows(agreement.Alert) || rules.Allows(session) {
			return nil
		}
	case c.Procedure.Name == "participants subscription" && service != agreement.Call && service != agreement.Data:
		// Nothing in it says what kind of call it is about.
		if rules.Allows(session) || c.Procedure.Service == "" && rules.Allows(agreement.Data) {
			return nil
		}
	case c.Request.Method == "MESSAGE" && c.body.IsReport():
		// It answers short data that has come the other way.
		if other := c.Partner.Terms.Rules(Opposite(c.Direction)); other.Allows(agreement.Data) || other.Allows(agreement.Prearranged) {
			return nil
		}
	case c.isReceipt():
		if c.Partner.Terms.Rules(Opposite(c.Direction)).Allows(service) {
			return nil
		}
	}
	return rules.CheckService(service)
}

// endsSomething reports whether the request can only end what has crossed before, which it may whatever
// the agreement says by now (R15). The receiver knows whether there is any such thing; this node may not.
func (c *Crossing) endsSomething() bool {
	switch i := c.Info; {
	case c.Request.Method != "MESSAGE":
		return false
	case i.Type != "":
		return i.Type == mc.StopDetermining || i.Type == mc.RemoveUsers || i.Type == mc.CheckAlert
	case i.Ext.Command != "":
		return i.Ext.Command == mc.CommandRelease
	default:
		cancels := i.Alert == mc.False || i.Alert == mc.Absent && i.PlainAlert == mc.False
		return cancels && i.Participants == nil && c.body.Signalling == nil && c.body.Text == ""
	}
}

// isReceipt reports whether the request confirms one that came the other way.
func (c *Crossing) isReceipt() bool {
	return c.senderIsPrimary() && c.Request.Method == "MESSAGE" && c.Info.Type == mc.ModifyAlertResult
}

// asksByCriteria reports whether the receiver is to find users by the request's
// criteria. In an invitation or a report they are only information.
func (c *Crossing) asksByCriteria() bool {
	t := c.Info.Type
	return c.Info.Criteria != "" && (t == mc.GetUserlist || !IsWatchReport(t) && !c.senderIsPrimary())
}

func (c *Crossing) checkCriteria() *agreement.Refusal {
	rules := c.Rules()
	if !rules.RestrictsCriteria() || !c.asksByCriteria() {
		return nil
	}
	if c.Dialog != nil && c.Dialog.Criteria == digest(c.Info.Criteria) {
		return nil // a refresh repeats them
	}
	return rules.CheckText(c.Info.Criteria, c.settings.Vocabulary)
}

// checkParticipants holds a group to the agreed number of the asked system's users.
func (c *Crossing) checkParticipants() *agreement.Refusal {
	rules := c.Rules()
	if rules.MaxParticipants == 0 || c.Dialog != nil || c.endsSomething() && !c.senderIsPrimary() {
		return nil
	}
	if c.encrypted.requestType && (c.encrypted.group || c.encrypted.entries > 0) {
		return nil // it may remove users
	}
	listed := len(c.body.List) + c.encrypted.entries
	if c.senderIsPrimary() && (c.encrypted.group || c.encrypted.entries > 0 && c.Info.Ext.Recipients) {
		// Nobody can be counted from one request to the next, but this one may be over the limit by itself.
		if c.presence() == 0 || !c.Info.Ext.Recipients {
			return nil
		}
		return rules.CheckParticipants(listed)
	}
	if c.senderIsPrimary() {
		return c.takePlaces(rules)
	}
	if c.BuiltIn() && IsWatchReport(c.Info.Type) {
		return nil // the built-in server keeps to the limit by itself, and removes nobody when that is lowered
	}
	return rules.CheckParticipants(listed)
}

// applyAgreement alters what may cross only in part.
func (c *Crossing) applyAgreement() *Refusal {
	if c.mayCarryLocation() {
		return c.narrowCriteria()
	}
	if r := c.hideOrigin(); r != nil {
		return r
	}
	if c.Content.drop(c.Content.holdsPosition) {
		c.changed(LocationRemoved)
	}
	return c.narrowCriteria()
}

// hideOrigin replaces near: by a circle around a point of a coarse grid, in criteria that would
// mean nothing once the requester's position is removed (R17).
func (c *Crossing) hideOrigin() *Refusal {
	p := c.body.Position()
	if p == nil || !c.modifiesCriteria() {
		return nil
	}
	coarse := criteria.HideOrigin(c.Info.Criteria, criteria.Point{Lat: p.Lat, Lon: p.Lon})
	if coarse == c.Info.Criteria {
		return nil
	}
	if c.KeepForm {
		return c.cannotEdit("location")
	}
	c.changed("centre of near: coarsened")
	if err := c.Content.setCriteria(coarse); err != nil {
		return unreadable(err)
	}
	return nil
}

// modifiesCriteria reports whether the request is a user's, with criteria for a group of the other system.
func (c *Crossing) modifiesCriteria() bool {
	modifies := c.Info.Type == mc.ModifyAlert || c.Info.Ext.Command == mc.CommandModify || c.Dialog != nil
	return modifies && c.Info.Criteria != "" && c.GroupDomain == c.Receiver()
}

// mayCarryLocation reports whether a position in the request is that of an
// initiator in the sending system, or of one of its users who modifies criteria (R17). No
// other ever crosses, and least of all that of a partner's user in the primary's ad hoc group.
func (c *Crossing) mayCarryLocation() bool {
	i := c.Info
	if c.modifiesCriteria() || c.encrypted.purpose {
		return c.Rules().Location
	}
	initiates := c.Dialog == nil && c.Request.Method == "INVITE" || i.Alert == mc.True || i.PlainAlert == mc.True ||
		i.InEmergency() || i.ImminentPeril == mc.True
	return initiates && c.Rules().Location && i.Type != mc.GetUserlist && !IsWatchReport(i.Type) &&
		(i.CallingUser == "" || c.SystemOf(i.CallingUser) == c.Sender()) &&
		(c.GroupDomain != c.Receiver() || c.Service() == agreement.Prearranged && !c.Dialog.isAdHoc())
}

// narrowCriteria keeps the operator's own server from matching users who may not
// be disclosed, and the partner from seeing that rule in the echo. The built-in
// server does both by itself.
func (c *Crossing) narrowCriteria() *Refusal {
	if c.BuiltIn() || c.Partner.Disclose == "" || c.Info.Criteria == "" {
		return nil
	}
	narrowed := c.widened(c.Info.Criteria)
	if c.Direction == inbound {
		if c.Info.Type != mc.GetUserlist && (!c.asksByCriteria() || c.GroupDomain == c.Receiver()) {
			return nil
		}
		if c.KeepForm {
			return c.cannotEdit("disclose")
		}
		narrowed = c.Info.Criteria + ", " + c.Partner.Disclose
		c.changed("criteria narrowed")
	}
	if narrowed == c.Info.Criteria {
		return nil
	}
	if err := c.Content.setCriteria(narrowed); err != nil {
		return unreadable(err)
	}
	return nil
}

// widened takes off what narrowCriteria added.
func (c *Crossing) widened(text string) string {
	return strings.TrimSuffix(text, ", "+strings.TrimSpace(c.Partner.Disclose))
}

// resourcePriority returns the Resource-Priority that may cross (RFC 4412), or "".
// Namespaces other than MC's own would escape the ceiling, so they cross only without one.
func (c *Crossing) resourcePriority(m *sip.Message) string {
	values := m.Headers.All("Resource-Priority")
	rules := c.Rules()
	if rules.MaxPriority == agreement.HighestPriority {
		return strings.Join(values, ", ")
	}
	var kept []string
	for _, value := range values {
		namespace, level, _ := strings.Cut(strings.ToLower(value), ".")
		if n, err := strconv.Atoi(level); err == nil && (namespace == "mcpttp" || namespace == "mcpttq") {
			kept = append(kept, namespace+"."+strconv.Itoa(rules.Priority(n)))
		}
	}
	if !slices.EqualFunc(kept, values, strings.EqualFold) {
		c.changed("priority lowered")
	}
	return strings.Join(kept, ", ")
}
