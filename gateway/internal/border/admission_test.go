package border

import (
	"fmt"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/sip"
)

func TestOverloadSparesEmergenciesAndOtherPartners(t *testing.T) {
	r := newRig(t, rigOptions{top: "limits: {pending: 3, partner_check: 0s}"})
	var held []*sip.Exchange
	hold := func(req *sip.Message) {
		r.south.send(req)
		held = append(held, r.server.receives("MESSAGE"))
	}
	for range 3 {
		hold(getUserlist("south", "north", "role:medic"))
	}
	if res := r.south.send(getUserlist("south", "north", "role:medic")).gets(503); sip.RetryAfter(res) == 0 {
		t.Errorf("no Retry-After in:\n%s", res)
	}
	for range 3 {
		hold(alert("south", "north"))
	}
	r.south.send(alert("south", "north")).gets(503) // calling everything an emergency is bounded too
	r.west.passes(getUserlist("west", "north", "role:medic"), r.server)
	r.server.passes(getUserlist("north", "south", "role:medic"), r.south)
	for _, x := range held {
		x.Reply(200)
	}
	eventually(t, "the places are given back", func() bool { return r.border.Partners()[0].Pending == 0 })
	r.south.passes(getUserlist("south", "north", "role:medic"), r.server)
}

func TestRateLimitKeepsAnAllowanceForEmergencies(t *testing.T) {
	r := newRig(t, rigOptions{terms: "inbound: {rate: 0.001, burst: 2}"})
	for range 2 {
		r.south.passes(getUserlist("south", "north", "role:medic"), r.server)
	}
	r.south.send(getUserlist("south", "north", "role:medic")).gets(503)
	if e := r.lastDecision(); e.Rule != screen.RuleRate {
		t.Errorf("the audit log has %+v", e)
	}
	r.south.passes(alert("south", "north"), r.server)
	r.border.options.Config.Store(r.config()) // which refills nothing
	r.south.send(getUserlist("south", "north", "role:medic")).gets(503)
}

func TestDialogLimit(t *testing.T) {
	r := newRig(t, rigOptions{top: "limits: {dialogs: 1, partner_check: 0s}"})
	c := r.call()
	r.server.send(r.invite()).gets(503)
	c.hangUp()
	r.call().hangUp()
}

func TestDefaultsAdmitTheLargestGroupAtOnce(t *testing.T) {
	r := newRig(t, rigOptions{})
	var all []*sent
	for i := range 5000 {
		all = append(all, r.server.send(getUserlist("north", "south", fmt.Sprint("role:r", i))))
	}
	var held []*sip.Exchange
	for i := range all {
		x := r.south.receives("MESSAGE")
		if got := parse(t, x.Request).Info.Criteria; got != fmt.Sprint("role:r", i) {
			t.Fatalf("request %d to arrive was %q", i, got)
		}
		held = append(held, x)
	}
	for i, x := range held {
		x.Reply(200)
		all[i].gets(200)
	}
}
