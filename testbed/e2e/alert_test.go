package e2e

import (
	"math"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

func TestA1A2AlertElements(t *testing.T) {
	b := start(t, "")
	const wished, reason = "sip:fire-17@north.example", `Smoke <b>&</b> "heat" in Göschenen`
	ana := b.Radio("ana")
	answer, err := ana.RaiseAlert(b.ctx, radio.Request{Group: wished, Criteria: "tunnel, role:medic", Alias: "control-1", AdditionalInfo: reason})
	b.ok(err)
	if answer.Group != wished {
		t.Errorf("the group is %s, not the one wished for", answer.Group)
	}
	for _, name := range []string{"ben", "carl", "fay"} {
		a, err := b.Radio(name).WaitAlert(b.ctx, answer.Group)
		b.ok(err)
		if i := a.Info; i.RequestURI != b.id(name) || i.CallingUser != ana.ID() || i.Alias != "sip:control-1@north.example" || i.Org != "Rail" || i.AdditionalInfo != reason {
			t.Errorf("%s got %+v", name, i)
		}
		if l := a.Location; l == nil || math.Abs(l.Lat-46.521) > 1e-4 || math.Abs(l.Lon-8.611) > 1e-4 {
			t.Errorf("%s got the location %+v", name, l)
		}
	}
	b.ok(ana.Wait(b.ctx, func() bool { return ana.Alert(wished).Receipts == 1 }))

	// A2: a call on the alert's group is no emergency call unless it says so.
	invitation := b.leg("carl", b.call("ana", radio.Request{Group: wished})).State()
	if invitation.Body.Info.InEmergency() || b.Radio("carl").Alert(wished).Info.Emergency == mc.True {
		t.Errorf("the alert alone put the group in an emergency: %+v", invitation.Body.Info)
	}
	if lists := b.Radio("ben").Alert(wished).Lists; lists != 0 {
		t.Errorf("ben, who lacks the permission, got %d participants lists", lists)
	}

	for _, unacceptable := range []string{wished, "sip:fire-18@south.example"} {
		other, err := b.Radio("bea").RaiseAlert(b.ctx, radio.Request{Group: unacceptable, Criteria: "role:officer"})
		b.ok(err)
		if other.Group == unacceptable {
			t.Errorf("bea was given the group ID %s", other.Group)
		}
	}
}

func TestA6ModifyResult(t *testing.T) {
	b := start(t, `
  - {alert: ana, group: g, criteria: "role:medic"}
  - {expect: g, alerted: [ana, ben, carl, emil, fay]}
  - {modify_alert: ana, group: g, criteria: "org:Fire", alias: control-1}
  - {modify_alert: carl, group: g, criteria: "org:Fire|org:Police"}`)
	for _, name := range []string{"ana", "carl"} {
		r := b.Radio(name)
		b.ok(r.Wait(b.ctx, func() bool { return r.Alert(b.Group("g")).ModifyResults == 1 }))
	}
	requests := b.between(mc.NameModifyCriteria)
	if len(requests) == 0 || requests[0].Info.CallingUser != b.id("ana") || requests[0].Info.Alias != "sip:control-1@north.example" {
		t.Errorf("the first of %d modify criteria requests does not name the requester and her alias", len(requests))
	}
}

func TestOnlyIdentitiesLeaveAPartner(t *testing.T) {
	b := start(t, `
  - {call: ana, group: g, criteria: "tunnel, role:medic"}
  - {move: emil, to: [46.52, 8.61]}
  - {expect: g, in_call: [ana, ben, carl, emil, fay]}
  - {move: carl, to: [47, 9]}
  - {expect: g, in_call: [ana, ben, emil, fay]}`)
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, m := range b.crossed {
		if body, err := mc.Parse(m); err != nil || body.Position() != nil {
			t.Errorf("this crossed the border (%v):\n%s", err, m)
		}
	}
}
