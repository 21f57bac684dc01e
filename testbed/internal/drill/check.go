package drill

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// Settle waits until each primary, and each responder's radio, has what the model has. No
// dispatcher repeats anything. The given nodes, which are paused or cut off, are not asked. Then it
// checks, without waiting, that nothing has returned which had ended.
func (d *Drill) Settle(except ...*lab.System) {
	d.t.Helper()
	d.settle(scope{except: except})
	for _, a := range d.ended {
		d.over[a.group] = map[*System]bool{}
	}
	d.ended = nil
	d.checkNothingReturned(except)
}

// Finish is Settle that also waits until no radio lacks an ACK, which may take 32 s.
func (d *Drill) Finish() {
	d.t.Helper()
	d.settle(scope{final: true})
}

// SettleApart is Settle for systems that are cut off from each other: each must serve its own users.
func (d *Drill) SettleApart() {
	d.t.Helper()
	d.settle(scope{apart: true})
}

type scope struct {
	except       []*lab.System
	apart, final bool
}

func (d *Drill) settle(scope scope) {
	d.t.Helper()
	outcomes := map[*promise]rule{}
	d.Must("the systems agree with the model", func(ctx context.Context) (err error) {
		for _, r := range d.responders() {
			if r.unreported {
				err = errors.Join(err, r.report(ctx))
			}
		}
		check := func(s *System, p *promise, kind federation.Kind) {
			if err == nil && p.group != "" {
				outcomes[p], err = d.check(ctx, s, p, kind, scope)
			}
		}
		for _, s := range d.Systems {
			if !s.Dispatcher.Registered() {
				return fmt.Errorf("%s is not registered", s.Dispatcher.ID())
			}
		}
		for _, a := range slices.Concat(d.alerts, d.ended) {
			check(a.system, &a.promise, federation.Alert)
		}
		if d.call != nil {
			check(d.Systems[0], &d.call.promise, federation.Call)
		}
		return err
	})
	for p, outcome := range outcomes {
		p.acknowledged, p.attempted = outcome, nil
	}
}

// api returns a client of a node that runs, and is none of the given ones.
func (s *System) api(except []*lab.System) *api.Client {
	return API(s.Nodes[slices.IndexFunc(s.Nodes, func(n *lab.System) bool { return !n.Exited() && !slices.Contains(except, n) })])
}

// check returns the rule that a group has, if it was promised and all members are as it says.
func (d *Drill) check(ctx context.Context, s *System, p *promise, kind federation.Kind, scope scope) (rule, error) {
	group, err := s.api(scope.except).Group(ctx, p.group)
	if refusal, ok := errors.AsType[*api.Error](err); err != nil && (!ok || refusal.Status != http.StatusNotFound) {
		return rule{}, err
	}
	found, actual := rule{}.String(), p.acknowledged
	if group.Part == api.AsPrimary && slices.Contains(group.Kinds, kind) {
		found = group.Criteria
	}
	if p.attempted != nil && found == p.attempted.String() {
		actual = *p.attempted
	}
	if found != actual.String() {
		return rule{}, fmt.Errorf("%s has the criteria %q; acknowledged: %q; of unknown outcome: %v", p.group, found, p.acknowledged, p.attempted)
	}
	members := d.responders()
	if scope.apart {
		members = s.responders
	}
	for _, r := range members {
		var state federation.State
		if i := slices.IndexFunc(group.Participants, func(p api.Participant) bool { return p.ID == r.ID() && p.Kind == kind }); i >= 0 {
			state = group.Participants[i].State
		}
		onRadio := r.Alert(p.group).Active || r.InSession(mc.PTT, p.group)
		if unsure := kind == federation.Call && d.journals[r.ID()].awaitsAck(); unsure && scope.final {
			return rule{}, fmt.Errorf("%s awaits an ACK", r.ID())
		} else if unsure && !actual.matches(r) {
			onRadio = false
		}
		if want := actual.matches(r); onRadio != want || (state == federation.Alerted || state == federation.Joined) != want {
			return rule{}, fmt.Errorf("%s (%v): %s belongs in it: %v; on the radio: %v; at the primary: %q\n%v",
				p.group, actual, r.ID(), want, onRadio, state, d.journals[r.ID()])
		}
	}
	return actual, nil
}

// Talk waits until the dispatcher's voice reaches everyone in the call.
func (d *Drill) Talk() {
	d.t.Helper()
	speaker := d.Systems[0].Dispatcher.ID()
	frames := func(r *responder) int {
		if s := r.Session(mc.PTT, d.call.group); s != nil {
			return s.State().Heard[speaker]
		}
		return 0
	}
	listeners := map[*responder]int{}
	for _, r := range d.responders() {
		if d.call.acknowledged.matches(r) {
			listeners[r] = frames(r)
		}
	}
	d.Must("everyone hears the dispatcher", func(ctx context.Context) error {
		if err := d.call.session.Talk(ctx, 3); err != nil {
			return err
		}
		for r, before := range listeners {
			if frames(r) == before {
				var state radio.SessionState
				if s := r.Session(mc.PTT, d.call.group); s != nil {
					state = s.State()
				}
				return fmt.Errorf("%s has heard nothing new: %s, floor %q of %q, frames %v\n%v",
					r.ID(), state.Phase, state.Floor, state.Talker, state.Heard, d.journals[r.ID()])
			}
		}
		return nil
	})
}
