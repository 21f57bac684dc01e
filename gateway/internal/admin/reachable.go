package admin

import (
	"net/http"

	"github.com/mcfed/mcfed/gateway/api"
)

// setReachable takes the word of another system of the operator on a user behind local.server.
func (s *Server) setReachable(r *http.Request, change api.UserChange) (api.User, error) {
	user, err := s.user(r)
	switch {
	case err != nil:
		return user, err
	case !s.settings.Load().Local.BehindServer():
		return user, refuse(http.StatusConflict, "without local.server, a user is reachable for as long as they are registered")
	case change.Reachable == nil:
		return user, invalid(`reachable: is missing; send {"reachable": false} or {"reachable": true}`)
	}
	if err := s.options.Local.SetReachable(r.Context(), user.ID, *change.Reachable); err != nil {
		return user, refuse(http.StatusServiceUnavailable, "nothing has changed: %v", err)
	}
	s.log.InfoContext(r.Context(), "the API said whether a user is reachable", "user", user.ID, "reachable", *change.Reachable, "caller", r.RemoteAddr)
	return s.user(r)
}
