package gateway_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// issuer is an identity server.
type issuer struct {
	*httptest.Server
	t        *testing.T
	key      *ecdsa.PrivateKey
	keysDown atomic.Bool
}

func newIssuer(t *testing.T) *issuer {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	i := &issuer{t: t, key: key}
	i.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		switch self := "http://" + req.Host; {
		case req.URL.Path != "/keys":
			_ = json.NewEncoder(w).Encode(map[string]any{"issuer": self, "jwks_uri": self + "/keys"})
		case i.keysDown.Load():
			w.WriteHeader(http.StatusBadGateway)
		default:
			_ = json.NewEncoder(w).Encode(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public(), Algorithm: "ES256", Use: "sig"}}})
		}
	}))
	t.Cleanup(i.Close)
	return i
}

type claims = map[string]any

// token returns a user's good token for MCPTT, with changes. A nil value removes a claim.
func (i *issuer) token(user string, changes claims) string {
	all := claims{"exp": time.Now().Add(time.Hour).Unix(), "mcptt_id": user, "scope": "openid 3gpp:mc:ptt_service"}
	maps.Copy(all, changes)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	must := func(err error) {
		if err != nil {
			i.t.Fatal(err)
		}
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: i.key}, nil)
	must(err)
	payload, err := json.Marshal(all)
	must(err)
	signed, err := signer.Sign(payload)
	must(err)
	text, err := signed.CompactSerialize()
	must(err)
	return text
}

func (p *peer) showing(service mc.Service, token string) *sip.Message {
	return p.publication("poc-settings", "600", "", &mc.Body{Info: &mc.Info{Service: service, AccessToken: token}, Settings: &mc.Settings{ClientID: "c"}})
}

func TestAccessToken(t *testing.T) {
	idm := newIssuer(t)
	r := start(t, "  oidc: {issuer: "+idm.URL+"}\n")
	ana := r.registered("ana")
	check := func(service mc.Service, token string, good bool) {
		t.Helper()
		if good {
			ana.expect(ana.showing(service, token), 200, 0)
		} else {
			ana.expect(ana.showing(service, token), 403, mc.WarnAuthorisationFailed)
		}
	}
	for _, bad := range []string{"", "text", newIssuer(t).token(ana.id, nil), idm.token(id("ben"), nil)} {
		check(mc.PTT, bad, false)
	}
	for _, bad := range []claims{
		{"exp": time.Now().Add(-time.Hour).Unix()}, {"exp": nil}, {"iss": "https://elsewhere.example"},
		{"scope": nil}, {"scope": "3gpp:mc:ptt_service_x"}, {"scope": "3gpp:mc:data_service"}, {"mcptt_id": nil, "mcdata_id": ana.id},
	} {
		check(mc.PTT, idm.token(ana.id, bad), false)
	}
	for _, good := range []claims{nil, {"iss": idm.URL}, {"scope": "3gpp:mcptt:ptt_server"}, {"scope": []string{"openid", "3gpp:mc:ptt_service"}}} {
		check(mc.PTT, idm.token(ana.id, good), true)
	}
	check(mc.PTT, "", true) // only the settings change
	check(mc.Data, idm.token(ana.id, claims{"scope": "3gpp:mc:data_service"}), false)
	check(mc.Data, idm.token(ana.id, claims{"scope": "3gpp:mc:data_service", "mcdata_id": ana.id}), true)
	check(mc.Video, idm.token(ana.id, claims{"scope": "3gpp:mc:video_service", "mcvideo_id": ana.id}), true)

	r.ok(r.Reload(r.load("  oidc: {issuer: " + idm.URL + ", audience: mcfed, claim: sub}\n")))
	check(mc.PTT, idm.token(ana.id, claims{"aud": "other", "sub": ana.id}), false)
	check(mc.PTT, idm.token(ana.id, claims{"aud": "mcfed"}), false)
	check(mc.PTT, idm.token(ana.id, claims{"aud": "mcfed", "sub": ana.id, "scope": "openid"}), false)
	check(mc.PTT, idm.token(ana.id, claims{"aud": "mcfed", "sub": ana.id, "scope": nil}), true)
}

func TestKeysThatCannotBeFetchedKeepNobodyOut(t *testing.T) {
	idm := newIssuer(t)
	idm.keysDown.Store(true)
	ana := start(t, "  oidc: {issuer: "+idm.URL+"}\n").registered("ana")
	ana.expect(ana.showing(mc.PTT, idm.token(ana.id, nil)), 503, 0)
	ana.expect(ana.alert("role:medic"), 200, 0)
}

