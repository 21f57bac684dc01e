package federation_test

import (
	"maps"
	"slices"

	. "github.com/mcfed/mcfed/federation"
)

// When the simulation has settled, two things must be so: every device shows exactly the
// alerts that hold for its user, and the primary's list is true.

// compareDevices checks each device that can be reached against the primary's list, which compare has checked.
func (s *simulation) compareDevices() {
	for _, c := range cast {
		want := map[string]string{}
		for id, g := range s.model.groups {
			if state := s.states(id, Alert)[c.name]; state == Alerted || state == Unacknowledged {
				want[id] = g.text
			}
		}
		for name, d := range s.users[idOf(c.name)].devices {
			if d.reachable() && !maps.Equal(d.alerts, want) {
				s.faultf("device %s of %s shows %v, and the alerts that hold are %v", name, c.name, d.alerts, want)
			}
		}
	}
}

func (s *simulation) states(group string, k Kind) map[string]State {
	states := map[string]State{}
	for _, p := range s.lookUp(group).Participants(k) {
		states[nameOf(p.ID)] = p.State
	}
	return states
}

// compare checks who is in the alert or a communication, as the primary says and as the model does.
func (s *simulation) compare(id string, g *modelGroup, k Kind) {
	states, summary := s.states(id, k), s.lookUp(id).Summary()
	unlisted := map[string]int{}
	for _, c := range cast {
		state, home := states[c.name], s.home(idOf(c.name))
		s.compareClient(id, g, k, c.name, state)
		in := slices.Contains([]State{Joined, Alerted, Waiting, Invited, Unreached, Unacknowledged}, state)
		switch want := min(g.in(k, c.name), truthOf(s.model.allows(g, k, c.name))); {
		case g.seats[k] == nil && !in:
		case want == maybe:
			s.open++
		case want == yes && !in && c.name[0] == s.model.capped && g.primary == 'n':
			unlisted[home.domain()]++
		case in != (want == yes):
			s.faultf("%s, %s: %s is %q, and the model has them in: %v", id, k, c.name, state, want == yes)
		case in:
			s.in++
		default:
			s.out++
		}
	}
	s.comparePlaces(id, summary, states, unlisted)
	for _, r := range summary.Results {
		if s.model.refused(g, r.Domain[0]) && r.Outcome != Refused {
			s.faultf("%s has refused the criteria of %s, and is shown as %s", r.Domain, id, r.Outcome)
		}
	}
}

// compareClient checks what the primary says of a user against what their devices have.
func (s *simulation) compareClient(id string, g *modelGroup, k Kind, name string, state State) {
	u := s.users[idOf(name)]
	reachable := u.any((*device).reachable)
	if reachable && (state == Invited || state == Unreached || state == Unacknowledged) {
		s.faultf("%s, %s: %s can be reached, and is %q", id, k, name, state)
	}
	if k != Alert {
		if joined := u.legs[legKey{id, k}] != nil; reachable && joined != (state == Joined) {
			s.faultf("%s, %s: %s is %q at the primary, and their client has a leg: %v", id, k, name, state, joined)
		}
		return
	}
	has := u.any(func(d *device) bool {
		text, shown := d.alerts[id]
		return d.registered && shown && text == g.text
	})
	// Without the extensions, nothing tells the primary that an acknowledged alert is lost again.
	home, primary := s.home(idOf(name)), s.home(id)
	if state == Alerted && !has && (home == primary || !home.standard && !primary.standard) {
		s.faultf("%s: %s is listed as having acknowledged, and none of their devices has the alert", id, name)
	}
}

// comparePlaces checks that nobody waits without need, and that whoever a partner's limit holds back is counted.
func (s *simulation) comparePlaces(id string, summary Summary, states map[string]State, unlisted map[string]int) {
	primary := s.home(id)
	limit := primary.policy.MaxParticipants
	capped := slices.ContainsFunc(primary.env.Partners, func(p Partner) bool { return p.MaxOutbound > 0 })
	waits := slices.Contains(slices.Collect(maps.Values(states)), Waiting)
	if summary.Members > limit+1 || waits && !capped && summary.Members < limit {
		s.faultf("%s has %d members and %d waiting, with a limit of %d", id, summary.Members, summary.Waiting, limit)
	}
	for system, users := range unlisted {
		counted := slices.ContainsFunc(summary.LeftOut, func(l LeftOut) bool { return l.Domain == system && l.Cause == OverLimit && l.Users >= users })
		fine := slices.Contains(summary.Results, Result{Domain: system, Outcome: OK})
		if !primary.standard && !s.systems[short(system)].standard && (!counted || fine) {
			s.faultf("%s: %d users of %s are left out, and the primary says %v %v", id, users, system, summary.Results, summary.LeftOut)
		}
	}
}
