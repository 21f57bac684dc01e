package gateway_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

const (
	legacyUsers = `id,password,client,roles,permissions,lat,lon
ana,secret,mc,dispatcher,alert|cancel-any|call|modify|emergency,40,8
ben,secret,mc,medic,,46.52,8.61
eva,secret,mc,driver,,47.5,9.5
olga,secret,legacy,medic,alert|call|data|emergency|participants,46.52,8.61
otto,secret,legacy,medic,alert|call|cancel-any,46.52,8.61
owen,secret,legacy,driver,,46.52,8.61
oda,secret,legacy,driver,call|data,47.5,9.5
omar,secret,legacy,driver,call|data,47.5,9.5
`
	legacyLabels = "labels: {nearby: 'near:2km', medics: 'role:medic'}\n"
)

func startLegacy(t *testing.T, more string) *rig {
	r := &rig{t: t, dir: t.TempDir()}
	r.write("users.csv", legacyUsers)
	r.launch(legacyLabels + more)
	return r
}

// oldRadio is a client that fails the test on anything that came with ad hoc groups.
type oldRadio struct{ *peer }

func (r *rig) oldRadio(name string) oldRadio { return oldRadio{r.registered(name)} }

var adHocForm = regexp.MustCompile(`<adhoc|>adhoc<|-type>ad-?hoc|criteri[a-z]*>|req-type|resp-type|urn:mcfed|preconfigured|"1[89]\d |adhoc group`)

func (p oldRadio) read(m *sip.Message) *mc.Body {
	p.t.Helper()
	if found := adHocForm.FindString(m.String()); found != "" {
		p.t.Fatalf("%s cannot read %q in\n%s", p.id, found, m)
	}
	return p.body(m)
}

// awaits returns the next request that has a text, unanswered. It accepts all before it.
func (p oldRadio) awaits(method, text string) (*sip.Exchange, *mc.Body) {
	p.t.Helper()
	for {
		x := receive(p.t, p.inbox, method+" with "+text+" for "+p.id)
		if body := p.read(x.Request); x.Request.Method == method && strings.Contains(string(x.Request.Body), text) {
			return x, body
		}
		x.Reply(200)
	}
}

// shows checks the next alert, cancel or receipt, and returns its info body.
func (p oldRadio) shows(group string, holds mc.Flag, from string) *mc.Info {
	p.t.Helper()
	x, body := p.awaits("MESSAGE", "<alert-ind ")
	x.Reply(200)
	isReceipt := strings.Contains(string(x.Request.Body), "alert-ind-rcvd")
	if info := body.Info; info.CallingGroup != group || info.PlainAlert != holds || info.CallingUser != from || isReceipt != (from == "") {
		p.t.Fatalf("want alert-ind %d on %s from %q, got\n%s", holds, group, from, x.Request)
	}
	return body.Info
}

func (p oldRadio) button(group string, on mc.Flag, at *mc.Location) *sip.Message {
	return p.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: group, PlainAlert: on, ClientID: "urn:uuid:1"}, Location: at})
}

func (p oldRadio) is(req *sip.Message, status, warning int) *mc.Body {
	p.t.Helper()
	return p.read(p.expect(req, status, warning))
}

func (p oldRadio) groupCall(info mc.Info) *sip.Message {
	info.SessionType = "prearranged"
	return p.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &info})
}

// joins makes a call that needs nobody's answer.
func (p oldRadio) joins(group string) sip.Dialog {
	p.t.Helper()
	invite := p.groupCall(mc.Info{RequestURI: group})
	dialog, res := p.confirm(invite, p.begin(invite), "")
	if got := p.read(res).Info.CallingGroup; got != group {
		p.t.Fatalf("the call to %s is on %s", group, got)
	}
	return dialog
}

// sessionName returns the name in a dialog's session identity, which tells the group.
func sessionName(d sip.Dialog) string { return d.Target[:strings.IndexByte(d.Target, '@')] }

