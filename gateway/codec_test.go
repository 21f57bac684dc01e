package gateway_test

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// These nodes have no codec program, as on a machine without the libraries.

func TestTheCallerIsToldWhoRefusesTheCodecLater(t *testing.T) {
	r := start(t, "")
	ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")
	invite := ana.call("role:medic", voice)
	final := ana.begin(invite)
	ben.accept(voice, nil)
	ana.confirm(invite, final, "")
	x, _ := cleo.next(mc.NameCallRequest)
	x.Reply(488)
	for x.Request.Method != "INFO" {
		x = receive(t, ana.inbox, "the news")
		x.Reply(200)
	}
	if missing := ana.body(x.Request).Info.Missing; len(missing) != 1 || missing[0] != cleo.id || !strings.Contains(warnings(x.Request), "codec or encryption: "+cleo.id) {
		t.Errorf("ana got\n%s", x.Request)
	}
}

func TestACallWithNoOfferTakesTheCodecOfMostInvitees(t *testing.T) {
	const mixed = `id,password,client,roles,permissions
ana,secret,mc,dispatcher,call
ben,secret,mc,driver|guard,
cleo,secret,mc,driver,
sam,secret,softphone,driver|medic|guard,
`
	for criteria, want := range map[string]struct{ codec, leftOut string }{
		"role:medic":  {"PCMA", ""},
		"role:guard":  {"PCMA", "ben"},
		"role:driver": {"AMR-WB", "sam"},
	} {
		r := start(t, "")
		r.write("users.csv", mixed)
		r.ok(r.Reload(r.load("")))
		ana, sam := r.registered("ana"), r.registered("sam")
		r.registered("ben")
		r.registered("cleo")
		res := ana.expect(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Criteria: criteria, Ext: mc.Ext{Command: mc.CommandStartCall}}}), 200, 0)
		offer := receive(t, sam.inbox, "the invitation").Request
		if first := firstCodec(offer); first != want.codec {
			t.Errorf("%s: the codec is %s", criteria, first)
		}
		for _, name := range []string{"ben", "cleo", "sam"} {
			if strings.Contains(warnings(res), id(name)) != (name == want.leftOut) {
				t.Errorf("%s: the caller was told %q", criteria, warnings(res))
			}
		}
	}
}

func firstCodec(m *sip.Message) string {
	_, rest, _ := strings.Cut(string(m.Body), "a=rtpmap:")
	name, _, _ := strings.Cut(rest, "/")
	return name[strings.Index(name, " ")+1:]
}
