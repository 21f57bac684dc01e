package admin

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/api"
)

const (
	usualPage, largestPage = 1000, 50_000
	mostRejections         = 1000
)

func newSettings(cfg *config.Config, _ *settings) *settings {
	return &settings{Config: cfg, order: sync.OnceValue(func() []*config.User {
		order := make([]*config.User, len(cfg.Users))
		for i := range cfg.Users {
			order[i] = &cfg.Users[i]
		}
		slices.SortFunc(order, func(a, b *config.User) int { return cmp.Compare(a.ID, b.ID) })
		return order
	})}
}

// search returns the place in the order at which a user is, or would be.
func (cfg *settings) search(id string) (int, bool) {
	return slices.BinarySearchFunc(cfg.order(), id, func(u *config.User, id string) int { return cmp.Compare(u.ID, id) })
}

// user returns the user with an ID, or nil.
func (cfg *settings) user(id string) *config.User {
	if i, ok := cfg.search(id); ok {
		return cfg.order()[i]
	}
	return nil
}

// localUser finds the user that a request names.
func (s *Server) localUser(place, text string) (*config.User, error) {
	id, err := s.identity(place, text)
	if err != nil {
		return nil, err
	}
	cfg := s.settings.Load()
	u := cfg.user(id)
	if u == nil {
		return nil, invalid("%s: %.200s is not a user of %s; see the users file", place, id, cfg.Domain)
	}
	return u, nil
}

func (s *Server) describe(u *config.User) api.User {
	presence := s.options.Local.Directory().Presence(u.ID)
	return api.User{
		ID: u.ID, Softphone: u.Softphone, Legacy: u.Legacy, Org: u.Org, Roles: u.Roles, Permissions: u.Permissions,
		Registered: presence.Registered, Devices: s.options.Local.Devices(u.ID), Aliases: presence.Aliases, Position: presence.Position,
		Fixes: s.fixes(u.ID),
	}
}

func (s *Server) user(r *http.Request) (api.User, error) {
	u, err := s.localUser("the user", r.PathValue("id"))
	if err != nil {
		return api.User{}, refuse(http.StatusNotFound, "%v", err)
	}
	return s.describe(u), nil
}

func (s *Server) users(r *http.Request) (api.Users, error) {
	page := api.Users{Users: []api.User{}}
	query, err := parameters(r, "q", "id", "after", "limit")
	if err != nil {
		return page, err
	}
	limit, err := count(query, "limit", largestPage)
	if err != nil {
		return page, err
	}
	limit = cmp.Or(limit, usualPage)
	cfg, text, after := s.settings.Load(), strings.ToLower(query.Get("q")), query.Get("after")
	first, _ := cfg.search(after)
	candidates := cfg.order()[first:]
	if query.Has("id") {
		candidates = s.namedUsers(query["id"])
	}
	for _, u := range candidates {
		switch {
		case u.ID <= after || !mentions(u, text):
		case len(page.Users) == limit:
			page.Next = page.Users[limit-1].ID
			return page, nil
		default:
			page.Users = append(page.Users, s.describe(u))
		}
	}
	return page, nil
}

// namedUsers leaves out those who are unknown, as a user whom a reload has just removed is.
func (s *Server) namedUsers(names []string) (users []*config.User) {
	for _, name := range names {
		if u, err := s.localUser("id", name); err == nil {
			users = append(users, u)
		}
	}
	slices.SortFunc(users, func(a, b *config.User) int { return cmp.Compare(a.ID, b.ID) })
	return slices.Compact(users)
}

func mentions(u *config.User, text string) bool {
	holds := func(s string) bool { return strings.Contains(strings.ToLower(s), text) }
	return text == "" || holds(u.ID) || holds(u.Name) || holds(u.Org) || slices.ContainsFunc(u.Roles, holds) || slices.ContainsFunc(u.Aliases, holds)
}
