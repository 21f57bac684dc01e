package watching

import (
	"cmp"
	"context"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// serveWatch answers the primary. A Watch replies in the step that takes the request.
func (e *entity) serveWatch(t *owner.Turn, x *sip.Exchange) {
	in, _ := request.Read(x.Request)
	asked, p := in.Info, in.Procedure
	ctx, span := e.System.Telemetry.Start(x.Context, e.step(p.Name))
	span.SetRevision(asked.Ext.Revision)
	e.Trail.Follow(ctx)
	t.OnRollback(func() {
		span.EndRefused(503, 0, "not stored", "the store is not available")
		e.post(func(t *owner.Turn) { e.react(t, "store failed", federation.Refresh{}) })
	})
	id := e.expect(func(r federation.Reply) {
		res := e.System.Refusal(x.Request, p.Service, &federation.Refusal{Status: r.Status, Warning: r.Warning, Text: r.Text})
		// For a primary without the extensions, nothing else tells of the limit.
		e.System.WarnOfMissing(res, p.Service, nil, []federation.LeftOut{{Cause: federation.OverLimit, Users: r.Waiting}})
		info := &mc.Info{Service: p.Service, Ext: mc.Ext{Revision: r.Revision, Seq: r.Seq}}
		if asked.Ext.Modify { // TS 23.379 10.19.2.21a
			info.CallingUser, info.Alias, info.CallingGroup, info.Ext.Result = asked.CallingUser, asked.Alias, e.key.Group, mc.Failure
			if res.IsSuccess() {
				info.Ext.Result = mc.Success
			}
		}
		if r.Revision != 0 || asked.Ext.Modify {
			(&mc.Body{Info: info}).Attach(res)
		}
		span.EndWith(res)
		x.Respond(res)
	})
	e.carryOut(ctx, t, e.Rules.Step(e.System.Env(), watchEvent(id, in)))
}

func watchEvent(id string, in request.Request) federation.Event {
	info, p := in.Info, in.Procedure
	if info.Type == mc.StopDetermining {
		return federation.Stopped{Request: id, System: in.System, Revision: info.Ext.Revision}
	}
	asked := federation.Asked{
		Request: id, System: in.System, Kind: federation.Kind(p.Kind), Service: federation.Service(cmp.Or(p.Service, mc.PTT)),
		Criteria: info.Criteria, Revision: info.Ext.Revision, Seq: info.Ext.Seq, Lease: time.Duration(info.Ext.Lease) * time.Second,
		Modify: info.Ext.Modify, By: federation.Actor{ID: system.ID(info.CallingUser), Alias: info.Alias}, Counts: info.Ext.Counts,
	}
	if asked.Revision != 0 {
		for _, entry := range in.Body.List {
			if entry.Idle {
				asked.Idle = append(asked.Idle, system.ID(entry.URI))
			} else {
				asked.Listed = append(asked.Listed, system.ID(entry.URI))
			}
		}
	}
	return asked
}

var reportTypes = map[federation.ReportType]mc.Type{
	federation.Userlist: mc.UserlistResult, federation.AddUsers: mc.AddUsers, federation.RemoveUsers: mc.RemoveUsers,
}

func (e *entity) report(ctx context.Context, r federation.Report) {
	body := &mc.Body{HasList: true, List: make([]mc.Entry, len(r.Users)), Info: &mc.Info{
		Service: mc.Service(r.Service), Type: reportTypes[r.Type], Criteria: r.Criteria,
		Ext: mc.Ext{Revision: r.Revision, Seq: r.Seq, Cause: mc.Cause(r.Cause)},
	}}
	for i, u := range r.Users {
		body.List[i] = mc.Entry{URI: u.ID, Participants: u.Participants, Restarted: u.Restarted}
	}
	for _, row := range []mc.LeftOut{{Cause: string(federation.OverLimit), Users: r.Waiting}, {Cause: string(federation.NoPosition), Users: r.Unlocated}} {
		if row.Domain = e.System.Domain; row.Users > 0 {
			body.Info.Ext.LeftOut = append(body.Info.Ext.LeftOut, row)
		}
	}
	if r.Kind == federation.Alert {
		body.Info.Alert = mc.True
	}
	e.toPrimary(ctx, r.System, body, func(res *sip.Message) federation.Event { return system.Responded(r.System, r.Attempt, res) })
}
