package e2e

import (
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

func TestD2RequestReturn(t *testing.T) {
	b := start(t, "")
	state := b.call("ana", radio.Request{Service: mc.Data, List: b.users("dora"), EndToEnd: true}).State()
	early, final := state.Return, state.Body.Info
	if early == nil || early.CallingGroup == "" || early.PreconfiguredGroup == "" || early.Ext.Result != mc.Success {
		t.Fatalf("the request return is %+v", early)
	}
	if final.CallingGroup != early.CallingGroup || final.PreconfiguredGroup != early.PreconfiguredGroup {
		t.Errorf("the 200 has %+v after %+v", final, early)
	}
}

func TestD3D10Invitations(t *testing.T) {
	b := start(t, "")
	for initiator, shares := range map[string]bool{"ana": true, "bea": false} {
		list := b.users("ben", "dora")
		list[1].AckRequired, list[1].StayIn = true, mc.True
		s := b.call(initiator, radio.Request{Service: mc.Data, List: list, WithLocation: true})
		for _, name := range []string{"ben", "dora"} {
			body := b.leg(name, s).State().Body
			if body.HasList || body.Info.ClientID != "" || body.Info.CallingUser != b.id(initiator) || (body.Location != nil) != shares {
				t.Errorf("%s's invitation of %s has %+v with %+v", initiator, name, body, body.Info)
			}
		}
	}
	crossed := b.between(mc.NameDataRequest)
	if len(crossed) != 2 || crossed[0].Info.RequestURI != b.id("dora") {
		t.Errorf("%d invitations went through dora's server, not 2", len(crossed))
	}
}

func TestD4AliasInAnAnswerIsVerified(t *testing.T) {
	b := start(t, `
  - {react: dora, alias: train-7}
  - {react: ben, alias: medic-1}
  - {react: carl, alias: train-7}
  - {react: bea, alias: control-1}`)
	s := b.call("ana", radio.Request{Service: mc.Data, List: b.users("ben", "bea", "carl", "dora")})
	want := map[string]string{b.id("ben"): "sip:medic-1@north.example", b.id("dora"): "sip:train-7@south.example"}
	for _, u := range b.joined(s, 5).Conference.Users {
		if u.Alias != want[u.ID] {
			t.Errorf("%s is shown with the alias %q", u.ID, u.Alias)
		}
	}
}

func TestD5RequiredAcknowledgements(t *testing.T) {
	t.Parallel()
	for _, policy := range []string{"proceed", "abandon"} {
		t.Run(policy, func(t *testing.T) {
			b := start(t, "\n  - {react: dora, invitations: ring}", withRules("ack_timeout: 1s, on_missing: "+policy)...)
			list := b.users("ben", "dora")
			list[1].AckRequired = true
			s, err := b.Radio("ana").Call(b.ctx, radio.Request{Service: mc.Data, List: list})
			if (err == nil) != (policy == "proceed") {
				t.Fatalf("the set-up ended with: %v", err)
			}
			b.until(s, func(state radio.SessionState) bool { return slices.Equal(state.Missing, []string{b.id("dora")}) })
			for _, name := range []string{"ben", "dora"} {
				if r := b.Radio(name); policy == "abandon" {
					b.ok(r.Wait(b.ctx, func() bool { all := r.Sessions(); return len(all) == 1 && all[0].State().Phase == radio.Ended }))
				}
			}
		})
	}
}

func TestD6EmergencyAndPriority(t *testing.T) {
	b := start(t, "")
	for _, q := range []radio.Request{{Emergency: true, Priority: 3}, {ImminentPeril: true}} {
		q.Service, q.List = mc.Data, b.users("ben")
		s := b.call("ana", q)
		// The state lasts, so a user who is added later is told of it too.
		_, err := s.Modify(b.ctx, radio.Request{List: []mc.Entry{{URI: b.id("gus"), Method: "INVITE"}}})
		b.ok(err)
		for _, name := range []string{"ben", "gus"} {
			state := b.leg(name, s).State()
			info, priority := state.Body.Info, state.Headers.Get("Resource-Priority")
			if info.InEmergency() != q.Emergency || info.ImminentPeril.Or(false) != q.ImminentPeril || priority == "" || (priority == "mcpttp.15") != q.Emergency {
				t.Errorf("%+v reached %s with the priority %q and %+v", q, name, priority, info)
			}
		}
	}
}

func TestD6OnlyTheInitiatorSendsInABroadcast(t *testing.T) {
	b := start(t, "")
	s := b.call("ana", radio.Request{Service: mc.Data, List: b.users("carl"), Broadcast: true})
	carl := b.leg("carl", s)
	if _, err := carl.SendData(b.ctx, "from the floor"); err == nil || b.ctx.Err() != nil {
		t.Errorf("carl's message ended with: %v", err)
	}
	_, err := s.SendData(b.ctx, "to all")
	b.ok(err)
	b.until(carl, func(state radio.SessionState) bool { return len(state.Messages) == 1 })
	if got := s.State().Messages; len(got) != 0 || carl.State().Body.Info.Broadcast != mc.True {
		t.Errorf("ana received %v, and carl was invited with %+v", got, carl.State().Body.Info)
	}
}

func TestD12KeyMaterialPassesUnchanged(t *testing.T) {
	b := start(t, "")
	const key, line = "c2VjcmV0IGtleQ==", "a=key-mgmt:mikey AQAFgM0XflABAAAAAAAAAAAAAAsAyO\r\n"
	s := b.call("ana", radio.Request{Service: mc.Data, List: b.users("ben", "dora"), EndToEnd: true, Edit: func(body *mc.Body) {
		body.Info.Unknown = []mc.Element{{Name: "key", XML: `<key xmlns="urn:example:keys">` + key + `</key>`}}
		body.SDP = append(slices.Clone(body.SDP), line...)
	}})
	for _, name := range []string{"ben", "dora"} {
		body := b.leg(name, s).State().Body
		if i := body.Info; i.EndToEnd != mc.True || len(i.Unknown) != 1 || !strings.Contains(i.Unknown[0].XML, key) || !strings.Contains(string(body.SDP), line) {
			t.Errorf("%s got %+v and\n%s", name, i, body.SDP)
		}
	}
}
