package digest_test

import (
	"crypto/md5"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/digest"
)

func md5Hex(s string) string { return fmt.Sprintf("%x", md5.Sum([]byte(s))) }

func newServer() *digest.Server {
	secrets := map[string]digest.Secret{
		"ana":   {Password: "secret"},
		"phone": {Password: "secret", MD5Only: true},
		"old":   {HA1: md5Hex("old:north.example:secret")},
		"new":   {HA1: fmt.Sprintf("%x", sha256.Sum256([]byte("new:north.example:secret")))},
	}
	return digest.NewServer(digest.Options{Realm: "north.example", FailedLogins: 3, Lookup: func(user string) (digest.Secret, bool) {
		secret, ok := secrets[user]
		return secret, ok
	}})
}

func request(method, user, source string) *sip.Message {
	req := sip.NewRequest(method, "sip:north.example", "sip:"+user+"@north.example", "sip:"+user+"@north.example")
	req.Source = sip.Flow{Transport: sip.UDP, Remote: netip.AddrPortFrom(netip.MustParseAddr(source), 5060)}
	return req
}

// answered returns req with the client's answer to the server's challenge.
func answered(t *testing.T, s *digest.Server, c *digest.Client, req *sip.Message) *sip.Message {
	t.Helper()
	again, err := c.Retry(req, refused(t, s, req, digest.ErrNoCredentials))
	if err != nil {
		t.Fatal(err)
	}
	return again
}

func refused(t *testing.T, s *digest.Server, req *sip.Message, want error) *sip.Message {
	t.Helper()
	user, res, err := s.Authenticate(req)
	if !errors.Is(err, want) || user != "" || res == nil {
		t.Fatalf("got user %q and error %v, want %v", user, err, want)
	}
	return res
}

func accepted(t *testing.T, s *digest.Server, req *sip.Message, want string) {
	t.Helper()
	if user, res, err := s.Authenticate(req); user != want || res != nil || err != nil {
		t.Fatalf("got user %q and error %v, want %q", user, err, want)
	}
}

func TestEachSecretIsOfferedAndProvedWithItsAlgorithms(t *testing.T) {
	for user, algorithms := range map[string][]string{
		"ana": {digest.MD5, digest.SHA256}, "phone": {digest.MD5}, "old": {digest.MD5}, "new": {digest.SHA256},
	} {
		for method, header := range map[string]string{"REGISTER": "WWW-Authenticate", "MESSAGE": "Proxy-Authenticate"} {
			s, req := newServer(), request(method, user, "127.0.0.1")
			offered := refused(t, s, req, digest.ErrNoCredentials).Headers.Lines(header)
			if len(offered) != len(algorithms) {
				t.Fatalf("%s %s is offered %q", method, user, offered)
			}
			for _, algorithm := range algorithms {
				accepted(t, s, answered(t, s, &digest.Client{User: user, Password: "secret", Algorithm: algorithm}, req), user)
			}
		}
	}
}

func TestAnswerComputedByHand(t *testing.T) {
	for _, qop := range []bool{true, false} {
		s, req := newServer(), request("REGISTER", "ana", "127.0.0.1")
		nonce := regexp.MustCompile(`nonce="(\w+)"`).FindStringSubmatch(refused(t, s, req, digest.ErrNoCredentials).String())[1]
		middle, extra := "", ""
		if qop {
			middle, extra = "00000001:c:auth:", `,qop=auth,nc=00000001,cnonce="c"`
		}
		response := md5Hex(md5Hex("ana:north.example:secret") + ":" + nonce + ":" + middle + md5Hex("REGISTER:sip:127.0.0.1"))
		line := `Digest username="ana",realm="north.example",uri="sip:127.0.0.1",nonce="` + nonce + `",response="` + response + `"` + extra
		req.Headers.Set("Authorization", line)
		accepted(t, s, req, "ana")
		if !qop {
			req.Headers.Set("Authorization", line+",nc=00000002")
		}
		refused(t, s, req, digest.ErrStale)
	}
}

