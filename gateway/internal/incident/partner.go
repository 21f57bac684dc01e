package incident

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip/mc"
)

// This file says what each message between a primary and a partner means for the record.

// settleKinds works out what the group has. No message says so: a kind goes on for as long as a user is in it,
// and until a user is in any, the kind for which users are being matched does.
func (rec *record) settleKinds() {
	anyone := rec.active[federation.Alert]+rec.active[federation.Call]+rec.active[federation.Data] > 0
	anyone = anyone && rec.Form != federation.ShortMessage
	for _, kind := range kinds {
		watched := false
		for _, watchedKind := range rec.Watches {
			watched = watched || watchedKind == kind
		}
		switch {
		case anyone && rec.active[kind] > 0 || watched && !anyone:
			rec.run(kind, rec.Running[kind], "")
		case rec.runs(kind):
			rec.end(kind, "nobody on this side of the border is in it any more")
		}
	}
}

// move sets the state of a user, unless another node has recorded a later message about them a moment ago.
func (rec *record) move(kind federation.Kind, p federation.Participant, why string) {
	known := rec.people[seat{p.ID, kind}]
	if known != nil {
		if ahead := known.Changed.Sub(rec.now()); ahead > 0 && ahead < time.Second {
			return
		}
		p.Reason = cmp.Or(p.Reason, known.Reason)
	}
	if p.Reason == "" && rec.matches(p.ID) {
		p.Reason = federation.ByCriteria
	}
	if p.Reason = cmp.Or(p.Reason, federation.ByList); p.ID != "" && len(p.ID) <= longestGroup {
		rec.setState(kind, p, why)
	}
}

// matches reports whether the primary was last told that a user meets the criteria. It may bring in others by name.
func (rec *record) matches(user string) bool {
	return slices.ContainsFunc(kinds[:], func(kind federation.Kind) bool {
		p := rec.people[seat{user, kind}]
		return p != nil && p.Reason == federation.ByCriteria && p.Unmatched == ""
	})
}

// unmatched returns why a user has ceased to match, or else the fallback.
func (rec *record) unmatched(user, fallback string) string {
	for _, kind := range kinds {
		if p := rec.people[seat{user, kind}]; p != nil && p.Unmatched != "" {
			return p.Unmatched
		}
	}
	return fallback
}

func (c *Crossing) watchedKind() federation.Kind {
	if c.Procedure.Kind == mc.KindAlert {
		return federation.Alert
	}
	return c.communication()
}

func (c *Crossing) watch(rec *record) {
	if rec.Watches == nil {
		rec.Watches = map[string]federation.Kind{}
	}
	rec.Watches[c.Partner], rec.Watched = c.watchedKind(), true
}

func (c *Crossing) asked(rec *record) { rec.setCriteria(c.info.Criteria, c.info.Ext.Revision) }

func (c *Crossing) askAnswered(rec *record, status, warning int, unreachable bool) {
	result := federation.Result{Domain: c.Partner, Outcome: federation.Refused, Warning: warning}
	switch {
	case status < 300:
		result.Outcome = federation.OK
		if !rec.Watched || rec.Watches[c.Partner] != "" || rec.now().Sub(rec.Ended) > time.Second { // a stop may overtake this answer
			c.watch(rec)
		}
	case unreachable:
		result.Outcome = federation.Unreachable
	}
	rec.answer(result, status)
}

func (c *Crossing) stopped(rec *record) {
	delete(rec.Watches, c.Partner)
	c.unmatch(rec, func(*person) bool { return true }, "the primary stopped asking")
}

// unmatch takes out those of the partner's users who were matched and have been sent nothing.
func (c *Crossing) unmatch(rec *record, chosen func(*person) bool, why string) {
	rec.vacate(func(p *person) bool { return p.State == api.Matched && p.System == c.Partner && chosen(p) }, why)
}

