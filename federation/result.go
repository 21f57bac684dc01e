package federation

import (
	"cmp"
	"maps"
	"slices"
)

// Outcome is how a partner answered.
type Outcome string

// The outcomes. A partner is OK only once its list has come or, for listed users, one of
// them has been reached or has declined; and not if all who were tried have failed (R14).
const (
	OK          Outcome = "ok"
	Partial     Outcome = "partial" // a limit or an agreement keeps some of its users out
	Pending     Outcome = "pending"
	Refused     Outcome = "refused"
	Unreachable Outcome = "unreachable"
	NotAsked    Outcome = "not-asked" // although the criteria name it
)

// Result is the outcome for one partner system (R7).
type Result struct {
	Domain  string  `json:"domain"`
	Outcome Outcome `json:"outcome"`
	Warning int     `json:"warning,omitempty"`
}

// LeftOut counts the users of one system, this one included, who are left out for one cause (R14).
type LeftOut struct {
	Domain string    `json:"domain"`
	Cause  Exclusion `json:"cause"`
	Users  int       `json:"users"`
}

// Exclusion is why users who should take part, or might, do not.
type Exclusion string

// The exclusions.
const (
	OverLimit  Exclusion = "limit"       // they wait for a place, at the primary or in their own system
	NotAgreed  Exclusion = "agreement"   // an agreement does not allow it
	NotReached Exclusion = "unreached"   // every attempt to reach them has failed so far
	NoPosition Exclusion = "no-position" // they might match, but their position is unknown or old
)

// progress is how far one user has been brought into the alert or a communication.
type progress uint8

const (
	notWanted progress = iota
	beingTried
	wasReached // also one who declined, or has left since
	isBusy
	waitsForPlace
	barredHere  // by this system's side of the agreement
	barredThere // by the partner's
	notReached
	refusedForGood
	progressCount
)

// headway counts the users of one system by their progress, for each of kinds.
type headway [len(kinds)][progressCount]int

func (g *groupState) progressOf(m *member, k Kind) progress {
	switch t := m.seat(k); {
	case !g.belongs(m, k) || t.State == Removed || t.Hold == AsInitiator && g.isInitiator(m, k):
		return notWanted
	case t.State == Alerted || t.State == Joined || t.State == Declined || t.State == HungUp:
		return wasReached
	case k == Alert && m.Barred || t.Warning == warnNotAuthorisedOut:
		return barredHere
	case m.Ticket != 0 && !t.spent() || t.Warning == warnTooMany:
		return waitsForPlace
	case t.Warning == warnNotAuthorisedIn:
		return barredThere
	case t.Status == 0:
		return beingTried
	case busy(t.Status):
		return isBusy
	case transient(t.Status):
		return notReached
	}
	return refusedForGood
}

func (g *groupState) isInitiator(m *member, k Kind) bool {
	return k == Alert || g.session(k).Details.Initiator.ID == m.ID
}

// recount moves a member to their present place in the headway, and returns the kinds in which that is news.
func (g *Group) recount(m *member) (changed []Kind) {
	for i, k := range kinds {
		was, is := m.progress[i], g.state.progressOf(m, k)
		if was == is {
			continue
		}
		system := m.system()
		if g.tally.headway == nil {
			g.tally.headway = map[string]*headway{}
		}
		if g.tally.headway[system] == nil {
			g.tally.headway[system] = new(headway)
		}
		counts := &g.tally.headway[system][i]
		if was != notWanted {
			counts[was]--
		}
		if is != notWanted {
			counts[is]++
		}
		if m.progress[i] = is; was > wasReached || is > wasReached {
			changed = append(changed, k)
		}
	}
	return changed
}

func (g *Group) headwayOf(system string, k Kind) (counts [progressCount]int) {
	if h := g.tally.headway[system]; h != nil {
		counts = h[slices.Index(kinds[:], k)]
	}
	return counts
}

// systems lists those that have users in the group, watch for it or are named by its criteria.
func (g *Group) systems() []string {
	systems := slices.Collect(maps.Keys(g.tally.headway))
	for _, l := range g.state.Links {
		systems = append(systems, l.System)
	}
	for _, r := range g.state.NotAsked {
		systems = append(systems, r.Domain)
	}
	return newIDSet(append(systems, domainOf(g.state.ID)))
}

// outcomesByGravity orders the outcomes, for a result that covers several kinds.
var outcomesByGravity = []Outcome{"", OK, Pending, Partial, NotAsked, Unreachable, Refused}

