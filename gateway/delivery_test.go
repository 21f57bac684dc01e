package gateway_test

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// numbered returns a notice of a primary that has the extensions.
func (p *peer) numbered(user string, raised bool, seq uint64, text string) *sip.Message {
	return p.request("MESSAGE", &mc.Body{Location: &mc.Location{Lat: 46, Lon: 8}, Info: &mc.Info{
		RequestURI: id(user), CallingUser: "sip:sam@south.example", CallingGroup: southGroup, Alert: mc.FlagOf(raised),
		AdditionalInfo: text, Ext: mc.Ext{Created: 1, Seq: seq},
	}})
}

// delivers sends a notice, which a device must get and acknowledge.
func (p *peer) delivers(req *sip.Message, to *peer, procedure string) *mc.Body {
	p.t.Helper()
	final := p.begin(req)
	body := to.gets(procedure)
	p.check(receive(p.t, final, "the acknowledgement"), 200, 0)
	return body
}

func TestEachDeviceGetsAnAlertThatAnotherHasAcknowledged(t *testing.T) {
	r := start(t, "")
	ana, van, handheld := r.registered("ana"), r.registered("ben"), r.registered("ben")
	group := ana.body(ana.expect(ana.alert("org:Fire"), 200, 0)).Info.CallingGroup
	van.gets(mc.NameAlert)
	x, _ := handheld.next(mc.NameAlert)
	x.Reply(500)
	handheld.gets(mc.NameAlert)

	// The handheld is not registered when the cancel comes.
	handheld.expect(handheld.registration("0"), 200, 0)
	ana.expect(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: group, Alert: mc.False}}), 200, 0)
	van.gets(mc.NameAlertCancel)
	handheld.expect(handheld.registration("600"), 200, 0)
	handheld.gets(mc.NameAlertCancel)
}

func TestAPartnersAlertReachesADeviceThatComesLaterAlsoAfterARestart(t *testing.T) {
	const text = `Gas <b>&</b> "smoke"`
	r, south := withSouth(t, "")
	ben := r.registered("ben")
	south.delivers(south.numbered("ben", true, 1, text), ben, mc.NameAlert)

	r.ok(r.Close())
	r.launch(southSettings(south, ""))
	got := r.registered("ben").gets(mc.NameAlert)
	if got.Info.AdditionalInfo != text || got.Info.RequestURI != ben.id || got.Location == nil || got.Info.Ext.Seq != 0 {
		t.Errorf("the second device got %+v at %v", got.Info, got.Location)
	}
}

func TestALateNoticeDoesNotUndoALaterOne(t *testing.T) {
	r, south := withSouth(t, "")
	ben := r.registered("ben")
	south.delivers(south.numbered("ben", false, 2, ""), ben, mc.NameAlertCancel)
	south.expect(south.numbered("ben", true, 1, "late"), 491, 0)
	if got := south.delivers(south.numbered("ben", true, 4, "new"), ben, mc.NameAlert); got.Info.AdditionalInfo != "new" {
		t.Errorf("ben got the alert %q", got.Info.AdditionalInfo)
	}
	south.expect(south.numbered("ben", false, 3, ""), 491, 0)
}

