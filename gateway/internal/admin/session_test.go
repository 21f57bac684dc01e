package admin

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/store"
)

const (
	password   = "hidden-word"
	anasAlert  = `{"user": "ana", "kind": "alert", "criteria": "role:medic"}`
	anasSignIn = `{"user": "ana", "password": "hidden-word"}`
)

// withDispatchers lets zoë and ana dispatch, but not ben.
func withDispatchers(cfg *config.Config) *config.Config {
	cfg.Users[0].Permissions, cfg.Users[1].Permissions = []string{"dispatch"}, []string{"alert", "dispatch"}
	return cfg
}

func dispatchers(o *Options) { withDispatchers(o.Config.Load()) }

// browse sends a request as a browser would. The caller closes the body.
func (n *node) browse(method, path string, cookie *http.Cookie, body string, headers ...string) *http.Response {
	n.t.Helper()
	req := must(http.NewRequestWithContext(n.ctx, method, n.client.URL+apiRoot+path, strings.NewReader(body)))(n.t)
	if cookie != nil {
		req.AddCookie(cookie)
	}
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	return must(n.client.HTTP.Do(req))(n.t)
}

// want checks the status and the text of an answer, and returns the cookie that it sets.
func (n *node) want(res *http.Response, status int, text string) *http.Cookie {
	n.t.Helper()
	defer res.Body.Close()
	if body := string(must(io.ReadAll(res.Body))(n.t)); res.StatusCode != status || !strings.Contains(body, text) {
		n.t.Fatalf("%s %s: want %d with %q, got %d %s", res.Request.Method, res.Request.URL.Path, status, text, res.StatusCode, body)
	}
	if cookies := res.Cookies(); len(cookies) > 0 {
		return cookies[0]
	}
	return nil
}

func (n *node) trySignIn(user, password string) *http.Response {
	return n.browse("POST", "/session", nil, string(must(json.Marshal(api.SignIn{User: user, Password: password}))(n.t)))
}

func (n *node) signInAna() *http.Cookie { return n.want(n.trySignIn("ana", password), 200, ana) }

func TestADispatcherActsOnlyAsThemselves(t *testing.T) {
	n := startNode(t, dispatchers)
	n.holds(api.Group{ID: fire, Part: api.AsPrimary, State: api.Live, Kinds: []federation.Kind{federation.Alert}})
	cookie := n.signInAna()
	if !cookie.HttpOnly || cookie.SameSite != http.SameSiteStrictMode || cookie.Secure {
		t.Errorf("the cookie is %v", cookie)
	}
	n.want(n.browse("GET", "/system", cookie, ""), 200, `"session":{"user":"`+ana)
	n.want(n.browse("POST", "/groups", cookie, `{"user": "ben", "kind": "alert", "criteria": "role:medic"}`), 403, "cannot act for "+ben)
	n.want(n.browse("PATCH", "/groups/fire", cookie, `{"user": "zoë", "criteria": "role:medic"}`), 403, "cannot act for "+zoe)
	n.want(n.browse("POST", "/groups/fire/end", cookie, `{"user": "ben"}`), 403, "cannot act for "+ben)
	n.want(n.browse("POST", "/positions", cookie, `{"positions": []}`), 403, "a dispatcher may not")
	n.want(n.browse("GET", "/backup", cookie, ""), 403, "a dispatcher may not")
	n.want(n.browse("POST", "/groups", cookie, anasAlert, "Authorization", "Bearer "+readToken), 403, "read-only")
	if sent := n.requests(); len(sent) > 0 {
		t.Fatalf("%d refused requests reached the MC server", len(sent))
	}
	n.want(n.browse("POST", "/groups", cookie, anasAlert), 200, "trace_id")
}

func TestSignInChecksThePasswordAndThePermission(t *testing.T) {
	md5HA1 := fmt.Sprintf("%x", md5.Sum([]byte("ana:north.example:"+password)))
	n := startNode(t, dispatchers, func(o *Options) {
		cfg := o.Config.Load()
		cfg.Users[0].Password, cfg.Users[0].HA1 = "", fmt.Sprintf("%x", sha256.Sum256([]byte("zoë:north.example:"+password)))
		cfg.Users[1].Password, cfg.Users[1].HA1 = "", md5HA1
		cfg.Users = append(cfg.Users, config.User{ID: "sip:kim@north.example", Name: "kim", Permissions: []string{"dispatch"}})
		cfg.Admin.Token, cfg.Admin.ReadToken = "", ""
	})
	for _, c := range []struct {
		user, password string
		status         int
		text           string
	}{
		{"ana", password, 200, ana},
		{"sip:ana@NORTH.example", password, 200, ana},
		{"zoë", password, 200, zoe},
		{"ana", md5HA1, 401, "name or password is wrong"},
		{"ana", "", 401, "name or password is wrong"},
		{"kim", "", 401, "name or password is wrong"},
		{"nobody", "", 401, "name or password is wrong"},
		{"ana@south.example", password, 401, "name or password is wrong"},
		{"ben", "a guess", 401, "name or password is wrong"},
		{"ben", password, 403, "lacks the dispatch permission"},
		{"", password, 400, "user: is missing"},
		{"ana", strings.Repeat("x", largestSignIn), 400, "too large"},
	} {
		if cookie := n.want(n.trySignIn(c.user, c.password), c.status, c.text); (cookie != nil) != (c.status == 200) {
			t.Errorf("%s got %d and the cookie %v", c.user, c.status, cookie)
		}
	}
	n.want(n.browse("GET", "/groups", n.signInAna(), ""), 200, "[]")
}

