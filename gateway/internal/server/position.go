package server

import "github.com/mcfed/mcfed/federation"

// Locate records fixes by user ID, and returns the users of whom a newer one is known.
// After an error, none is recorded.
func (s *Server) Locate(fixes map[string]federation.Fix) (outdated []string, err error) {
	return s.registry.Locate(fixes)
}
