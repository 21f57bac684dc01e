package e2e

import (
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

func TestR5ARadioThatIsSwitchedOnAgainGetsTheAlertAndTheCall(t *testing.T) {
	b := start(t, `
  - {alert: ana, group: g, criteria: "tunnel, role:medic"}
  - {call: ana, group: g}
  - {subscribe: ana, group: g}
  - {expect: g, alerted: [ana, ben, carl, fay], in_call: [ana, ben, carl, fay], of: ana, participants: [ana, ben, carl, fay], unacknowledged: []}`)
	for _, name := range []string{"ben", "carl", "ana"} {
		b.Radio(name).Disconnect()
		r := b.device(name, func(*radio.Options) {})
		_, err := r.WaitAlert(b.ctx, b.Group("g"))
		b.ok(err)
		_, err = r.WaitSession(b.ctx, mc.PTT, b.Group("g"))
		b.ok(err)
	}
}

func TestASecondDeviceLeavesTheFirstInTheCall(t *testing.T) {
	b := start(t, "")
	call := b.call("ana", radio.Request{Criteria: "tunnel, role:medic"})
	b.joined(call, 4)
	leg := b.leg("carl", call)
	second := b.device("carl", func(*radio.Options) {})
	b.until(leg, func(s radio.SessionState) bool { return s.Updates > 0 })
	b.ok(leg.Refresh(b.ctx))
	if sessions := second.Sessions(); len(sessions) != 0 {
		t.Errorf("the second device was invited: %+v", sessions[0].State())
	}
}
