package gateway_test

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const southUser = "sip:sam@south.example"

// invitationAs returns an invitation from a server that asserts its user, and has its own group as the body's target.
func (p *peer) invitationAs(uri string, listed ...string) *sip.Message {
	body := &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: "prearranged", RequestURI: southGroup}}
	for _, user := range listed {
		body.List = append(body.List, mc.Entry{URI: user})
	}
	req := p.request("INVITE", body)
	req.URI = uri
	req.Headers.Add("P-Asserted-Identity", "<"+southUser+">")
	return req
}

func TestAnInvitationIsReadInEachUnambiguousForm(t *testing.T) {
	south := newPeer(t, sip.TCP)
	r := start(t, strings.Replace(southSettings(south, ""), "[alert, call]", "[prearranged]", 1))
	south.beSouthOf(r)
	ben, psi := r.registered("ben"), mc.PTT.ParticipatingPSI(domain)
	for _, req := range []*sip.Message{
		south.invitationAs(ben.id),
		south.invitationAs(psi, ben.id, southUser),
		south.invitationAs(mc.PTT.ControllingPSI(domain), ben.id),
		south.invitationAs(ben.id+";gr=1", id("ana"), ben.id),
	} {
		final := south.begin(req)
		x, body := ben.next(mc.NamePrearranged)
		if i := body.Info; i.RequestURI != ben.id || i.CallingUser != southUser || i.CallingGroup != southGroup || body.HasList {
			t.Errorf("ben got\n%s", x.Request)
		}
		leg := ben.pickUp(x)
		south.confirm(req, final, "")
		ben.next("ack")
		left := ben.begin(leg.Request("BYE"))
		south.gets("leave request")
		ben.check(receive(t, left, "the answer"), 200, 0)
	}
	twoCallers, twoTargets := south.invitationAs(ben.id), south.notice("ana", true)
	twoCallers.Headers.Add("P-Asserted-Identity", "<sip:sue@south.example>")
	twoTargets.URI = ben.id
	for cause, req := range map[string]*sip.Message{
		"invites 2 users":       south.invitationAs(psi, ben.id, id("ana")),
		"and the resource list": south.invitationAs(ben.id, id("ana")),
		"and the body":          twoTargets,
		"names no caller":       twoCallers,
	} {
		if res := south.do(req); res.Status != 400 || !strings.Contains(res.Headers.Get("Warning"), cause) {
			t.Errorf("want 400 with %q, got\n%s", cause, res)
		}
	}
}

func TestAGroupCallsAPartnerInThatPartnersForms(t *testing.T) {
	r, south := withSouth(t, ", identities: ['tel:+39'], forms: {asserted_identity: user, invitee: list, session_type: prearranged}")
	ana := r.registered("ana")
	req := ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc}, List: []mc.Entry{{URI: "tel:+39-02-1"}}})
	final := ana.begin(req)
	x, body := south.next(mc.NamePrearranged)
	group := body.Info.RequestURI
	if len(body.List) != 1 || body.List[0].URI != "tel:+39021" || group != body.Info.CallingGroup ||
		x.Request.Headers.Get("P-Asserted-Identity") != "<"+ana.id+">" || strings.Contains(string(x.Request.Body), ">adhoc<") {
		t.Errorf("the partner got\n%s", x.Request)
	}
	leg := south.pickUp(x)
	ana.confirm(req, final, "")
	south.next("ack")

	south.expect(leg.Request("BYE"), 200, 0)
	r.ok(r.Reload(r.load(southSettings(south, ", identities: ['tel:+39'], forms: {session_type: prearranged}"))))
	alert := ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True}, List: []mc.Entry{{URI: southUser}}})
	ana.begin(alert)
	if info := south.gets("group alert").Info; info.PlainAlert != mc.True || info.RequestURI != southUser {
		t.Errorf("the partner got %+v", info)
	}
}

func TestUsersInFurtherDomainsAndWithNumbersTakePart(t *testing.T) {
	south := newPeer(t, sip.TCP)
	r := &rig{t: t, dir: t.TempDir()}
	r.write("users.csv", "id,password,roles,permissions\nana,secret,,\nana@rail.example,secret,,alert|call|participants\ntel:+41-79-1,secret,medic,\n")
	r.launch("identities: [rail.example, 'tel:+4179']\n" + southSettings(south, ", identities: [fire.example, 'tel:+39']"))
	south.beSouthOf(r)
	ana, medic := r.client("ana@rail.example", sip.TCP), r.client("+41791", sip.TCP)
	ana.id, medic.id = "sip:ana@rail.example", "tel:+41791"
	ana.expect(ana.registration("3600"), 200, 0)
	medic.expect(medic.registration("3600"), 200, 0)
	impostor := r.client("ana", sip.TCP)
	impostor.id = ana.id
	impostor.expect(impostor.registration("3600"), 403, mc.WarnNotAllowed)

	// As a partner, for a group that is known by a number.
	south.expect(south.request("MESSAGE", &mc.Body{Info: &mc.Info{Type: mc.GetUserlist, RequestURI: "tel:+39900", Criteria: "role:medic, system:rail.example"}}), 200, 0)
	if list := south.gets(mc.NameUserlist).List; len(list) != 1 || list[0].URI != medic.id {
		t.Errorf("the partner learnt of %v", list)
	}

	// As the primary.
	req := ana.call("role:medic", voice)
	final := ana.begin(req)
	group := south.gets(mc.NameGetUserlist).Info.RequestURI
	south.expect(south.request("MESSAGE", &mc.Body{
		Info: &mc.Info{Type: mc.UserlistResult, RequestURI: group}, List: []mc.Entry{{URI: "sip:fay@fire.example"}, {URI: "tel:+39021"}},
	}), 200, 0)
	legs := []sip.Dialog{south.accept(voice, nil), south.accept(voice, nil)}
	medic.accept(voice, nil)
	call, _ := ana.confirm(req, final, "")
	medic.next("ack")
	south.expect(legs[0].Request("BYE"), 200, 0)
	south.expect(legs[1].Request("BYE"), 200, 0)
	release := call.Request("BYE")
	mc.SetReleaseAll(release)
	ana.expect(release, 200, 0)
	medic.gets("leave request")
}