func TestAUserWhoseTokenWasRefusedStaysOutUntilAGoodOne(t *testing.T) {
	idm := newIssuer(t)
	settings := "  oidc: {issuer: " + idm.URL + "}\n"
	r := start(t, settings)
	ben := r.registered("ben")
	tag := ben.expect(ben.showing(mc.PTT, idm.token(ben.id, nil)), 200, 0).Headers.Get("SIP-ETag")
	ben.expect(ben.showing(mc.PTT, idm.token(id("ana"), nil)), 403, mc.WarnAuthorisationFailed)
	ben.expect(ben.publication("poc-settings", "600", tag, nil), 412, 0)
	ben.expect(ben.report(mc.Location{Lat: 1}), 403, mc.WarnAuthorisationFailed)
	ben.expect(ben.registration("0"), 200, 0)

	r.ok(r.Close())
	r.launch(settings)
	ana, ben := r.registered("ana"), r.registered("ben")
	ben.expect(ben.report(mc.Location{Lat: 1}), 403, mc.WarnAuthorisationFailed)
	if got := ana.alerted("role:medic"); got != "ana" {
		t.Errorf("the alert went to %s", got)
	}
	ben.expect(ben.showing(mc.PTT, idm.token(ben.id, nil)), 200, 0)
	ben.gets(mc.NameAlert)

	// A refusal for another service, or on another device, leaves this one in.
	van := r.registered("ben")
	van.expect(van.showing(mc.PTT, "text"), 403, mc.WarnAuthorisationFailed)
	ben.expect(ben.showing(mc.Data, "text"), 403, mc.WarnAuthorisationFailed)
	ben.expect(ben.report(mc.Location{Lat: 1}), 200, 0)
	ben.expect(ben.showing(mc.PTT, idm.token(ben.id, nil)), 200, 0)
	van.expect(van.report(mc.Location{Lat: 1}), 403, mc.WarnAuthorisationFailed)
}

func TestCompulsoryAuthorisation(t *testing.T) {
	idm := newIssuer(t)
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	r.ok(r.Reload(r.load("  oidc: {issuer: " + idm.URL + ", required: true}\n")))
	ana.expect(ana.alert("role:medic"), 403, mc.WarnAuthorisationFailed)
	ana.expect(ana.showing(mc.PTT, idm.token(ana.id, nil)), 200, 0)
	if got := ana.alerted("role:medic"); got != "ana" {
		t.Errorf("the alert went to %s", got)
	}
	ana.expect(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Service: mc.Data, Alert: mc.True, Criteria: "role:medic"}}), 403, mc.WarnAuthorisationFailed)
	r.ok(r.Reload(r.load("")))
	ben.gets(mc.NameAlert)
}

func TestATokenInARegister(t *testing.T) {
	idm := newIssuer(t)
	ana := start(t, "  oidc: {issuer: "+idm.URL+", required: true}\n").client("ana", sip.TCP)
	register, cseq := ana.registration("600"), uint32(0)
	with := func(token string) *sip.Message {
		req := register.Clone()
		cseq += 2 // one is for the answer to the challenge
		req.SetCSeq(cseq)
		(&mc.Body{Info: &mc.Info{AccessToken: token}}).Attach(req)
		return req
	}
	ana.expect(with("text"), 200, mc.WarnAuthorisationFailed)
	ana.expect(ana.alert("role:medic"), 403, mc.WarnAuthorisationFailed)
	ana.accepted(with(idm.token(ana.id, nil)), "")
	ana.accepted(with(idm.token(ana.id, claims{"exp": 1})), "") // as in a later refresh
	ana.expect(ana.showing(mc.PTT, ""), 200, 0)
	ana.expect(ana.alert("role:medic"), 200, 0)
}

func TestATokenInsideACoresRegister(t *testing.T) {
	idm := newIssuer(t)
	s := startInside(t, sip.TCP, "core: ['%s']\n  oidc: {issuer: "+idm.URL+", required: true}")
	with := func(token string) *sip.Message {
		own := sip.NewRequest("REGISTER", "sip:ims.example", benPublic, benPublic)
		own.Headers.Add("Contact", "<sip:radio@192.0.2.9>")
		(&mc.Body{Info: &mc.Info{AccessToken: token}}).Attach(own)
		req := s.hop.thirdParty(benPublic, "600")
		req.SetBody("message/sip", []byte(strings.Replace(own.String(), "\r\n", "\r\nVia: SIP/2.0/UDP 192.0.2.9;branch=z9hG4bK1\r\n", 1)))
		return req
	}
	s.hop.expect(with(idm.token(id("ana"), nil)), 200, mc.WarnAuthorisationFailed)
	s.wantReachable("role:medic", "")
	s.hop.accepted(with(idm.token(id("ben"), nil)), "")
	s.wantReachable("role:medic", "ben")
}
