// Package reload is how every part of a node follows the configuration. It does not check
// what may change: the node does, before it stores a new one.
package reload

import (
	"slices"
	"sync/atomic"

	"github.com/mcfed/mcfed/config"
)

// Source holds the present configuration. Load may be called from any goroutine. Derive and
// Follow are for setting a node up, and no two calls of Store may overlap.
type Source struct {
	present           atomic.Pointer[config.Config]
	derive, followers []func(*config.Config)
}

// New returns a source that starts with cfg.
func New(cfg *config.Config) *Source {
	s := new(Source)
	s.present.Store(cfg)
	return s
}

// Load returns the present configuration, which never changes.
func (s *Source) Load() *config.Config { return s.present.Load() }

// Store replaces the configuration and all that is derived from it, and then calls the followers in order.
func (s *Source) Store(cfg *config.Config) {
	s.present.Store(cfg)
	for _, f := range slices.Concat(s.derive, s.followers) {
		f(cfg)
	}
}

// Follow has f called after each reload, for a part that must act on one.
func (s *Source) Follow(f func(*config.Config)) { s.followers = append(s.followers, f) }

// Derive keeps in a pointer what arrange makes of the configuration: now, with nil for old, and at each reload.
func Derive[T any](s *Source, in *atomic.Pointer[T], arrange func(cfg *config.Config, old *T) *T) {
	update := func(cfg *config.Config) { in.Store(arrange(cfg, in.Load())) }
	update(s.Load())
	s.derive = append(s.derive, update)
}
