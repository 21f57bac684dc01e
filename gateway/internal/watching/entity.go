package watching

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// rules is a federation.Watch or a federation.Delivery.
type rules interface {
	Step(*federation.Env, federation.Event) []federation.Output
	Deadline() time.Time
	Done() bool
	MarshalHead() ([]byte, error)
	MarshalParts() (parts map[string][]byte, whole bool, err error)
	UnmarshalParts(map[string][]byte) error
}

// entity is the owner.Entity of one watch or delivery.
type entity struct {
	*Function
	state
	key   federation.Key
	alarm system.Alarm
	// replies take the rules' replies, by request. They run once the turn is stored.
	replies map[string]func(federation.Reply)
	counter uint64
	// taken are the notices that wait for a turn of their own.
	taken map[*sip.Exchange]bool
	shown shownContent
}

// state is what is stored of an entity.
type state struct {
	Rules rules        `json:"rules"`
	Trail system.Trail `json:"trail"`
}

func (f *Function) newEntity(key federation.Key) *entity {
	e := &entity{Function: f, key: key, replies: map[string]func(federation.Reply){}, taken: map[*sip.Exchange]bool{}}
	e.blank()
	return e
}

func (e *entity) blank() {
	e.state = state{Rules: federation.NewWatch(e.key.Group)}
	if e.key.Delivery {
		e.Rules = federation.NewDelivery(e.key.Group)
	}
}

// Serve takes a request of the primary.
func (e *entity) Serve(t *owner.Turn, x *sip.Exchange) {
	if e.key.Delivery {
		e.takeNotice(t, x)
	} else {
		e.serveWatch(t, x)
	}
}

// expect returns the name for a request to the rules, whose reply f is to take.
func (e *entity) expect(f func(federation.Reply)) string {
	e.counter++
	name := fmt.Sprint(e.counter)
	e.replies[name] = f
	return name
}

func (e *entity) carryOut(ctx context.Context, t *owner.Turn, outputs []federation.Output) {
	t.Trace(ctx)
	for _, output := range outputs {
		switch o := output.(type) {
		case federation.Reply:
			if reply := e.replies[o.Request]; reply != nil {
				delete(e.replies, o.Request)
				t.After(func() { reply(o) })
			}
		case federation.Report:
			t.After(func() { e.report(ctx, o) })
		case federation.Show:
			t.After(func() { e.show(ctx, o) })
		case federation.CheckAlert:
			t.After(func() { e.checkAlert(ctx, o) })
		}
	}
	if e.key.Watch {
		t.After(func() { e.System.Telemetry.Changed(telemetry.TopicGroup, e.key.Group) })
	}
	e.alarm.Set(e.Rules.Deadline(), func() { e.post(e.tick) })
}

// toPrimary sends a request to the group's controlling function, and gives the rules the event for its answer.
func (e *entity) toPrimary(ctx context.Context, primary string, body *mc.Body, answer func(*sip.Message) federation.Event) {
	service := body.Info.Service
	body.Info.RequestURI = e.key.Group
	req := system.Request("MESSAGE", service.ControllingPSI(primary), e.System.Participating(service), body)
	x := e.exchange(ctx, req, answer)
	x.Urgent = body.Info.Alert == mc.True
	e.ToPartner.Handle(x)
}

// exchange returns one whose final response comes to the rules as an event.
func (e *entity) exchange(ctx context.Context, req *sip.Message, answer func(*sip.Message) federation.Event) *sip.Exchange {
	return sip.NewExchange(ctx, req, func(res *sip.Message) {
		if res.Status < 200 {
			return
		}
		event := answer(res)
		e.post(func(t *owner.Turn) {
			outputs := e.Rules.Step(e.System.Env(), event)
			// The write that let the request out holds all that matters: after a crash it is merely repeated.
			if !slices.ContainsFunc(outputs, isRequest) {
				t.Soon()
			}
			e.carryOut(ctx, t, outputs)
		})
	})
}

func isRequest(o federation.Output) bool {
	_, isReply := o.(federation.Reply)
	return !isReply
}

func (e *entity) post(f func(*owner.Turn)) {
	e.kindOf(e.key).Post(e.key.Group, func(t *owner.Turn, current *entity) {
		if current == e {
			f(t)
		} else {
			t.Unchanged()
		}
	})
}

func (e *entity) step(procedure string) telemetry.Step {
	return telemetry.Step{Procedure: procedure, Role: telemetry.Partner, Group: e.key.Group, Partner: e.System.SystemOf(e.key.Group)}
}

// react applies an event that no request caused. What follows from it is a new trace.
func (e *entity) react(t *owner.Turn, cause string, event federation.Event) {
	ctx, outputs := context.Background(), e.Rules.Step(e.System.Env(), event)
	if len(outputs) > 0 {
		var span *telemetry.Span
		ctx, span = e.Trail.Linked(e.System.Telemetry, e.step(cause))
		defer t.After(func() { span.End(0, 0) })
	}
	e.carryOut(ctx, t, outputs)
}

func (e *entity) tick(t *owner.Turn) {
	e.alarm.Stop()
	ctx, outputs := context.Background(), e.Rules.Step(e.System.Env(), federation.Tick{})
	if len(outputs) > 0 {
		var span *telemetry.Span
		ctx, span = e.Trail.Timed(e.System.Telemetry, e.step("timer"))
		defer t.After(func() { span.End(0, 0) })
	}
	e.carryOut(ctx, t, outputs)
}

// Resume catches up with whatever has changed while no node ran the entity.
func (e *entity) Resume(t *owner.Turn, _ bool) {
	cause := "watch resumed"
	if delivery, ok := e.Rules.(*federation.Delivery); ok {
		cause = "delivery resumed"
		e.Incidents.DeliveryResumed(e.key.Group, delivery.Holders())
	}
	e.react(t, cause, federation.Resume{})
}

// Snapshot returns the record of the entity, without what it has of each user.
func (e *entity) Snapshot() ([]byte, error) {
	head, err := e.Rules.MarshalHead()
	if err != nil {
		return nil, err
	}
	return json.Marshal(struct {
		*state
		Rules json.RawMessage `json:"rules"`
	}{&e.state, head})
}

// rulesSection has all the parts of an entity.
const rulesSection = "rules"

// SnapshotParts stores what has changed for each user.
func (e *entity) SnapshotParts(p *owner.Parts) error {
	parts, whole, err := e.Rules.MarshalParts()
	p.Apply(rulesSection, parts, whole)
	return err
}

// RestoreParts reads what the record has of each user.
func (e *entity) RestoreParts(sections map[string]map[string][]byte) error {
	return e.Rules.UnmarshalParts(sections[rulesSection])
}

// Restore reads a record.
func (e *entity) Restore(data []byte) error {
	if e.blank(); data == nil {
		return nil
	}
	if err := json.Unmarshal(data, &e.state); err != nil {
		return fmt.Errorf("the record for the group %s: %w", e.key.Group, err)
	}
	return nil
}

// Done reports whether the entity has ended.
func (e *entity) Done() bool { return e.Rules.Done() && len(e.taken) == 0 }

// Stop lets go of the entity on this node.
func (e *entity) Stop() {
	const moving = "the alert is moving to another node"
	e.alarm.Stop()
	for x := range e.taken {
		x.Respond(e.System.Refusal(x.Request, "", system.Refuse(503, 0, moving)))
	}
	for _, reply := range e.replies {
		reply(federation.Reply{Status: 503, Text: moving})
	}
	e.System.Directory.Forget(e.key)
	e.System.Telemetry.Changed(telemetry.TopicGroup, e.key.Group)
}
