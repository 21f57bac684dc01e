package gateway_test

import (
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const southGroup = "sip:fire@south.example"

// withSouth starts a node whose partner the test plays, with more terms in its agreement.
func withSouth(t *testing.T, terms string) (*rig, *peer) {
	south := newPeer(t, sip.TCP)
	r := start(t, southSettings(south, terms))
	south.beSouthOf(r)
	return r, south
}

func (p *peer) beSouthOf(r *rig) {
	p.rig, p.id, p.server = r, mc.PTT.ControllingPSI("south.example"), sip.Target{Addresses: []string{r.InterconnectAddrs()[0].String()}}
}

func southSettings(south *peer, terms string) string {
	return "limits: {partner_check: 0s}\npartners:\n  - {domain: south.example, trust: address, allow: [alert, call], addresses: ['" +
		south.endpoint.Addrs()[0].String() + "']" + terms + "}\n"
}

func (p *peer) notice(user string, raised bool) *sip.Message {
	return p.request("MESSAGE", &mc.Body{Info: &mc.Info{
		RequestURI: id(user), CallingUser: "sip:sam@south.example", CallingGroup: southGroup, Alert: mc.FlagOf(raised),
	}})
}

func TestAPartnerCannotReachOrFindHiddenUsers(t *testing.T) {
	r, south := withSouth(t, ", disclose: '!org:Police'")
	ben, cleo := r.registered("ben"), r.registered("cleo")
	south.expect(south.request("MESSAGE", &mc.Body{Info: &mc.Info{Type: mc.GetUserlist, RequestURI: southGroup, Criteria: "role:medic"}}), 200, 0)
	if list := south.gets(mc.NameUserlist).List; len(list) != 1 || list[0].URI != ben.id {
		t.Errorf("the partner learnt of %v", list)
	}
	hidden, unknown := south.expect(south.notice("cleo", true), 403, mc.WarnMayNotParticipate), south.do(south.notice("nobody", true))
	if unknown.Status != 403 || unknown.Headers.Get("Warning") != hidden.Headers.Get("Warning") {
		t.Errorf("an unknown user is told from a hidden one:\n%s", unknown)
	}
	south.expect(south.notice("cleo", false), 403, mc.WarnMayNotParticipate)
	south.expect(south.notice("nobody", false), 403, mc.WarnMayNotParticipate)
	cleo.gets(mc.NameAlertCancel)
	final := south.begin(south.notice("ben", true))
	ben.gets(mc.NameAlert)
	south.check(receive(t, final, "the acknowledgement"), 200, 0)
}

func TestAModifyCriteriaResponseNamesRequesterGroupAndResult(t *testing.T) {
	_, south := withSouth(t, "")
	const sam, alias = "sip:sam@south.example", "sip:chief@south.example"
	for criteria, want := range map[string]mc.Result{"role:medic": mc.Success, "rolle:medic": mc.Failure} {
		got := south.body(south.do(south.request("MESSAGE", &mc.Body{Info: &mc.Info{
			Type: mc.GetUserlist, RequestURI: southGroup, Criteria: criteria, CallingUser: sam, Alias: alias,
			Ext: mc.Ext{Modify: true, Revision: uint64(len(criteria))},
		}}))).Info
		if got == nil || got.CallingUser != sam || got.Alias != alias || got.CallingGroup != southGroup || got.Ext.Result != want {
			t.Errorf("%s got %+v", criteria, got)
		}
	}
}

func TestAnAbsentUserDoesNotLookLikeAFailedSystem(t *testing.T) {
	r, south := withSouth(t, "")
	south.expect(south.notice("ben", true), 480, 0)
	r.ok(r.registered("ben").endpoint.Close())
	south.expect(south.notice("ben", true), 480, 0)
	south.expect(south.notice("nobody", true), 404, mc.WarnUnknownUser)
}

func TestAClientsAnswerCarriesNoPositionToAPartner(t *testing.T) {
	r, south := withSouth(t, "")
	ben := r.registered("ben")
	final := south.begin(south.notice("ben", true))
	x, _ := ben.next(mc.NameAlert)
	res := sip.NewResponse(x.Request, 200)
	(&mc.Body{Location: &mc.Location{Lat: 1, Lon: 2}, Info: &mc.Info{Alias: id("control-1")}}).Attach(res)
	x.Respond(res)
	if res = south.check(receive(t, final, "the acknowledgement"), 200, 0); len(res.Body) > 0 {
		t.Errorf("the partner got\n%s", res)
	}
}

func TestPermissionsAreCheckedBeforeARequestLeaves(t *testing.T) {
	r, south := withSouth(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	modify := func(p *peer) *sip.Message {
		return p.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: southGroup, Alert: mc.True, Type: mc.ModifyAlert, Criteria: "role:medic"}})
	}
	ben.expect(modify(ben), 403, mc.WarnMayNotModify)
	cancel := ana.expect(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: southGroup, Alert: mc.False}}), 403, mc.WarnNotAllowed)
	if info := ana.body(cancel).Info; info == nil || info.Alert != mc.True {
		t.Errorf("the refusal does not say that the alert stands:\n%s", cancel)
	}
	refused := ana.expect(ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{
		SessionType: mc.AdHoc, RequestURI: southGroup, AlertGroup: mc.True, Emergency: mc.True,
	}}), 403, mc.WarnNotAllowed)
	if ana.body(refused).Info.Emergency != mc.False {
		t.Errorf("the refusal does not deny the emergency:\n%s", refused)
	}
	final := ana.begin(modify(ana))
	x := receive(t, south.inbox, "the request")
	if info := south.body(x.Request).Info; info.CallingUser != ana.id || info.Type != mc.ModifyAlert {
		t.Errorf("the first request to leave is\n%s", x.Request)
	}
	x.Reply(200)
	ana.check(receive(t, final, "the answer"), 200, 0)
}

