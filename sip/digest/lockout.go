package digest

import (
	"hash/maphash"
	"net/netip"
	"time"
)

// maxFailures bounds the pairs of address and user that are remembered in one generation.
const maxFailures = 500_000

// failures is the wrong answers of one address for one user. They are counted per address so that a
// stranger cannot lock a user out.
type failures struct {
	count int
	until time.Time
}

var failureSeed = maphash.MakeSeed()

func failureKey(source netip.Addr, user string) uint64 {
	return maphash.String(failureSeed, source.String()+" "+user)
}

func (s *Server) lockedFor(source netip.Addr, user string) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.failures.get(failureKey(source, user)); f.count >= s.options.FailedLogins {
		return time.Until(f.until)
	}
	return 0
}

func (s *Server) recordFailure(source netip.Addr, user string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := failureKey(source, user)
	f := s.failures.get(key)
	if time.Until(f.until) <= 0 {
		f = failures{until: time.Now().Add(s.options.Lockout)}
	}
	if f.count++; len(s.failures.current) >= maxFailures {
		s.failures.turn()
	}
	s.failures.set(key, f)
}
