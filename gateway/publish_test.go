package gateway_test

import (
	"cmp"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func (p *peer) publication(event, expires, match string, body *mc.Body) *sip.Message {
	req := p.request("PUBLISH", cmp.Or(body, new(mc.Body)))
	req.Headers.Add("Event", event)
	req.Headers.Add("Expires", expires)
	if match != "" {
		req.Headers.Add("SIP-If-Match", match)
	}
	return req
}

// accepted sends a request that must get 200, with a warning that holds a text or else with none.
func (p *peer) accepted(req *sip.Message, warning string) *sip.Message {
	p.t.Helper()
	res := p.expect(req, 200, 0)
	if got := res.Headers.Get("Warning"); !strings.Contains(got, warning) || warning == "" && got != "" {
		p.t.Fatalf("want the warning %q, got\n%s", warning, res)
	}
	return res
}

// publish returns the entity tag of a publication that has taken effect whole.
func (p *peer) publish(event, expires, match string, body *mc.Body) string {
	p.t.Helper()
	res := p.accepted(p.publication(event, expires, match, body), "")
	if res.Headers.Get("Expires") != expires || res.Headers.Get("SIP-ETag") == match {
		p.t.Fatalf("the answer is\n%s", res)
	}
	return res.Headers.Get("SIP-ETag")
}

func aliases(names ...string) *mc.Body {
	doc := &mc.Presence{HasAliases: true}
	for _, name := range names {
		doc.Aliases = append(doc.Aliases, mc.Claim{URI: id(name)})
	}
	return &mc.Body{Presence: doc}
}

func (p *peer) holds(alias string) bool {
	req := p.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True, Criteria: "role:nobody", Alias: id(alias)}})
	return p.do(req).IsSuccess()
}

var authorisation = &mc.Body{Settings: &mc.Settings{ClientID: "c"}}

func TestAPublicationIsRefreshedModifiedAndRemovedByItsTag(t *testing.T) {
	r := start(t, "")
	ana := r.registered("ana")
	first := ana.publish("presence", "60", "", aliases("control-1"))
	second := ana.publish("presence", "600", first, nil)
	if !ana.holds("control-1") || ana.holds("control-2") {
		t.Error("a refresh changed the aliases")
	}
	ana.expect(ana.publication("presence", "60", first, nil), 412, 0)
	ana.expect(ana.publication("poc-settings", "60", second, nil), 412, 0)
	ben := r.registered("ben")
	ben.expect(ben.publication("presence", "0", second, nil), 412, 0)

	r.ok(r.Close())
	r.launch("")
	ana.connect(sip.TCP)
	third := ana.publish("presence", "600", second, aliases("control-2"))
	ana.publish("presence", "600", third, &mc.Body{Presence: &mc.Presence{Position: &mc.Location{Lat: 1}}})
	if ana.holds("control-1") || !ana.holds("control-2") {
		t.Error("the modification did not take effect, or a position undid it")
	}
	ana.publish("presence", "0", third, nil)
	if ana.holds("control-2") {
		t.Error("an alias outlived its removal")
	}
	ana.expect(ana.publication("presence", "60", third, nil), 412, 0)
	ana.expect(ana.publication("presence", "60", "", nil), 400, 0)
	ana.expect(ana.publication("presence", "soon", "", aliases()), 400, 0)
	ana.expect(ana.publication("presence", "60", "a, b", nil), 400, 0)
}

func TestAliasesEndWithTheirPublication(t *testing.T) {
	ana := start(t, "").registered("ana")
	subscribe := ana.request("SUBSCRIBE", &mc.Body{})
	subscribe.Headers.Add("Event", "presence")
	ana.expect(subscribe, 200, 0)
	tag := ana.publish("presence", "1", "", aliases("control-1"))
	for len(ana.gets("notification").Presence.Aliases) > 0 {
		continue
	}
	ana.expect(ana.publication("presence", "60", tag, nil), 412, 0)
}

func TestA200WarnsOfWhatDidNotTakeEffect(t *testing.T) {
	r := start(t, "  max_devices: 1\n")
	first, ana := r.registered("ana"), r.client("ana", sip.TCP)
	ana.accepted(ana.registration("60"), strings.Trim(first.contact(), "<>"))
	ana.accepted(ana.publication("presence", "60", "", aliases("control-1", "chief")), "may not hold them: "+id("chief"))
	ana.accepted(ana.publication("presence", "60", "", &mc.Body{Presence: &mc.Presence{Affiliations: []mc.Claim{{URI: id("g")}}}}), "not affiliated")
	tag := ana.publish("presence", "60", "", &mc.Body{Presence: &mc.Presence{Position: &mc.Location{Lat: 1}}})
	ana.accepted(ana.publication("presence", "0", tag, nil), "position is kept")
	ana.expect(ana.publication("presence", "60", tag, nil), 412, 0)
}

func TestADeviceThatLogsOffIsNotReachedUntilItLogsOn(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.client("ben", sip.TCP)
	registration := ben.registration("600")
	ben.accepted(registration.Clone(), "")
	voiceTag := ben.publish("poc-settings", "600", "", authorisation)
	data := ben.publication("poc-settings", "600", "", authorisation)
	mc.PreferService(data, mc.Data)
	dataTag := ben.accepted(data, "").Headers.Get("SIP-ETag")
	ben.accepted(ben.publication("poc-settings", "0", dataTag, nil), "still reached")
	ben.publish("poc-settings", "0", voiceTag, nil)
	registration.SetCSeq(9)
	ben.accepted(registration, "logged off")
	ben.expect(ben.report(mc.Location{Lat: 1}), 404, mc.WarnUnknownUser)
	if got := ana.alerted("role:medic"); got != "ana" {
		t.Errorf("the alert went to %s", got)
	}
	ben.publish("poc-settings", "600", "", authorisation)
	ben.gets(mc.NameAlert)
}

func TestALogOffLeavesTheUsersOtherDevices(t *testing.T) {
	r := start(t, "")
	ana, handheld, van := r.registered("ana"), r.registered("ben"), r.registered("ben")
	van.publish("poc-settings", "0", "", authorisation)
	ana.alerted("role:medic")
	handheld.gets(mc.NameAlert)
	third := r.client("ben", sip.TCP)
	third.expect(third.publication("poc-settings", "0", "", authorisation), 400, 0)
}