func TestAPartnerSaysWhoHasLostAnAlertAndCancelsOneThatIsOver(t *testing.T) {
	r, south := withSouth(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	south.delivers(south.numbered("ana", true, 1, ""), ana, mc.NameAlert)
	south.delivers(south.numbered("ben", true, 2, ""), ben, mc.NameAlert)
	ben.expect(ben.registration("0"), 200, 0)

	x, check := south.next("alert check")
	if len(check.List) != 1 || check.List[0] != (mc.Entry{URI: ben.id}) {
		t.Fatalf("the check names %+v", check.List)
	}
	res := sip.NewResponse(x.Request, 200)
	(&mc.Body{List: []mc.Entry{{URI: ana.id}}}).Attach(res)
	x.Respond(res)
	if got := ana.gets(mc.NameAlertCancel); got.Info.CallingGroup != southGroup || got.Info.CallingUser != "sip:sam@south.example" {
		t.Errorf("the cancel is %+v", got.Info)
	}
}

func TestAPrimaryAnswersACheck(t *testing.T) {
	const sue = "sip:sue@south.example"
	r, south := withSouth(t, "")
	ana := r.registered("ana")
	final := ana.begin(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True}, List: []mc.Entry{{URI: sam}}}))
	first := south.gets(mc.NameAlert).Info
	ana.check(receive(t, final, "the answer"), 200, 0)

	check := func(group string, users ...mc.Entry) *sip.Message {
		return south.request("MESSAGE", &mc.Body{Info: &mc.Info{Type: mc.CheckAlert, RequestURI: group, Alert: mc.True}, List: users})
	}
	if over := south.body(south.expect(check(first.CallingGroup, mc.Entry{URI: sam}, mc.Entry{URI: sue}), 200, 0)).List; len(over) != 1 || over[0].URI != sue {
		t.Errorf("the alert is over for %v", over)
	}
	if again := south.gets(mc.NameAlert).Info; again.Ext.Seq <= first.Ext.Seq || again.Ext.Created != first.Ext.Created {
		t.Errorf("the notice %+v follows %+v", again.Ext, first.Ext)
	}
	if over := south.body(south.expect(check(id("gone"), mc.Entry{URI: sam, Shown: true}), 200, 0)).List; len(over) != 1 {
		t.Errorf("in a group that has ended, the alert is over for %v", over)
	}
	south.expect(check(first.CallingGroup, mc.Entry{URI: ana.id}), 403, 180)
}

func TestOnlyTheCancelOfAnAlertThatCrossedOutlivesTheAgreement(t *testing.T) {
	r, south := withSouth(t, "")
	r.registered("ana")
	ben := r.registered("ben")
	south.delivers(south.notice("ben", true), ben, mc.NameAlert)
	r.ok(r.Reload(r.load(strings.Replace(southSettings(south, ""), "[alert, call]", "[call]", 1))))

	south.expect(south.notice("ana", true), 403, 180)
	south.expect(south.notice("ana", false), 403, 180)
	south.delivers(south.notice("ben", false), ben, mc.NameAlertCancel)
}

func TestNewTextAloneReachesThoseWhoHaveTheAlert(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	group := ana.body(ana.expect(ana.alert("org:Fire"), 200, 0)).Info.CallingGroup
	ben.gets(mc.NameAlert)
	ana.gets("alert receipt")
	ana.expect(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: group, Alert: mc.True, Type: mc.ModifyAlert, AdditionalInfo: "Get out"}}), 200, 0)
	if got, own := ben.gets(mc.NameAlert).Info.AdditionalInfo, ana.gets("alert receipt").Info.AdditionalInfo; got != "Get out" || own != got {
		t.Errorf("ben was told %q, and ana %q", got, own)
	}
}

func TestAVideoAlertNeedsVideoInTheAgreement(t *testing.T) {
	r, south := withSouth(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	raise := func() *mc.Info {
		req := ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Service: mc.Video, Alert: mc.True, Criteria: "org:Fire|system:south.example"}})
		mc.PreferService(req, mc.Video)
		return ana.body(ana.expect(req, 200, 0)).Info
	}
	if got := raise().Ext.Results; len(got) != 1 || got[0].Outcome != "not-asked" {
		t.Errorf("the results are %v", got)
	}
	if got := ben.gets(mc.NameAlert).Info.Service; got != mc.Video {
		t.Errorf("ben got an alert of %s", got)
	}
	r.ok(r.Reload(r.load(strings.Replace(southSettings(south, ""), "[alert, call]", "[video]", 1))))
	if got := south.gets(mc.NameGetUserlist).Info; got.Service != mc.Video || got.Alert != mc.True {
		t.Errorf("south was asked with %+v", got)
	}
}
