package api

import (
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
)

// Part is what this system is to a group.
type Part string

// The parts.
const (
	AsPrimary Part = "primary" // the built-in server controls the group
	AsPartner Part = "partner" // the built-in server finds users for another system's group
	AsBorder  Part = "border"  // only the border has seen it, as it passed
)

// The states of a group.
const (
	Live  = "live"
	Seen  = "seen" // it crossed the border, which cannot tell whether it still exists
	Ended = "ended"
)

// Group is an ad hoc group. Wherever a request names one of this system's, its user part will do.
type Group struct {
	ID string `json:"id"`
	// Primary is the domain of the system that controls it.
	Primary string `json:"primary"`
	Part    Part   `json:"part"`
	State   string `json:"state"`
	// Node owns the group, or saw it pass.
	Node string `json:"node"`
	// Kinds lists what the group has of "alert", "call" and "data".
	Kinds   []federation.Kind  `json:"kinds"`
	Urgency federation.Urgency `json:"urgency,omitempty"`
	// Form is set if the group is only a private call or a single message.
	Form      federation.Form `json:"form,omitempty"`
	Initiator string          `json:"initiator,omitempty"`
	Created   time.Time       `json:"created"`
	Criteria  string          `json:"criteria,omitempty"`
	Revision  uint64          `json:"revision,omitempty"`
	// Members counts those who have a place; as a partner, the local users who match.
	Members int `json:"members"`
	Waiting int `json:"waiting"`
	// Results has each partner's answer to the latest criteria.
	Results []federation.Result `json:"results,omitempty"`
	// LeftOut counts the users who are missing, by system and cause.
	LeftOut []federation.LeftOut `json:"left_out,omitempty"`
	Alert   *Alert               `json:"alert,omitempty"`
	Shapes  []criteria.Shape     `json:"shapes,omitempty"`
}

// Alert is what the participants of an alert are told.
type Alert struct {
	Service   federation.Service `json:"service"`
	Initiator string             `json:"initiator"`
	Info      string             `json:"info,omitempty"`
}

// GroupDetail is a group with its participants.
type GroupDetail struct {
	Group
	Participants []Participant `json:"participants"`
	// Talker has the floor of the call.
	Talker string `json:"talker,omitempty"`
	// TraceID is that of the request that set the group up.
	TraceID string `json:"trace_id,omitempty"`
}

// Matched is the state of a local user who was reported to another system's group.
const Matched federation.State = "matched"

// Participant is a user's part in the alert, the call or the data session of a group.
type Participant struct {
	Kind federation.Kind `json:"kind"`
	federation.Participant
	// Terms names the terms of the criteria that a local user meets now, such as "area:tunnel, role:medic".
	Terms string `json:"terms,omitempty"`
}

// Ladder is the messages of a group that entered or left this system, in order of time.
type Ladder struct {
	Hops []Hop `json:"hops"`
	// Omitted counts the hops that are no longer held.
	Omitted int `json:"omitted"`
}

// Hop is a request and its final response.
type Hop struct {
	Time   time.Time `json:"time"`
	TookMS float64   `json:"took_ms"`
	// From and To are each a system's domain or a user's ID.
	From      string `json:"from"`
	To        string `json:"to"`
	Procedure string `json:"procedure"`
	Status    int    `json:"status"`
	Warning   int    `json:"warning,omitempty"`
	// Count is how many like messages the hop stands for. TookMS is then that of the slowest.
	Count   int    `json:"count"`
	TraceID string `json:"trace_id"`
	// Traced says that the trace went to the collector.
	Traced bool `json:"traced"`
}
