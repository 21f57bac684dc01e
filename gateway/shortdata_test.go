package gateway_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

func (p *peer) shortData(m *sds.Message, info mc.Info, to ...string) *sip.Message {
	signalling, payload, err := m.Marshal()
	p.ok(err)
	info.Service = mc.Data
	body := &mc.Body{Info: &info, Signalling: signalling, Payload: payload}
	for _, user := range to {
		body.List = append(body.List, mc.Entry{URI: user})
	}
	req := p.request("MESSAGE", body)
	req.URI = mc.Data.ParticipatingPSI(domain)
	mc.PreferService(req, mc.Data)
	return req
}

// reads takes the next short data, which must be m from a sender.
func (p *peer) reads(m *sds.Message, sender string) *mc.Body {
	p.t.Helper()
	signalling, payload, err := m.Marshal()
	p.ok(err)
	body := p.gets(mc.NameShortData)
	if !bytes.Equal(body.Signalling, signalling) || !bytes.Equal(body.Payload, payload) || body.Info.CallingUser != sender {
		p.t.Fatalf("%s got %q from %s", p.id, body.Payload, body.Info.CallingUser)
	}
	return body
}

func words(text string) *sds.Message { return sds.NewText("", text, time.Now()) }

func delivered(m *sds.Message) *sds.Message { return m.Notification("", sds.Delivered, time.Now()) }

var oneToOne = mc.Info{Type: mc.OneToOneSDS}

func TestShortDataForOneUserAndItsReport(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	m := words("<on my way>")
	final := ana.begin(ana.shortData(m, oneToOne, ben.id))
	got := ben.reads(m, ana.id)
	ana.check(receive(t, final, "the answer"), 202, 0)

	report := delivered(m)
	final = ben.begin(ben.shortData(report, mc.Info{ControllerPSI: got.Info.ControllerPSI}, ana.id))
	ana.reads(report, ben.id)
	ben.check(receive(t, final, "the answer"), 202, 0)

	ana.warned(ana.do(ana.shortData(m, oneToOne, id("cleo"))), 480, "not registered")
	ana.expect(ana.shortData(m, oneToOne, id("nobody")), 404, mc.WarnUnknownUser)
	ana.expect(ana.shortData(m, oneToOne, ben.id, id("cleo")), 403, mc.WarnNoCalledParty)
	ana.expect(ana.shortData(words(strings.Repeat("x", 40_000)), oneToOne, ben.id), 403, 203)
	ana.warned(ana.do(ana.shortData(sds.NewText(ben.id, "hello", time.Now()), oneToOne, ben.id)), 403, "may not act as")
	ben.warned(ben.do(ben.shortData(m, oneToOne, ana.id)), 403, "lacks the data permission")
}

func TestShortDataCrossesAndItsReportComesBack(t *testing.T) {
	r, south := withSouthAllowing(t, "prearranged", ", disclose: '!org:Rail'")
	ana := r.registered("ana")
	m := words("hello")
	final := ana.begin(ana.shortData(m, oneToOne, sam))
	got := south.reads(m, ana.id)
	ana.check(receive(t, final, "the answer"), 202, 0)

	report := delivered(m)
	for _, author := range []string{id("nobody"), ana.id} { // Ana is hidden, so both get one answer
		req := south.shortData(report, mc.Info{CallingUser: sam, ControllerPSI: got.Info.ControllerPSI}, author)
		req.URI = got.Info.ControllerPSI
		south.expect(req, 202, 0)
	}
	ana.reads(report, sam)
}

