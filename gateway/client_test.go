package gateway_test

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/digest"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestOnlyARegisteredConnectionIsNotChallenged(t *testing.T) {
	r := start(t, "")
	for _, algorithm := range []string{digest.MD5, digest.SHA256} {
		for transport, want := range map[string]int{sip.TCP: 200, sip.UDP: 407} {
			ana := r.client("ana", transport)
			ana.login.Algorithm = algorithm
			ana.check(receive(t, ana.begin(ana.alert("role:medic")), "the challenge"), 407, 0)
			ana.expect(ana.registration("60"), 200, 0)
			ana.check(receive(t, ana.begin(ana.alert("role:medic")), "the answer"), want, 0)
			ana.expect(ana.alert("role:medic"), 200, 0)
		}
	}
}

func TestAUserMustRegisterFirst(t *testing.T) {
	ana := start(t, "").client("ana", sip.TCP)
	ana.expect(ana.alert("role:medic"), 404, mc.WarnUnknownUser)
}

func TestAClientAssertsOnlyItself(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	for name, forge := range map[string]func(*sip.Message){
		"From":                 func(m *sip.Message) { m.Headers.Set("From", "<"+ana.id+">;tag=1") },
		"P-Asserted-Identity":  func(m *sip.Message) { m.Headers.Add("p-asserted-identity", "<"+ben.id+">, <"+ana.id+">") },
		"P-Preferred-Identity": func(m *sip.Message) { m.Headers.Add("P-Preferred-Identity", "<"+ana.id+">") },
		"calling user": func(m *sip.Message) {
			(&mc.Body{Info: &mc.Info{Alert: mc.True, Criteria: "role:medic", CallingUser: ana.id}}).Attach(m)
		},
		"a partner's report": func(m *sip.Message) {
			(&mc.Body{Info: &mc.Info{Type: mc.AddUsers, RequestURI: id("g")}, List: []mc.Entry{{URI: ben.id}}}).Attach(m)
		},
	} {
		req := ben.alert("role:medic")
		forge(req)
		if res := ben.do(req); res.Status != 403 || !strings.Contains(res.Headers.Get("Warning"), "user authorisation") || strings.Contains(res.Headers.Get("Warning"), "lacks") {
			t.Errorf("a forged %s got\n%s", name, res)
		}
	}
	req := ben.registration("60")
	req.Headers.Set("To", "<"+ana.id+">")
	ben.expect(req, 403, mc.WarnNotAllowed)
}

func TestAClientCannotEndAnothersLeg(t *testing.T) {
	r := start(t, "")
	ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")
	invite := ana.call("org:Fire", voice)
	final := ana.begin(invite)
	dialog := ben.accept(voice, nil)
	ana.confirm(invite, final, "")
	stolen := dialog
	stolen.Local = "<" + cleo.id + ">"
	cleo.expect(stolen.Request("BYE"), 481, 0)
	ben.expect(dialog.Request("BYE"), 200, 0)
}

func TestRegistrar(t *testing.T) {
	r := start(t, "  max_devices: 2\n  max_registration: 10m\n")
	first := r.client("ben", sip.TCP)
	if res := first.expect(first.registration("7200"), 200, 0); res.Headers.Get("Contact") != first.contact()+";expires=600" {
		t.Errorf("the registration was not shortened:\n%s", res)
	}
	first.expect(first.registration("60"), 200, 0)
	r.registered("ben")
	last := r.client("ben", sip.TCP)
	contacts := last.expect(last.registration("600"), 200, 0).Headers.All("Contact")
	if len(contacts) != 2 || strings.Contains(strings.Join(contacts, ""), first.contact()) {
		t.Errorf("the device that expires first did not make room: %q", contacts)
	}
	last.expect(last.registration("soon"), 400, 0)

	all := last.registration("60")
	all.Headers.Set("Contact", "*")
	last.expect(all, 400, 0)
	all = last.registration("0")
	all.Headers.Set("Contact", "*")
	if res := last.expect(all, 200, 0); res.Headers.Has("Contact") {
		t.Errorf("devices are left:\n%s", res)
	}
	if got := r.registered("ana").alerted("role:medic"); got != "ana" {
		t.Errorf("the alert went to %s", got)
	}
}

func TestAnExpiredUserLeavesTheAlert(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	if got := ana.alerted("role:medic"); got != "ana ben" {
		t.Fatalf("the alert went to %s", got)
	}
	ben.gets(mc.NameAlert)
	ben.expect(ben.registration("1"), 200, 0)
	for len(ana.gets("participants list").Info.Participants) != 1 {
		continue
	}
}

func (p *peer) publishAliases(pid string, aliases ...string) {
	p.t.Helper()
	doc := &mc.Presence{Entity: p.id, ClientID: "c", HasAliases: true, AliasPID: pid}
	for _, alias := range aliases {
		doc.Aliases = append(doc.Aliases, mc.Claim{URI: id(alias)})
	}
	req := p.request("PUBLISH", &mc.Body{Presence: doc})
	req.Headers.Add("Event", "presence")
	p.expect(req, 200, 0)
}

func TestASubscriptionTellsWhichAliasesAreActive(t *testing.T) {
	ana := start(t, "").registered("ana")
	req := ana.request("SUBSCRIBE", &mc.Body{})
	req.Headers.Add("Event", "presence")
	ana.expect(req, 200, 0)
	if got := ana.gets("notification").Presence.Aliases; len(got) != 2 {
		t.Errorf("on registration the active aliases are %v", got)
	}
	ana.publishAliases("p1", "control-2", "chief")
	if got := ana.gets("notification").Presence; len(got.Aliases) != 1 || got.Aliases[0] != (mc.Claim{URI: id("control-2"), Status: "activated"}) || got.AliasPID != "p1" {
		t.Errorf("the result is %+v", got)
	}
}

func TestRegistrationsAliasesAndPositionsOutliveARestart(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	ana.publishAliases("p", "control-2")
	ben.expect(ben.request("MESSAGE", &mc.Body{Location: &mc.Location{Lat: -33.85, Lon: -70.65}}), 200, 0)
	r.ok(r.Close())
	r.launch("")
	ana.connect(sip.TCP)
	as := func(alias string) *sip.Message {
		return ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True, Criteria: "circle:-33.85 -70.65 100", Alias: id(alias)}})
	}
	ana.expect(as("control-1"), 403, mc.WarnNotAllowed)
	ana.expect(as("control-2"), 200, 0)
	ben.gets(mc.NameAlert)
}

func TestARefusedRequestMovesNobody(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	ben.expect(ben.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True, Criteria: "role:medic"}, Location: &mc.Location{Lat: 1, Lon: 1}}), 403, mc.WarnNotAllowed)
	if got := ana.alerted("circle:46.52 8.61 100"); got != "ana ben" {
		t.Errorf("the alert went to %s", got)
	}
}
