package border

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestServicesByDirection(t *testing.T) {
	r := newRig(t, rigOptions{terms: "inbound: {allow: [alert]}, outbound: {allow: [call]}"})
	r.south.passes(alert("south", "north"), r.server)
	r.server.isForbidden(alert("north", "south"), "allow")
	r.server.passes(getUserlist("north", "south", "role:medic"), r.south)
	r.south.isForbidden(getUserlist("south", "north", "role:medic"), "allow")
	// A report answers what the other direction allowed.
	r.south.passes(report(mc.UserlistResult, "south", "north", "ben@south"), r.server)
	r.server.passes(report(mc.AddUsers, "north", "south", "ben@north"), r.south)

	for _, info := range []*mc.Info{
		{Service: mc.Data, Type: mc.SDSSession}, {SessionType: "prearranged"}, {Service: mc.Video, SessionType: mc.AdHoc},
	} {
		r.south.isForbidden(mcRequest("INVITE", "cf@south", "pf@north", mc.Body{Info: info}), "allow")
	}
	plain := sip.NewRequest("MESSAGE", id("ben@north"), id("ana@south"), id("ben@north"))
	r.south.isForbidden(plain, "allow")
}

func TestCriteriaKindsAndArea(t *testing.T) {
	r := newRig(t, rigOptions{terms: "criteria: [circle, role, label], inbound: {max_area_km2: 20}"})
	r.south.passes(getUserlist("south", "north", "circle:46.5 8.6 2km, role:medic"), r.server)
	for criteria, rule := range map[string]string{
		"circle:46.5 8.6 2km, org:Police": "criteria",
		"circle:46.5 8.6 3km":             "max_area_km2",
		"role:medic":                      "max_area_km2",
		"!circle:46.5 8.6 1km":            "max_area_km2",
		"circle:46.5 8.6 1km|role:medic":  "max_area_km2",
		"zone-north":                      "max_area_km2",
	} {
		r.south.isForbidden(getUserlist("south", "north", criteria), rule)
	}
	r.server.passes(getUserlist("north", "south", "zone-south, role:medic"), r.south)
	r.server.isForbidden(getUserlist("north", "south", "zone-south, alias:x*"), "criteria")
}

func TestParticipantLimit(t *testing.T) {
	r := newRig(t, rigOptions{terms: "max_participants: 2"})
	to := func(user string, raised mc.Flag) *sip.Message {
		body := alertBody("g@south", "ana@south", user+"@north")
		body.Info.Alert = raised
		return mcRequest("MESSAGE", "cf@south", "pf@north", body)
	}
	r.south.passes(to("a", mc.True), r.server)
	missed := r.south.send(to("x", mc.True))
	r.server.receives("MESSAGE").Reply(404)
	missed.gets(404)
	r.south.passes(to("b", mc.True), r.server)
	r.south.passes(to("b", mc.True), r.server) // a repeat takes no place
	r.south.isForbidden(to("c", mc.True), "max_participants")
	r.south.passes(to("a", mc.False), r.server)
	r.south.passes(to("c", mc.True), r.server)
	r.server.isForbidden(report(mc.UserlistResult, "north", "south", "a@north", "b@north", "c@north"), "max_participants")
}

func TestPriorityCeiling(t *testing.T) {
	r := newRig(t, rigOptions{terms: "inbound: {max_priority: 9}"})
	for asked, want := range map[string]string{"mcpttp.15": "mcpttp.9", "MCPTTQ.12, ets.0": "mcpttq.9", "mcpttp.3": "mcpttp.3"} {
		wantHeader(t, r.south.passes(with(alert("south", "north"), "Resource-Priority", asked), r.server), "Resource-Priority", want)
	}
	wantHeader(t, r.server.passes(with(alert("north", "south"), "Resource-Priority", "mcpttp.15"), r.south), "Resource-Priority", "mcpttp.15")
}

