package watching

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// watch is the owner.Entity of one federation.Watch.
type watch struct {
	*Function
	state
	group string
	alarm system.Alarm
}

// state is what is stored of a watch.
type state struct {
	Rules *federation.Watch `json:"rules"`
	Trail system.Trail      `json:"trail"`
}

// Serve answers the primary. A Watch replies in the step that takes the request.
func (w *watch) Serve(t *owner.Turn, x *sip.Exchange) {
	in, _ := request.Read(x.Request)
	body, p := in.Body, in.Procedure
	if body.Info == nil {
		t.Unchanged()
		x.Reply(400)
		return
	}
	ctx, span := w.system.Telemetry.Start(x.Context, w.step(p.Name))
	w.Trail.Follow(ctx)
	t.OnRollback(func() {
		span.End(503, 0)
		w.post(func(t *owner.Turn) { w.react(t, "store failed", federation.Refresh{}) })
	})
	w.carryOut(ctx, t, w.Rules.Step(w.system.Env(), eventOf(in.System, p, body)), func(r federation.Reply) {
		res := w.system.Refusal(x.Request, p.Service, &federation.Refusal{Status: r.Status, Warning: r.Warning, Text: r.Text})
		info := &mc.Info{Service: p.Service, Ext: mc.Ext{Revision: r.Revision, Seq: r.Seq}}
		if asked := body.Info; asked.Ext.Modify { // TS 23.379 10.19.2.21a
			info.CallingUser, info.Alias, info.CallingGroup, info.Ext.Result = asked.CallingUser, asked.Alias, w.group, mc.Failure
			if res.IsSuccess() {
				info.Ext.Result = mc.Success
			}
		}
		if r.Revision != 0 || body.Info.Ext.Modify {
			(&mc.Body{Info: info}).Attach(res)
		}
		span.EndWith(res)
		x.Respond(res)
	})
}

func eventOf(primary string, p mc.Procedure, body *mc.Body) federation.Event {
	const id = "request"
	info := body.Info
	if info.Type == mc.StopDetermining {
		return federation.Stopped{Request: id, System: primary, Revision: info.Ext.Revision}
	}
	asked := federation.Asked{
		Request: id, System: primary, Kind: federation.Kind(p.Kind), Service: federation.Service(cmp.Or(p.Service, mc.PTT)),
		Criteria: info.Criteria, Revision: info.Ext.Revision, Seq: info.Ext.Seq, Lease: time.Duration(info.Ext.Lease) * time.Second,
		Modify: info.Ext.Modify, By: federation.Actor{ID: system.ID(info.CallingUser), Alias: info.Alias},
	}
	if asked.Revision != 0 {
		for _, entry := range body.List {
			asked.Listed = append(asked.Listed, system.ID(entry.URI))
		}
	}
	return asked
}

func (w *watch) carryOut(ctx context.Context, t *owner.Turn, outputs []federation.Output, reply func(federation.Reply)) {
	for _, output := range outputs {
		switch o := output.(type) {
		case federation.Reply:
			t.After(func() { reply(o) })
		case federation.Report:
			t.After(func() { w.report(ctx, o) })
		}
	}
	t.After(func() { w.system.Telemetry.Changed(telemetry.TopicGroup, w.group) })
	w.alarm.Set(w.Rules.Deadline(), func() { w.post(w.tick) })
}

func (w *watch) post(f func(*owner.Turn)) {
	w.watches.Post(w.group, func(t *owner.Turn, current *watch) {
		if current == w {
			f(t)
		} else {
			t.Unchanged()
		}
	})
}

func (w *watch) tick(t *owner.Turn) {
	w.alarm.Stop()
	ctx, outputs := context.Background(), w.Rules.Step(w.system.Env(), federation.Tick{})
	if len(outputs) > 0 {
		var span *telemetry.Span
		ctx, span = w.Trail.Timed(w.system.Telemetry, w.step("timer"))
		defer t.After(func() { span.End(0, 0) })
	}
	w.carryOut(ctx, t, outputs, nil)
}

var reportTypes = map[federation.ReportType]mc.Type{
	federation.Userlist: mc.UserlistResult, federation.AddUsers: mc.AddUsers, federation.RemoveUsers: mc.RemoveUsers,
}

func (w *watch) report(ctx context.Context, r federation.Report) {
	service := mc.Service(r.Service)
	body := &mc.Body{HasList: true, List: make([]mc.Entry, len(r.Users)), Info: &mc.Info{
		Service: service, Type: reportTypes[r.Type], RequestURI: w.group, Criteria: r.Criteria,
		Ext: mc.Ext{Revision: r.Revision, Seq: r.Seq, Cause: mc.Cause(r.Cause)},
	}}
	for i, u := range r.Users {
		body.List[i] = mc.Entry{URI: u.ID, Participants: u.Participants, Restarted: u.Restarted}
	}
	if r.Kind == federation.Alert {
		body.Info.Alert = mc.True
	}
	req := system.Request("MESSAGE", service.ControllingPSI(r.System), w.system.Participating(service), body)
	x := sip.NewExchange(ctx, req, func(res *sip.Message) {
		if res.Status >= 200 {
			e := system.Responded(r.System, r.Attempt, res)
			w.post(func(t *owner.Turn) {
				outputs := w.Rules.Step(w.system.Env(), e)
				if len(outputs) == 0 {
					t.Soon() // after a crash the report is merely repeated
				}
				w.carryOut(ctx, t, outputs, nil)
			})
		}
	})
	x.Urgent = r.Kind == federation.Alert
	w.toPartner.Handle(x)
}

// Resume tells the primary whatever has changed while no node ran the watch.
func (w *watch) Resume(t *owner.Turn, _ bool) { w.react(t, "watch resumed", federation.Resume{}) }

// Snapshot returns the record of the watch.
func (w *watch) Snapshot() ([]byte, error) { return json.Marshal(&w.state) }

// Restore reads a record.
func (w *watch) Restore(data []byte) error {
	w.state = state{Rules: federation.NewWatch(w.group)}
	if data == nil {
		return nil
	}
	if err := json.Unmarshal(data, &w.state); err != nil {
		return fmt.Errorf("the record of the watch for %s: %w", w.group, err)
	}
	return nil
}

// Done reports whether the watch has ended.
func (w *watch) Done() bool { return w.Rules.Done() }

// Stop lets go of the watch on this node.
func (w *watch) Stop() {
	w.alarm.Stop()
	w.system.Directory.Forget(w.Rules.Key())
	w.system.Telemetry.Changed(telemetry.TopicGroup, w.group)
}