func TestReplayIsRefusedButReorderingIsNot(t *testing.T) {
	s, c := newServer(), &digest.Client{User: "ana", Password: "secret"}
	first := answered(t, s, c, request("MESSAGE", "ana", "127.0.0.1"))
	second := request("MESSAGE", "ana", "127.0.0.1")
	c.Authorize(second)
	elsewhere := second.Clone()
	elsewhere.Source.Remote = netip.MustParseAddrPort("127.0.0.2:5060")
	refused(t, s, elsewhere, digest.ErrStale)
	refused(t, newServer(), second, digest.ErrStale)
	accepted(t, s, second, "ana")
	accepted(t, s, first, "ana")
	refused(t, s, first, digest.ErrStale)
	refused(t, s, second, digest.ErrStale)
}

func TestExpiredNonceIsStaleAndUsedOneIsNeverForgottenEarly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, c := newServer(), &digest.Client{User: "ana", Password: "secret"}
		req := answered(t, s, c, request("REGISTER", "ana", "127.0.0.1"))
		accepted(t, s, req, "ana")
		for range 24 {
			time.Sleep(30 * time.Second)
			refused(t, s, req, digest.ErrStale)
		}
		c.Authorize(req)
		res := refused(t, s, req, digest.ErrStale)
		again, err := c.Retry(req, res)
		if err != nil || !strings.Contains(res.String(), "stale=true") {
			t.Fatalf("%v after\n%s", err, res)
		}
		accepted(t, s, again, "ana")
	})
}

func TestFailedLoginsLockOutOneAddressForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, right := newServer(), &digest.Client{User: "ana", Password: "secret"}
		for range 3 {
			guess := answered(t, s, &digest.Client{User: "ana", Password: "guess"}, request("REGISTER", "ana", "127.0.0.2"))
			if res := refused(t, s, guess, digest.ErrWrongSecret); res.Status != 403 {
				t.Fatal(res)
			}
		}
		res := refused(t, s, answered(t, s, right, request("REGISTER", "ana", "127.0.0.2")), digest.ErrLockedOut)
		accepted(t, s, answered(t, s, right, request("REGISTER", "ana", "127.0.0.1")), "ana")
		time.Sleep(sip.RetryAfter(res))
		accepted(t, s, answered(t, s, right, request("REGISTER", "ana", "127.0.0.2")), "ana")
	})
}

func TestUnknownUserAndUnreadableCredentials(t *testing.T) {
	s := newServer()
	refused(t, s, answered(t, s, &digest.Client{User: "nobody"}, request("REGISTER", "nobody", "127.0.0.1")), digest.ErrWrongSecret)
	req := request("REGISTER", "ana", "127.0.0.1")
	req.Headers.Set("Authorization", `Digest username="ana`)
	refused(t, s, req, digest.ErrMalformed)
	req.Headers.Set("Authorization", `Digest username="ana",realm="north.example",nonce="",response=""`)
	refused(t, s, req, digest.ErrNoCredentials)
}

func TestClientChoosesOneQOPAndDoesNotLoop(t *testing.T) {
	c, req := &digest.Client{User: "ana", Password: "secret"}, request("INVITE", "ana", "127.0.0.1")
	res := sip.NewResponse(req, 407)
	res.Headers.Add("Proxy-Authenticate", `Digest realm="r", nonce="n", qop="auth-int, auth"`)
	again, err := c.Retry(req, res)
	if err != nil || !strings.Contains(again.Headers.Get("Proxy-Authorization"), "qop=auth,") || again.Headers.Get("CSeq") != "2 INVITE" {
		t.Fatalf("%v:\n%s", err, again)
	}
	if _, err := c.Retry(again, res); !errors.Is(err, digest.ErrWrongSecret) {
		t.Fatalf("a second challenge gave %v", err)
	}
}
