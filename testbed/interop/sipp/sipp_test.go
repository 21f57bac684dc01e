//go:build interop

package sipp

import (
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

const (
	tunnel = "circle:46.52 8.61 2km"
	// The latitudes of a place in the tunnel and of one far from it.
	inside, outside, longitude = 46.52, 47.0, 8.61
)

var dispatcher = lab.User{ID: "ana", Org: "Rail", Permissions: "alert|call|data|modify|emergency", Lat: inside, Lon: longitude}

func user(name, roles string, lat float64) lab.User {
	return lab.User{ID: name, Roles: roles, Lat: lat, Lon: longitude}
}

// twoGateways starts north with ana and ben, and south with carl, dora and emil, over mutual TLS.
func twoGateways(t *testing.T) (ana, ben, carl, dora, emil *agent) {
	l := lab.New(t)
	north := l.System("north.example", dispatcher, user("ben", "medic", inside))
	south := l.System("south.example", user("carl", "medic", inside), user("dora", "medic", outside), user("emil", "driver", inside))
	l.Link(north, south)
	north.Start()
	south.Start()
	return newClient(t, l, north, "ana"), newClient(t, l, north, "ben"),
		newClient(t, l, south, "carl"), newClient(t, l, south, "dora"), newClient(t, l, south, "emil")
}

func invitation(invitee, caller, group string) facts {
	return facts{"session-type": "adhoc", "mcptt-request-uri": invitee, "mcptt-calling-user-id": caller, "mcptt-calling-group-id": group, "Contact:": "isfocus"}
}

func groupOf(t *testing.T, m message, s service) string {
	t.Helper()
	group := m.element(s.name + "-calling-group-id")
	if group == "" {
		t.Fatalf("no group ID in\n%s", m)
	}
	return group
}

func TestClientsCallAcrossTwoGateways(t *testing.T) {
	ana, ben, carl, dora, emil := twoGateways(t)
	ana.check(ana.send(ana.call("role:nobody").refusedWith(403)), facts{"Warning:": `"187 `})
	ben.check(ben.send(ben.call("role:medic").refusedWith(403)), facts{"Warning:": `"18`})

	call := ana.start(ana.call(tunnel + ", role:medic")).established()
	group := groupOf(t, call.answer, mcptt)
	invited := func(a *agent) message { return a.joins(invitation(a.id(), ana.id(), group)) }
	bens, carls := invited(ben), invited(carl)

	dora.moveTo(inside, longitude)
	doras := invited(dora)
	carl.moveTo(outside, longitude)
	carl.leaves(carls)

	ana.within(call, ana.call(tunnel+", role:driver")).finish()
	emils := invited(emil)
	ben.leaves(bens)
	dora.leaves(doras)

	ana.within(call, ana.changeCall(carl.id()+";method=INVITE", emil.id()+";method=BYE")).finish()
	carls = invited(carl)
	emil.leaves(emils)

	ana.within(call, releaseForAll()).finish()
	carl.leaves(carls)
	for _, a := range []*agent{ben, carl, dora, emil} {
		a.hasNoOther("INVITE", "BYE")
	}
}

func TestStandardOnlyPartner(t *testing.T) {
	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) { standardOnlyPartner(t, transport) })
	}
}

func standardOnlyPartner(t *testing.T, transport string) {
	const carl, dora, emil = "sip:carl@south.example", "sip:dora@south.example", "sip:emil@south.example"
	l := lab.New(t)
	north := l.System("north.example", dispatcher)
	south := newServer(t, l, north, "mcptt-pf", "south.example", transport)
	ana := newClient(t, l, north.Start(), "ana")
	answerWith := func(text string, users ...string) string {
		group := south.gets("MESSAGE", facts{"req-type": getUserlist, criteriaElement: text, "P-Asserted-Identity:": "sip:mcptt-cf@north.example"}).element("mcptt-request-uri")
		south.send(south.tell("cf", group, criteria(text)+mcptt.wrapped("resp-type", "String", userlist), list(users...)))
		return group
	}

	setUp := ana.start(ana.call("role:medic"))
	group := answerWith("role:medic", carl)
	invited := func(user string) message { return south.joins(invitation(user, ana.id(), group)) }
	carls, call := invited(carl), setUp.established()
	ana.check(call.answer, facts{"mcptt-calling-group-id": group})

	south.send(south.tell("cf", group, reqType(addUser), list(dora)))
	south.send(south.tell("cf", group, reqType(addUser), list(dora))) // A repeat changes nothing.
	doras := invited(dora)
	south.send(south.tell("cf", group, reqType(removeUser), list(carl)))
	south.leaves(carls)

	// A full list comes back, and the primary works out the difference.
	modify := ana.within(call, ana.call("role:driver"))
	answerWith("role:driver", emil)
	modify.finish()
	emils := invited(emil)
	south.leaves(doras)

	// The partner's 403 with 187 is an empty list.
	ana.within(call, ana.call("role:nobody")).finish()
	south.leaves(emils)

	modify = ana.within(call, ana.call("role:medic"))
	answerWith("role:medic", carl)
	modify.finish()
	carls = invited(carl)
	ana.within(call, releaseForAll()).finish()
	south.leaves(carls)
	south.gets("MESSAGE", facts{"req-type": release, "mcptt-request-uri": group})
	south.check(south.send(south.tell("cf", group, reqType(addUser), list(dora)).refusedWith(403)), facts{"Warning:": `"195 `})
	south.hasNoOther("INVITE", "BYE")
}

