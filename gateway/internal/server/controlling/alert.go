package controlling

import (
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip/mc"
)

// alerts raises, cancels and delivers the alert of a group.
type alerts struct{ *turn }

// raise starts an alert (A1).
func (t alerts) raise(r *incoming) *federation.Refusal {
	list, refusal := r.list()
	if refusal != nil {
		return refusal
	}
	opaque, refusal := r.opaque()
	if refusal != nil {
		return refusal
	}
	t.Origin = originOf(r.x.Request)
	t.ask(r, federation.Raise{
		Request: r.id, By: r.by, Service: federation.Service(r.service()), ClientID: r.info.ClientID, Criteria: r.info.Criteria,
		List: list, Location: r.location(), AdditionalInfo: r.info.AdditionalInfo, Opaque: opaque,
	}, nil)
	return nil
}

// raisedBefore answers a repeat of the request that raised the alert.
func (t alerts) raisedBefore(r *incoming) {
	summary := t.Rules.Summary()
	t.answer(r, t.acceptance(r, federation.Reply{Criteria: r.info.Criteria, Results: summary.Results, LeftOut: summary.LeftOut}, nil), nil)
}

// isRaisedAgain reports whether the request is an alert that its initiator has marked as the one which stands.
func (t alerts) isRaisedAgain(r *incoming) bool {
	if r.procedure.Name != mc.NameAlert || !r.info.Ext.Modify {
		return false
	}
	alert := t.Rules.Summary().Alert
	return alert != nil && alert.Initiator.ID == r.by.ID
}

// raiseAgain moves the alert to where its initiator is now. Criteria that somebody has changed since stay.
func (t alerts) raiseAgain(r *incoming) {
	if present := t.Rules.Summary().Criteria; present == nil || !system.SameCriteria(present.String(), r.info.Criteria) {
		t.raisedBefore(r)
		return
	}
	t.ask(r, federation.Modify{Request: r.id, Kind: federation.Alert, By: r.by, Criteria: r.info.Criteria, Location: r.location(), RaisedAgain: true}, nil)
}

// cancel ends an alert (A7).
func (t alerts) cancel(r *incoming) *federation.Refusal {
	t.ask(r, federation.Cancel{
		Request: r.id, By: r.by, ClientID: r.info.ClientID, OriginatedBy: system.ID(r.info.OriginatedBy),
		EndEmergency: r.info.Emergency == mc.False || r.info.PlainEmergency == mc.False,
	}, func(t *turn, reply federation.Reply) {
		t.answer(r, t.acceptance(r, reply, func(b *mc.Body) {
			b.Info.Alert, b.Info.Emergency = mc.FlagOf(reply.Alert), mc.FlagOf(reply.Emergency)
		}), nil)
	})
	return nil
}

// modifyResult sends the alert modify response (A6).
func (t alerts) modifyResult(m federation.ModifyResult) {
	service := mc.Service(m.Service)
	t.send(outgoing{to: m.To.ID, procedure: "alert modify response", service: service, urgent: true, req: t.toMember("MESSAGE", m.To.ID, &mc.Body{Info: &mc.Info{
		Service: service, Type: mc.ModifyAlertResult, Criteria: m.Criteria, CalledAlias: m.To.Alias,
		Ext: mc.Ext{Result: mc.Success, Results: system.Results(m.Results), LeftOut: system.LeftOut(m.LeftOut)},
	}})})
}

// roster tells those who may know who takes part (A3, C7, D11).
func (t alerts) roster(roster federation.Roster) {
	if roster.Kind != federation.Alert {
		for _, s := range t.Subscriptions {
			if s.Kind == roster.Kind && t.audienceOf(s.User) == roster.System {
				t.subscribers.notify(s.LocalTag)
			}
		}
		return
	}
	previous := t.alertLists[roster.System]
	t.alertLists[roster.System] = roster
	t.undo = append(t.undo, func() { t.alertLists[roster.System] = previous })
	for _, to := range roster.To {
		t.update("list "+to.ID, func(t *turn) (outgoing, bool) { return t.alerts.participantsList(to.ID) })
	}
}

// audienceOf returns the System of the rosters that are for a user (R17).
func (t alerts) audienceOf(user string) string {
	if domain := t.System.SystemOf(user); t.env.Hides(domain) {
		return domain
	}
	return ""
}

// participantsList returns the latest list for a user, while there is an alert and they may have it.
func (t alerts) participantsList(user string) (outgoing, bool) {
	roster := t.alertLists[t.audienceOf(user)]
	i := slices.IndexFunc(roster.To, func(a federation.Actor) bool { return a.ID == user })
	if i < 0 || t.Rules.Summary().Alert == nil {
		return outgoing{}, false
	}
	info := &mc.Info{
		Service: mc.Service(roster.Service), CalledAlias: roster.To[i].Alias, Participants: []string{}, Unacknowledged: []string{},
		Ext: mc.Ext{Results: system.Results(roster.Results), LeftOut: system.LeftOut(roster.LeftOut)},
	}
	for _, p := range roster.Participants {
		if p.State == federation.Alerted || p.State == federation.Unacknowledged {
			info.Participants = append(info.Participants, p.ID)
		}
		if p.State == federation.Unacknowledged {
			info.Unacknowledged = append(info.Unacknowledged, p.ID)
		}
	}
	req := t.toMember("MESSAGE", user, &mc.Body{Info: info})
	t.System.WarnOfMissing(req, info.Service, roster.Results, roster.LeftOut)
	return outgoing{to: user, procedure: "participants list", service: info.Service, req: req}, true
}
