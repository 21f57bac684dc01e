package admin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strconv"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/digest"
)

// largestSignIn bounds the one body that is read before the caller is known.
const largestSignIn = 4 << 10

func (s *Server) signIn(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, largestSignIn)
	accept(func(r *http.Request, q api.SignIn) (api.Session, error) {
		u, err := s.checkSignIn(w, r, q)
		if err != nil {
			return api.Session{}, err
		}
		session, cookie, err := s.sessions.begin(u, s.settings.Load().Admin.SessionLifetime)
		if err == nil {
			s.sessions.setCookie(w, r, cookie)
			s.log.Info("a dispatcher signed in", "user", u.ID, "caller", r.RemoteAddr)
		}
		return session.Session, err
	})(w, r)
}

// checkSignIn treats an unknown user like a wrong password, so that it does not tell who the users are.
func (s *Server) checkSignIn(w http.ResponseWriter, r *http.Request, q api.SignIn) (*config.User, error) {
	id, err := s.identity("user", q.User)
	if err != nil {
		return nil, err
	}
	u, err := s.localUser("user", id)
	if err != nil {
		u = &config.User{ID: id, Name: id}
	}
	from, _ := netip.ParseAddrPort(r.RemoteAddr)
	switch wait, err := s.sessions.passwords.CheckPassword(from.Addr(), u.Name, q.Password, digest.Secret{Password: u.Password, HA1: u.HA1}); {
	case errors.Is(err, digest.ErrLockedOut):
		seconds := int(wait/time.Second) + 1
		w.Header().Set("Retry-After", strconv.Itoa(seconds))
		return nil, refuse(http.StatusTooManyRequests, "too many failed sign-ins; try again in %d s", seconds)
	case err != nil:
		s.log.Warn("a sign-in to the console failed", "user", fmt.Sprintf("%.200s", id), "caller", r.RemoteAddr)
		return nil, refuse(http.StatusUnauthorized, "%v", err)
	case !mayDispatch(u):
		return nil, refuse(http.StatusForbidden, "the user %s lacks the dispatch permission; it is given in the users file", u.ID)
	}
	return u, nil
}

func (s *Server) signOut(w http.ResponseWriter, r *http.Request) {
	c := callerOf(r)
	if c.role != api.Dispatcher {
		fail(w, invalid("a token has no session to end"))
		return
	}
	s.sessions.setCookie(w, r, "")
	if err := s.sessions.end(r.Context(), c.session.Expires, c.session.ID); err != nil {
		s.log.Warn("a sign-out was not stored, so a copy of its cookie would hold on other nodes until it expires", "user", c.session.User, "error", err)
	}
	s.log.Info("a dispatcher signed out", "user", c.session.User, "caller", r.RemoteAddr)
	w.WriteHeader(http.StatusNoContent)
}

// signOutAtReloads has each reload end the sessions that it leaves without a right to go on.
func (s *Server) signOutAtReloads() {
	const longestWait = 2 * time.Second // the reload waits for the store
	old := s.settings.Load()
	s.options.Config.Follow(func(*config.Config) {
		ctx, cancel := context.WithTimeout(s.ctx, longestWait)
		defer cancel()
		cfg := s.settings.Load()
		if err := s.sessions.endWithdrawn(ctx, old, cfg); err != nil {
			s.log.Warn("the end of some dispatchers' sessions was not stored; before they may dispatch again, give them new passwords", "error", err)
		}
		old = cfg
	})
}
