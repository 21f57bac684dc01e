package gateway_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const sam = "sip:sam@south.example"

func warnings(m *sip.Message) string { return strings.Join(m.Headers.All("Warning"), "\n") }

// lists answers the next get userlist with some users, as a partner with the extensions, and returns the group.
func (p *peer) lists(leftOut []mc.LeftOut, users ...mc.Entry) string {
	p.t.Helper()
	asked := p.gets(mc.NameGetUserlist).Info
	p.expect(p.request("MESSAGE", &mc.Body{HasList: true, List: users, Info: &mc.Info{
		Type: mc.UserlistResult, RequestURI: asked.RequestURI, Criteria: asked.Criteria, Ext: mc.Ext{Revision: asked.Ext.Revision, Seq: 1, LeftOut: leftOut},
	}}), 200, 0)
	return asked.RequestURI
}

func TestThoseWhomAPartnerLeavesOutAreInTheParticipantsList(t *testing.T) {
	r, south := withSouth(t, "")
	ana := r.registered("ana")
	ana.begin(ana.alert("role:driver"))
	counts := []mc.LeftOut{{Domain: "south.example", Cause: "limit", Users: 3}, {Domain: "south.example", Cause: "no-position", Users: 2}}
	south.lists(counts, mc.Entry{URI: sam})
	for {
		x, list := ana.next("participants list")
		x.Reply(200)
		if !slices.Contains(list.Info.Participants, sam) {
			continue
		}
		text, ext := warnings(x.Request), list.Info.Ext
		if !slices.Equal(ext.LeftOut, counts) || ext.Results[0].Outcome != "partial" || !strings.Contains(text, "place: 3") || !strings.Contains(text, "position: 2") {
			t.Errorf("the list is\n%s", x.Request)
		}
		return
	}
}

func TestAPartnerReportsItsLimitWithOrWithoutTheExtensions(t *testing.T) {
	for _, ext := range []mc.Ext{{}, {Revision: 1, Counts: true}} {
		r, south := withSouth(t, ", inbound: {max_participants: 1}")
		r.registered("ben")
		r.registered("cleo")
		res := south.expect(south.request("MESSAGE", &mc.Body{Info: &mc.Info{Type: mc.GetUserlist, RequestURI: southGroup, Criteria: "role:medic", Ext: ext}}), 200, 0)
		if list := south.gets(mc.NameUserlist); !strings.Contains(warnings(res), "place: 1") || len(list.List) != 1 || ext.Counts != (len(list.Info.Ext.LeftOut) == 1) {
			t.Errorf("with %+v the answer warns %q, and the list is %+v", ext, warnings(res), list.Info.Ext)
		}
	}
}

func TestAnInvitationThatAPartnersLimitRefusesIsRepeated(t *testing.T) {
	r, south := withSouth(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	invite := ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc}, List: []mc.Entry{{URI: ben.id}, {URI: sam}}})
	final := ana.begin(invite)
	x, _ := south.next(mc.NameCallRequest)
	res := sip.NewResponse(x.Request, 403)
	mc.AddWarning(res, "south.example", mc.PTT, 180, "3 participants are more than the 2 that the agreement allows")
	x.Respond(res)
	south.next(mc.NameCallRequest)
	ben.accept(voice, nil)
	if _, res := ana.confirm(invite, final, ""); !strings.Contains(warnings(res), "place: 1") {
		t.Errorf("the answer is\n%s", res)
	}
}

func TestAHiddenUserIsInNoNotificationForThatPartner(t *testing.T) {
	r, south := withSouth(t, ", disclose: '!org:Police'")
	ana, cleo := r.registered("ana"), r.registered("cleo")
	invite := ana.call("org:Police", voice)
	final := ana.begin(invite)
	group := south.lists(nil, mc.Entry{URI: sam})
	south.accept(voice, nil)
	cleo.accept(voice, nil)
	ana.confirm(invite, final, "")

	for who, p := range map[string]*peer{sam: south, ana.id: ana} {
		subscribe := p.request("SUBSCRIBE", &mc.Body{Info: &mc.Info{RequestURI: group, CallingUser: who}})
		subscribe.Headers.Add("Event", "conference")
		p.expect(subscribe, 200, 0)
		x, _ := p.next("participants notification")
		if named := strings.Contains(string(x.Request.Body), "cleo"); named != (p == ana) {
			t.Errorf("%s got\n%s", who, x.Request)
		}
	}
}

func TestTheCentreOfNearCrossesOnlyAsExactlyAsALocationMay(t *testing.T) {
	for terms, exact := range map[string]bool{"": true, ", outbound: {location: false}": false} {
		r, south := withSouth(t, terms)
		ana := r.registered("ana")
		ana.begin(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: southGroup, Alert: mc.True, Type: mc.ModifyAlert, Criteria: "near:100m, role:x"}}))
		got := south.gets(mc.NameAlertModify)
		if coarse := strings.HasPrefix(got.Info.Criteria, "circle:") && !strings.Contains(got.Info.Criteria, "46.52 8.61"); coarse == exact || (got.Location != nil) != exact {
			t.Errorf("with the terms %q, south got %q at %v", terms, got.Info.Criteria, got.Location)
		}
	}
}