func TestAnOldRadiosButtonPressedTwiceIsOneAlertThatFollowsIt(t *testing.T) {
	r := startLegacy(t, "")
	olga, ben, eva := r.oldRadio("olga"), r.registered("ben"), r.registered("eva")
	olga.is(olga.button(id("Nearby"), mc.True, &mc.Location{Lat: 46.52, Lon: 8.61}), 200, 0)
	group := ben.gets(mc.NameAlert).Info.CallingGroup
	if receipt := olga.shows(id("Nearby"), mc.True, ""); receipt.ClientID != "urn:uuid:1" {
		t.Errorf("the receipt is for %q", receipt.ClientID)
	}

	olga.is(olga.button(id("nearby"), mc.True, &mc.Location{Lat: 47.5, Lon: 9.5}), 200, 0)
	olga.shows(id("Nearby"), mc.True, "")
	if entered, left := eva.gets(mc.NameAlert).Info.CallingGroup, ben.gets(mc.NameAlertCancel).Info.CallingGroup; entered != group || left != group {
		t.Errorf("the alert on %s went on as %s and %s", group, entered, left)
	}

	if info := olga.is(olga.button(id("medics"), mc.False, nil), 403, mc.WarnNotAllowed).Info; info.PlainAlert != mc.True {
		t.Error("a cancel on another label does not say that the alert stands")
	}
	olga.is(olga.button(id("nearby"), mc.False, nil), 200, 0)
	eva.gets(mc.NameAlertCancel)
	olga.shows(id("Nearby"), mc.False, "")
	olga.accepted(olga.button(id("nearby"), mc.False, nil), "no alert to cancel")
	olga.shows(id("nearby"), mc.False, "")
}

func TestAnOldRadioCancelsItsAlertAfterARestart(t *testing.T) {
	r := startLegacy(t, "")
	olga, ben := r.oldRadio("olga"), r.registered("ben")
	olga.is(olga.button(id("medics"), mc.True, nil), 200, 0)
	group := ben.gets(mc.NameAlert).Info.CallingGroup
	r.ok(r.Close())
	r.launch(legacyLabels)
	olga.connect(sip.TCP)
	olga.is(olga.button(id("medics"), mc.True, nil), 200, 0)
	olga.accepted(olga.button(id("medics"), mc.False, nil), "")
	if got := ben.gets(mc.NameAlertCancel).Info.CallingGroup; got != group {
		t.Errorf("%s was cancelled, and not %s", got, group)
	}
}

func TestTwoOldRadiosOnOneLabelEachHaveTheirAlert(t *testing.T) {
	r := startLegacy(t, "")
	olga, otto, ben := r.oldRadio("olga"), r.oldRadio("otto"), r.registered("ben")
	medics := id("medics")
	olga.is(olga.button(medics, mc.True, nil), 200, 0)
	olgas := ben.gets(mc.NameAlert).Info.CallingGroup
	otto.shows(medics, mc.True, olga.id)
	otto.is(otto.button(medics, mc.True, nil), 200, 0)
	ottos := ben.gets(mc.NameAlert).Info.CallingGroup

	another := func(by oldRadio, initiator string) *sip.Message {
		return by.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: medics, PlainAlert: mc.False, OriginatedBy: initiator}})
	}
	olga.is(another(olga, otto.id), 403, mc.WarnNotAllowed)
	otto.is(otto.button(medics, mc.False, nil), 200, 0)
	first := ben.gets(mc.NameAlertCancel).Info.CallingGroup
	otto.is(another(otto, olga.id), 200, 0)
	if second := ben.gets(mc.NameAlertCancel).Info.CallingGroup; olgas == ottos || first != ottos || second != olgas {
		t.Errorf("of the alerts %s and %s, %s was cancelled and then %s", olgas, ottos, first, second)
	}
}

func TestAnOldRadioIsRefusedInWordsThatItKnows(t *testing.T) {
	r := startLegacy(t, "")
	olga, owen := r.oldRadio("olga"), r.oldRadio("owen")
	if info := owen.is(owen.button(id("nearby"), mc.True, nil), 403, mc.WarnNotAllowed).Info; info.PlainAlert != mc.False {
		t.Error("the refusal does not say that there is no alert")
	}
	owen.is(owen.groupCall(mc.Info{RequestURI: id("nearby")}), 403, 109)
	olga.is(olga.groupCall(mc.Info{RequestURI: id("medics")}), 403, 0)
	for _, req := range []*sip.Message{olga.button(id("nearbye"), mc.True, nil), olga.groupCall(mc.Info{RequestURI: id("medic")})} {
		if res := olga.expect(req, 404, 113); !strings.Contains(res.Headers.Get("Warning"), "medics, nearby") {
			t.Errorf("the refusal does not name the labels:\n%s", res)
		}
	}
}