func (c *Crossing) reported(rec *record) {
	if !rec.Watched { // the first list may overtake the answer
		c.watch(rec)
		rec.settleKinds()
	}
	kind, listed := rec.Watches[c.Partner], map[string]bool{}
	if kind == "" {
		return
	}
	why := ""
	if c.info.Type == mc.RemoveUsers {
		why = WhyUnmatched(federation.Cause(c.info.Ext.Cause))
	}
	for _, user := range idsOf(c.list) {
		listed[user] = true
		if state := rec.stateOf(user, kind); why == "" && (state == "" || state == api.Out) {
			rec.move(kind, federation.Participant{ID: user, State: api.Matched, Reason: federation.ByCriteria}, "")
		} else if why != "" && state == api.Matched {
			rec.move(kind, federation.Participant{ID: user}, why)
		}
		if p := rec.people[seat{user, kind}]; p != nil && p.Unmatched != why {
			p.Unmatched = why
			rec.changed(p)
		}
	}
	if c.info.Type == mc.UserlistResult {
		c.unmatch(rec, func(p *person) bool { return !listed[p.ID] }, WhyUnmatched(federation.CriteriaChanged))
	}
	rec.leftOut, rec.leftOutKnown = nil, true
	for _, row := range c.info.Ext.LeftOut[:min(len(c.info.Ext.LeftOut), 4)] {
		rec.leftOut = append(rec.leftOut, federation.LeftOut{Domain: c.Partner, Cause: federation.Exclusion(clip(row.Cause, longestName)), Users: row.Users})
	}
}

// WhyUnmatched puts into words why a partner's users have ceased to match.
func WhyUnmatched(cause federation.Cause) string {
	if cause == federation.CriteriaChanged {
		return "the criteria changed"
	}
	return "moved, or otherwise ceased to match"
}

func (c *Crossing) alerted(rec *record) {
	rec.Created, rec.Service = cmp.Or(rec.Created, c.info.Ext.Created), federation.Service(cmp.Or(c.info.Service, mc.PTT))
	rec.setInitiator(system.ID(c.info.CallingUser), c.position)
	users := c.notOvertaken(rec, c.recipients())
	if len(users) == 0 {
		return
	}
	for _, user := range users {
		// A repeat, or a new text, changes nothing until it is answered.
		if state := rec.stateOf(user, federation.Alert); !isActive(state) && state != federation.Failed {
			rec.run(federation.Alert, federation.Normal, "")
			rec.setText(c.info.AdditionalInfo)
			rec.move(federation.Alert, federation.Participant{ID: user, State: federation.Unacknowledged}, "")
		}
	}
	rec.setText(c.info.AdditionalInfo)
	if rec.Criteria == "" {
		rec.setCriteria(c.info.Criteria, 0)
	}
}

// notOvertaken returns the users for whom no later alert or cancel has crossed, and notes this one as their latest.
func (c *Crossing) notOvertaken(rec *record, users []string) []string {
	this := [2]uint64{c.info.Ext.Created, c.info.Ext.Seq}
	return slices.DeleteFunc(users, func(user string) bool {
		p := rec.people[seat{user, federation.Alert}]
		if p == nil || c.info.Ext.Seq == 0 {
			return false
		}
		order := slices.Compare(this[:], p.Notice[:])
		if order > 0 {
			p.Notice = this
			rec.changed(p)
		}
		return order < 0
	})
}

func (c *Crossing) cancelled(rec *record) {
	for _, user := range c.notOvertaken(rec, c.recipients()) {
		if isActive(rec.stateOf(user, federation.Alert)) {
			// Unless it names who cancelled, the message is the same for the end of the alert and for one user's leaving it.
			why := rec.unmatched(user, "the primary withdrew the alert")
			rec.move(federation.Alert, federation.Participant{ID: user, State: federation.Leaving}, why)
		}
	}
	for _, kind := range kinds[1:] {
		if rec.runs(kind) {
			rec.run(kind, c.urgency(rec.Running[kind]), "")
		}
	}
}

// noticeAnswered takes the answer to an alert or its cancel. For many users, it lists those who acknowledged.
func (c *Crossing) noticeAnswered(rec *record, status, warning int, listed []mc.Entry) {
	users := c.recipients()
	if c.info.Ext.Recipients && status < 300 {
		users = idsOf(listed)
	}
	if status >= 300 {
		users = c.notOvertaken(rec, users) // the refusal of a late notice says nothing of the user
	}
	for _, user := range users {
		p := federation.Participant{ID: user, State: federation.Unacknowledged, Status: status, Warning: warning}
		switch state := rec.stateOf(user, federation.Alert); {
		case c.info.Alert != mc.True:
			if status >= 300 || state != federation.Leaving {
				continue
			}
			p = federation.Participant{ID: user}
		case state != federation.Unacknowledged && state != federation.Failed:
			continue
		case status < 300:
			p = federation.Participant{ID: user, State: federation.Alerted}
		case status == 403 || status == 404:
			p.State = federation.Failed
		}
		rec.move(federation.Alert, p, "")
	}
}

// checked takes the partner's word that devices which were away now show the alert.
func (c *Crossing) checked(rec *record) {
	for _, entry := range c.list {
		if user := system.ID(entry.URI); entry.Shown && rec.stateOf(user, federation.Alert) == federation.Unacknowledged {
			rec.move(federation.Alert, federation.Participant{ID: user, State: federation.Alerted}, "")
		}
	}
}

