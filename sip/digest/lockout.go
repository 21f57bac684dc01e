package digest

import (
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/mcfed/mcfed/sip"
)

// sender is where a request comes from.
type sender struct {
	hop netip.Addr // the source of its packets
	// behind is where that hop says that it got the request from. It is not valid unless the hop is
	// a proxy, or pretends to be one.
	behind netip.Addr
}

func senderOf(req *sip.Message) sender {
	s := sender{hop: req.Source.Remote.Addr()}
	if len(req.Upstream) > 0 {
		s.behind = req.Upstream[0].Addr()
	}
	return s
}

// maxFailures bounds the pairs of hop and user that are remembered in one generation.
const maxFailures = 500_000

// failures is the wrong answers for one user that came from one hop. They are counted by address,
// so that a stranger cannot lock a user out, not even one who uses the same proxy. Anybody can pretend
// to be a proxy, so only a few addresses behind a hop are told apart: a failure from yet another, or
// from the hop itself, puts them all together.
type failures struct {
	total    int
	until    time.Time
	together bool
	behind   [2]struct {
		address uint64 // a hash
		count   int
	}
}

// countFor returns how many of the failures count against a sender.
func (f *failures) countFor(from sender) int {
	if f.together || !from.behind.IsValid() {
		return f.total
	}
	for _, b := range f.behind {
		if b.address == maphash.Comparable(failureSeed, from.behind) {
			return b.count
		}
	}
	return 0
}

func (f *failures) add(from sender) {
	f.total++
	address := maphash.Comparable(failureSeed, from.behind)
	for i := range f.behind {
		if b := &f.behind[i]; from.behind.IsValid() && (b.count == 0 || b.address == address) {
			b.address, b.count = address, b.count+1
			return
		}
	}
	f.together = true
}

var failureSeed = maphash.MakeSeed()

func failureKey(from sender, user string) uint64 {
	return maphash.String(failureSeed, from.hop.String()+" "+user)
}

func (s *Server) lockedFor(from sender, user string) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.failures.get(failureKey(from, user)); f.countFor(from) >= s.options.FailedLogins {
		return time.Until(f.until)
	}
	return 0
}

func (s *Server) recordFailure(from sender, user string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := failureKey(from, user)
	f := s.failures.get(key)
	if time.Until(f.until) <= 0 {
		f = failures{until: time.Now().Add(s.options.Lockout)}
	}
	f.add(from)
	if len(s.failures.current) >= maxFailures {
		s.failures.turn()
	}
	s.failures.set(key, f)
}