func TestAnOldRadiosCallToALabelStartsOrJoins(t *testing.T) {
	r := startLegacy(t, "")
	olga, otto, ben := r.oldRadio("olga"), r.oldRadio("otto"), r.registered("ben")
	invite := olga.groupCall(mc.Info{RequestURI: id("medics")})
	final := olga.begin(invite)
	bens := ben.accept(voice, nil)
	x, body := otto.awaits("INVITE", "prearranged")
	if x.Reply(603); body.Info.CallingGroup != id("medics") || body.Info.CallingUser != olga.id {
		t.Errorf("the invitation is\n%s", x.Request)
	}
	olgas, res := olga.confirm(invite, final, "")
	olga.read(res)
	if ottos := otto.joins(id("medics")); sessionName(ottos) != sessionName(bens) {
		t.Errorf("otto is in %s, and ben in %s", ottos.Target, bens.Target)
	}

	subscribe := olga.request("SUBSCRIBE", &mc.Body{Info: &mc.Info{RequestURI: id("medics")}})
	subscribe.Headers.Add("Event", "conference")
	olga.is(subscribe, 200, 0)
	x, body = olga.awaits("NOTIFY", otto.id)
	if x.Reply(200); body.Conference.Entity != id("medics") {
		t.Errorf("the participants are those of %s", body.Conference.Entity)
	}

	release := olgas.Request("BYE")
	release.Headers.Add("Reason", `SIP;cause=200;text="User requested release"`)
	olga.is(release, 200, 0)
	otto.begin(otto.groupCall(mc.Info{RequestURI: id("medics")}))
	if next := ben.accept(voice, nil); sessionName(next) == sessionName(bens) {
		t.Error("the call after the release is in the same group")
	}
}

func TestAnOldRadioCallsBackAGroupThatIsNoLabel(t *testing.T) {
	r := startLegacy(t, "")
	ana, olga, ben := r.registered("ana"), r.oldRadio("olga"), r.registered("ben")
	raise := ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True, Criteria: "circle:46.52 8.61 1km", AdditionalInfo: "smoke"}})
	group := ana.body(ana.expect(raise, 200, 0)).Info.CallingGroup
	olga.shows(group, mc.True, ana.id)
	invite := olga.groupCall(mc.Info{RequestURI: group})
	final := olga.begin(invite)
	bens := ben.accept(voice, nil)
	dialog, _ := olga.confirm(invite, final, "")
	if !strings.Contains(group, strings.TrimPrefix(sessionName(bens), "sip:s-call.")) {
		t.Errorf("the call is %s, and not on the alert %s", bens.Target, group)
	}
	olga.is(dialog.Request("BYE"), 200, 0)
	olga.joins(group)
	ana.expect(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.False, RequestURI: group}}), 200, 0)
	olga.shows(group, mc.False, ana.id)
}

func TestAnOldRadiosEmergencyCallRaisesAndCancelsItsAlert(t *testing.T) {
	r := startLegacy(t, "")
	olga, otto, ben := r.oldRadio("olga"), r.oldRadio("otto"), r.registered("ben")
	invite := olga.groupCall(mc.Info{RequestURI: id("nearby"), PlainEmergency: mc.True, PlainAlert: mc.True})
	final := olga.begin(invite)
	x, body := otto.awaits("INVITE", "prearranged")
	if otto.pickUp(x); body.Info.PlainEmergency != mc.True || body.Info.CallingGroup != id("nearby") {
		t.Errorf("the invitation is\n%s", x.Request)
	}
	group := ben.gets(mc.NameAlert).Info.CallingGroup
	dialog, res := olga.confirm(invite, final, "")
	if info := olga.read(res).Info; info.PlainEmergency != mc.True || info.PlainAlert != mc.True {
		t.Errorf("the answer is\n%s", res)
	}

	withoutAlert := func(emergency mc.Flag) *mc.Body {
		req := dialog.Request("INVITE")
		req.Headers.Add("Contact", olga.contact())
		(&mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: "prearranged", RequestURI: id("nearby"), PlainEmergency: emergency, PlainAlert: mc.False}}).Attach(req)
		_, res := olga.confirm(req, olga.begin(req), "")
		return olga.read(res)
	}
	if info := withoutAlert(mc.True).Info; info != nil {
		t.Errorf("a request for the emergency alone was taken for a cancel: %+v", info)
	}
	if info := withoutAlert(mc.False).Info; info.PlainEmergency != mc.False || info.PlainAlert != mc.False {
		t.Errorf("the answer to the cancel is %+v", info)
	}
	if got := ben.gets(mc.NameAlertCancel).Info.CallingGroup; got != group {
		t.Errorf("%s was cancelled, and not %s", got, group)
	}
	x, body = otto.awaits("INVITE", "prearranged")
	if otto.pickUp(x); body.Info.PlainEmergency != mc.False || body.Info.CallingGroup != id("nearby") {
		t.Errorf("the re-INVITE is\n%s", x.Request)
	}

	// A refresh that repeats the cancel leaves a later alert standing.
	x, _ = olga.awaits("INVITE", "prearranged")
	olga.pickUp(x)
	olga.awaits("ACK", "")
	olga.is(olga.button(id("nearby"), mc.True, nil), 200, 0)
	if info := withoutAlert(mc.False).Info; info.PlainAlert != mc.True {
		t.Errorf("the answer to the refresh is %+v", info)
	}
}

