package gateway_test

import (
	"crypto/tls"
	"fmt"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/config/certificate"
	"github.com/mcfed/mcfed/gateway"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const anaPublic, benPublic = "sip:4101@ims.example", "sip:4102@ims.example"

// withClients gives a third-party REGISTER the client's own, and the 200 to that, as its body.
func withClients(req *sip.Message, contact, callID, expires string) *sip.Message {
	headers := fmt.Sprintf("Via: SIP/2.0/UDP 192.0.2.9;branch=z9hG4bK1\r\nFrom: %[1]s;tag=1\r\nTo: %[1]s\r\nCall-ID: %s\r\nCSeq: 1 REGISTER\r\n"+
		"Contact: <sip:%s@192.0.2.9>;expires=%s\r\nContent-Length: 0\r\n\r\n", req.Headers.Get("To"), callID, contact, expires)
	mc.Join(req, []mc.Part{
		{Type: "message/sip", Data: []byte("SIP/2.0 200 OK\r\n" + headers)},
		{Type: "message/sip", Data: []byte("REGISTER sip:ims.example SIP/2.0\r\nMax-Forwards: 69\r\n" + headers)},
	})
	return req
}

func TestTheCoreRegistersAndDeregistersUsers(t *testing.T) {
	s := startInside(t, sip.TCP, "core: ['%s']")
	core := s.hop
	s.wantReachable("role:medic", "")
	// The client refreshes when the core has told it to, however long that is.
	if res := core.expect(core.thirdParty(benPublic, "600000"), 200, 0); res.Headers.Get("Expires") != "600000" {
		t.Errorf("got\n%s", res)
	}
	s.wantReachable("role:medic", "ben")
	core.expect(core.thirdParty(benPublic, "0"), 200, 0)
	s.wantReachable("role:medic", "")
	core.expect(core.thirdParty(benPublic, "1"), 200, 0)
	s.waitUntil("the registration has expired", func() bool { return s.reachable("role:medic") == "" })

	core.expect(core.thirdParty("sip:4199@ims.example", "600"), 404, mc.WarnUnknownUser)
	core.expect(core.thirdParty(benPublic, "soon"), 400, 0)
	garbled := core.thirdParty(benPublic, "600")
	garbled.SetBody("message/sip", []byte("not SIP"))
	core.expect(garbled, 400, 0)
	s.wantReachable("role:medic", "")
}

func TestClientsOfOnePublicIdentityAreToldApart(t *testing.T) {
	s := startInside(t, sip.TCP, "core: ['%s']")
	core := s.hop
	register := func(contact, callID, expires string) {
		t.Helper()
		core.expect(withClients(core.thirdParty(benPublic, expires), contact, callID, expires), 200, 0)
	}
	register("radio", "first", "600")
	register("tablet", "second", "600")
	final := s.south.begin(s.south.notice("ben", true))
	core.gets(mc.NameAlert)
	s.south.check(receive(t, final, "the acknowledgement"), 200, 0)
	// A client that has restarted is sent the alert again.
	register("radio", "third", "600")
	core.gets(mc.NameAlert)
	register("tablet", "second", "0")
	s.wantReachable("role:medic", "ben")
	register("radio", "third", "0")
	s.wantReachable("role:medic", "")
}

func TestACallGoesThroughTheCoreToThePublicIdentity(t *testing.T) {
	for transport, entry := range map[string]string{sip.TCP: "'%s'", sip.UDP: "127.0.53.0/31"} {
		t.Run(transport, func(t *testing.T) {
			s := startInside(t, transport, "core: ["+entry+"]")
			core := s.hop
			core.expect(core.thirdParty(anaPublic, "600"), 200, 0)
			core.expect(core.thirdParty(benPublic, "600"), 200, 0)
			core.id = anaPublic
			invite := asserting(core.call("role:medic", voice), "tel:+41-01")
			final := core.begin(invite)
			callee := core.accept(voice, nil)
			if callee.Local != "<"+benPublic+">" {
				t.Errorf("the invitation is to %s", callee.Local)
			}
			caller, res := core.confirm(invite, final, "")
			if res.Headers.Get("From") != invite.Headers.Get("From") {
				t.Errorf("the core got\n%s", res)
			}

			// Ben cannot borrow Ana's permissions with the Request-URI of her dialog.
			forged := callee
			forged.Target = caller.Target
			update := forged.Request("UPDATE")
			update.Headers.Set("From", "<"+anaPublic+">;tag="+callee.LocalTag)
			core.expect(update, 403, mc.WarnNotAllowed)

			// The dialog outlives the registration.
			core.expect(core.thirdParty(benPublic, "0"), 200, 0)
			bye := caller.Request("BYE")
			mc.SetReleaseAll(bye)
			core.expect(bye, 200, 0)
			if x, _ := core.next("leave request"); x.Request.CallID() != callee.CallID || !strings.HasPrefix(x.Request.URI, "sip:device@") {
				t.Errorf("ben's leg ended with\n%s", x.Request)
			}
		})
	}
}

func TestOnlyTheCoreIsBelieved(t *testing.T) {
	s := startInside(t, sip.TCP, "core: ['%s']")
	core := s.hop
	core.expect(asserting(core.alert("role:medic"), anaPublic), 404, mc.WarnUnknownUser)
	core.expect(core.thirdParty(anaPublic, "600"), 200, 0)
	core.id = anaPublic
	core.expect(core.alert("role:medic"), 403, mc.WarnNotAllowed)
	core.expect(asserting(core.alert("role:medic"), "sip:4199@ims.example"), 404, mc.WarnUnknownUser)

	// Ana has no password, which is not the same as an empty one.
	stranger := s.client("ana", sip.TCP)
	stranger.login.Password = ""
	for _, req := range []*sip.Message{
		stranger.thirdParty(benPublic, "600"), stranger.registration("600"), asserting(stranger.alert("role:medic"), stranger.id),
	} {
		if res := stranger.do(req); res.Status != 401 && res.Status != 403 && res.Status != 407 {
			t.Errorf("a stranger's %s got\n%s", req.Method, res)
		}
	}
	s.wantReachable("role:medic", "")

	// One who has a password may still register directly.
	dora := s.registered("dora")
	core.expect(asserting(core.alert("role:nurse"), anaPublic), 200, 0)
	dora.gets(mc.NameAlert)
	x, _ := core.next("alert receipt")
	if x.Request.URI != anaPublic {
		t.Errorf("the receipt went to %s", x.Request.URI)
	}
	core.expect(x.Request.Clone(), 482, 0)
}

func TestACoreOverTLSProvesItsNameAndIsBelievedOnNothingElse(t *testing.T) {
	for name, want := range map[string]int{"core.example": 200, "other.example": 480} {
		t.Run(name, func(t *testing.T) {
			s := &inside{rig: &rig{t: t, dir: t.TempDir()}, south: newPeer(t, sip.TCP)}
			authority, err := certificate.NewAuthority(domain)
			s.ok(err)
			own, err := authority.Issue(domain)
			s.ok(err)
			pair, err := authority.Issue(name)
			s.ok(err)
			presented, err := pair.TLS()
			s.ok(err)
			for file, data := range map[string][]byte{"ca.pem": authority.PEM(), "own.pem": own.Cert, "own.key": own.Key, "users.csv": []byte(assertedUsers)} {
				s.write(file, string(data))
			}
			core := &peer{rig: s.rig, inbox: make(chan *sip.Exchange, 1000)}
			core.endpoint, err = sip.Listen(sip.Options{
				Listen: []string{"tls://127.0.53.1:0"},
				TLS:    &tls.Config{Certificates: []tls.Certificate{presented}, RootCAs: authority.Pool(), ServerName: domain},
			}, sip.HandlerFunc(func(x *sip.Exchange) { core.inbox <- x }))
			s.ok(err)
			t.Cleanup(func() { core.endpoint.Close() })
			cfg, err := config.Load(s.write("mcfed.yaml", "domain: "+domain+`
interconnect: {listen: ['tcp://127.0.0.1:0']}
local: {listen: ['tls://127.0.0.1:0', 'tcp://127.0.0.1:0'], users: users.csv, cert: own.pem, key: own.key,
  core: ['`+core.address()+`'], ca: ca.pem, server_name: core.example}
`+southSettings(s.south, "")))
			s.ok(err)
			s.Node, err = gateway.Start(t.Context(), cfg, gateway.Options{})
			s.ok(err)
			t.Cleanup(func() { s.ok(s.Close()) })
			s.south.beSouthOf(s.rig)

			plain := peerAt(t, sip.TCP, "127.0.53.1")
			plain.rig = s.rig
			plain.connect(sip.TCP)
			plain.check(receive(t, plain.begin(plain.thirdParty(benPublic, "600")), "the challenge"), 401, 0)
			core.connect(sip.TLS)
			core.expect(core.thirdParty(benPublic, "600"), 200, 0)
			final := s.south.begin(s.south.notice("ben", true))
			if want == 200 {
				core.gets(mc.NameAlert)
			}
			s.south.check(receive(t, final, "the acknowledgement"), want, 0)
		})
	}
}

func TestStoredDevicesDoNotOutliveTheWayToThem(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'")
	s.hop.expect(s.hop.thirdParty(benPublic, "600"), 200, 0)
	change := func(from, to string) {
		s.ok(s.Close())
		s.settings = strings.Replace(s.settings, from, to, 1)
		s.run()
	}
	change("server:", "core:")
	s.wantReachable("role:medic", "")
	s.hop.expect(s.hop.thirdParty(benPublic, "600"), 200, 0)
	change("core:", "server:")
	final := s.south.begin(s.south.notice("ben", true))
	if x, _ := s.hop.next(mc.NameAlert); x.Reply(200) && x.Request.URI != s.hop.id {
		t.Errorf("the alert went to %s", x.Request.URI)
	}
	s.south.check(receive(t, final, "the acknowledgement"), 200, 0)
}

func TestATokenOutlastsTheCoresRefresh(t *testing.T) {
	idm := newIssuer(t)
	s := startInside(t, sip.TCP, "core: ['%s']\n  oidc: {issuer: "+idm.URL+", required: true}")
	core := s.hop
	core.expect(core.thirdParty(benPublic, "600"), 200, 0)
	s.wantReachable("role:medic", "")
	core.expect(asserting(core.showing(mc.PTT, idm.token(id("ben"), nil)), benPublic), 200, 0)
	core.expect(core.thirdParty(benPublic, "600"), 200, 0) // with a Call-ID of its own
	s.wantReachable("role:medic", "ben")
}
