package border

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// rules returns the terms that govern the request. A report on a watch answers
// what the other side asked, so the terms of that direction govern it.
func (c *crossing) rules() *agreement.Rules {
	if isWatchReport(c.info.Type) && c.dialog == nil {
		return c.partner.agreement.Rules(opposite(c.direction))
	}
	return c.partner.agreement.Rules(c.direction)
}

// service returns the name under which an agreement would allow the request.
func (c *crossing) service() agreement.Service {
	switch p := c.procedure; {
	case p.Service == mc.Video:
		return agreement.Video
	case p.Kind != mc.KindOther:
		return agreement.Service(p.Kind)
	case p.Service != "":
		return agreement.Prearranged
	}
	return agreement.Other
}

func (c *crossing) checkAgreement() *refusal {
	if r := c.checkService(); r != nil {
		return breach(c.direction, r)
	}
	if r := c.checkCriteria(); r != nil {
		return breach(c.direction, r)
	}
	return breach(c.direction, c.checkParticipants())
}

func (c *crossing) checkService() *agreement.Refusal {
	if c.dialog != nil {
		return nil // agreed when it was set up; a reload drops no call
	}
	if c.endsSomething() {
		return nil
	}
	rules, service := c.rules(), c.service()
	session := agreement.Call
	if c.procedure.Service == mc.Data {
		session = agreement.Data
	}
	switch {
	case service == agreement.Video:
	case isWatchReport(c.info.Type):
		// One watch serves an alert and its call, and a standard peer does not say which.
		if rules.Allows(agreement.Alert) || rules.Allows(session) {
			return nil
		}
	case c.procedure.Name == "participants subscription" && service != agreement.Call && service != agreement.Data:
		// Nothing in it says what kind of call it is about.
		if rules.Allows(session) || c.procedure.Service == "" && rules.Allows(agreement.Data) {
			return nil
		}
	case c.isReceipt():
		if c.partner.agreement.Rules(opposite(c.direction)).Allows(service) {
			return nil
		}
	}
	return rules.CheckService(service)
}

// endsSomething reports whether the request can only end what has crossed before, which it may whatever
// the agreement says by now (R15). The receiver knows whether there is any such thing; this node may not.
func (c *crossing) endsSomething() bool {
	switch i := c.info; {
	case c.x.Request.Method != "MESSAGE":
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
func (c *crossing) isReceipt() bool {
	return c.senderIsPrimary() && c.x.Request.Method == "MESSAGE" && c.info.Type == mc.ModifyAlertResult
}

// asksByCriteria reports whether the receiver is to find users by the request's
// criteria. In an invitation or a report they are only information.
func (c *crossing) asksByCriteria() bool {
	t := c.info.Type
	return c.info.Criteria != "" && (t == mc.GetUserlist || !isWatchReport(t) && !c.senderIsPrimary())
}

func (c *crossing) checkCriteria() *agreement.Refusal {
	rules := c.rules()
	if !rules.RestrictsCriteria() || !c.asksByCriteria() {
		return nil
	}
	if c.dialog != nil && c.dialog.Criteria == digest(c.info.Criteria) {
		return nil // a refresh repeats them
	}
	// Where the requester is makes no difference to the size of near:.
	parsed, err := criteria.Parse(c.info.Criteria, c.settings.Vocabulary, &criteria.Point{})
	if err != nil {
		// They may be in the vocabulary of a server behind the border. Their kinds still show, but no area does.
		return rules.CheckCriteria(writtenKinds(c.info.Criteria), 0, false)
	}
	var kinds []string
	for _, kind := range parsed.Kinds() {
		kinds = append(kinds, string(kind))
	}
	area := parsed.Area()
	return rules.CheckCriteria(kinds, area/1e6, !math.IsInf(area, 1))
}

func writtenKinds(text string) []string {
	var kinds []string
	for term := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '|' }) {
		kind, _, ok := strings.Cut(term, ":")
		if !ok {
			kind = string(criteria.KindLabel)
		}
		kinds = append(kinds, strings.ToLower(strings.Trim(kind, " \t\r\n!(")))
	}
	return kinds
}

