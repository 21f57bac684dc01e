package federation

import "time"

// Output is something for the server to do. Outputs are values, and what they point
// to never changes. Each Invite, Notice, Show, GetUserlist, StopDetermining, Report and
// CheckAlert must get its answering event, with 408 or 503 if nobody answers; only a
// dismissed Invite need not.
type Output interface{ output() }

// Reply is the final response to a request.
type Reply struct {
	Request string
	// Status is 200, or the refusal. Warning and Text can be set with either.
	Status, Warning int
	// Text gives the cause and the cure, to follow the warning's standard text.
	Text string

	// Criteria are the group's, as written.
	Criteria string
	// Results has a row for each partner involved (R7), and LeftOut counts who is missing
	// and why (R14). Waiting sums those of them who wait for a place (R10).
	Results []Result
	LeftOut []LeftOut
	Waiting int
	// Alert and Emergency say whether the group now has an alert, and an in-progress emergency.
	Alert, Emergency bool

	// Denied is the indicator for which a Start was refused, to be sent back as false.
	Denied Urgency
	// Communication, Leg and Priority answer a Start or Rejoin. Leg names the
	// requester's leg from now on, and is zero if Legless.
	Communication *Communication
	Leg           Token
	Priority      int
	// Missing are the required users who have not acknowledged a Start (D5).
	Missing []string
	// Reached counts the users who have taken a short message.
	Reached int

	// Revision and Seq are the extensions of a Watch's answer to Asked. They must
	// reach the primary's Responded.
	Revision, Seq uint64

	// Over answers an AlertChecked: the users for whom the alert no longer holds.
	Over []string
}

// Begun says that a communication now exists, and needs its media. It comes before
// any Invite. Request is that of its Start.
type Begun struct {
	Request       string
	Communication *Communication
}

// Return is a data session's request return, sent before the Reply as a 183 (D2).
type Return struct {
	Request       string
	Communication *Communication
}

// Invite asks a user into a communication. Its answer is [Answered].
type Invite struct {
	To            string
	Leg           Token
	Communication *Communication
	Criteria      string
	// CalledAlias is the functional alias by which the user was listed, if any.
	CalledAlias string
}

// Dismiss ends a leg: by CANCEL while it is an invitation, and otherwise by BYE, the
// leave request. Ignore one for a leg that is unknown or already gone.
type Dismiss struct {
	Kind Kind
	To   string
	Leg  Token
	// Why is a few words for the user and the log.
	Why string
}

// Verify asks whether a leg is still there, since its user has a device that has just
// started. If it is not, the answer is a [Left] that is Lost.
type Verify struct{ Leg Token }

// Ended says that a communication is over. Its legs have been dismissed.
type Ended struct{ Kind Kind }

// UrgencyChanged says that a running communication has entered or left an emergency (A7).
type UrgencyChanged struct{ Communication *Communication }

// Missing tells a communication's initiator which required users have not
// acknowledged. It follows the Reply, and is repeated as they join (D5).
type Missing struct {
	Kind  Kind
	To    string
	Users []string
}

// Notice is an alert, or its cancel, for one device. Its answer is [Delivered]. A notice
// replaces any earlier one for the device, which must then no longer be retransmitted.
type Notice struct {
	To string
	// Device is empty for all of the user's devices, as for a partner's user.
	Device string
	// Attempt grows with each notice, so with Created, the group's, it tells a partner which is the later.
	Attempt Token
	Created time.Time
	// Raised is true for an alert and false for a cancel.
	Raised   bool
	Alert    *AlertDetails
	Criteria string
	// Reworded says that the additional information is no longer that of the raise.
	Reworded bool
	// Receipt says that the user is the one who raised or cancelled, from ClientID.
	Receipt  bool
	ClientID string
	// CancelledBy is who cancelled the alert. It is empty if the user is only leaving it.
	CancelledBy string
	// EmergencyEnded says that the cancel also ended the in-progress emergency.
	EmergencyEnded bool
}

// Show is a Delivery's alert, or its cancel, for one device. Its answer is [Delivered].
type Show struct {
	To, Device string
	Attempt    Token
	Service    Service
	// Content is that of a Noticed. If it is an alert and Raised is false, the primary has
	// said that the alert is over, and the device is to be sent a cancel of it.
	Raised  bool
	Content []byte
}

// CheckAlert asks the primary whether its alert still holds for some users, and says which
// of them have it. Its answer is [CheckAnswered].
type CheckAlert struct {
	System  string
	Attempt Token
	Service Service
	Users   []Holder
	// Everyone says that they are all for whom this system has the alert.
	Everyone bool
}

// ModifyResult is the alert modify response that follows a successful Reply (A6).
type ModifyResult struct {
	To       Actor
	Service  Service
	Criteria string
	Results  []Result
	LeftOut  []LeftOut
}

// Roster says who takes part, after a burst of changes. For an alert it is the
// participants list notification (A3), which names those who are Alerted, and those
// who are Unacknowledged also in a second list. For a communication it is the
// participant information (C7, D11).
type Roster struct {
	Kind    Kind
	Service Service
	// System is set if the roster is for the users of one partner, from which some users are
	// hidden (R17). Such a partner's users get no other.
	System string
	// To are the participants who may be told. It can be empty for a communication.
	To           []Actor
	Participants []Participant
	Results      []Result
	LeftOut      []LeftOut
	Waiting      int
}

// GetUserlist asks a partner who matches, and to keep watching. With Modify it is
// the modify criteria request. Its answer is [Responded].
type GetUserlist struct {
	System  string
	Attempt Token
	// Kind is Alert when the message carries adhoc-alert-ind.
	Kind     Kind
	Service  Service
	Criteria string
	Urgent   bool
	// The rest are extensions. Seq is the last report that the group has applied.
	Revision, Seq uint64
	Lease         time.Duration
	Modify        bool
	// By is who modified the criteria, with Modify.
	By Actor
	// Listed are the partner's users who take part, without matching, until they next move (R2).
	Listed []string
	// Idle are those who match but need no place, as after declining. They are named only while others wait for one (R16).
	Idle []string
}

// StopDetermining releases a partner's watch. Its answer is [Responded].
type StopDetermining struct {
	System   string
	Attempt  Token
	Kind     Kind
	Service  Service
	Revision uint64
}

// ReportType tells a partner's three messages apart.
type ReportType string

// The types of report.
const (
	Userlist    ReportType = "userlist"
	AddUsers    ReportType = "add user"
	RemoveUsers ReportType = "remove user"
)

// Report tells the primary who matches. Its answer is [Responded]. A Userlist can be empty,
// and so can an AddUsers that is sent for its counts.
type Report struct {
	System  string
	Attempt Token
	Type    ReportType
	Kind    Kind
	Service Service
	Users   []Match
	// Criteria is the echo in a Userlist.
	Criteria string
	// The rest are extensions, zero for a primary that has none.
	Revision, Seq uint64
	Cause         Cause
	// Waiting and Unlocated are as in Reported.
	Waiting, Unlocated int
}

func (Reply) output()           {}
func (Begun) output()           {}
func (Return) output()          {}
func (Invite) output()          {}
func (Dismiss) output()         {}
func (Verify) output()          {}
func (Ended) output()           {}
func (UrgencyChanged) output()  {}
func (Missing) output()         {}
func (Notice) output()          {}
func (ModifyResult) output()    {}
func (Show) output()            {}
func (CheckAlert) output()      {}
func (Roster) output()          {}
func (GetUserlist) output()     {}
func (StopDetermining) output() {}
func (Report) output()          {}
