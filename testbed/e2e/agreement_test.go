package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

// withTerms returns the replacement that gives a system terms for one of its partners.
func withTerms(system, partner, terms string) []string {
	line := "  - domain: " + system + ".example\n"
	return []string{line, line + "    partners: {" + partner + ": {" + terms + "}}\n"}
}

// resultOf returns what an answer says of one system.
func (b *bed) resultOf(system string, a radio.Answer) mc.SystemResult {
	b.t.Helper()
	i := slices.IndexFunc(a.Info.Ext.Results, func(r mc.SystemResult) bool { return r.Domain == system+".example" })
	if i < 0 {
		b.t.Fatalf("the answer says nothing of %s: %+v", system, a.Info.Ext.Results)
	}
	return a.Info.Ext.Results[i]
}

func TestABreachOfOneAgreementIsReportedAndTheRestGoesOn(t *testing.T) {
	for _, terms := range []string{"inbound: {allow: [data]}", "criteria: [circle]", "max_area_km2: 5"} {
		for owner, c := range map[string]struct {
			partner string
			warning int
		}{"north": {"south", 179}, "south": {"north", 180}} {
			if owner == "north" && strings.HasPrefix(terms, "inbound") {
				continue // which does not govern north's own requests
			}
			t.Run(owner+" "+terms, func(t *testing.T) {
				b := start(t, "", withTerms(owner, c.partner, terms)...)
				a, err := b.Radio("ana").RaiseAlert(b.ctx, radio.Request{Criteria: "tunnel, role:medic"})
				b.ok(err)
				if r := b.resultOf("south", a); r.Outcome != "refused" || r.Warning != c.warning {
					t.Errorf("south's result is %+v", r)
				}
				_, err = b.Radio("fay").WaitAlert(b.ctx, a.Group)
				b.ok(err)
			})
		}
	}
}

func TestAnAgreementForAlertsAloneLetsNoCallAcross(t *testing.T) {
	start(t, `
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {expect: g, alerted: [ana, ben, carl, fay]}
  - {call: ana, group: g}
  - {expect: g, in_call: [ana, ben, fay], for: 100ms}
  - {cancel_alert: ana, group: g}
  - {expect: g, alerted: []}`, withTerms("south", "north", "allow: [alert]")...)
}

func TestAOneWayAgreementCarriesAWholeIncident(t *testing.T) {
	start(t, `
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {call: ana, group: g}
  - {move: emil, to: [46.52, 8.61]}
  - {expect: g, alerted: [ana, ben, carl, emil, fay], in_call: [ana, ben, carl, emil, fay]}
  - {talk: carl, group: g, for: 100ms}
  - {leave: carl, group: g}
  - {release: ana, group: g}
  - {cancel_alert: ana, group: g}
  - {expect: g, alerted: [], in_call: []}
  - {alert: carl, group: h, criteria: "tunnel, role:medic"}
  - {expect: h, alerted: [carl, emil, fay], for: 100ms}`, withTerms("south", "north", "outbound: {allow: []}")...)
}

func TestUndisclosedUsersAreNeverNamed(t *testing.T) {
	b := start(t, `
  - {alert: ana, group: g, criteria: tunnel}
  - {expect: g, alerted: [ana, ben, bea, carl, dora, fay]}
  - {move: gus, to: [46.52, 8.61]}
  - {modify_alert: ana, group: g, criteria: "tunnel, org:Police|org:Rescue"}
  - {expect: g, alerted: [ana, fay], for: 100ms}`, withTerms("east", "north", "disclose: '!org:Police'")...)
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, m := range b.crossed {
		if strings.Contains(m.String(), "sip:gus@") || strings.Contains(m.String(), "!org") {
			t.Errorf("this crossed:\n%s", m)
		}
	}
}

func TestAnAgreedParticipantLimitHoldsAsUsersComeAndGo(t *testing.T) {
	for owner, partner := range map[string]string{"north": "south", "south": "north"} {
		t.Run(owner, func(t *testing.T) {
			start(t, `
  - {call: ana, group: g, criteria: "tunnel, role:medic"}
  - {expect: g, in_call: [ana, ben, carl, fay]}
  - {move: emil, to: [46.52, 8.61]}
  - {expect: g, in_call: [ana, ben, carl, fay], for: 300ms}
  - {move: emil, to: [47, 9]}
  - {move: carl, to: [47, 9]}
  - {expect: g, in_call: [ana, ben, fay], for: 300ms}
  - {move: emil, to: [46.52, 8.61]}
  - {expect: g, in_call: [ana, ben, emil, fay]}`, withTerms(owner, partner, "max_participants: 1")...)
		})
	}
}

func TestAPartnerWithMoreUsersThanAgreedStillHasSomeAlerted(t *testing.T) {
	for _, partner := range []string{"standard_only: false", "standard_only: true"} {
		t.Run(partner, func(t *testing.T) {
			start(t, `
  - {alert: ana, group: g, criteria: "tunnel, org:Fire"}
  - {expect: g, alerted: [ana, carl], for: 100ms}`, append(withTerms("north", "south", "max_participants: 1"),
				"  - domain: south.example\n", "  - domain: south.example\n    "+partner+"\n")...)
		})
	}
}

func TestTheInitiatorsPositionIsWithheldByAgreement(t *testing.T) {
	b := start(t, `
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {expect: g, alerted: [ana, ben, carl, fay]}`, withTerms("north", "south", "location: false")...)
	alerts := b.between(mc.NameAlert)
	for _, alert := range alerts {
		target := alert.Info.RequestURI
		if alert.Info.Ext.Recipients {
			target = alert.List[0].URI
		}
		if located := alert.Location != nil; located != strings.HasSuffix(target, "@east.example") {
			t.Errorf("the alert for %s has the location %v", target, alert.Location)
		}
	}
	if len(alerts) < 2 {
		t.Errorf("%d alerts crossed", len(alerts))
	}
}