func TestARefusedAlertModificationNamesRequesterAndGroup(t *testing.T) {
	r, south := withSouth(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	modify := func(p *peer, by, group string) <-chan *sip.Message {
		return p.begin(p.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: group, CallingUser: by, Alert: mc.True, Type: mc.ModifyAlert, Criteria: "role:x"}}))
	}
	named := func(refuser string, final <-chan *sip.Message, by, group string) {
		res := receive(t, final, "the refusal")
		if info := ana.body(res).Info; res.IsSuccess() || info == nil || info.CallingUser != by || info.CallingGroup != group || info.Ext.Result != mc.Failure {
			t.Errorf("the refusal of %s is\n%s", refuser, res)
		}
	}
	named("the user's own server", modify(ben, "", southGroup), ben.id, southGroup)
	named("the border", modify(ana, "", "sip:g@nowhere.example"), ana.id, "sip:g@nowhere.example")
	named("a primary without that group", modify(south, sam, id("no.such+group")), sam, id("no.such+group"))
	final := modify(ana, "", southGroup)
	x, _ := south.next(mc.NameAlertModify)
	x.Reply(403)
	named("another primary", final, ana.id, southGroup)
}

func TestKeyMaterialGoesToOneParticipant(t *testing.T) {
	key := func(text string) []mc.Part { return []mc.Part{{Type: "application/mikey", Data: []byte(text)}} }
	r := start(t, "")
	ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")
	invite := ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, EndToEnd: mc.True}, List: []mc.Entry{{URI: ben.id}}, Other: key("all")})
	final := ana.begin(invite)
	ben.accept(voice, nil)
	dialog, res := ana.confirm(invite, final, "")
	send := func(from, to *peer) *sip.Message {
		return from.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: to.id, CallingGroup: ana.body(res).Info.CallingGroup}, Other: key("yours")})
	}
	if got := ana.delivers(send(ana, ben), ben, mc.NameKeyMaterial); got.Info.CallingUser != ana.id || len(got.Other) != 1 || string(got.Other[0].Data) != "yours" {
		t.Errorf("ben got %+v with %+v", got.Info, got.Other)
	}
	ana.expect(send(ana, cleo), 403, mc.WarnMayNotParticipate)
	ben.expect(send(ben, ana), 403, mc.WarnMayNotModify)

	add := dialog.Request("INVITE")
	(&mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc}, List: []mc.Entry{{URI: cleo.id, Method: "INVITE"}}, Other: key("cleo's")}).Attach(add)
	ana.begin(add)
	if _, got := cleo.next(mc.NameCallRequest); len(got.Other) != 1 || string(got.Other[0].Data) != "cleo's" {
		t.Errorf("cleo was invited with %+v", got.Other)
	}
}

func TestAUsersOwnChoiceOnMissingAcknowledgements(t *testing.T) {
	for choice, want := range map[string]int{"": 200, "Abandon": 480} {
		r := start(t, "")
		r.write("users.csv", "id,password,permissions,On missing\nana,secret,call,"+choice+"\nben,secret,,\ncleo,secret,,\n")
		r.ok(r.Reload(r.load("")))
		ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")
		final := ana.begin(ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc}, List: []mc.Entry{{URI: ben.id}, {URI: cleo.id, AckRequired: true}}}))
		ben.accept(voice, nil)
		x, _ := cleo.next(mc.NameCallRequest)
		x.Reply(603)
		if res := receive(t, final, "the answer"); res.Status != want {
			t.Errorf("with on_missing %q the answer is\n%s", choice, res)
		}
	}
}

func TestALoweredLimitKeepsNoNewsFromThoseWhoAreIn(t *testing.T) {
	r, south := withSouth(t, ", inbound: {max_participants: 2}")
	ana, ben := r.registered("ana"), r.registered("ben")
	r.registered("cleo")
	south.delivers(south.numbered("ana", true, 1, ""), ana, mc.NameAlert)
	south.delivers(south.numbered("ben", true, 2, ""), ben, mc.NameAlert)
	r.ok(r.Reload(r.load(southSettings(south, ", inbound: {max_participants: 1}"))))
	south.delivers(south.numbered("ben", true, 3, "Get out"), ben, mc.NameAlert)
	south.expect(south.numbered("cleo", true, 4, "Get out"), 403, 180)
}

func TestACancelNamesAPartnerThatItHasNotReached(t *testing.T) {
	r, south := withSouth(t, "")
	ana := r.registered("ana")
	final := ana.begin(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True}, List: []mc.Entry{{URI: sam}}}))
	group := south.gets(mc.NameAlert).Info.CallingGroup
	ana.check(receive(t, final, "the answer"), 200, 0)
	r.ok(south.endpoint.Close())
	res := ana.expect(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: group, Alert: mc.False}}), 200, 0)
	if !strings.Contains(warnings(res), "south.example") {
		t.Errorf("the answer is\n%s", res)
	}
}
