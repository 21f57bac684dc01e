package e2e

import (
	"context"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

func TestSeveralDevices(t *testing.T) {
	b := start(t, "\n  - {react: carl, invitations: ring}")
	first := b.Radio("carl")
	second := b.device("carl", func(o *radio.Options) { o.Behaviour.Invitations = radio.Ring })
	answer, err := b.Radio("ana").RaiseAlert(b.ctx, radio.Request{Criteria: "tunnel, role:medic"})
	b.ok(err)
	group := answer.Group
	b.call("ana", radio.Request{Group: group})
	for _, r := range []*radio.Radio{first, second} {
		b.ok(r.Wait(b.ctx, func() bool {
			s := r.Session(mc.PTT, group)
			return r.Alert(group).Active && s != nil && s.State().Phase == radio.Ringing
		}))
	}
	b.ok(second.Session(mc.PTT, group).Accept())
	b.until(first.Session(mc.PTT, group), func(s radio.SessionState) bool { return s.Ending == radio.Cancelled })

	// The user stays registered, and in the group, while any device is.
	b.ok(first.Unregister(b.ctx))
	_, err = b.Radio("ana").CancelAlert(b.ctx, radio.Request{Group: group})
	b.ok(err)
	b.ok(second.WaitNoAlert(b.ctx, group))
	if !second.InSession(mc.PTT, group) || !first.Alert(group).Active {
		t.Errorf("the second device has %+v, the first %+v", second.Session(mc.PTT, group).State(), first.Alert(group))
	}
}

func TestWrongPassword(t *testing.T) {
	b := start(t, "")
	o := b.RadioOptions("cleo")
	o.Password = "wrong"
	_, err := radio.Start(b.ctx, o)
	if r := b.refused(err, 403, 0); r.Request.Method != "REGISTER" {
		t.Errorf("the wrong password got as far as %s", r.Request.Method)
	}
}

func TestCallerCancelsWhileInviteesRing(t *testing.T) {
	b := start(t, `
  - {react: ben, invitations: ring}
  - {react: dora, invitations: ring}`)
	ctx, cancel := context.WithCancel(b.ctx)
	done := make(chan error, 1)
	go func() {
		_, err := b.Radio("ana").Call(ctx, radio.Request{List: b.users("ben", "dora")})
		done <- err
	}()
	var legs []*radio.Session
	for _, name := range []string{"ben", "dora"} {
		r := b.Radio(name)
		b.ok(r.Wait(b.ctx, func() bool { return len(r.Sessions()) == 1 }))
		legs = append(legs, r.Sessions()[0])
	}
	if cancel(); <-done == nil {
		t.Error("the call was answered")
	}
	for _, leg := range legs {
		b.until(leg, func(s radio.SessionState) bool { return s.Ending == radio.Cancelled })
	}
}

func TestSessionRefresh(t *testing.T) {
	b := start(t, "")
	caller := b.device("ana", func(o *radio.Options) { o.SessionInterval = 2 * time.Minute })
	s, err := caller.Call(b.ctx, radio.Request{List: b.users("dora")})
	b.ok(err)
	if got := s.State().Headers.Get("Session-Expires"); got != "120;refresher=uac" {
		t.Errorf("Session-Expires is %q", got)
	}
	dora := b.leg("dora", s)
	b.joined(s, 2)
	b.ok(s.Refresh(b.ctx))
	b.ok(dora.Refresh(b.ctx))
}

func TestParticipantLimit(t *testing.T) {
	start(t, `
  - {call: ana, criteria: tunnel, refused: 403 189}
  - {data: ana, list: [ben, bea, carl, dora, fay], refused: 403 242}
  - {call: ana, group: g, criteria: "tunnel, role:medic"}
  - {expect: g, in_call: [ana, ben, carl, fay]}
  - {modify: ana, group: g, add: [gus], refused: 403 189}
  - {move: emil, to: [46.52, 8.61]}
  - {expect: g, in_call: [ana, ben, carl, fay], for: 100ms}
  - {move: ben, to: [47, 9]}
  - {expect: g, in_call: [ana, carl, emil, fay]}`, withRules("max_participants: 3, setup_wait: 15s")...)
}

func TestCriteriaOverTheLimitChangeNothing(t *testing.T) {
	start(t, `
  - {call: ana, group: g, criteria: "role:officer"}
  - {modify: ana, group: g, criteria: "org:Rail", refused: 403 189}
  - {expect: g, in_call: [ana, gus], for: 100ms}`, withRules("max_participants: 1")...)
}

func TestA9OnlyTheInitiator(t *testing.T) {
	start(t, `
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {expect: g, alerted: [ana, ben, carl, fay]}
  - {call: carl, group: g, refused: 403 185}
  - {data: carl, group: g, refused: 403 238}
  - {call: ana, group: g}
  - {expect: g, in_call: [ana, ben, carl, fay]}`, withRules("start_on_alert: initiator")...)
}

func TestADispatcherRestoresCriteriaThatAnotherHasChanged(t *testing.T) {
	start(t, `
  - {call: ana, group: g, criteria: "tunnel, role:medic"}
  - {expect: g, in_call: [ana, ben, carl, fay]}
  - {modify: carl, group: g, criteria: "tunnel, org:Fire"}
  - {expect: g, in_call: [ana, carl, dora]}
  - {modify: ana, group: g, criteria: "tunnel, role:medic"}
  - {expect: g, in_call: [ana, ben, carl, fay]}
  - {modify: carl, group: g, criteria: "tunnel, org:Fire"}
  - {expect: g, in_call: [ana, carl, dora]}`)
}
