//go:build interop

package border

import (
	"fmt"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

// The server's bodies are written out by hand, with no extension, as a third party's would be.

func wrapped(element, uri string) string {
	return fmt.Sprintf(`<%s type="Normal"><mcpttURI>%s</mcpttURI></%[1]s>`, element, uri)
}

func aboutGroup(group, element, value, criteria string) string {
	if criteria != "" {
		criteria = "<call-participants-criterias>" + criteria + "</call-participants-criterias>"
	}
	return fmt.Sprintf(`%s<anyExt>%s<%s type="Normal"><mcpttString>%s</mcpttString></%[3]s></anyExt>`,
		wrapped("mcptt-request-uri", group), criteria, element, value)
}

// serverAsPrimary has the operator's server find, alert and call a user of south.
func (f *federation) serverAsPrimary() {
	const group = "sip:adhoc-7@north.example"
	f.message("get-userlist", "cf", aboutGroup(group, "req-type", "get-userlist-adhoc-group-call-request", "role:driver"))
	f.received("MESSAGE sip:mcptt-cf@north.example", "<sip:mcptt-pf@south.example>", "get-userlist-adhoc-group-call-response", group, f.ben.ID())

	toBen := wrapped("mcptt-request-uri", f.ben.ID()) + wrapped("mcptt-calling-user-id", "sip:nora@north.example") +
		wrapped("mcptt-calling-group-id", group)
	f.message("alert", "cf", toBen+"<anyExt><adhoc-alert-ind>true</adhoc-alert-ind></anyExt>")
	alert, err := f.ben.WaitAlert(f.ctx, group)
	if f.must(err); alert.Info.CallingUser != "sip:nora@north.example" {
		f.t.Errorf("ben was alerted by %q", alert.Info.CallingUser)
	}

	f.play("invite", inviteScenario, map[string]string{"params": toBen})
	session := f.ben.Session(mc.PTT, group)
	if session == nil {
		f.t.Fatal("the call was answered, but not by ben")
	}
	f.must(session.WaitEnded(f.ctx))

	f.must(f.ben.Unregister(f.ctx))
	f.received("adhoc-group-call-remove-participants-request", group, f.ben.ID())
	f.must(f.ben.Reconnect(f.ctx))
	f.received("adhoc-group-call-add-participants-request", group, f.ben.ID())

	f.message("cancel", "cf", toBen+"<anyExt><adhoc-alert-ind>false</adhoc-alert-ind></anyExt>")
	f.must(f.ben.WaitNoAlert(f.ctx, group))
	f.message("release", "cf", aboutGroup(group, "req-type", "adhoc-group-call-release-notification-request", ""))
}

// serverAsPartner has south's dispatcher alert and call users of the operator's server.
func (f *federation) serverAsPartner() {
	const carl, dora = "sip:carl@north.example", "sip:dora@north.example"
	answer, err := f.ana.RaiseAlert(f.ctx, radio.Request{Criteria: "role:medic"})
	f.must(err)
	group := answer.Group
	f.received("MESSAGE sip:mcptt-pf@north.example", "get-userlist-adhoc-group-call-request", group, "role:medic")
	f.message("userlist", "pf", aboutGroup(group, "resp-type", "get-userlist-adhoc-group-call-response", "role:medic"), carl)
	f.received("MESSAGE sip:mcptt-pf@north.example", carl, group, "adhoc-alert-ind>true")

	audio, control := f.serverSocket(9000), f.serverSocket(9001) // as in server.xml
	call, err := f.ana.Call(f.ctx, radio.Request{Group: group})
	f.must(err)
	f.received("INVITE sip:mcptt-pf@north.example", carl, group, "isfocus", "m=audio")
	f.received("ACK sip:pf@")
	f.exchangeMedia(call, audio, control)

	f.message("add", "pf", aboutGroup(group, "req-type", "adhoc-group-call-add-participants-request", ""), dora)
	f.received("INVITE sip:mcptt-pf@north.example", dora, group)

	f.must(call.Release(f.ctx))
	f.received("BYE sip:pf@")
	_, err = f.ana.CancelAlert(f.ctx, radio.Request{Group: group})
	f.must(err)
	f.received(carl, group, "adhoc-alert-ind>false")
	f.received("adhoc-group-call-release-notification-request", group)
}

func (f *federation) bothRoles() {
	f.start()
	f.serverAsPrimary()
	f.serverAsPartner()
}

func TestOperatorsServerOverMutualTLS(t *testing.T) {
	f := newFederation(t)
	f.linkByTLS()
	f.bothRoles()
}

func TestKamailioRecordRoutes(t *testing.T) {
	f := newFederation(t)
	f.linkThroughProxy()
	f.bothRoles()
	// The proxy refuses a request in a dialog that lacks its route.
	for _, method := range []string{"ACK", "UPDATE", "BYE"} {
		f.proxy.WaitOutput("routed " + method + " by tcp")
	}
}

func TestKamailioAsTLSPeer(t *testing.T) {
	f := newFederation(t)
	f.linkToTLSProxy()
	f.bothRoles()
	f.proxy.WaitOutput("routed BYE by tls")
	f.proxy.WaitOutput("routed BYE by tcp")
}