func TestWrongPasswordsLockAUserOutHoweverTheyAreNamed(t *testing.T) {
	n := startNode(t, dispatchers, func(o *Options) {
		o.Config.Load().Limits.FailedLogins, o.Config.Load().Limits.LoginLockout = 3, time.Hour
	})
	signedIn := n.signInAna()
	for _, name := range []string{"ana", " ana@north.example", ana} {
		n.want(n.trySignIn(name, "a guess"), 401, "wrong")
	}
	n.want(n.trySignIn("ana", password), 429, "try again in")
	n.want(n.trySignIn("zoë", password), 200, zoe)
	n.want(n.browse("GET", "/system", signedIn, ""), 200, ana)
}

func TestAnotherSiteCannotUseASession(t *testing.T) {
	n := startNode(t, dispatchers)
	cookie := n.signInAna()
	for _, header := range [][]string{
		{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "http://127.0.0.1:1"}, {"Origin", "null"},
	} {
		n.want(n.browse("POST", "/groups", cookie, anasAlert, header...), 403, "another site")
		n.want(n.browse("POST", "/session", nil, anasSignIn, header...), 403, "another site")
		n.want(n.browse("DELETE", "/session", cookie, "", header...), 403, "another site")
	}
	if sent := n.requests(); len(sent) > 0 {
		t.Fatalf("%d requests of other sites reached the MC server", len(sent))
	}
	n.want(n.browse("POST", "/groups", cookie, anasAlert, "Origin", n.client.URL), 200, "")
	n.want(n.browse("POST", "/groups", nil, anasAlert, "Origin", "https://portal.example", "Authorization", "Bearer "+operatorToken), 200, "")
	if behindProxy := n.want(n.browse("POST", "/session", nil, anasSignIn, "Sec-Fetch-Site", "same-origin", "Origin", "https://room.example"), 200, ""); !behindProxy.Secure {
		t.Errorf("the cookie of an HTTPS page is %v", behindProxy)
	}
}

func TestACookieCannotBeAltered(t *testing.T) {
	n := startNode(t, dispatchers)
	cookie := n.signInAna()
	text, signature, _ := strings.Cut(cookie.Value, ".")
	content := string(must(base64.RawURLEncoding.DecodeString(text))(t))
	asZoe := base64.RawURLEncoding.EncodeToString([]byte(strings.Replace(content, ana, zoe, 1)))
	for _, value := range []string{asZoe + "." + signature, text, text + ".", "nonsense"} {
		n.want(n.browse("GET", "/system", &http.Cookie{Name: cookie.Name, Value: value}, ""), 401, "sign in again")
	}
}

func TestAReloadEndsASessionAndItsStream(t *testing.T) {
	for name, change := range map[string]func(*config.Config){
		"the permission goes":  func(cfg *config.Config) { cfg.Users[1].Permissions = []string{"alert"} },
		"the password changes": func(cfg *config.Config) { cfg.Users[1].Password = "another-word" },
		"the user goes":        func(cfg *config.Config) { cfg.Users = cfg.Users[:1] },
	} {
		t.Run(name, func(t *testing.T) {
			n := startNode(t, dispatchers)
			cookie := n.signInAna()
			n.options.Config.Store(withDispatchers(testConfig()))
			n.want(n.browse("GET", "/system", cookie, ""), 200, ana)
			stream := n.browse("GET", "/events", cookie, "")
			cfg := withDispatchers(testConfig())
			change(cfg)
			n.options.Config.Store(cfg)
			n.want(stream, 200, "alive")
			if cleared := n.want(n.browse("GET", "/system", cookie, ""), 401, "the session has ended"); cleared.MaxAge >= 0 {
				t.Errorf("the browser is left with %v", cleared)
			}
			n.options.Config.Store(withDispatchers(testConfig()))
			n.want(n.browse("GET", "/system", cookie, ""), 401, "the session has ended")
			n.want(n.browse("GET", "/system", n.signInAna(), ""), 200, ana)
		})
	}
}

func TestASessionExpires(t *testing.T) {
	n := startNode(t, dispatchers, func(o *Options) { o.Config.Load().Admin.SessionLifetime = time.Nanosecond })
	n.want(n.browse("GET", "/system", n.signInAna(), ""), 401, "the session has ended")
}

func TestASessionHoldsAndIsSignedOutOnEveryNode(t *testing.T) {
	nodes := startFleet(t, []string{"a", "b"}, dispatchers)
	a, b := nodes[0], nodes[1]
	cookie, otherDesk := a.signInAna(), a.signInAna()
	stream := b.browse("GET", "/events", cookie, "")
	a.want(a.browse("DELETE", "/session", cookie, ""), 204, "")
	a.want(a.browse("GET", "/system", cookie, ""), 401, "the session has ended")
	b.want(stream, 200, "alive") // it ends once b has heard
	b.want(b.browse("GET", "/system", cookie, ""), 401, "the session has ended")
	b.want(b.browse("GET", "/system", otherDesk, ""), 200, ana)
}

func TestASignOutIsForgottenOnceItsSessionHasExpired(t *testing.T) {
	n := startNode(t, dispatchers, func(o *Options) {
		for id, expires := range map[string]time.Duration{"old": -2 * time.Hour, "recent": time.Hour} {
			must(o.Store.Put(t.Context(), signedOutKind, id, []byte(time.Now().Add(expires).Format(time.RFC3339Nano)), 0))(t)
		}
	})
	n.want(n.browse("DELETE", "/session", n.signInAna(), ""), 204, "")
	kept := map[string]bool{}
	must(0, n.options.Store.List(n.ctx, signedOutKind, func(r store.Record) error {
		kept[r.Key] = true
		return nil
	}))(t)
	if len(kept) != 2 || !kept["recent"] || kept["old"] {
		t.Errorf("the store has the sign-outs %v", kept)
	}
}
