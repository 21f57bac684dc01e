package api

import "github.com/mcfed/mcfed/federation"

// Start raises an alert, or starts a call or a data session, on behalf of a local user.
type Start struct {
	// User needs the same permissions as on their own radio.
	User string          `json:"user"`
	Kind federation.Kind `json:"kind"`
	// One of Criteria, Users and Group is set. Group starts a call or data session on an alert.
	Criteria string   `json:"criteria,omitempty"`
	Users    []string `json:"users,omitempty"`
	Group    string   `json:"group,omitempty"`
	Alias    string   `json:"alias,omitempty"`
	// Info and Service are for an alert. The service is MCPTT unless set.
	Info    string             `json:"info,omitempty"`
	Service federation.Service `json:"service,omitempty"`
	// Urgency and Broadcast are for a call or data session.
	Urgency   federation.Urgency `json:"urgency,omitempty"`
	Broadcast bool               `json:"broadcast,omitempty"`
}

// Modify changes a group's criteria, or the participants of its call or data session.
type Modify struct {
	User string `json:"user"`
	// Kind is needed only to change participants when the group has a call and a data session.
	Kind     federation.Kind `json:"kind,omitempty"`
	Criteria string          `json:"criteria,omitempty"`
	Add      []string        `json:"add,omitempty"`
	Remove   []string        `json:"remove,omitempty"`
	// StayIn says that criteria never remove those added, and ManuallyRemove that criteria never bring
	// back those removed. If nil, each is true in a call and false in a data session.
	StayIn         *bool `json:"stay_in,omitempty"`
	ManuallyRemove *bool `json:"manually_remove,omitempty"`
	// Info replaces the text of the alert, with its criteria or alone. All who have the alert get it.
	Info string `json:"info,omitempty"`
}

// End cancels a group's alert, or releases its call or data session for everyone.
type End struct {
	User string `json:"user"`
	// Kind is needed when the group has more than one.
	Kind federation.Kind `json:"kind,omitempty"`
	// OriginatedBy names who raised the alert. It is needed only for another system's alert.
	OriginatedBy string `json:"originated_by,omitempty"`
}

// Outcome is the MC server's acceptance of an action.
type Outcome struct {
	Group    string               `json:"group"`
	Results  []federation.Result  `json:"results,omitempty"`
	LeftOut  []federation.LeftOut `json:"left_out,omitempty"`
	Warnings []string             `json:"warnings,omitempty"`
	Reached  int                  `json:"reached,omitempty"` // the users who have taken a Message
	TraceID  string               `json:"trace_id"`
}
