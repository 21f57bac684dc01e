package controlling

import (
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// partners asks the other systems who matches, and takes their reports.
type partners struct{ *turn }

var reportTypes = map[mc.Type]federation.ReportType{
	mc.UserlistResult: federation.Userlist, mc.AddUsers: federation.AddUsers, mc.RemoveUsers: federation.RemoveUsers,
}

// getUserlist asks a partner who matches (TS 24.379 17.4.6.1).
func (t partners) getUserlist(g federation.GetUserlist) {
	info := &mc.Info{
		Service: mc.Service(g.Service), Type: mc.GetUserlist, Criteria: g.Criteria, Alert: flag(g.Kind == federation.Alert),
		Ext: mc.Ext{Revision: g.Revision, Seq: g.Seq, Modify: g.Modify, Counts: true, Lease: int((g.Lease + time.Second - 1) / time.Second)},
	}
	if g.Modify {
		info.CallingUser, info.Alias = g.By.ID, g.By.Alias
	}
	body := &mc.Body{Info: info}
	for _, id := range g.Listed {
		body.List = append(body.List, mc.Entry{URI: id})
	}
	for _, id := range g.Idle {
		body.List = append(body.List, mc.Entry{URI: id, Idle: true})
	}
	t.toSystem(g.System, g.Attempt, g.Urgent, body)
}

// stopDetermining releases a partner's watch (TS 24.379 17.4.6.2).
func (t partners) stopDetermining(s federation.StopDetermining) {
	info := &mc.Info{Service: mc.Service(s.Service), Type: mc.StopDetermining, Ext: mc.Ext{Revision: s.Revision}}
	t.toSystem(s.System, s.Attempt, false, &mc.Body{Info: info})
}

func (t partners) toSystem(domain string, attempt federation.Token, urgent bool, body *mc.Body) {
	body.Info.RequestURI = t.id
	req := t.toParticipating("MESSAGE", domain, body)
	if urgent {
		t.urgent(req)
	}
	t.send(outgoing{to: domain, urgent: urgent, req: req, answered: func(t *turn, res *sip.Message) {
		t.note(system.Responded(domain, attempt, res))
	}})
}

// reported takes a partner's userlist, or its add or remove user notification (C3, C4).
func (t partners) reported(r *incoming) *federation.Refusal {
	e := federation.Reported{
		Request: r.id, System: r.sender, Type: reportTypes[r.info.Type], Criteria: r.info.Criteria,
		Revision: r.info.Ext.Revision, Seq: r.info.Ext.Seq, Cause: federation.Cause(r.info.Ext.Cause),
	}
	if !r.body.HasList && e.Type != federation.Userlist {
		return system.Refuse(403, mc.WarnNoParticipants, "the notification has no resource list")
	}
	for _, entry := range r.body.List {
		e.Users = append(e.Users, federation.Match{ID: system.ID(entry.URI), Participants: entry.Participants, Restarted: entry.Restarted})
	}
	for _, row := range r.info.Ext.LeftOut {
		switch federation.Exclusion(row.Cause) {
		case federation.OverLimit:
			e.Waiting = max(row.Users, 0)
		case federation.NoPosition:
			e.Unlocated = max(row.Users, 0)
		}
	}
	r.span.SetCount("users", len(e.Users))
	// What follows must wait for the write. After a crash a full list may come in place of this
	// report, and nothing would then undo an alert or a cancel that was sent but never stored.
	t.ask(r, e, func(t *turn, _ federation.Reply) {
		t.Extended[r.sender] = e.Revision != 0
		t.answer(r, sip.NewResponse(r.x.Request, 200), func(*turn) {})
	})
	return nil
}

// alertChecked tells a partner for which of its users the alert is over (R11).
func (t partners) alertChecked(r *incoming) {
	e := federation.AlertChecked{Request: r.id, System: r.sender, Everyone: r.info.Ext.Everyone}
	for _, entry := range r.body.List {
		e.Users = append(e.Users, federation.Holder{ID: system.ID(entry.URI), Shown: entry.Shown, Restarted: entry.Restarted})
	}
	t.ask(r, e, func(t *turn, reply federation.Reply) {
		res, over := sip.NewResponse(r.x.Request, 200), &mc.Body{Service: r.service()}
		for _, id := range reply.Over {
			over.List = append(over.List, mc.Entry{URI: id})
		}
		over.Attach(res)
		t.answer(r, res, nil)
	})
}
