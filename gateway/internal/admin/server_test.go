package admin

import (
	"crypto/tls"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/gateway/api"
)

func TestHealthAndMetricsNeedNoToken(t *testing.T) {
	n := startNode(t)
	for path, want := range map[string]string{"/healthz": "ok", "/readyz": "ready", "/metrics": "mcfed_build_info"} {
		if status, body := n.raw("GET", path, "", ""); status != 200 || !strings.Contains(body, want) {
			t.Errorf("%s: %d %s", path, status, body)
		}
	}
	n.locked(func() { n.problem = errors.New("the store is down") })
	if status, body := n.raw("GET", "/readyz", "", ""); status != 503 || !strings.Contains(body, "the store is down") {
		t.Errorf("/readyz: %d %s", status, body)
	}
	if status, _ := n.raw("GET", "/healthz", "", ""); status != 200 {
		t.Errorf("/healthz gives %d on a node that is alive but not ready", status)
	}
}

func TestEveryOperationNeedsAToken(t *testing.T) {
	n := startNode(t)
	for _, op := range n.operations() {
		if op.needs == anyone {
			continue
		}
		path := apiRoot + strings.Replace(op.path, "{id}", "fire", 1)
		for _, token := range []string{"", " ", "wrong", operatorToken + "x"} {
			if status, _ := n.raw(op.method, path, token, "{}"); status != 401 {
				t.Errorf("%s %s with the token %q: %d", op.method, path, token, status)
			}
		}
		if op.path == "/events" {
			continue
		}
		operatorOnly := op.method != "GET" && op.path != "/preview" && op.path != "/session" || op.path == "/backup"
		if status, _ := n.raw(op.method, path, readToken, "{}"); (status == 403) != operatorOnly || status == 401 {
			t.Errorf("%s %s with the read-only token: %d", op.method, path, status)
		}
	}
}

func TestProfilesAreForTheOperator(t *testing.T) {
	n := startNode(t)
	for token, want := range map[string]int{"": 401, readToken: 403, operatorToken: 200} {
		if status, body := n.raw("GET", "/debug/pprof/heap?debug=1", token, ""); status != want || strings.Contains(body, "HeapAlloc") != (want == 200) {
			t.Errorf("with the token %q: %d %.80s", token, status, body)
		}
	}
}

func TestTheAPIIsClosedWithoutAConfiguredToken(t *testing.T) {
	n := startNode(t, func(o *Options) { o.Config.Load().Admin.Token, o.Config.Load().Admin.ReadToken = "", "" })
	n.client.Token = ""
	_, err := n.client.System(n.ctx)
	wantRefusal(t, err, 401, "set admin.token_file")
}

func TestAReloadWithdrawsATokenAndItsStream(t *testing.T) {
	n := startNode(t)
	cfg := testConfig()
	cfg.Admin.Token = "a-token-that-is-new"
	err := n.client.Events(n.ctx, func(api.Event) error {
		n.options.Config.Store(cfg)
		return nil
	})
	if err == nil || !strings.Contains(err.Error(), "closed the event stream") {
		t.Errorf("the stream ended with %v", err)
	}
	_, err = n.client.System(n.ctx)
	wantRefusal(t, err, 401, "not accepted")
	n.client.Token = cfg.Admin.Token
	if system := must(n.client.System(n.ctx))(t); system.Role != api.Operator || system.Users != 3 || system.Registered != 2 {
		t.Errorf("%+v", system)
	}
}

func TestWithACertificateItSpeaksOnlyHTTPS(t *testing.T) {
	source := httptest.NewTLSServer(nil)
	source.Close()
	n := startNode(t, func(o *Options) {
		o.Config.Load().Admin.Certificate = &tls.Certificate{Certificate: source.TLS.Certificates[0].Certificate, PrivateKey: source.TLS.Certificates[0].PrivateKey}
	})
	if _, err := n.client.System(n.ctx); err == nil {
		t.Error("plain HTTP was served")
	}
	n.client.URL, n.client.HTTP = "https://"+n.Addr(), source.Client()
	if system := must(n.client.System(n.ctx))(t); system.Domain != "north.example" {
		t.Errorf("%+v", system)
	}
}

func TestBadRequestsNameTheirCause(t *testing.T) {
	n := startNode(t)
	for _, c := range []struct {
		method, path, body string
		status             int
		text               string
	}{
		{"POST", "/groups", `{"user":"ana","kind":"alert","criterria":"role:medic"}`, 400, `did you mean \"criteria\"?`},
		{"POST", "/groups", `{"user":"ana",}`, 400, "not JSON at byte 15"},
		{"POST", "/groups", `{"user":"ana"} {}`, 400, "send one object"},
		{"POST", "/groups", ``, 400, "empty or cut short"},
		{"POST", "/groups", "{\"user\":\"zo\xeb\"}", 400, "not UTF-8"},
		{"POST", "/positions", `[]`, 400, "is a JSON array; send an object"},
		{"POST", "/positions", `{}`, 400, "positions: is missing"},
		{"POST", "/positions", `{"positions":[{"user":"ana","lat":"46,5"}]}`, 400, "is a JSON string; send a number"},
		{"POST", "/positions", strings.Repeat(" ", largestBody+1), 413, "send it in parts"},
		{"GET", "/users?serach=x", "", 400, "unknown parameter"},
		{"GET", "/users?limit=0", "", 400, "from 1 to"},
		{"GET", "/users/nobody", "", 404, "is not a user of north.example"},
		{"GET", "/groups?ended=perhaps", "", 400, "neither true nor false"},
		{"GET", "/groups/gone/ladder", "", 404, "it may have ended"},
		{"DELETE", "/groups/fire", "", 405, "takes GET or PATCH"},
		{"GET", "/grups", "", 404, "openapi.yaml"},
	} {
		if status, body := n.raw(c.method, apiRoot+c.path, operatorToken, c.body); status != c.status || !strings.Contains(body, c.text) {
			t.Errorf("%s %s %.60s: %d %s", c.method, c.path, c.body, status, body)
		}
	}
	if sent := n.requests(); len(sent) > 0 {
		t.Errorf("%d bad requests reached the MC server", len(sent))
	}
}

func TestInFrontOfAnotherServerThereAreNoUsers(t *testing.T) {
	n := startNode(t, func(o *Options) { o.Local = nil })
	_, err := n.client.Users(n.ctx, "")
	wantRefusal(t, err, http.StatusConflict, "local.server")
	_, err = n.client.Start(n.ctx, api.Start{})
	wantRefusal(t, err, http.StatusConflict, "local.server")
	if status, body := n.raw("GET", apiRoot+"/groups", readToken, ""); status != 200 || body != "[]\n" {
		t.Errorf("groups: %d %s", status, body)
	}
}
