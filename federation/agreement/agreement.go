// Package agreement holds what two operators have agreed may cross between
// their systems, and the checks that follow from it (TS 24.379 6.8). It knows
// nothing of SIP, clocks or configuration files: callers state the facts of a
// request and get a verdict.
package agreement

import (
	"fmt"
	"slices"
	"strings"
)

// Service is a kind of traffic that an agreement can allow.
type Service string

// The services that an agreement can name.
const (
	Alert       Service = "alert"       // ad hoc group emergency alerts
	Call        Service = "call"        // MCPTT ad hoc group calls
	Data        Service = "data"        // MCData ad hoc group sessions and short data
	Prearranged Service = "prearranged" // MCPTT and MCData traffic that is not ad hoc: prearranged, chat and private
	Video       Service = "video"       // all of MCVideo
	Other       Service = "other"       // SIP that belongs to no MC service
)

// Services lists every service, in the order used in messages.
func Services() []Service {
	return []Service{Alert, Call, Data, Prearranged, Video, Other}
}

// Direction says which way a request crosses the border.
type Direction int

// The two directions, as seen from the local system.
const (
	Inbound  Direction = iota // from the partner
	Outbound                  // to the partner
)

// String returns "inbound" or "outbound".
func (d Direction) String() string {
	if d == Inbound {
		return "inbound"
	}
	return "outbound"
}

// Warning returns the warning number of a refusal in this direction: 179 from
// the exit point and 180 from the entry point (TS 24.379 6.8).
func (d Direction) Warning() int {
	if d == Inbound {
		return 180
	}
	return 179
}

// HighestPriority is the top of the mcpttp and mcpttq namespaces (RFC 8101).
const HighestPriority = 15

// Rules are the terms of an agreement for one direction.
type Rules struct {
	// Services are those that may cross. None means that nothing may.
	Services []Service
	// CriteriaKinds are the kinds of term that criteria may use, such as
	// "circle" or "role". Nil allows every kind.
	CriteriaKinds []string
	// MaxAreaKm2 is the largest area that criteria may cover. Zero is no limit.
	// With a limit, criteria that name no area are refused.
	MaxAreaKm2 float64
	// MaxParticipants is how many users of the asked system one group may
	// hold. Zero is no limit.
	MaxParticipants int
	// MaxPriority is the ceiling for Resource-Priority, 0 to HighestPriority.
	MaxPriority int
	// Location says whether an initiator's location may cross.
	Location bool
	// Trace says whether the trace context may cross.
	Trace bool
	// Rate is how many new requests may cross each second, and Burst how many
	// at once. A Rate of zero is no limit.
	Rate  float64
	Burst int
}

// DefaultRules allows the given services with no further restriction. The rate
// leaves room for several groups of the largest default size at once.
func DefaultRules(services ...Service) Rules {
	return Rules{
		Services:    services,
		MaxPriority: HighestPriority,
		Location:    true,
		Trace:       true,
		Rate:        10000,
		Burst:       50000,
	}
}

// Agreement is what has been agreed with one partner.
type Agreement struct {
	Inbound, Outbound Rules
}

// Default allows the given services in both directions.
func Default(services ...Service) Agreement {
	return Agreement{Inbound: DefaultRules(services...), Outbound: DefaultRules(services...)}
}

// Rules returns the terms for one direction.
func (a *Agreement) Rules(d Direction) *Rules {
	if d == Inbound {
		return &a.Inbound
	}
	return &a.Outbound
}

// Refusal says which term of an agreement a request breaks.
type Refusal struct {
	// Term is the name of the term: "allow", "criteria", "max_area_km2" or
	// "max_participants".
	Term string
	// Cause says what was asked and what is agreed.
	Cause string
}

// Error returns the cause.
func (r *Refusal) Error() string { return r.Cause }

// Allows reports whether service s may cross.
func (r *Rules) Allows(s Service) bool { return slices.Contains(r.Services, s) }

// CheckService refuses a service that the rules do not name.
func (r *Rules) CheckService(s Service) *Refusal {
	if r.Allows(s) {
		return nil
	}
	return &Refusal{"allow", fmt.Sprintf("service %s is not in the agreement", s)}
}

// RestrictsCriteria reports whether CheckCriteria can refuse anything. If not,
// criteria need not be understood in order to cross.
func (r *Rules) RestrictsCriteria() bool { return r.CriteriaKinds != nil || r.MaxAreaKm2 > 0 }

// CheckCriteria refuses criteria that use a kind of term that is not agreed, or
// that cover too much. Criteria that no area bounds have bounded false.
func (r *Rules) CheckCriteria(kinds []string, areaKm2 float64, bounded bool) *Refusal {
	for _, kind := range kinds {
		if r.CriteriaKinds != nil && !slices.Contains(r.CriteriaKinds, kind) {
			return &Refusal{"criteria", fmt.Sprintf("criteria of kind %s are not in the agreement, which allows [%s]",
				kind, strings.Join(r.CriteriaKinds, ", "))}
		}
	}
	switch {
	case r.MaxAreaKm2 == 0:
		return nil
	case !bounded:
		return &Refusal{"max_area_km2", fmt.Sprintf("the criteria name no area, and the agreement allows at most %g km2", r.MaxAreaKm2)}
	case areaKm2 > r.MaxAreaKm2:
		return &Refusal{"max_area_km2", fmt.Sprintf("the criteria cover %.1f km2, and the agreement allows at most %g km2", areaKm2, r.MaxAreaKm2)}
	}
	return nil
}

// CheckParticipants refuses a group that would hold n users of the asked system.
func (r *Rules) CheckParticipants(n int) *Refusal {
	if r.MaxParticipants == 0 || n <= r.MaxParticipants {
		return nil
	}
	return &Refusal{"max_participants", fmt.Sprintf("%d participants are more than the %d that the agreement allows", n, r.MaxParticipants)}
}

// Priority lowers a requested priority to the ceiling. It is lowered rather
// than refused, so that a mismatch of settings never stops an emergency.
func (r *Rules) Priority(requested int) int { return min(requested, r.MaxPriority) }
