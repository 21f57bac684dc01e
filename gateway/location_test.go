package gateway_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func (p *peer) report(l mc.Location) *sip.Message {
	return p.request("MESSAGE", &mc.Body{Location: &l})
}

func TestAClientIsConfiguredOnceForEachBootAndAuthorisation(t *testing.T) {
	r := start(t, "  location: {interval: 30s, distance: 40}\n")
	ana, ben := r.registered("ana"), r.client("ben", sip.TCP)
	registration := ben.registration("600")
	ben.accepted(registration.Clone(), "")
	x, body := ben.next(mc.NameLocationConfiguration)
	x.Reply(200)
	want := mc.LocationConfiguration{Period: 30 * time.Second, Distance: 40, OnReceipt: true, MinInterval: 5 * time.Second}
	if *body.LocationPrompt().Configuration != want || body.Info.RequestURI != ben.id || !mc.HasFeatureTags(x.Request, mc.PTT) ||
		x.Request.Headers.Get("P-Asserted-Identity") != "<"+mc.PTT.ParticipatingPSI(domain)+">" {
		t.Errorf("the configuration is\n%s", x.Request)
	}
	tag := ben.publish("poc-settings", "600", "", authorisation)
	ben.gets(mc.NameLocationConfiguration)

	registration.SetCSeq(9)
	ben.accepted(registration, "")
	ben.publish("poc-settings", "600", tag, nil)
	ana.alerted("role:medic")
	if x := receive(t, ben.inbox, "the alert"); mc.Classify(x.Request, ben.body(x.Request)).Name != mc.NameAlert {
		t.Errorf("a refresh was followed by\n%s", x.Request)
	}
	ben.accepted(ben.registration("600"), "")
	ben.gets(mc.NameLocationConfiguration)
}

func TestAnOldFixChangesNothingAndHasItsDeviceAsked(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	ben.accepted(ben.report(mc.Location{Lat: 10, Lon: 10, Time: time.Now().Add(-time.Hour)}), "")
	if ben.gets(mc.NameLocationRequest).LocationPrompt().RequestID == "" {
		t.Error("the request has no ID")
	}
	ben.accepted(ben.report(mc.Location{Lat: 20, Lon: 20, Time: time.Now().Add(-2 * time.Hour)}), "a newer one is known")
	cell := ben.request("MESSAGE", &mc.Body{})
	cell.SetBody("application/vnd.3gpp.mcptt-location-info+xml", []byte(`<location-info><Report ReportType="NonEmergency"><CurrentLocation/></Report></location-info>`))
	ben.accepted(cell, "")
	if got := ana.alerted("circle:10 10 1km"); got != "ana ben" {
		t.Errorf("the alert went to %s", got)
	}
	flawed := ben.report(mc.Location{Lat: 30, Lon: 30, Time: time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)})
	flawed.Body = bytes.Replace(flawed.Body, []byte("2020-01-01T"), []byte("1 January "), 1)
	ben.accepted(flawed, "locTimestamp")
}

func TestAnUncertainFixKeepsAUserIn(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	ana.alerted("circle:46.52 8.61 100")
	ben.gets(mc.NameAlert)
	const outside = 46.525 // 456 m past the edge
	ben.accepted(ben.report(mc.Location{Lat: outside, Lon: 8.61, Uncertainty: 600}), "")
	r.registered("cleo")
	for list := []string(nil); len(list) < 3; {
		if list = ana.gets("participants list").Info.Participants; len(list) < 2 || list[1] != ben.id {
			t.Fatalf("the participants are %v", list)
		}
	}
	ben.accepted(ben.report(mc.Location{Lat: outside, Lon: 8.61, Uncertainty: 300}), "")
	ben.gets(mc.NameAlertCancel)
}

func TestThePositionInASlowRequestDoesNotReplaceALaterOne(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	invite := ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, Criteria: "org:Fire"}, Location: &mc.Location{Lat: 10, Lon: 10}})
	final := ana.begin(invite)
	ana.accepted(ana.report(mc.Location{Lat: 20, Lon: 20}), "")
	ben.accept(voice, nil)
	ana.confirm(invite, final, "")
	ben.accepted(ben.report(mc.Location{Lat: 20, Lon: 20}), "")
	if got := ana.alerted("near:1km"); got != "ana ben" {
		t.Errorf("the alert went to %s", got)
	}
}

func TestASoftphonePublishesItsPosition(t *testing.T) {
	r := start(t, "")
	r.write("users.csv", "id,password,client,permissions\nana,secret,mc,alert|participants\ntess,secret,softphone,\n")
	r.ok(r.Reload(r.load("")))
	ana, tess := r.registered("ana"), r.registered("tess")
	tag := tess.publish("presence", "60", "", &mc.Body{Presence: &mc.Presence{Entity: tess.id}})
	tess.publish("presence", "60", tag, &mc.Body{Presence: &mc.Presence{Position: &mc.Location{Lat: 10, Lon: 10}}})
	ana.alerted("circle:10 10 1km")
	if first := tess.body(receive(t, tess.inbox, "the alert").Request); first.Text == "" {
		t.Errorf("the phone was sent %+v", first)
	}
}

func TestAUserWhomOnlyAnOldFixKeepsOutIsCounted(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	ben.accepted(ben.report(mc.Location{Lat: 10, Lon: 10, Time: time.Now().Add(-11 * time.Minute)}), "")
	ana.accepted(ana.alert("circle:46.52 8.61 1km"), "position: 1")
	ben.accepted(ben.report(mc.Location{Lat: 10, Lon: 10}), "")
	ana.accepted(ana.alert("circle:46.52 8.61 2km"), "")

	r.ok(r.Reload(r.load("  location: {max_age: 1s}\n")))
	ben.gets(mc.NameLocationRequest)
	ben.gets(mc.NameLocationRequest)
	ana.accepted(ana.alert("circle:46.52 8.61 3km"), "position: 1")
}
