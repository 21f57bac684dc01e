package gateway_test

import (
	"errors"
	"net/http"
	"testing"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestTheServerAndTheAPISayWhoIsReachable(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'")
	server := s.hop
	const medical = "role:medic|role:nurse"
	s.wantReachable(medical, "ben dora")
	server.expect(server.thirdParty("sip:4102@ims.example", "0"), 200, 0)
	_, err := s.admin().SetReachable(t.Context(), "dora", false)
	s.ok(err)
	s.wantReachable(medical, "")
	s.ok(s.Close())
	s.run()
	s.wantReachable(medical, "")

	server.expect(server.passOn("MESSAGE", "ana", mc.Info{Alert: mc.True, Criteria: medical}), 200, 0)
	wantAlert := func(name string) {
		t.Helper()
		if got := server.gets(mc.NameAlert).Info.RequestURI; got != id(name) {
			t.Fatalf("the alert is for %s, want %s", got, name)
		}
	}
	server.expect(server.thirdParty("sip:4102@ims.example", "600"), 200, 0)
	wantAlert("ben")
	server.expect(asserting(server.request("MESSAGE", &mc.Body{Location: &mc.Location{Lat: 1, Lon: 2}}), id("dora")), 200, 0)
	wantAlert("dora")
	for _, reachable := range []bool{false, true} {
		user, err := s.admin().SetReachable(t.Context(), "ben", reachable)
		if s.ok(err); user.Registered != reachable {
			t.Fatalf("after %v: %+v", reachable, user)
		}
	}
	wantAlert("ben")
}

func TestOnlyUsersBehindAServerCanBeSetReachable(t *testing.T) {
	_, err := startInside(t, sip.TCP, "core: ['%s']").admin().SetReachable(t.Context(), "ben", true)
	if refusal, ok := errors.AsType[*api.Error](err); !ok || refusal.Status != http.StatusConflict {
		t.Errorf("got %v", err)
	}
}
