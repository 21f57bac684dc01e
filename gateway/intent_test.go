package gateway_test

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// calls sets up a call that one invitee accepts, and returns the caller's dialog and the invitee's.
func (p *peer) calls(invitee *peer, info mc.Info) (caller, callee *sip.Dialog) {
	p.t.Helper()
	info.SessionType = mc.AdHoc
	invite := p.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &info})
	final := p.begin(invite)
	theirs := invitee.accept(voice, nil)
	ours, _ := p.confirm(invite, final, "")
	return &ours, &theirs
}

// within sends a request with a session timer in a dialog, and returns the response.
func (p *peer) within(d *sip.Dialog, method string, body mc.Body) *sip.Message {
	p.t.Helper()
	req := d.Request(method)
	req.Headers.Add("Session-Expires", "1800")
	if method == "INVITE" {
		body.SDP = []byte(voice)
	}
	body.Attach(req)
	res := p.do(req)
	if method == "INVITE" && res.IsSuccess() {
		p.begin(d.Ack(d.LocalCSeq))
	}
	return res
}

func (p *peer) warned(res *sip.Message, status int, text string) {
	p.t.Helper()
	if warnings := strings.Join(res.Headers.All("Warning"), ""); res.Status != status || !strings.Contains(warnings, text) || text == "" && warnings != "" {
		p.t.Errorf("want %d with the warning %q, got\n%s", status, text, res)
	}
}

func TestRepeatedCriteriaUndoOnesOwnChange(t *testing.T) {
	r := start(t, "")
	ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")
	call, _ := ana.calls(ben, mc.Info{Criteria: "org:Fire"})
	group := ana.body(ana.within(call, "INVITE", mc.Body{Info: &mc.Info{Criteria: "org:Fire|org:Rail"}})).Info.CallingGroup
	ana.expect(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: group, Criteria: "role:medic", Ext: mc.Ext{Command: mc.CommandModify}}}), 200, 0)
	cleo.accept(voice, nil)
	ana.warned(ana.within(call, "INVITE", mc.Body{Info: &mc.Info{Criteria: "org:Fire|org:Rail"}}), 200, "")
	cleo.gets("leave request")
}

func TestRepeatedNearFollowsOnlyTheUserWhoSetIt(t *testing.T) {
	r := start(t, "")
	r.write("users.csv", strings.NewReplacer("Fire,medic,,", "Fire,medic,,modify", "Police,medic,,,46.52", "Police,medic,,,47").Replace(users))
	r.ok(r.Reload(r.load("")))
	ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")
	anas, bens := ana.calls(ben, mc.Info{Criteria: "near:1km"})
	near := mc.Body{Info: &mc.Info{Criteria: "near:1km"}}
	if res := ben.within(bens, "INVITE", near); res.Status != 200 || ben.body(res).Info != nil {
		t.Errorf("an invitee's refresh got\n%s", res)
	}
	ana.expect(ana.request("MESSAGE", &mc.Body{Location: &mc.Location{Lat: 47, Lon: 8.61}}), 200, 0)
	ana.warned(ana.within(anas, "INVITE", near), 200, "")
	cleo.accept(voice, nil)
}

func TestOnlyAReInviteModifies(t *testing.T) {
	r := start(t, "")
	ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")
	call, _ := ana.calls(ben, mc.Info{Criteria: "org:Fire"})
	criteria, list := mc.Body{Info: &mc.Info{Criteria: "role:medic"}}, mc.Body{List: []mc.Entry{{URI: cleo.id}}}
	const cure = "only in a re-INVITE"
	ana.warned(ana.within(call, "UPDATE", criteria), 403, cure)
	ana.warned(ana.within(call, "INFO", criteria), 403, cure)
	ana.warned(ana.within(call, "INFO", list), 403, cure)
	ana.warned(ana.within(call, "UPDATE", list), 200, cure)
	ana.warned(ana.within(call, "UPDATE", mc.Body{Info: &mc.Info{Criteria: "org:Fire"}}), 200, "")
	ana.warned(ana.within(call, "INVITE", mc.Body{Info: &mc.Info{AdditionalInfo: "smoke"}}), 200, "went to nobody")
}

func TestAReInviteDoesNotSeemToEndAnUrgency(t *testing.T) {
	r := start(t, "")
	r.write("users.csv", strings.Replace(users, "|participants", "|emergency", 1))
	r.ok(r.Reload(r.load("")))
	ana, ben := r.registered("ana"), r.registered("ben")
	for _, c := range []struct{ begin, end mc.Info }{
		{mc.Info{Criteria: "org:Fire", Emergency: mc.True}, mc.Info{Emergency: mc.False}},
		{mc.Info{Criteria: "org:Fire", ImminentPeril: mc.True}, mc.Info{ImminentPeril: mc.False}},
	} {
		call, _ := ana.calls(ben, c.begin)
		ana.warned(ana.within(call, "INVITE", mc.Body{Info: &c.end}), 403, "lasts until")
		ana.warned(ana.within(call, "INVITE", mc.Body{Info: &c.begin}), 200, "")
	}
}

func TestAReInvitesAdditionalInformationReachesTheAlerted(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	raised := ana.begin(ana.alert("org:Fire"))
	ben.gets(mc.NameAlert)
	group := ana.body(receive(t, raised, "the answer")).Info.CallingGroup
	call, _ := ana.calls(ben, mc.Info{RequestURI: group, AlertGroup: mc.True})
	ana.check(ana.within(call, "INVITE", mc.Body{Info: &mc.Info{AdditionalInfo: "use the north portal"}}), 200, 0)
	if got := ben.gets(mc.NameAlert).Info.AdditionalInfo; got != "use the north portal" {
		t.Errorf("ben was told %q", got)
	}
}
