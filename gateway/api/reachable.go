package api

import (
	"context"
	"net/http"
	"net/url"
)

// UserChange says whether a user behind the operator's own server can be reached.
type UserChange struct {
	// Reachable is a pointer so that a missing one is not read as false.
	Reachable *bool `json:"reachable"`
}

// SetReachable says whether a user behind the operator's own server can be reached, and returns the user.
func (c *Client) SetReachable(ctx context.Context, user string, reachable bool) (User, error) {
	return call[User](ctx, c, http.MethodPatch, "/users/"+url.PathEscape(user), UserChange{&reachable})
}