func TestAPartnersUserMakesNoGroupHere(t *testing.T) {
	_, south := withSouth(t, "")
	south.expect(south.request("MESSAGE", &mc.Body{Info: &mc.Info{
		RequestURI: id("theirs"), CallingUser: "sip:sam@south.example", Alert: mc.True, Criteria: "role:medic",
	}}), 403, mc.WarnNotAllowed)
}

func TestAnAcknowledgementSaysWhoMayHaveTheParticipantsList(t *testing.T) {
	r, south := withSouth(t, "")
	ana := r.registered("ana")
	final := south.begin(south.notice("ana", true))
	ana.gets(mc.NameAlert)
	res := south.check(receive(t, final, "the acknowledgement"), 200, 0)
	list := south.body(res).List
	if len(list) != 1 || list[0].URI != ana.id || !list[0].Participants {
		t.Fatalf("the partner got\n%s", res)
	}

	const sam = "sip:sam@south.example"
	final = ana.begin(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True}, List: []mc.Entry{{URI: sam}}}))
	x, _ := south.next(mc.NameAlert)
	res = sip.NewResponse(x.Request, 200)
	(&mc.Body{List: []mc.Entry{{URI: sam, Participants: true}}}).Attach(res)
	x.Respond(res)
	ana.check(receive(t, final, "the answer"), 200, 0)
	if info := south.gets("participants list").Info; info.RequestURI != sam || len(info.Participants) != 2 {
		t.Errorf("the list is %+v", info)
	}
}

func TestAListedUsersMoveIsReportedUnlessTheyAreHidden(t *testing.T) {
	r, south := withSouth(t, ", disclose: '!org:Police'")
	ben, cleo := r.registered("ben"), r.registered("cleo")
	south.expect(south.request("MESSAGE", &mc.Body{
		Info: &mc.Info{Type: mc.GetUserlist, RequestURI: southGroup, Criteria: "role:driver", Ext: mc.Ext{Revision: 1}},
		List: []mc.Entry{{URI: ben.id}, {URI: cleo.id}},
	}), 200, 0)
	south.gets(mc.NameUserlist)
	for _, p := range []*peer{cleo, ben} {
		p.expect(p.request("MESSAGE", &mc.Body{Location: &mc.Location{Lat: 47, Lon: 9}}), 200, 0)
	}
	if list := south.gets(mc.NameRemoveUser).List; len(list) != 1 || list[0].URI != ben.id {
		t.Errorf("the partner learnt of %v", list)
	}
}
