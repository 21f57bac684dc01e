package config

import (
	"math"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/federation/criteria"
)

// Terms is the agreement with a partner. Its own rules hold in both directions,
// unless Inbound or Outbound sets them otherwise.
type Terms struct {
	Rules `mapstructure:",squash"`
	// Inbound is for what the partner asks of this system.
	Inbound Rules `mapstructure:"inbound"`
	// Outbound is for what this system asks of the partner.
	Outbound Rules `mapstructure:"outbound"`
	// Headers names SIP headers that cross unread, besides those that the border knows.
	Headers []string `mapstructure:"headers"`
}

// Rules is one layer of an agreement. What is nil is left to the layer below.
type Rules struct {
	// Allow lists the services that may cross: alert, call, data, prearranged, video, other.
	Allow []string `mapstructure:"allow"`
	// Criteria lists the kinds of term that criteria may use; by default all.
	Criteria []string `mapstructure:"criteria"`
	// MaxAreaKm2 is the largest area that criteria may cover; 0, the default, is no limit.
	MaxAreaKm2 *float64 `mapstructure:"max_area_km2"`
	// MaxParticipants is how many users of the asked system one group may hold; 0, the default, is no limit.
	MaxParticipants *int `mapstructure:"max_participants"`
	// MaxPriority is the ceiling for Resource-Priority, 0 to 15.
	MaxPriority *int `mapstructure:"max_priority"`
	// Location lets an initiator's location cross. It does by default.
	Location *bool `mapstructure:"location"`
	// Trace lets the trace context cross. It does by default.
	Trace *bool `mapstructure:"trace"`
	// Rate is new requests a second, 0 for no limit, and Burst how many at once; by default five seconds' worth.
	Rate  *float64 `mapstructure:"rate"`
	Burst *int     `mapstructure:"burst"`
}

// Agreement returns the rules that hold in each direction.
func (t *Terms) Agreement() agreement.Agreement {
	both := t.over(agreement.DefaultRules())
	return agreement.Agreement{Inbound: t.Inbound.over(both), Outbound: t.Outbound.over(both)}
}

func (r *Rules) over(base agreement.Rules) agreement.Rules {
	if r.Allow != nil {
		base.Services = nil
		for _, s := range r.Allow {
			base.Services = append(base.Services, agreement.Service(s))
		}
	}
	if r.Criteria != nil {
		base.CriteriaKinds = r.Criteria
	}
	if r.Rate != nil {
		base.Rate, base.Burst = *r.Rate, int(math.Ceil(5**r.Rate))
	}
	override(&base.MaxAreaKm2, r.MaxAreaKm2)
	override(&base.MaxParticipants, r.MaxParticipants)
	override(&base.MaxPriority, r.MaxPriority)
	override(&base.Location, r.Location)
	override(&base.Trace, r.Trace)
	override(&base.Burst, r.Burst)
	return base
}

func override[T any](value, set *T) {
	if set != nil {
		*value = *set
	}
}

func (t *Terms) defaults() {}

// borderHeaders are written by the border itself: passing the sender's would undo
// topology hiding or an identity check.
var borderHeaders = strings.Fields(`via route record-route contact from to call-id cseq max-forwards rack warning
	content-length content-type p-asserted-identity p-preferred-identity resource-priority geolocation
	traceparent tracestate authorization proxy-authorization`)

func (t *Terms) check(c checker) {
	t.Rules.check(c)
	t.Inbound.check(c.at("inbound"))
	t.Outbound.check(c.at("outbound"))
	if a := t.Agreement(); len(a.Inbound.Services)+len(a.Outbound.Services) == 0 {
		c.at("allow").warnf("no service is allowed, so nothing can cross; add allow: [alert, call, data]")
	}
	for i, name := range t.Headers {
		switch lower := strings.ToLower(name); {
		case len(name) < 2 || strings.Trim(lower, "abcdefghijklmnopqrstuvwxyz0123456789-_.") != "":
			c.at("headers").item(i).errorf("%q is not the full name of a header; write it like X-Incident-Number", name)
		case slices.Contains(borderHeaders, lower) || strings.HasPrefix(lower, "mcfed-"):
			c.at("headers").item(i).errorf("the border writes %s itself; take it off the list", name)
		}
	}
}

func (r *Rules) check(c checker) {
	for i := range r.Allow {
		c.at("allow").item(i).oneOf(&r.Allow[i], words(agreement.Services())...)
	}
	for i := range r.Criteria {
		c.at("criteria").item(i).oneOf(&r.Criteria[i], words(criteria.AllKinds())...)
	}
	checkAmount(c.at("max_area_km2"), r.MaxAreaKm2)
	checkAmount(c.at("rate"), r.Rate)
	if r.MaxParticipants != nil {
		c.at("max_participants").between(*r.MaxParticipants, 0, 1_000_000)
	}
	if r.MaxPriority != nil {
		c.at("max_priority").between(*r.MaxPriority, 0, agreement.HighestPriority)
	}
	if r.Burst != nil {
		c.at("burst").between(*r.Burst, 1, 100_000_000)
	}
}

func checkAmount(c checker, amount *float64) {
	if amount != nil && !(*amount >= 0 && *amount <= 1e9) {
		c.errorf("%v is out of range; use a positive number, or 0 for no limit", *amount)
	}
}

func words[T ~string](values []T) []string {
	all := make([]string, len(values))
	for i, v := range values {
		all[i] = string(v)
	}
	return all
}