func TestOnlyAnInitiatorsLocationCrosses(t *testing.T) {
	r := newRig(t, rigOptions{terms: "location: false"})
	located := func(from, to string, body mc.Body) *sip.Message {
		body.Location = &mc.Location{Lat: 46.5, Lon: 8.6}
		return with(mcRequest("MESSAGE", from, to, body), "Geolocation", "<cid:here>")
	}
	modify := mc.Body{Info: &mc.Info{Type: mc.ModifyAlert, Alert: mc.True, RequestURI: id("g@west"), CallingUser: id("ana@north"), Criteria: "role:a"}}
	cancel := mc.Body{Info: &mc.Info{Alert: mc.False, RequestURI: id("g@west"), CallingUser: id("ana@north")}}
	for name, c := range map[string]struct {
		req     *sip.Message
		to      *peer
		crosses bool
	}{
		"the initiator's":               {located("cf@north", "pf@west", alertBody("g@north", "ana@north", "wim@west")), r.west, true},
		"against the agreement":         {located("cf@north", "pf@south", alertBody("g@north", "ana@north", "ben@south")), r.south, false},
		"that of our user who modifies": {located("pf@north", "cf@west", modify), r.west, true},
		"that of our user who cancels":  {located("pf@north", "cf@west", cancel), r.west, false},
		"a third system's user's":       {located("cf@north", "pf@west", alertBody("g@north", "ben@south", "wim@west")), r.west, false},
		"in a report":                   {located("pf@north", "cf@west", mc.Body{Info: &mc.Info{Type: mc.AddUsers, RequestURI: id("g@west"), Alert: mc.True}}), r.west, false},
	} {
		got := r.server.passes(c.req, c.to)
		if body := parse(t, got); (body.Location != nil) != c.crosses || body.Info == nil || got.Headers.Has("Geolocation") {
			t.Errorf("%s:\n%s", name, got)
		}
	}
	in := r.west.send(alert("west", "north"))
	x := r.server.receives("MESSAGE")
	res := sip.NewResponse(x.Request, 200)
	(&mc.Body{Location: &mc.Location{Lat: 46.5}}).Attach(res)
	x.Respond(res)
	if got := in.gets(200); len(got.Body) > 0 {
		t.Errorf("the answer tells where the user is:\n%s", got)
	}
}

func TestTraceContextFollowsTheAgreement(t *testing.T) {
	r := newRig(t, rigOptions{terms: "trace: false"})
	const trace = "4bf92f3577b34da6a3ce929d0e0e4736"
	for _, c := range []struct {
		from, to *peer
		req      *sip.Message
		crosses  bool
	}{
		{r.server, r.west, alert("north", "west"), true}, {r.west, r.server, alert("west", "north"), true},
		{r.server, r.south, alert("north", "south"), false}, {r.south, r.server, alert("south", "north"), false},
	} {
		got := c.from.passes(with(c.req, "traceparent", "00-"+trace+"-00f067aa0ba902b7-01"), c.to)
		if strings.Contains(got.String(), trace) != c.crosses {
			t.Errorf("want the trace to cross: %v, in:\n%s", c.crosses, got)
		}
	}
}

func TestDisclosureNarrowsCriteria(t *testing.T) {
	r := newRig(t, rigOptions{terms: `disclose: "!org:Police"`})
	asked := parse(t, r.south.passes(getUserlist("south", "north", "role:a&b|role:medic"), r.server)).Info.Criteria
	if asked != "role:a&b|role:medic, !org:Police" {
		t.Errorf("the server was asked for %q", asked)
	}
	result := mcRequest("MESSAGE", "pf@north", "cf@south", mc.Body{HasList: true, Info: &mc.Info{Type: mc.UserlistResult, RequestURI: id("g@south"), Criteria: asked}})
	if echoed := parse(t, r.server.passes(result, r.south)).Info.Criteria; echoed != "role:a&b|role:medic" {
		t.Errorf("the partner was told %q", echoed)
	}
}

func TestReloadChangesTheAgreementAndKeepsCalls(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	r.options.terms = "allow: [data]"
	r.border.options.Config.Store(r.config())
	r.south.isForbidden(alert("south", "north"), "allow")
	c.hangUp()
}
