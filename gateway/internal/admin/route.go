package admin

import (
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
		{"POST", "/session", anyone, s.signIn},
		{"DELETE", "/session", api.Reader, s.signOut},
		{"GET", "/system", api.Reader, answer(s.system)},
		{"GET", "/nodes", api.Reader, answer(s.nodes)},
		{"GET", "/partners", api.Reader, answer(s.partners)},
		{"GET", "/areas", api.Reader, answer(s.areas)},
		{"GET", "/events", api.Reader, s.events},
		{"GET", "/backup", api.Operator, s.backup},
		{"GET", "/users", api.Reader, s.builtIn(answer(s.users))},
		{"GET", "/users/{id}", api.Reader, s.builtIn(answer(s.user))},
		{"PATCH", "/users/{id}", api.Operator, s.builtIn(accept(s.setReachable))},
		{"POST", "/positions", api.Operator, s.builtIn(accept(s.move))},
		{"POST", "/preview", api.Reader, s.builtIn(accept(s.preview))},
		{"GET", "/groups", api.Reader, answer(s.groups)},
		{"POST", "/groups", api.Dispatcher, s.builtIn(accept(s.start))},
		{"GET", "/groups/{id}", api.Reader, answer(s.group)},
		{"PATCH", "/groups/{id}", api.Dispatcher, s.builtIn(accept(s.modify))},
		{"POST", "/groups/{id}/end", api.Dispatcher, s.builtIn(accept(s.end))},
		{"POST", "/messages", api.Dispatcher, s.builtIn(accept(s.sendMessage))},
		{"GET", "/groups/{id}/ladder", api.Reader, answer(s.ladder)},
		{"GET", "/incidents", api.Reader, answer(s.incidents)},
		{"GET", "/incidents/{id}", api.Reader, s.incident},
	}
}

func (s *Server) api() http.Handler {
	mux := http.NewServeMux()
	methods := map[string][]string{}
	for _, op := range s.operations() {
		methods[op.path] = append(methods[op.path], op.method)
		mux.HandleFunc(op.method+" "+apiRoot+op.path, s.admit(op.needs, op.serve))
	}
	for path, allowed := range methods {
		mux.HandleFunc(apiRoot+path, s.admit(api.Reader, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Allow", strings.Join(allowed, ", "))
			fail(w, refuse(http.StatusMethodNotAllowed, "%s takes %s, not %s", apiRoot+path, strings.Join(allowed, " or "), r.Method))
		}))
	}
	mux.HandleFunc("/", s.admit(api.Reader, func(w http.ResponseWriter, r *http.Request) {
		fail(w, refuse(http.StatusNotFound, "%.200q is no part of the API; see %s/openapi.yaml", r.URL.Path, apiRoot))
	}))
	return mux
}

// builtIn guards what only the built-in MC server can do.
func (s *Server) builtIn(serve http.HandlerFunc) http.HandlerFunc {
	if s.options.Local != nil {
		return serve
	}
	return func(w http.ResponseWriter, _ *http.Request) {
		fail(w, refuse(http.StatusConflict, "local.server is set without local.users, so users and their groups belong to your own MC server; ask it"))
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
