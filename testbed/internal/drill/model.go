package drill

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

// rule is the model's idea of criteria. The zero rule stands for no group.
type rule struct {
	role string
	zone int // from 1; 0 is anywhere
}

var roles = [...]string{"medic", "driver"}

func (r rule) String() string {
	if r.role == "" {
		return "none"
	}
	text := "role:" + r.role
	if r.zone > 0 {
		text += fmt.Sprintf(", circle:%v %v 2km", zones[r.zone-1].Lat, zones[r.zone-1].Lon)
	}
	parsed, err := criteria.Parse(text, new(criteria.Vocabulary), nil)
	if err != nil {
		panic(err)
	}
	return parsed.String() // as the API spells it
}

func (r rule) matches(who *responder) bool {
	return r.role != "" && strings.Contains(who.roles, r.role) && (r.zone == 0 || r.zone == who.zone+1)
}

// promise is what a group must be: as last acknowledged, or as an action of unknown outcome left it.
type promise struct {
	group        string
	acknowledged rule
	attempted    *rule
}

type alert struct {
	promise
	system       *System
	slot, serial int
}

// note records the outcome of an action that would give a group the next rule.
func (d *Drill) note(p *promise, next rule, err error) error {
	refusal, _ := errors.AsType[*radio.Refusal](err)
	if err == nil {
		p.acknowledged, p.attempted = next, nil
		d.Acknowledged.Add(1)
		return nil
	}
	p.attempted = &next
	d.Unknown.Add(1)
	// A re-INVITE gets 491 if it meets the server's own, and 500 if it meets its own first attempt (RFC 3261 14.2).
	glare := refusal != nil && refusal.Request.Method == "INVITE" && (refusal.Status == 491 || refusal.Status == 500)
	// A cancel whose answer was lost is repeated at another node, which finds no alert.
	repeated := refusal != nil && next == rule{} && refusal.Warning == mc.WarnUnknownGroup
	if refusal != nil && refusal.Status != 503 && refusal.Status != 408 && !glare && !repeated {
		d.t.Errorf("%s, from %v to %v: %v", p.group, p.acknowledged, next, err)
	}
	return err
}

func (d *Drill) actOn(ctx context.Context, a *alert, random *rand.Rand) (err error) {
	next, dispatcher := rule{roles[random.IntN(2)], random.IntN(3)}, a.system.Dispatcher
	switch cancel := random.IntN(5) == 0; {
	case a.attempted != nil:
		return errors.New("the last action's outcome is unknown")
	case a.acknowledged == rule{}:
		if a.group != "" {
			d.mu.Lock()
			d.ended = append(d.ended, new(*a))
			d.mu.Unlock()
		}
		a.serial++
		a.group = fmt.Sprintf("sip:drill-%d-%d@%s", a.slot, a.serial, a.system.Nodes[0].Domain)
		var answer radio.Answer
		answer, err = dispatcher.RaiseAlert(ctx, radio.Request{Group: a.group, Criteria: next.String()})
		if err == nil && answer.Group != a.group {
			d.t.Errorf("asked for %s, and got %s", a.group, answer.Group)
		}
	case cancel:
		next = rule{}
		_, err = dispatcher.CancelAlert(ctx, radio.Request{Group: a.group})
	default:
		_, err = dispatcher.ModifyAlert(ctx, radio.Request{Group: a.group, Criteria: next.String()})
	}
	return d.note(&a.promise, next, err)
}

// Act has one dispatcher raise, modify or cancel each of its alerts once. All must be acknowledged.
func (d *Drill) Act(s *System) {
	d.t.Helper()
	d.rounds++
	random := rand.New(rand.NewPCG(d.seed, d.rounds<<8))
	for _, a := range d.alerts {
		if a.system != s {
			continue
		}
		if err := d.actOn(d.t.Context(), a, random); err != nil {
			d.t.Fatalf("%s: %v", a.group, err)
		}
	}
}

// call is a voice call that lasts for the whole drill.
type call struct {
	promise
	session *radio.Session
}

// StartCall has the first dispatcher start a call, whose criteria Work then changes. It returns the group.
func (d *Drill) StartCall() string {
	d.t.Helper()
	first := rule{role: roles[0]}
	session, err := d.Systems[0].Dispatcher.Call(d.t.Context(), radio.Request{Criteria: first.String(), Emergency: true})
	if err != nil {
		d.t.Fatalf("starting the call: %v", err)
	}
	d.call = &call{promise{group: session.Group(), acknowledged: first}, session}
	return d.call.group
}

func (d *Drill) modifyCall(ctx context.Context, random *rand.Rand) error {
	if d.call.attempted != nil {
		return errors.New("the last action's outcome is unknown")
	}
	return d.changeCall(ctx, rule{role: roles[random.IntN(2)]})
}

func (d *Drill) changeCall(ctx context.Context, next rule) error {
	_, err := d.call.session.Modify(ctx, radio.Request{Criteria: next.String()})
	return d.note(&d.call.promise, next, err)
}

// ModifyCall changes the call's criteria, and tries until that is acknowledged.
func (d *Drill) ModifyCall() {
	d.t.Helper()
	next := rule{role: roles[0]}
	if d.call.acknowledged == next {
		next.role = roles[1]
	}
	d.Must("modifying the call", func(ctx context.Context) error {
		if d.t.Failed() {
			d.t.Fatalf("the dispatcher's last messages:\n%v", d.journals[d.Systems[0].Dispatcher.ID()])
		}
		if err := d.changeCall(ctx, next); err != nil {
			return fmt.Errorf("%w\n%v", err, d.journals[d.Systems[0].Dispatcher.ID()])
		}
		return nil
	})
}
