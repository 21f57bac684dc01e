package federation

import (
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
)

// Participant is one user's part in an alert or a communication.
type Participant struct {
	ID     string `json:"id"`
	System string `json:"system"`
	Alias  string `json:"alias,omitempty"`
	State  State  `json:"state"`
	Reason Reason `json:"reason"`
	// Status and Warning are those of the last attempt to reach the user, if it failed.
	Status  int `json:"status,omitempty"`
	Warning int `json:"warning,omitempty"`
}

// State is how far a user has come into, or out of, an alert or a communication.
type State string

// The states.
const (
	Waiting State = "waiting" // for a place (R10)

	Alerted        State = "alerted"        // has a device that has acknowledged the alert, or raised it
	Unacknowledged State = "unacknowledged" // is in the alert, and has not
	Leaving        State = "leaving"        // is out of the alert, and has not acknowledged the cancel

	Invited    State = "invited"
	Joined     State = "joined"
	Declined   State = "declined"
	HungUp     State = "left"
	Removed    State = "removed"    // by an authorised user
	Unanswered State = "unanswered" // the invitation timed out
	Failed     State = "failed"     // the invitation was refused for good, as for want of a codec
	Unreached  State = "unreached"  // is invited again as soon as that can succeed
)

// Reason is why a user is in, or is kept out.
type Reason string

// The reasons.
const (
	ByCriteria      Reason = "criteria"
	AsInitiator     Reason = "initiator"
	ByList          Reason = "listed"           // until criteria are next applied to them (R2)
	StayIn          Reason = "stay-in"          // D8
	InCommunication Reason = "in-communication" // moved out, and stays until it ends (A5)
	ManuallyRemoved Reason = "manually-removed" // D9
)

// Summary describes a group without listing its participants.
type Summary struct {
	ID        string    `json:"id"`
	Initiator string    `json:"initiator"`
	Created   time.Time `json:"created"`
	// Criteria is nil for a group that has only ever had a list.
	Criteria *criteria.Criteria `json:"-"`
	Revision uint64             `json:"revision"`
	// Alert, Call and Data are nil when there is none.
	Alert *AlertDetails  `json:"alert,omitempty"`
	Call  *Communication `json:"call,omitempty"`
	Data  *Communication `json:"data,omitempty"`
	// Members counts the users who have a place, the initiator included.
	Members int       `json:"members"`
	Waiting int       `json:"waiting"`
	Results []Result  `json:"results,omitempty"`
	LeftOut []LeftOut `json:"left_out,omitempty"`
}

// WatchSummary describes a watch.
type WatchSummary struct {
	Group    string             `json:"group"`
	Primary  string             `json:"primary"`
	Kind     Kind               `json:"kind"`
	Criteria *criteria.Criteria `json:"-"`
	Revision uint64             `json:"revision"`
	Created  time.Time          `json:"created"`
	Expires  time.Time          `json:"expires"`
	// Users are the local users who match, sorted.
	Users []string `json:"users"`
	// Waiting counts those held back by the agreement's limit.
	Waiting int `json:"waiting"`
	// Unlocated counts those who might match if their position were known.
	Unlocated int `json:"unlocated,omitempty"`
}