func (c *Crossing) foundOver(rec *record, users []mc.Entry) {
	for _, user := range idsOf(users) {
		rec.move(federation.Alert, federation.Participant{ID: user}, "the primary, when asked, said that the alert is over")
	}
}

// seatIn gives a user the leg that the request makes.
func (c *Crossing) seatIn(rec *record, user string, state federation.State) {
	kind := c.communication()
	if rec.runs(kind) || rec.stateOf(user, kind) != federation.Unreached || state == federation.Joined {
		rec.run(kind, c.urgency(rec.Running[kind]), "")
	}
	rec.move(kind, federation.Participant{ID: user, State: state}, "")
	if p := rec.people[seat{user, kind}]; p != nil {
		delete(rec.byDialog, p.Dialog)
		p.Dialog = clip(c.Dialog, longestName)
		rec.byDialog[p.Dialog] = p
		rec.changed(p)
	}
}

func (c *Crossing) invited(rec *record) {
	rec.setInitiator(system.ID(c.info.CallingUser), c.position)
	c.seatIn(rec, c.recipients()[0], federation.Invited)
	if rec.Criteria == "" {
		rec.setCriteria(c.info.Criteria, 0)
	}
}

func (c *Crossing) inviteAnswered(rec *record, status, warning int) {
	invitee := rec.byDialog[c.Dialog]
	if invitee == nil {
		return
	}
	p, why := federation.Participant{ID: invitee.ID, State: federation.Failed, Status: status, Warning: warning}, ""
	switch {
	case status < 300:
		c.seatIn(rec, invitee.ID, federation.Joined)
		return
	case status == 487:
		p, why = federation.Participant{ID: invitee.ID}, "the invitation was withdrawn"
	case status == 486 || status == 600 || status == 603 || warning == mc.WarnDeclined:
		p.State = federation.Declined
	case status == 408 || status == 480 || status/100 == 5:
		p.State = federation.Unreached
	}
	rec.move(invitee.Kind, p, why)
}

// messageAnswered takes a user's answer to short data. If the user was matched for data and has had no
// invitation, the group is there for this one message.
func (c *Crossing) messageAnswered(rec *record, status, warning int) {
	user := c.recipients()[0]
	if rec.stateOf(user, federation.Data) != api.Matched {
		rec.add(api.IncidentEntry{What: api.MessageSent, Users: []string{clip(user, longestGroup)}, Status: status, Warning: warning})
		return
	}
	rec.Form = federation.ShortMessage
	rec.setInitiator(system.ID(c.info.CallingUser), c.position)
	p := federation.Participant{ID: user, State: federation.Joined}
	if status >= 300 {
		p.State, p.Status, p.Warning = federation.Failed, status, warning
	}
	rec.move(federation.Data, p, "")
}

// updated takes the primary's re-INVITE, which tells of a change of urgency.
func (c *Crossing) updated(rec *record) {
	if p := rec.byDialog[c.Dialog]; p != nil && rec.runs(p.Kind) {
		rec.run(p.Kind, c.urgency(rec.Running[p.Kind]), "")
	}
}

// accepted takes a user's own request, to which the primary has agreed.
func (c *Crossing) accepted(rec *record) {
	switch name := c.Procedure.Name; {
	case c.method == "INVITE" && !c.inDialog:
		c.seatIn(rec, system.ID(c.info.CallingUser), federation.Joined)
	case c.isMessage || c.info.Ext.Command != "" || name == mc.NameAlertCancel || name == mc.NameAlertModify || name == mc.NameModifyParticipants:
		rec.add(api.IncidentEntry{What: api.Requested, Text: name})
	case c.method == "INVITE":
		c.updated(rec)
	}
}

func (c *Crossing) bye(forEveryone bool) func(*record) {
	return func(rec *record) {
		p := rec.byDialog[c.Dialog]
		switch {
		case p == nil:
		case !c.ToPrimary:
			rec.leave(c.Dialog, api.Out, rec.unmatched(p.ID, "the primary ended the leg"))
		case forEveryone:
			rec.leave(c.Dialog, federation.HungUp, "asked to end it for everyone")
		default:
			rec.leave(c.Dialog, federation.HungUp, "hung up")
		}
	}
}

// leave ends the part of the user who has a dialog.
func (rec *record) leave(dialog string, state federation.State, why string) {
	if p := rec.byDialog[dialog]; p != nil && isActive(p.State) {
		rec.move(p.Kind, federation.Participant{ID: p.ID, State: state}, why)
	}
}