func TestStandardOnlyPrimary(t *testing.T) {
	const group, caller = "sip:adhoc-7@north.example", "sip:ana@north.example"
	l := lab.New(t)
	south := l.System("south.example", user("carl", "medic", inside), user("dora", "medic", outside), user("emil", "driver", inside))
	north := newServer(t, l, south, "mcptt-cf", "north.example", "tcp")
	south.Start()
	carl, dora, emil := newClient(t, l, south, "carl"), newClient(t, l, south, "dora"), newClient(t, l, south, "emil")
	ask := func(text string) *request { return north.tell("pf", group, criteria(text)+reqType(getUserlist)) }
	told := func(element, value, users string) {
		north.gets("MESSAGE", facts{element: value, "mcptt-request-uri": group, "list": users, "P-Asserted-Identity:": "sip:mcptt-pf@south.example"})
	}

	north.check(north.send(ask("role:nobody").refusedWith(403)), facts{"Warning:": `"187 `})
	north.send(ask(tunnel + ", role:medic"))
	told("resp-type", userlist, carl.id())
	leg := north.start(mcptt.request("INVITE", north.psi(mcptt, "pf"), north.voice(), mcptt.info(plain("session-type", "adhoc"),
		mcptt.uri("request-uri", carl.id()), mcptt.uri("calling-user-id", caller), mcptt.uri("calling-group-id", group)))).established()
	carls := carl.joins(invitation(carl.id(), caller, group))

	dora.moveTo(inside, longitude)
	told("req-type", addUser, dora.id())
	carl.moveTo(outside, longitude)
	told("req-type", removeUser, carl.id())
	north.within(leg, &request{Method: "BYE"}).finish()
	carl.leaves(carls)

	north.send(ask(tunnel))
	told("resp-type", userlist, dora.id()+" "+emil.id())

	// After the release, carl's return shows only in the list of a new group.
	north.send(north.tell("pf", group, reqType(release)))
	carl.moveTo(inside, longitude)
	north.send(north.tell("pf", "sip:adhoc-8@north.example", criteria(tunnel+", role:medic")+reqType(getUserlist)))
	north.gets("MESSAGE", facts{"resp-type": userlist, "list": carl.id() + " " + dora.id()})
	north.hasNoOther("MESSAGE")
}

func TestAlertAcrossTwoGateways(t *testing.T) {
	ana, ben, carl, dora, emil := twoGateways(t)
	psi, raised, here := ana.psi(mcptt, "pf"), plain("adhoc-alert-ind", "true"), location("Emergency", inside, longitude)
	res := ana.send(mcptt.request("MESSAGE", psi, mcptt.info(clientID(mcptt), anyExt(raised, criteria(tunnel+", role:medic"))), here))
	group := groupOf(t, res, mcptt)
	alerted := func(a *agent, state string) message {
		return a.gets("MESSAGE", facts{"adhoc-alert-ind": state, "mcptt-request-uri": a.id(), "mcptt-calling-user-id": ana.id(), "mcptt-calling-group-id": group})
	}
	ana.gets("MESSAGE", facts{"adhoc-alert-ind": "true", "adhoc-alert-ind-rcvd": "true", "mcptt-calling-group-id": group})
	alerted(ben, "true")
	carl.check(alerted(carl, "true"), facts{"mc-org": "Rail"})

	dora.moveTo(inside, longitude)
	alerted(dora, "true")
	carl.moveTo(outside, longitude)
	alerted(carl, "false")

	ana.send(mcptt.request("MESSAGE", psi, mcptt.info(mcptt.uri("request-uri", group), clientID(mcptt),
		anyExt(raised, criteria(tunnel+", role:driver"), reqType(modifyAlert))), here))
	ana.gets("MESSAGE", facts{"resp-type": modifyAlert, "mcptt-calling-group-id": group})
	alerted(emil, "true")
	alerted(ben, "false")
	alerted(dora, "false")

	ana.send(mcptt.request("MESSAGE", psi, mcptt.info(mcptt.uri("request-uri", group), clientID(mcptt), anyExt(plain("adhoc-alert-ind", "false")))))
	alerted(emil, "false")
	ana.gets("MESSAGE", facts{"adhoc-alert-ind": "false", "adhoc-alert-ind-rcvd": "true", "mcptt-calling-group-id": group})
	for _, a := range []*agent{ben, carl, dora, emil} {
		a.hasNoOther("MESSAGE")
	}
}

func TestDataSessionAcrossTwoGateways(t *testing.T) {
	ana, ben, carl, dora, emil := twoGateways(t)
	session := ana.start(ana.dataSession(ben.id(), carl.id())).established()
	group := groupOf(t, session.answer, mcdata)
	invited := func(a *agent) message {
		return a.joins(facts{
			"request-type": "adhoc-group-sds-session", "list": "",
			"mcdata-request-uri": a.id(), "mcdata-calling-user-id": ana.id(), "mcdata-calling-group-id": group,
		})
	}
	bens, carls := invited(ben), invited(carl)

	ana.within(session, ana.dataSession(dora.id()+";method=INVITE", carl.id()+";method=BYE")).finish()
	doras := invited(dora)
	carl.leaves(carls)

	ana.within(session, releaseForAll()).finish()
	ben.leaves(bens)
	dora.leaves(doras)
	for _, a := range []*agent{ben, carl, dora, emil} {
		a.hasNoOther("INVITE", "BYE")
	}
}