func (p oldRadio) affiliation(pid string, groups ...string) *sip.Message {
	doc := &mc.Presence{Entity: p.id, ClientID: "urn:uuid:1", HasAffiliations: true, AffiliationPID: pid}
	for _, group := range groups {
		doc.Affiliations = append(doc.Affiliations, mc.Claim{URI: id(group)})
	}
	return p.publication("presence", "4294967295", "", &mc.Body{Info: &mc.Info{RequestURI: p.id}, Presence: doc})
}

func (p oldRadio) isNotified(pid string, groups ...string) {
	p.t.Helper()
	x, body := p.awaits("NOTIFY", "<presence")
	x.Reply(200)
	var got []string
	for _, claim := range body.Presence.Affiliations {
		got = append(got, claim.Status+" "+claim.URI)
	}
	for i, group := range groups {
		groups[i] = "affiliated " + id(group)
	}
	if doc := body.Presence; !doc.HasAffiliations || doc.Entity != p.id || doc.AffiliationPID != pid || strings.Join(got, ",") != strings.Join(groups, ",") {
		p.t.Fatalf("want %q with p-id %q, got\n%s", groups, pid, x.Request)
	}
}

func TestAnOldRadioAffiliatesToLabels(t *testing.T) {
	r := startLegacy(t, "")
	olga := r.oldRadio("olga")
	subscribe := func(target string) *sip.Message {
		req := olga.request("SUBSCRIBE", &mc.Body{Info: &mc.Info{RequestURI: target}})
		req.Headers.Add("Event", "presence")
		return req
	}
	olga.is(subscribe(id("otto")), 403, mc.WarnNotAllowed)
	olga.is(subscribe(olga.id), 200, 0)
	olga.isNotified("")
	tag := olga.accepted(olga.affiliation("p1", "Medics", "choir", "nearby"), "no labels: "+id("choir")).Headers.Get("SIP-ETag")
	olga.isNotified("p1", "Medics", "nearby")

	r.ok(r.Close())
	r.launch(legacyLabels)
	olga.connect(sip.TCP)
	tag = olga.publish("presence", "600", tag, nil)
	olga.isNotified("", "Medics", "nearby")
	olga.accepted(olga.affiliation("p2", "nearby"), "")
	olga.isNotified("p2", "nearby")
	olga.is(olga.publication("presence", "0", tag, nil), 412, 0)
	olga.publish("presence", "0", "", &mc.Body{Info: &mc.Info{RequestURI: olga.id}})
	olga.isNotified("")
}

func TestARadioThatRefusesAnUnknownGroupGetsItUnderItsAffiliation(t *testing.T) {
	r := startLegacy(t, "")
	ana, olga := r.registered("ana"), r.oldRadio("olga")
	olga.accepted(olga.affiliation("p", "medics"), "")
	var groups []string
	for range 2 {
		groups = append(groups, ana.body(ana.expect(ana.alert("circle:46.52 8.61 1km"), 200, 0)).Info.CallingGroup)
		x, _ := olga.awaits("MESSAGE", groups[len(groups)-1])
		x.Reply(404)
		olga.shows(id("medics"), mc.True, ana.id)
	}
	cancel := func(group string) {
		ana.expect(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.False, RequestURI: group}}), 200, 0)
	}
	// The radio cannot tell the two apart, so it must get no cancel while the second holds.
	cancel(groups[0])
	marker := ana.body(ana.expect(ana.alert("circle:46.52 8.61 2km"), 200, 0)).Info.CallingGroup
	olga.shows(marker, mc.True, ana.id)
	cancel(groups[1])
	olga.shows(id("medics"), mc.False, ana.id)
}