func TestOneMessageReachesCriteriaInEverySystem(t *testing.T) {
	r, south := withSouthAllowing(t, "data", "")
	ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")
	m := words("stop before the tunnel")
	final := ana.begin(ana.shortData(m, mc.Info{Type: mc.SingleSDS, Criteria: "role:medic|role:dispatcher"}))
	x, _ := cleo.next(mc.NameShortData)
	x.Reply(415)
	asked := south.gets(mc.NameGetUserlist).Info
	south.expect(south.request("MESSAGE", &mc.Body{List: []mc.Entry{{URI: sam}}, Info: &mc.Info{
		Service: mc.Data, Type: mc.UserlistResult, RequestURI: asked.RequestURI, Criteria: asked.Criteria,
	}}), 200, 0)
	group := south.reads(m, ana.id).Info.CallingGroup
	ben.reads(m, ana.id)
	res := receive(t, final, "the answer")
	ana.warned(res, 202, "users not reached: ")
	// An answer that has not waited for one of the two counts that one as missed.
	ext, missed := ana.body(res).Info.Ext, 0
	for _, row := range ext.LeftOut {
		missed += row.Users
	}
	if ext.Reached < 1 || ext.Reached+missed != 3 {
		t.Errorf("the sender was told of %d reached and %v", ext.Reached, ext.LeftOut)
	}
	south.gets(mc.NameStopDetermining)

	// The group is over, and reports still arrive. Ana's first shows that she had no copy.
	report := delivered(m)
	req := south.shortData(report, mc.Info{CallingUser: sam, CallingGroup: group}, ana.id)
	req.URI = mc.Data.ControllingPSI(domain)
	south.expect(req, 202, 0)
	ana.reads(report, sam)
	ben.begin(ben.shortData(report, mc.Info{CallingGroup: group}, ana.id))
	if got := ana.reads(report, ben.id).Info.CallingGroup; got != group {
		t.Errorf("the report is about %q", got)
	}
}

func TestAMessageThatReachesNobodyIsRefused(t *testing.T) {
	r := start(t, "")
	ana, ben, m := r.registered("ana"), r.registered("ben"), words("anybody?")
	single := mc.Info{Type: mc.SingleSDS}
	ana.expect(ana.shortData(m, mc.Info{Type: mc.SingleSDS, Criteria: "role:pilot"}), 403, mc.WarnNoParticipants)
	ana.expect(ana.shortData(m, single), 403, mc.WarnNoParticipants)
	ana.warned(ana.do(ana.shortData(m, single, id("cleo"))), 480, "reached nobody")
	ben.expect(ben.shortData(m, single, ana.id), 403, mc.WarnMayNotMake)
	final := ana.begin(ana.shortData(m, single, ben.id))
	x, _ := ben.next(mc.NameShortData)
	x.Reply(603)
	ana.warned(receive(t, final, "the refusal"), 480, "reached nobody")
}

func TestAMessageToAGroupReachesItsParticipants(t *testing.T) {
	south := newPeer(t, sip.TCP)
	r := start(t, "groups: {result_wait: 15s}\n"+southSettings(south, ""))
	south.beSouthOf(r)
	ana, ben := r.registered("ana"), r.registered("ben")
	raised := ana.begin(ana.alert("org:Fire"))
	group := south.lists(nil, mc.Entry{URI: sam})
	south.gets(mc.NameAlert)
	ana.check(receive(t, raised, "the answer"), 200, 0)

	m := words("use the north portal")
	final := ana.begin(ana.shortData(m, mc.Info{Type: mc.SingleSDS, RequestURI: group}))
	if got := ben.reads(m, ana.id).Info.CallingGroup; got != group {
		t.Errorf("the copy is about %q", got)
	}
	res := receive(t, final, "the answer")
	ext := ana.body(res).Info.Ext
	if res.Status != 202 || ext.Reached != 1 || !slices.Equal(ext.LeftOut, []mc.LeftOut{{Domain: "south.example", Cause: "agreement", Users: 1}}) {
		t.Errorf("with no agreement on data, the sender got\n%s", res)
	}
	ana.expect(ana.shortData(m, mc.Info{Type: mc.SingleSDS, RequestURI: id("over")}), 403, mc.WarnUnknownGroup)
}
