package admin

import (
	"crypto/sha256"
	"crypto/subtle"
	_ "embed"
	"net/http"
	"net/http/pprof"
	"strings"

	"github.com/mcfed/mcfed/gateway/api"
)

const apiRoot = "/api/v1"

//go:embed openapi.yaml
var openAPI []byte

// route is one operation of the API.
type route struct {
	method, path string
	needs        api.Role
	serve        http.HandlerFunc
}

func (s *Server) operations() []route {
	return []route{
		{"GET", "/openapi.yaml", api.Reader, serveOpenAPI},
		{"GET", "/system", api.Reader, answer(s.system)},
		{"GET", "/nodes", api.Reader, answer(s.nodes)},
		{"GET", "/partners", api.Reader, answer(s.partners)},
		{"GET", "/areas", api.Reader, answer(s.areas)},
		{"GET", "/events", api.Reader, s.events},
		{"GET", "/backup", api.Operator, s.backup},
		{"GET", "/users", api.Reader, s.builtIn(answer(s.users))},
		{"GET", "/users/{id}", api.Reader, s.builtIn(answer(s.user))},
		{"POST", "/positions", api.Operator, s.builtIn(accept(s.move))},
		{"POST", "/preview", api.Reader, s.builtIn(accept(s.preview))},
		{"GET", "/groups", api.Reader, answer(s.groups)},
		{"POST", "/groups", api.Operator, s.builtIn(accept(s.start))},
		{"GET", "/groups/{id}", api.Reader, answer(s.group)},
		{"PATCH", "/groups/{id}", api.Operator, s.builtIn(accept(s.modify))},
		{"POST", "/groups/{id}/end", api.Operator, s.builtIn(accept(s.end))},
		{"GET", "/groups/{id}/ladder", api.Reader, answer(s.ladder)},
	}
}

func (s *Server) api() http.Handler {
	mux := http.NewServeMux()
	methods := map[string][]string{}
	for _, op := range s.operations() {
		methods[op.path] = append(methods[op.path], op.method)
		if op.needs == api.Operator {
			op.serve = s.operatorOnly(op.serve)
		}
		mux.HandleFunc(op.method+" "+apiRoot+op.path, op.serve)
	}
	for path, allowed := range methods {
		mux.HandleFunc(apiRoot+path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Allow", strings.Join(allowed, ", "))
			fail(w, refuse(http.StatusMethodNotAllowed, "%s takes %s, not %s", apiRoot+path, strings.Join(allowed, " or "), r.Method))
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		fail(w, refuse(http.StatusNotFound, "%.200q is no part of the API; see %s/openapi.yaml", r.URL.Path, apiRoot))
	})
	return mux
}

func (s *Server) authenticated(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		if s.role(r) == "" {
			w.Header().Set("WWW-Authenticate", `Bearer realm="mcfed"`)
			fail(w, s.unauthorised(r))
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (s *Server) operatorOnly(serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if s.role(r) != api.Operator {
			fail(w, refuse(http.StatusForbidden, "this token is read-only; use the operator's, from admin.token or admin.token_file"))
			return
		}
		serve(w, r)
	}
}

// role returns what the request's token allows, or "". A token is never taken from a cookie or a
// URL, so no other site can make a browser use it.
func (s *Server) role(r *http.Request) api.Role {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	switch admin := &s.settings.Load().Admin; {
	case !strings.EqualFold(scheme, "Bearer"):
	case sameToken(token, admin.Token):
		return api.Operator
	case sameToken(token, admin.ReadToken):
		return api.Reader
	}
	return ""
}

// sameToken compares digests, so that the time taken gives away not even the length.
func sameToken(given, wanted string) bool {
	a, b := sha256.Sum256([]byte(strings.TrimSpace(given))), sha256.Sum256([]byte(wanted))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && wanted != ""
}

func (s *Server) unauthorised(r *http.Request) error {
	switch admin := &s.settings.Load().Admin; {
	case admin.Token == "" && admin.ReadToken == "":
		return refuse(http.StatusUnauthorized, "the API is closed, since this node has no token; set admin.token_file")
	case r.Header.Get("Authorization") == "":
		return refuse(http.StatusUnauthorized, "the API needs a token; send the header Authorization: Bearer TOKEN")
	}
	return refuse(http.StatusUnauthorized, "the token is not accepted; use that of admin.token_file or admin.read_token_file")
}

// builtIn guards what only the built-in MC server can do.
func (s *Server) builtIn(serve http.HandlerFunc) http.HandlerFunc {
	if s.options.Local != nil {
		return serve
	}
	return func(w http.ResponseWriter, _ *http.Request) {
		fail(w, refuse(http.StatusConflict, "local.server is set, so users and their groups belong to your own MC server; ask it"))
	}
}

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(openAPI)
}

func serveProfile(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/debug/pprof/profile" {
		pprof.Profile(w, r)
	} else {
		pprof.Index(w, r)
	}
}
