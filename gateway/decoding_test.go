package gateway_test

import (
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// countDecodings returns a check that exactly one body with a text has been decoded.
func countDecodings(t *testing.T) (once func(text string)) {
	var mu sync.Mutex
	var bodies []string
	t.Cleanup(request.Observe(func(m *sip.Message, _ *mc.Body) {
		mu.Lock()
		defer mu.Unlock()
		bodies = append(bodies, string(m.Body))
	}))
	return func(text string) {
		t.Helper()
		mu.Lock()
		defer mu.Unlock()
		if n := len(slices.DeleteFunc(slices.Clone(bodies), func(b string) bool { return !strings.Contains(b, text) })); n != 1 {
			t.Errorf("the body with %s was decoded %d times", text, n)
		}
	}
}

// Each body is known by a client ID or a text, which the node passes on and never repeats in a body of its own.
func TestABodyIsDecodedOnce(t *testing.T) {
	once := countDecodings(t)
	r, south := withSouth(t, "")
	r.write("users.csv", "id,password,client,roles,permissions\nana,secret,mc,,alert|modify\nben,secret,mc,medic,\ncleo,secret,softphone,,\n")
	r.ok(r.Reload(r.load("partners:\n  - {domain: south.example, trust: address, allow: [alert, call], addresses: ['" + south.endpoint.Addrs()[0].String() + "']}\n")))
	ana, ben, cleo := r.registered("ana"), r.registered("ben"), r.registered("cleo")

	south.expect(south.request("MESSAGE", &mc.Body{Info: &mc.Info{
		Type: mc.GetUserlist, RequestURI: southGroup, Criteria: "role:medic", ClientID: "to-a-watch", Ext: mc.Ext{Modify: true, Revision: 2},
	}}), 200, 0)
	once("to-a-watch")

	final := south.begin(south.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: cleo.id, CallingGroup: southGroup, Alert: mc.True, ClientID: "to-a-softphone"}}))
	cleo.gets("text message")
	south.check(receive(t, final, "the acknowledgement"), 200, 0)
	once("to-a-softphone")

	// The border rewrites the SDP of this one.
	south.begin(south.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{
		SessionType: mc.AdHoc, RequestURI: ben.id, CallingGroup: southGroup, ClientID: "to-a-radio",
	}}))
	x, _ := ben.next(mc.NameCallRequest)
	x.Reply(486)
	once("to-a-radio")

	final = ana.begin(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: southGroup, Alert: mc.True, Type: mc.ModifyAlert, Criteria: "role:medic", ClientID: "to-a-partner"}}))
	x, _ = south.next(mc.NameAlertModify)
	res := sip.NewResponse(x.Request, 200)
	(&mc.Body{Info: &mc.Info{CallingGroup: southGroup, ClientID: "in-a-response"}}).Attach(res)
	x.Respond(res)
	ana.check(receive(t, final, "the answer"), 200, 0)
	once("to-a-partner")
	once("in-a-response")

	final = ana.begin(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True, Criteria: "role:medic"}, Text: "to-a-group"}))
	x, asked := south.next(mc.NameGetUserlist)
	x.Reply(200)
	south.expect(south.request("MESSAGE", &mc.Body{HasList: true, Info: &mc.Info{Type: mc.UserlistResult, RequestURI: asked.Info.RequestURI, ClientID: "a-report"}}), 200, 0)
	ana.check(receive(t, final, "the answer"), 200, 0)
	once("a-report")
	once("to-a-group")
}
