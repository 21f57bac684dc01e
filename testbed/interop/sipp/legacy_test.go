//go:build interop

package sipp

import (
	"regexp"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// adHocForms matches what came with ad hoc groups, and mcfed's extensions. SIPp and Go read it alike.
const adHocForms = `.adhoc-[a-z-]+>|>adhoc.\/|participants-criteria|req-type|resp-type|preconfigured-group|urn:mcfed`

// olderScenario is answerScenario for equipment that refuses any request with one of those.
var olderScenario = strings.NewReplacer(
	"criterias>role:nobody", adHocForms,
	`<ereg regexp="TCP/MSRP" search_in="body" assign_to="data"/>`, `<ereg regexp="`+adHocForms+`" search_in="body" assign_to="nobody"/>
      <ereg regexp="TCP/MSRP" search_in="body" assign_to="data"/>`,
	`<nop next="data" test="data"/>`, `<nop next="nobody" test="nobody"/><nop next="data" test="data"/>`,
	"403 Forbidden", "415 Unsupported Media Type",
	"187 can't determine the adhoc group participants", "ad hoc groups are unknown here",
).Replace(answerScenario)

// older is a user whose radio has no ad hoc groups, with the SIPp that plays the radio or its server.
type older struct {
	*agent
	user string
}

// readable fails the test if a response has an ad hoc form.
func (o older) readable(m message) message {
	o.t.Helper()
	if found := regexp.MustCompile(adHocForms).FindString(string(m)); found != "" {
		o.t.Fatalf("%s cannot read %q in\n%s", o.user, found, m)
	}
	return m
}

// asks returns the user's request on a group, as the radio sends it or its server passes it on.
func (o older) asks(method, group, before, after string, more ...part) *request {
	function, caller := "pf", ""
	if !o.isClient {
		function, caller = "cf", mcptt.uri("calling-user-id", o.user)
	}
	return mcptt.request(method, o.psi(mcptt, function), append(more, mcptt.info(before, mcptt.uri("request-uri", group), caller, after, clientID(mcptt)))...)
}

func (o older) presses(group, state string) {
	o.t.Helper()
	o.readable(o.send(o.asks("MESSAGE", group, "", mcptt.wrapped("alert-ind", "Boolean", state), location("Emergency", inside, longitude))))
	o.gets("MESSAGE", facts{"alert-ind": state, "alert-ind-rcvd": "true", "mcptt-request-uri": o.user, "mcptt-calling-group-id": group})
}

func (o older) shows(group, from, state string) {
	o.t.Helper()
	o.gets("MESSAGE", facts{"alert-ind": state, "mcptt-request-uri": o.user, "mcptt-calling-user-id": from, "mcptt-calling-group-id": group})
}

func (o older) isCalled(group, from string) message {
	o.t.Helper()
	return o.joins(facts{"session-type": "prearranged", "mcptt-request-uri": o.user, "mcptt-calling-user-id": from, "mcptt-calling-group-id": group})
}

// The partners of north are west, where an old radio is registered, and south, whose old radios are behind an old server.
func TestEquipmentThatRejectsAnythingAdHoc(t *testing.T) {
	l := lab.New(t)
	legacy := func(name, roles string) lab.User {
		return lab.User{ID: name, Client: "legacy", Roles: roles, Permissions: "alert|call", Lat: inside, Lon: longitude}
	}
	north := l.System("north.example", dispatcher)
	west := l.System("west.example", legacy("olga", "medic"))
	south := l.System("south.example", legacy("carl", "medic"), legacy("emil", "driver"))
	l.Link(north, west, south)
	server := &agent{
		t: t, lab: l, name: "mcptt-pf", domain: south.Domain, server: south.Domain, transport: "udp",
		addr: l.Port(l.IP()), remote: south.Local, scenario: olderScenario,
	}
	server.listen()
	south.Set("local.server", "udp://"+server.addr.String())
	for _, s := range []*lab.System{north, west, south} {
		s.Set("labels.nearby", "near:2km").Start()
	}
	ana, radio := newClient(t, l, north, "ana"), newClientPlaying(t, l, west, "olga", olderScenario)
	olga, carl, emil := older{radio, radio.id()}, older{server, "sip:carl@south.example"}, older{server, "sip:emil@south.example"}
	alert := func(group string, extensions ...string) *request {
		return mcptt.request("MESSAGE", ana.psi(mcptt, "pf"), mcptt.info(mcptt.uri("request-uri", group), clientID(mcptt), anyExt(extensions...)))
	}

	const group = "sip:tunnel-fire@north.example"
	ana.send(alert(group, plain("adhoc-alert-ind", "true"), criteria(tunnel+", role:medic")))
	olga.shows(group, ana.id(), "true")
	carl.shows(group, ana.id(), "true")
	call := ana.start(mcptt.request("INVITE", ana.psi(mcptt, "pf"), ana.voice(), mcptt.info(
		plain("session-type", "adhoc"), mcptt.uri("request-uri", group), clientID(mcptt), anyExt(plain("adhoc-grp-emg-alert-grp-ind", "true")),
	))).established()
	olgas, carls := olga.isCalled(group, ana.id()), carl.isCalled(group, ana.id())

	ana.within(call, ana.call(tunnel+", role:driver")).finish()
	emil.shows(group, ana.id(), "true")
	emils := emil.isCalled(group, ana.id())
	olga.shows(group, ana.id(), "false")
	carl.shows(group, ana.id(), "false")
	olga.leaves(olgas)
	carl.leaves(carls)

	ana.send(alert(group, plain("adhoc-alert-ind", "false")))
	emil.shows(group, ana.id(), "false")
	ana.within(call, releaseForAll()).finish()
	emil.leaves(emils)

	// Each kind of old radio reaches everyone near it with its button and its call, in every system.
	for _, sender := range []older{olga, carl} {
		label := "sip:nearby@" + sender.domain
		sender.presses(label, "true")
		raised := groupOf(t, ana.gets("MESSAGE", facts{"adhoc-alert-ind": "true", "mcptt-calling-user-id": sender.user}), mcptt)
		shownAs := map[string]string{olga.user: raised, carl.user: label}[sender.user]
		emil.shows(shownAs, sender.user, "true")

		call := sender.start(sender.asks("INVITE", label, plain("session-type", "prearranged"), "", sender.voice())).established()
		sender.check(sender.readable(call.answer), facts{"mcptt-calling-group-id": label})
		anas, emils := ana.joins(invitation(ana.id(), sender.user, raised)), emil.isCalled(shownAs, sender.user)
		sender.within(call, releaseForAll()).finish()
		ana.leaves(anas)
		emil.leaves(emils)

		sender.presses(label, "false")
		ana.gets("MESSAGE", facts{"adhoc-alert-ind": "false", "mcptt-calling-group-id": raised})
		emil.shows(shownAs, sender.user, "false")
	}
	for _, o := range []older{olga, carl} {
		for _, m := range received(o.listener) {
			o.readable(m)
		}
	}
}

// Without this, the test above would pass with equipment that takes anything.
func TestTheOlderScenarioRejectsAdHocRequests(t *testing.T) {
	l := lab.New(t)
	equipment := &agent{t: t, lab: l, name: "old", transport: "udp", addr: l.Port(l.IP()), scenario: olderScenario}
	equipment.listen()
	sender := &agent{t: t, lab: l, name: "new", domain: "north.example", server: "south.example", transport: "udp", addr: l.Port(l.IP()), remote: equipment.addr}
	sender.send(mcptt.request("MESSAGE", sender.psi(mcptt, "pf"), mcptt.info(anyExt(plain("adhoc-alert-ind", "true")))).refusedWith(415))
	sender.send(mcptt.request("INVITE", sender.psi(mcptt, "pf"), sender.voice(), mcptt.info(plain("session-type", "adhoc"))).refusedWith(415))
}
