package admin

import (
	"reflect"
	"testing"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func startWithAlertAndCall(t *testing.T) *node {
	n := startNode(t)
	n.holds(api.Group{
		ID: fire, Part: api.AsPrimary, State: api.Live, Kinds: []federation.Kind{federation.Alert, federation.Call},
		Alert: &api.Alert{Service: federation.MCData, Initiator: ana},
	})
	return n
}

func TestActionsBecomeTheRequestsOfARadio(t *testing.T) {
	n := startWithAlertAndCall(t)
	sent := func(_ api.Outcome, err error) *mc.Body {
		t.Helper()
		all := n.requests()
		return must(all, err)(t)[len(all)-1]
	}
	const text = `</mcpttinfo> & "fire"`
	for i, c := range []struct {
		got  *mc.Body
		want mc.Info
		list []mc.Entry
	}{
		{
			sent(n.client.Start(n.ctx, api.Start{User: "ana", Kind: "alert", Criteria: "role:medic", Info: text, Alias: "control-1"})),
			mc.Info{Service: mc.PTT, Alert: mc.True, Criteria: "role:medic", AdditionalInfo: text, Alias: "sip:control-1@north.example"}, nil,
		},
		{
			sent(n.client.Start(n.ctx, api.Start{User: "ana", Kind: "data", Users: []string{"ben", "carl@south.example"}})),
			mc.Info{Service: mc.Data, Ext: mc.Ext{Command: mc.CommandStartData}}, []mc.Entry{{URI: ben}, {URI: "sip:carl@south.example"}},
		},
		{
			sent(n.client.Start(n.ctx, api.Start{User: "ana", Kind: "call", Group: "fire", Urgency: "emergency"})),
			mc.Info{Service: mc.PTT, RequestURI: fire, AlertGroup: mc.True, Emergency: mc.True, Ext: mc.Ext{Command: mc.CommandStartCall}}, nil,
		},
		{
			sent(n.client.Modify(n.ctx, "fire", api.Modify{User: "ana", Criteria: "org:Rail"})),
			mc.Info{Service: mc.Data, RequestURI: fire, Alert: mc.True, Type: mc.ModifyAlert, Criteria: "org:Rail"}, nil,
		},
		{
			sent(n.client.Modify(n.ctx, fire, api.Modify{User: "ana", Add: []string{"zoë"}, Remove: []string{"ben"}})),
			mc.Info{Service: mc.PTT, RequestURI: fire, Ext: mc.Ext{Command: mc.CommandModify}}, []mc.Entry{{URI: zoe, Method: "INVITE"}, {URI: ben, Method: "BYE"}},
		},
		{
			sent(n.client.Modify(n.ctx, fire, api.Modify{User: "ana", Add: []string{"zoë"}, Remove: []string{"ben"}, StayIn: new(false), ManuallyRemove: new(true)})),
			mc.Info{Service: mc.PTT, RequestURI: fire, Ext: mc.Ext{Command: mc.CommandModify}},
			[]mc.Entry{{URI: zoe, Method: "INVITE", StayIn: mc.False}, {URI: ben, Method: "BYE", ManuallyRemove: mc.True}},
		},
		{
			sent(n.client.End(n.ctx, fire, api.End{User: "ben", Kind: "alert"})),
			mc.Info{Service: mc.Data, RequestURI: fire, Alert: mc.False, OriginatedBy: ana}, nil,
		},
		{
			sent(n.client.End(n.ctx, "x@south.example", api.End{User: "ana", Kind: "call"})),
			mc.Info{Service: mc.PTT, RequestURI: "sip:x@south.example", Ext: mc.Ext{Command: mc.CommandRelease}}, nil,
		},
	} {
		if c.want.ClientID = clientID; !reflect.DeepEqual(*c.got.Info, c.want) || !reflect.DeepEqual(c.got.List, c.list) {
			t.Errorf("request %d:\n got %+v %v\nwant %+v %v", i, *c.got.Info, c.got.List, c.want, c.list)
		}
	}
}

func TestUnclearActionsReachNoServer(t *testing.T) {
	n := startWithAlertAndCall(t)
	refused := func(_ api.Outcome, err error) error { return err }
	for _, c := range []struct {
		err    error
		status int
		text   string
	}{
		{refused(n.client.Start(n.ctx, api.Start{User: "ana", Kind: "alert"})), 400, "just one way"},
		{refused(n.client.Start(n.ctx, api.Start{User: "ana", Kind: "alarm", Criteria: "org:Rail"})), 400, "use alert or call or data"},
		{refused(n.client.Start(n.ctx, api.Start{User: "eve", Kind: "alert", Criteria: "org:Rail"})), 400, "is not a user of"},
		{refused(n.client.Start(n.ctx, api.Start{Kind: "alert", Criteria: "org:Rail"})), 400, "user: is missing"},
		{refused(n.client.Start(n.ctx, api.Start{User: "ana", Kind: "alert", Criteria: "area:nowhere"})), 400, "area:nowhere"},
		{refused(n.client.Start(n.ctx, api.Start{User: "ana", Kind: "call", Users: []string{"ben\r\nTo: x"}})), 400, "users[0]"},
		{refused(n.client.Modify(n.ctx, fire, api.Modify{User: "ana"})), 400, "either new criteria"},
		{refused(n.client.Modify(n.ctx, fire, api.Modify{User: "ana", Kind: "alert", Add: []string{"ben"}})), 400, "follow its criteria"},
		{refused(n.client.End(n.ctx, fire, api.End{User: "ana"})), 409, "has alert and call; say which"},
		{refused(n.client.End(n.ctx, fire, api.End{User: "ana", Kind: "data"})), 409, "has no data"},
		{refused(n.client.End(n.ctx, "flood", api.End{User: "ana"})), 404, "no group sip:flood@north.example"},
	} {
		wantRefusal(t, c.err, c.status, c.text)
	}
	if sent := n.requests(); len(sent) > 0 {
		t.Errorf("%d requests were sent", len(sent))
	}
}

func TestTheServersVerdictIsPassedOn(t *testing.T) {
	n := startNode(t)
	start := api.Start{User: "ana", Kind: "alert", Criteria: "role:medic"}
	answer := func(status int, fill func(*sip.Message)) (api.Outcome, error) {
		n.locked(func() {
			n.respond = func(req *sip.Message) *sip.Message {
				res := sip.NewResponse(req, status)
				fill(res)
				return res
			}
		})
		return n.client.Start(n.ctx, start)
	}
	out := must(answer(200, (&mc.Body{Info: &mc.Info{
		Service: mc.PTT, CallingGroup: fire, Ext: mc.Ext{Results: []mc.SystemResult{{Domain: "south.example", Outcome: "refused", Warning: 180}}},
	}}).Attach))(t)
	if want := (federation.Result{Domain: "south.example", Outcome: federation.Refused, Warning: 180}); out.Group != fire || out.Results[0] != want || len(out.TraceID) != 32 {
		t.Errorf("%+v", out)
	}
	_, err := answer(403, func(res *sip.Message) {
		mc.AddWarning(res, "north.example", mc.PTT, mc.WarnNotAllowed, "no permission")
	})
	if e := wantRefusal(t, err, 422, "no permission"); e.SIPStatus != 403 || e.Warning != mc.WarnNotAllowed {
		t.Errorf("%+v", e)
	}
	_, err = answer(408, func(*sip.Message) {})
	wantRefusal(t, err, 504, "may yet take effect")
	_, err = answer(503, func(*sip.Message) {})
	wantRefusal(t, err, 503, "503")
}