// results returns a row for each partner that is involved in any of some kinds, with the gravest of its outcomes.
func (g *Group) results(among ...Kind) []Result {
	var results []Result
	for _, system := range g.systems() {
		var gravest Result
		for _, k := range among {
			if r := g.result(system, k); slices.Index(outcomesByGravity, r.Outcome) > slices.Index(outcomesByGravity, gravest.Outcome) {
				gravest = r
			}
		}
		if gravest.Outcome != "" && system != domainOf(g.state.ID) {
			gravest.Domain = system
			results = append(results, gravest)
		}
	}
	return results
}

func (g *Group) result(system string, k Kind) Result {
	n, l := g.headwayOf(system, k), g.state.watching(system)
	unasked := slices.IndexFunc(g.state.NotAsked, func(r Result) bool { return r.Domain == system })
	barred := n[barredHere] + n[barredThere]
	switch {
	case !g.state.has(k):
		return Result{}
	case unasked >= 0:
		return g.state.NotAsked[unasked]
	case l != nil && l.Outcome != OK:
		return Result{Outcome: l.Outcome, Warning: l.Warning}
	case l == nil && n == [progressCount]int{}:
		return Result{}
	case n[wasReached]+n[isBusy] > 0:
	case n[beingTried] > 0 && l == nil:
		return Result{Outcome: Pending}
	case n[beingTried] > 0:
	case n[barredHere] > 0:
		return Result{Outcome: Refused, Warning: warnNotAuthorisedOut}
	case n[barredThere] > 0:
		return Result{Outcome: Refused, Warning: warnNotAuthorisedIn}
	case n[refusedForGood] > 0:
		return Result{Outcome: Refused}
	case n[notReached] > 0:
		return Result{Outcome: Unreachable}
	}
	if barred+n[waitsForPlace] > 0 || l != nil && l.Waiting > 0 {
		return Result{Outcome: Partial}
	}
	return Result{Outcome: OK}
}

// triedAll reports whether each partner whose users are being invited has answered for one of them.
func (g *Group) triedAll(k Kind) bool {
	for system := range g.tally.headway {
		if n := g.headwayOf(system, k); system != domainOf(g.state.ID) && n[beingTried] > 0 && n[wasReached]+n[isBusy] == 0 {
			return false
		}
	}
	return true
}

// leftOut counts who is left out of any of some kinds. Of several kinds it gives the highest count.
func (g *Group) leftOut(among ...Kind) []LeftOut {
	var rows []LeftOut
	for _, system := range g.systems() {
		var limit, agreement, unreached, noPosition int
		for _, k := range among {
			if !g.state.has(k) {
				continue
			}
			n := g.headwayOf(system, k)
			l := cmp.Or(g.state.watching(system), new(link))
			limit = max(limit, n[waitsForPlace]+l.Waiting)
			agreement = max(agreement, n[barredHere]+n[barredThere])
			unreached = max(unreached, n[isBusy]+n[notReached]+n[refusedForGood])
			if g.state.form() == ShortMessage {
				unreached += n[beingTried] // no later list will tell the sender
			}
			if noPosition = l.Unlocated; system == domainOf(g.state.ID) {
				noPosition = g.state.Unlocated
			}
		}
		for _, row := range []LeftOut{{system, OverLimit, limit}, {system, NotAgreed, agreement}, {system, NotReached, unreached}, {system, NoPosition, noPosition}} {
			if row.Users > 0 {
				rows = append(rows, row)
			}
		}
	}
	return rows
}

// waitingIn sums those who wait for a place.
func waitingIn(rows []LeftOut) (users int) {
	for _, row := range rows {
		if row.Cause == OverLimit {
			users += row.Users
		}
	}
	return users
}

// countUnlocated takes from the Directory how many local users the criteria miss for want of a position.
func (s *step) countUnlocated() {
	n := s.env.Directory.withoutPosition(s.Key(), nil)
	if n > 0 {
		var takingPart []string
		for _, m := range s.Members {
			if m.Matches || m.Alert.Hold != "" || m.Call.Hold != "" || m.Data.Hold != "" {
				takingPart = append(takingPart, m.ID)
			}
		}
		n = s.env.Directory.withoutPosition(s.Key(), takingPart)
	}
	if n != s.Unlocated {
		s.Unlocated = n
		s.changedAll()
	}
}
