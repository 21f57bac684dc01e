package gateway_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/protection"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestUsersBehindAServerThatHasAKey(t *testing.T) {
	key, path := config.SPK{ID: 0x30000001, Key: [16]byte{1}, Rand: [16]byte{2}}, filepath.Join(t.TempDir(), "server.spk")
	if err := os.WriteFile(path, fmt.Appendf(nil, "id: %x\nkey: %x\nrand: %x\n", key.ID, key.Key, key.Rand), 0o600); err != nil {
		t.Fatal(err)
	}
	s := startInside(t, sip.TCP, "server: '%s'\n  spk: ['"+path+"']")
	server, psis := s.hop, config.DefaultPSI(domain).List()
	hop := protection.Hop{Keys: []config.SPK{key}, Own: psis, Peer: psis, Domain: domain}
	alert := func() *sip.Message {
		return server.passOn("MESSAGE", "ana", mc.Info{Alert: mc.True, Criteria: "role:medic"})
	}
	server.expect(alert(), 403, mc.WarnIntegrity)

	final := make(chan *sip.Message, 1)
	hop.Send(server.endpoint, sip.NewExchange(t.Context(), alert(), func(res *sip.Message) {
		if res.Status >= 200 {
			final <- res
		}
	}), server.server)
	for alerted := false; !alerted; {
		wire := receive(t, server.inbox, "the alert for ben")
		x, err := hop.Receive(wire)
		if err != nil || bytes.Contains(wire.Request.Body, []byte(id("ben"))) {
			t.Fatalf("%v in:\n%s", err, wire.Request)
		}
		x.Reply(200)
		info := server.body(x.Request).Info
		alerted = info != nil && info.Alert == mc.True && info.RequestURI == id("ben") && info.CallingUser == id("ana")
	}
	if res := receive(t, final, "the answer to the alert"); !res.IsSuccess() || mc.WarningOf(res) != 0 {
		t.Errorf("ana was answered:\n%s", res)
	}
}

func TestNothingProtectedPassesToTheBuiltInServer(t *testing.T) {
	south := newPeer(t, sip.TCP)
	south.beSouthOf(start(t, southSettings(south, ", protection: pass")))
	hidden := []mc.Entry{{URI: "sip:QUJD;iv=QUJDQUJDQUJDQUJD;key-id=MAAAAQ==;alg=128-aes-gcm@mc1-encryption.3gppnetwork.org"}}
	south.expect(south.request("MESSAGE", &mc.Body{Info: &mc.Info{Type: mc.AddUsers, RequestURI: id("g")}, List: hidden}), 403, mc.WarnNotAuthorisedBy)
}