// checkParticipants holds a group to the agreed number of the asked system's users.
func (c *crossing) checkParticipants() *agreement.Refusal {
	rules := c.rules()
	if rules.MaxParticipants == 0 || c.dialog != nil || c.endsSomething() && !c.senderIsPrimary() {
		return nil
	}
	if c.senderIsPrimary() {
		return c.takePlaces(rules)
	}
	if c.direction == inbound && c.settings.server == nil && isWatchReport(c.info.Type) {
		return nil // the built-in server takes as many as are agreed, which in an emergency is better than none
	}
	return rules.CheckParticipants(len(c.body.List))
}

// applyAgreement alters what may cross only in part.
func (c *crossing) applyAgreement() *refusal {
	if c.mayCarryLocation() {
		return c.narrowCriteria()
	}
	if r := c.hideOrigin(); r != nil {
		return r
	}
	if c.content.drop(c.content.holdsPosition) {
		c.changed("location removed")
	}
	return c.narrowCriteria()
}

// hideOrigin replaces near: by a circle around a point of a coarse grid, in criteria that would
// mean nothing once the requester's position is removed (R17).
func (c *crossing) hideOrigin() *refusal {
	p := c.body.Position()
	if p == nil || !c.modifiesCriteria() {
		return nil
	}
	coarse := criteria.HideOrigin(c.info.Criteria, criteria.Point{Lat: p.Lat, Lon: p.Lon})
	if coarse == c.info.Criteria {
		return nil
	}
	c.changed("centre of near: coarsened")
	if err := c.content.setCriteria(coarse); err != nil {
		return unreadable(err)
	}
	return nil
}

// modifiesCriteria reports whether the request is a user's, with criteria for a group of the other system.
func (c *crossing) modifiesCriteria() bool {
	modifies := c.info.Type == mc.ModifyAlert || c.info.Ext.Command == mc.CommandModify || c.dialog != nil
	return modifies && c.info.Criteria != "" && c.groupDomain == c.receiver()
}

// mayCarryLocation reports whether a position in the request is that of an
// initiator in the sending system, or of one of its users who modifies criteria (R17). No
// other ever crosses, and least of all that of a partner's user in the primary's ad hoc group.
func (c *crossing) mayCarryLocation() bool {
	i := c.info
	if c.modifiesCriteria() {
		return c.rules().Location
	}
	initiates := c.dialog == nil && c.x.Request.Method == "INVITE" || i.Alert == mc.True || i.PlainAlert == mc.True ||
		i.InEmergency() || i.ImminentPeril == mc.True
	return initiates && c.rules().Location && i.Type != mc.GetUserlist && !isWatchReport(i.Type) &&
		(i.CallingUser == "" || domainOf(i.CallingUser) == c.sender()) &&
		(c.groupDomain != c.receiver() || c.service() == agreement.Prearranged && !c.dialog.isAdHoc())
}

// narrowCriteria keeps the operator's own server from matching users who may not
// be disclosed, and the partner from seeing that rule in the echo. The built-in
// server does both by itself.
func (c *crossing) narrowCriteria() *refusal {
	if c.settings.server == nil || c.partner.Disclose == "" || c.info.Criteria == "" {
		return nil
	}
	narrowed := c.widened(c.info.Criteria)
	if c.direction == inbound {
		if c.info.Type != mc.GetUserlist && (!c.asksByCriteria() || c.groupDomain == c.receiver()) {
			return nil
		}
		narrowed = c.info.Criteria + ", " + c.partner.Disclose
		c.changed("criteria narrowed")
	}
	if narrowed == c.info.Criteria {
		return nil
	}
	if err := c.content.setCriteria(narrowed); err != nil {
		return unreadable(err)
	}
	return nil
}

// widened takes off what narrowCriteria added.
func (c *crossing) widened(text string) string {
	return strings.TrimSuffix(text, ", "+strings.TrimSpace(c.partner.Disclose))
}

// resourcePriority returns the Resource-Priority that may cross (RFC 4412), or "".
// Namespaces other than MC's own would escape the ceiling, so they cross only without one.
func (c *crossing) resourcePriority(m *sip.Message) string {
	values := m.Headers.All("Resource-Priority")
	rules := c.rules()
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