func TestAnOldRadioGetsAPartnersAlertWithItsLocation(t *testing.T) {
	south := newPeer(t, sip.TCP)
	r := startLegacy(t, southSettings(south, ""))
	south.beSouthOf(r)
	otto := r.oldRadio("otto")
	const sam = "sip:sam@south.example"
	final := south.begin(south.request("MESSAGE", &mc.Body{Location: &mc.Location{Lat: 46, Lon: 8}, Info: &mc.Info{
		RequestURI: otto.id, CallingUser: sam, CallingGroup: southGroup, Alert: mc.True, Criteria: "medics", Ext: mc.Ext{Seq: 1, Created: 1},
	}}))
	x, body := otto.awaits("MESSAGE", "<alert-ind ")
	if x.Reply(200); body.Location == nil || body.Info.CallingGroup != southGroup {
		t.Errorf("a label that is not shared was taken for the local one, or the location is lost:\n%s", x.Request)
	}
	south.check(receive(t, final, "the acknowledgement"), 200, 0)

	otto.begin(otto.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: southGroup, PlainAlert: mc.False, OriginatedBy: sam}}))
	if info := south.gets(mc.NameAlertCancel).Info; info.RequestURI != southGroup || info.OriginatedBy != sam || info.CallingUser != otto.id {
		t.Errorf("the cancel is %+v", info)
	}
}

func TestOldRadiosExchangeShortDataOnALabel(t *testing.T) {
	r := startLegacy(t, "")
	olga, otto := r.oldRadio("olga"), r.oldRadio("otto")
	send := func(p oldRadio, m *sds.Message, list ...mc.Entry) *sip.Message {
		signalling, payload, err := m.Marshal()
		r.ok(err)
		return p.request("MESSAGE", &mc.Body{Info: &mc.Info{Service: mc.Data, Type: "group-sds", RequestURI: id("medics")}, Signalling: signalling, Payload: payload, List: list})
	}
	message := sds.NewText(olga.id, "stretcher to gate 2", time.Now())
	final := olga.begin(send(olga, message))
	x, body := otto.awaits("MESSAGE", ">group-sds<")
	if x.Reply(200); body.Info.CallingGroup != id("medics") || body.Payload == nil {
		t.Errorf("the message is\n%s", x.Request)
	}
	olga.read(olga.check(receive(t, final, "the answer"), 202, 0))

	final = otto.begin(send(otto, message.Notification(otto.id, sds.Delivered, time.Now()), mc.Entry{URI: olga.id}))
	x, body = olga.awaits("MESSAGE", otto.id)
	if x.Reply(200); !body.IsReport() {
		t.Errorf("the report is\n%s", x.Request)
	}
	otto.check(receive(t, final, "the answer to the report"), 202, 0)
}

func TestAServerAffiliatesItsOldRadioToALabel(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'")
	s.write("users.csv", strings.Replace(assertedUsers, "ben,,mc", "ben,,legacy", 1))
	s.ok(s.Reload(s.load(s.settings + legacyLabels)))
	server := oldRadio{s.hop}
	about := func(method, group string, others ...mc.Part) *sip.Message {
		req := server.request(method, &mc.Body{Info: &mc.Info{RequestURI: id(group), CallingUser: id("ben")}, Other: others})
		req.Headers.Add("Event", "presence")
		return req
	}
	notified := func(pid string, clients ...string) {
		t.Helper()
		x, body := server.awaits("NOTIFY", "<presence")
		x.Reply(200)
		if doc := body.Presence; doc.Entity != id("medics") || doc.ClientID != id("ben") || doc.AffiliationPID != pid || !slices.Equal(doc.Clients, clients) {
			t.Fatalf("want the clients %q, got\n%s", clients, x.Request)
		}
	}
	document := func(group, pid string) mc.Part {
		status := mc.AffiliationStatus{User: id("ben"), Group: id(group), PID: pid, Affiliations: []mc.Affiliation{{Client: "urn:uuid:1"}}}
		return status.Part(mc.PTT)
	}
	server.is(about("PUBLISH", "choir", document("choir", "p0")), 403, mc.WarnNotAllowed)
	server.is(about("PUBLISH", "medics", document("medics", "p1")), 200, 0)
	server.is(about("SUBSCRIBE", "medics"), 200, 0)
	notified("", "urn:uuid:1")
	leave := about("PUBLISH", "medics", document("medics", "p2"))
	leave.Headers.Add("Expires", "0")
	server.is(leave, 200, 0)
	notified("p2")
}
