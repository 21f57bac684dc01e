package border

import (
	"fmt"
	"testing"

	"github.com/mcfed/mcfed/sip"
)

func TestPartnerThatWasDownIsTriedAtOnce(t *testing.T) {
	r := newRig(t, rigOptions{})
	address := r.south.address()
	r.south.Close()
	r.server.send(alert("north", "south")).gets(503)
	if p := r.border.Partners()[0]; p.State != StateDown || p.Error == "" {
		t.Errorf("the partner is %+v", p)
	}
	r.south.listen(address)
	r.server.passes(alert("north", "south"), r.south)
	if p := r.border.Partners()[0]; p.State != StateUp || p.Error != "" {
		t.Errorf("the partner is %+v", p)
	}
}

func TestFailoverPastDeadAndBusyAddresses(t *testing.T) {
	r := newRig(t, rigOptions{})
	dead, busy := r.newPeer("127.0.20.5", nil), r.newPeer("127.0.20.6", nil)
	r.options.terms = fmt.Sprintf("addresses: [%q, %q, %q]", dead.address(), busy.address(), r.south.address())
	dead.Close()
	r.border.options.Config.Store(r.config())
	out := r.server.send(alert("north", "south"))
	x := busy.receives("MESSAGE")
	x.Respond(with(sip.NewResponse(x.Request, 503), "Retry-After", "600"))
	r.south.receives("MESSAGE").Reply(200)
	out.gets(200)
	r.server.passes(alert("north", "south"), r.south) // not to busy, which would never answer
}

func TestOptionsShowTheHealthOfEachAddress(t *testing.T) {
	r := newRig(t, rigOptions{})
	dead := r.newPeer("127.0.20.5", nil)
	r.options.terms = fmt.Sprintf("addresses: [%q, %q]", dead.address(), r.south.address())
	r.options.top = "limits: {partner_check: 50ms}"
	dead.Close()
	r.restart()
	states := func(want string) func() bool {
		return func() bool {
			p := r.border.Partners()[0]
			return fmt.Sprintln(p.State, p.Addresses[0].State, p.Addresses[1].State) == want+"\n"
		}
	}
	r.south.receives("OPTIONS").Reply(405) // alive, if without the method
	eventually(t, "one address is up", states("up down up"))
	r.south.Close()
	eventually(t, "both are down", states("down down down"))
}
