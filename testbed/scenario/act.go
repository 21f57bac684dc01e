package scenario

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

// id returns the MC ID of a user of the scenario, or of anyone written NAME@DOMAIN.
func (t *Testbed) id(name string) string {
	if u := t.users[name]; u != nil {
		return u.id()
	}
	if name == "" || strings.Contains(name, ":") {
		return name
	}
	return "sip:" + name
}

// request returns the acting radio and what the step asks for.
func (t *Testbed) request(s *step) (*radio.Radio, radio.Request, error) {
	q := radio.Request{
		Service: cmp.Or(service(s.Service), t.groups[s.Group].service), Group: t.Group(s.Group),
		Criteria: s.Criteria, Alias: s.Alias, AdditionalInfo: s.Text,
		Emergency: s.Emergency, ImminentPeril: s.ImminentPeril, Broadcast: s.Broadcast, EndToEnd: s.Encrypted,
		Priority: int(s.Priority), WithLocation: s.Location, OriginatedBy: t.id(s.OriginatedBy), EndEmergency: s.EndEmergency,
	}
	q.List = slices.Concat(t.entries(s, s.List, ""), t.entries(s, s.Add, "INVITE"), t.entries(s, s.Remove, "BYE"))
	r, err := t.actor(s)
	return r, q, err
}

func (t *Testbed) entries(s *step, names words, method string) (list []mc.Entry) {
	for _, name := range names {
		e := mc.Entry{URI: t.id(name), Method: method, AckRequired: slices.Contains(s.MustAcknowledge, name)}
		if slices.Contains(s.StayIn, name) {
			e.StayIn = mc.True
		}
		if slices.Contains(s.ManuallyRemove, name) {
			e.ManuallyRemove = mc.True
		}
		list = append(list, e)
	}
	return list
}

func (t *Testbed) actor(s *step) (*radio.Radio, error) {
	if r := t.radios[s.subject]; r != nil {
		return r, nil
	}
	return nil, fmt.Errorf("%s's radio is off; add a switch_on step", s.subject)
}

// results checks the result per system in an acceptance.
func (t *Testbed) results(s *step, info mc.Info) error {
	for name, want := range s.Results {
		got := "not mentioned"
		for _, r := range info.Ext.Results {
			if r.Domain == t.systems[name].Domain {
				got = r.Outcome
			}
		}
		if got != want {
			return fmt.Errorf("the result for %s is %s, not %s", name, got, want)
		}
		t.passed("%s is told: %s %s", s.subject, name, got)
	}
	return nil
}

type alertRequest func(*radio.Radio, context.Context, radio.Request) (radio.Answer, error)

func (t *Testbed) alertStep(ctx context.Context, s *step, send alertRequest, raises bool) error {
	r, q, err := t.request(s)
	if err != nil {
		return err
	}
	if raises && !strings.Contains(s.Group, ":") {
		q.Group = "" // a name that is used again stands for a new group
	}
	answer, err := send(r, ctx, q)
	if err != nil {
		return err
	}
	if raises {
		t.name(s.Group, answer.Group, q.Service)
	}
	return t.results(s, answer.Info)
}

func (t *Testbed) alert(ctx context.Context, s *step) error {
	return t.alertStep(ctx, s, (*radio.Radio).RaiseAlert, true)
}

func (t *Testbed) modifyAlert(ctx context.Context, s *step) error {
	return t.alertStep(ctx, s, (*radio.Radio).ModifyAlert, false)
}

func (t *Testbed) cancelAlert(ctx context.Context, s *step) error {
	return t.alertStep(ctx, s, (*radio.Radio).CancelAlert, false)
}

func (t *Testbed) call(ctx context.Context, s *step) error { return t.setUp(ctx, s, mc.PTT) }

func (t *Testbed) data(ctx context.Context, s *step) error { return t.setUp(ctx, s, mc.Data) }

func (t *Testbed) setUp(ctx context.Context, s *step, service mc.Service) error {
	r, q, err := t.request(s)
	if err != nil {
		return err
	}
	q.Service = service
	session, err := r.Call(ctx, q)
	if err != nil {
		return err
	}
	t.name(s.Group, session.Group(), cmp.Or(t.groups[s.Group].service, service))
	return t.results(s, *session.State().Body.Info)
}

// session returns a radio's leg on a group: the one that in names, or else a
// connected one before an ended one, and a call before a data session.
func (t *Testbed) session(r *radio.Radio, group, in string) (*radio.Session, error) {
	id := t.Group(group)
	call, data := r.Session(mc.PTT, id), r.Session(mc.Data, id)
	session := cmp.Or(call, data)
	if in == "call" {
		session = call
	} else if in == "data" || !r.InSession(mc.PTT, id) && r.InSession(mc.Data, id) {
		session = data
	}
	if session == nil {
		return nil, fmt.Errorf("%s has no such session on %s; expect in_call or in_data first", r.ID(), group)
	}
	return session, nil
}

func inSession(do func(*Testbed, context.Context, *step, *radio.Session) error) func(*Testbed, context.Context, *step) error {
	return func(t *Testbed, ctx context.Context, s *step) error {
		r, err := t.actor(s)
		if err != nil {
			return err
		}
		session, err := t.session(r, s.Group, s.In)
		if err != nil {
			return err
		}
		return do(t, ctx, s, session)
	}
}

func (t *Testbed) modify(ctx context.Context, s *step, session *radio.Session) error {
	_, q, err := t.request(s)
	if err != nil {
		return err
	}
	answer, err := session.Modify(ctx, q)
	if err != nil {
		return err
	}
	return t.results(s, answer.Info)
}

func (t *Testbed) subscribe(ctx context.Context, _ *step, session *radio.Session) error {
	return session.Subscribe(ctx)
}

func (t *Testbed) leave(ctx context.Context, _ *step, session *radio.Session) error {
	return session.Leave(ctx)
}

func (t *Testbed) release(ctx context.Context, _ *step, session *radio.Session) error {
	return session.Release(ctx)
}

func (t *Testbed) rejoin(ctx context.Context, _ *step, session *radio.Session) error {
	_, err := session.Rejoin(ctx)
	return err
}

func (t *Testbed) accept(ctx context.Context, s *step) error {
	r, err := t.actor(s)
	if err != nil {
		return err
	}
	var ringing *radio.Session
	if err := r.Wait(ctx, func() bool {
		ringing, _ = t.session(r, s.Group, s.In)
		return ringing != nil && ringing.State().Phase == radio.Ringing
	}); err != nil {
		return fmt.Errorf("%s's radio does not ring: %w", s.subject, err)
	}
	return ringing.Accept()
}

func (t *Testbed) press(ctx context.Context, s *step, session *radio.Session) error {
	return session.Press(ctx, s.Priority)
}

func (t *Testbed) letGo(ctx context.Context, _ *step, session *radio.Session) error {
	return session.ReleaseFloor(ctx)
}

func (t *Testbed) talk(ctx context.Context, s *step, session *radio.Session) error {
	if err := session.Press(ctx, s.Priority); err != nil {
		return err
	}
	if err := session.Speak(ctx, max(1, int(cmp.Or(s.For, 500*time.Millisecond)/radio.FrameTime))); err != nil {
		return err
	}
	return session.ReleaseFloor(ctx)
}

func (t *Testbed) send(ctx context.Context, s *step) error {
	r, err := t.actor(s)
	if err != nil {
		return err
	}
	session, err := t.session(r, s.Group, "data")
	if err != nil {
		return err
	}
	t.lastSent[s.subject], err = session.SendData(ctx, s.Text)
	return err
}
