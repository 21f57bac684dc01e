package federation

import (
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
)

// Env is the world as one step sees it. A step changes nothing in it but the
// Directory's record of which groups want news of which users.
type Env struct {
	Now        time.Time
	Policy     *Policy
	Directory  *Directory
	Vocabulary *criteria.Vocabulary
	Partners   []Partner
	// Settled, if set, is told the present part of each user whom a step of a Group may have changed, for each
	// kind that the group has. One without a State has no part in that kind.
	Settled func(Kind, Participant)
	Owners  *Owners
}

// Partner is what the rules need to know of another system. The border enforces
// the rest of the agreement.
type Partner struct {
	Domain string
	// Kinds are those that the agreement lets this system ask of the partner (R8).
	Kinds []Kind
	// VideoAlerts says that it lets this system ask for MCVideo alerts, of which Kinds says nothing.
	VideoAlerts bool
	// PrivateCalls says that it lets this system's users call the partner's one to one.
	PrivateCalls bool
	// HideOrigin says that the agreement lets no location cross, so the centre of near: is coarsened (R17).
	HideOrigin bool
	// Coverage is where its users can be. Nil is anywhere.
	Coverage *criteria.Criteria
	// SharedLabels are sent as they are.
	SharedLabels []string
	// Disclose matches the local users that it may learn of. Nil is everyone.
	Disclose *criteria.Criteria
	// MaxOutbound is how many of its users a local group may hold, and MaxInbound
	// how many local users one of its groups may. Zero is no limit.
	MaxOutbound, MaxInbound int
}

// Priority returns the priority that a user gets by asking for requested, which is
// 0 if they ask for none (D6).
func (e *Env) Priority(user string, requested int) int {
	limit := e.Policy.MaxPriority
	if u, ok := e.Directory.User(user); ok && u.MaxPriority != nil {
		limit = int(*u.MaxPriority)
	}
	if requested <= 0 {
		requested = e.Policy.DefaultPriority
	}
	return min(requested, limit)
}

func (e *Env) local(id string) bool { return e.systemOf(id) == e.Directory.domain }

func (e *Env) partner(domain string) *Partner {
	for i := range e.Partners {
		if e.Partners[i].Domain == domain {
			return &e.Partners[i]
		}
	}
	return nil
}

// allows reports whether the agreement lets a partner's users take part in k.
func (s *step) allows(p *Partner, k Kind) bool {
	if k == Alert && s.video {
		return p.VideoAlerts
	}
	if s.private {
		return p.PrivateCalls
	}
	return slices.Contains(p.Kinds, k)
}

// reaches reports whether users of a system can take part in k.
func (s *step) reaches(domain string, k Kind) bool {
	p := s.env.partner(domain)
	return domain == s.env.Directory.domain || p != nil && s.allows(p, k)
}

// instant is a time in Unix milliseconds, which stores compactly. Zero is never.
type instant int64

func (e *Env) after(d time.Duration) instant { return instant(e.Now.Add(d).UnixMilli()) }

func (e *Env) reached(t instant) bool { return t != 0 && t <= e.after(0) }

func (t instant) time() time.Time {
	if t == 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(t))
}

// sooner returns the earlier of two instants.
func sooner(a, b instant) instant {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}
