package admin

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/api"
)

// anyone is the role of a caller who has proved nothing.
const anyone api.Role = ""

// ranks lists the roles. Each may do what those before it may.
var ranks = []api.Role{anyone, api.Reader, api.Dispatcher, api.Operator}

// caller is who has sent a request.
type caller struct {
	role api.Role
	// session is set for a dispatcher.
	session session
}

type callerKey struct{}

// callerOf returns the caller of a request that admit has let in.
func callerOf(r *http.Request) caller {
	c, _ := r.Context().Value(callerKey{}).(caller)
	return c
}

// admit serves only callers who have a role, or one above it.
func (s *Server) admit(needs api.Role, serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		// A browser adds the cookie by itself, whichever page has made the request. It never adds a token.
		if !hasToken(r) && new(http.CrossOriginProtection).Check(r) != nil {
			fail(w, refuse(http.StatusForbidden, "the request comes from a page of another site; use the console, and let any proxy pass on the Host header"))
			return
		}
		switch c := s.identify(r); {
		case slices.Index(ranks, c.role) >= slices.Index(ranks, needs):
			serve(w, r.WithContext(context.WithValue(r.Context(), callerKey{}, c)))
		case c.role == anyone:
			s.askForProof(w, r)
		case c.role == api.Reader:
			fail(w, refuse(http.StatusForbidden, "this token is read-only; use the operator's, from admin.token or admin.token_file"))
		default:
			fail(w, refuse(http.StatusForbidden, "a dispatcher may not do this; use the operator's token, from admin.token or admin.token_file"))
		}
	}
}

// bearerToken returns the token of a request. It is never taken from a cookie or a URL.
func bearerToken(r *http.Request) (token string, ok bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.TrimSpace(token), strings.EqualFold(scheme, "Bearer")
}

func hasToken(r *http.Request) bool {
	_, ok := bearerToken(r)
	return ok
}

// identify goes by the request's token or, only if it has none, by its session.
func (s *Server) identify(r *http.Request) caller {
	cfg := s.settings.Load()
	switch token, ok := bearerToken(r); {
	case !ok:
		if session, ok := s.sessions.read(r, cfg); ok {
			return caller{api.Dispatcher, session}
		}
	case sameToken(token, cfg.Admin.Token):
		return caller{role: api.Operator}
	case sameToken(token, cfg.Admin.ReadToken):
		return caller{role: api.Reader}
	}
	return caller{}
}

// sameToken compares digests, so that the time taken gives away not even the length.
func sameToken(given, wanted string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(wanted))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && wanted != ""
}

func (s *Server) askForProof(w http.ResponseWriter, r *http.Request) {
	cause := "the token is not accepted; use that of admin.token_file or admin.read_token_file"
	switch admin := &s.settings.Load().Admin; {
	case !hasToken(r) && len(r.CookiesNamed(s.sessions.cookie)) > 0:
		s.sessions.setCookie(w, r, "")
		cause = "the session has ended; sign in again"
	case admin.Token == "" && admin.ReadToken == "":
		cause = "the API is closed to all but dispatchers, since this node has no token; set admin.token_file"
	case r.Header.Get("Authorization") == "":
		cause = "the API needs a token; send the header Authorization: Bearer TOKEN"
	}
	w.Header().Set("WWW-Authenticate", `Bearer realm="mcfed"`)
	fail(w, refuse(http.StatusUnauthorized, "%s", cause))
}

// actor finds the user in whose name a request acts. A dispatcher may name only themselves.
func (s *Server) actor(r *http.Request, place, name string) (*config.User, error) {
	u, err := s.localUser(place, name)
	if c := callerOf(r); err == nil && c.role == api.Dispatcher && u.ID != c.session.User {
		return nil, refuse(http.StatusForbidden, "%s: you are signed in as %s, and cannot act for %s", place, c.session.User, u.ID)
	}
	return u, err
}
