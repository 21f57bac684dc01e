package federation

import "github.com/mcfed/mcfed/federation/criteria"

// Kind is one of the three things that happen on a group. A group can have one of each at once.
type Kind string

// The kinds, spelt as in an agreement. Call and Data are the communications.
const (
	Alert Kind = "alert"
	Call  Kind = "call"
	Data  Kind = "data"
)

// Service is an MC service, spelt as on the wire.
type Service string

// The services. A call is MCPTT, a data session MCData, and an alert any.
const (
	MCPTT   Service = "mcptt"
	MCData  Service = "mcdata"
	MCVideo Service = "mcvideo"
)

// Urgency is the in-progress state of a communication (D6).
type Urgency string

// The urgencies.
const (
	Normal        Urgency = ""
	ImminentPeril Urgency = "imminent-peril"
	Emergency     Urgency = "emergency"
)

// Flag is an indicator for which false and absent differ.
type Flag int8

// The states of a Flag.
const (
	Absent Flag = 0
	True   Flag = 1
	False  Flag = -1
)

func (f Flag) or(fallback bool) bool { return f == True || f == Absent && fallback }

// Entry is a user, or a local functional alias, in a request's list.
type Entry struct {
	ID string
	// StayIn keeps a user who is added, whatever the criteria (D8). ManuallyRemove
	// keeps out a user who is removed (D9). When absent, both hold in a call and
	// neither does elsewhere (R2).
	StayIn, ManuallyRemove Flag
	// AckRequired makes a set-up wait for this user (D5).
	AckRequired bool
}

// Token names one attempt to reach a user or a partner, and comes back with the
// answer. An invitation's token goes on to name the leg. Tokens are never zero, and
// are not repeated within a Group or a Watch.
type Token uint64

// Cause says why users ceased to match (R4).
type Cause string

// The causes. Deregistering or dropping an alias counts as moving.
const (
	Moved           Cause = "moved"
	CriteriaChanged Cause = "criteria"
)

// Match is a user whom a partner reports.
type Match struct {
	ID string
	// Participants says that the user may receive participants lists.
	Participants bool
	// Restarted is as in a [Poke], in an add user notification.
	Restarted bool
}

// AlertDetails is what the participants of an alert are told (A1).
type AlertDetails struct {
	Service        Service         `json:"service"`
	Initiator      Actor           `json:"initiator"`
	Org            string          `json:"org,omitempty"`
	Location       *criteria.Point `json:"location,omitempty"`
	AdditionalInfo string          `json:"info,omitempty"`
	// Opaque is Raise.Opaque.
	Opaque []byte `json:"opaque,omitempty"`
}

// Communication is what the invitees of a call or data session are told. It holds
// nothing that they must not see (D3).
type Communication struct {
	Kind      Kind  `json:"kind"`
	Initiator Actor `json:"initiator"`
	// Location is set only if the initiator may share it.
	Location   *criteria.Point `json:"location,omitempty"`
	Urgency    Urgency         `json:"urgency,omitempty"`
	Broadcast  bool            `json:"broadcast,omitempty"`
	Encrypted  bool            `json:"encrypted,omitempty"`
	AnswerMode AnswerMode      `json:"answer_mode,omitempty"`
	// Priority is the requested priority, as [Env.PriorityToPassOn] grants it.
	Priority           int    `json:"priority,omitempty"`
	PreconfiguredGroup string `json:"preconfigured,omitempty"`
	// OnAlert says that it was started on an alert's group.
	OnAlert bool `json:"on_alert,omitempty"`
	// Opaque is Start.Opaque (D12).
	Opaque []byte `json:"opaque,omitempty"`
	Form   Form   `json:"form,omitempty"`
}

// Holder is a user for whom a partner has an alert on record.
type Holder struct {
	ID string
	// Shown says that one of the user's devices has it.
	Shown bool
	// Restarted says that one of them has restarted since the last check, so that the user's legs may be gone.
	Restarted bool
}

// AnswerMode is how a caller wants the invitees' devices to answer (RFC 5373). It is empty if they have not said.
type AnswerMode string

// The answer modes. AnswerForced overrides a device's own setting.
const (
	AnswerAuto   AnswerMode = "Auto"
	AnswerManual AnswerMode = "Manual"
	AnswerForced AnswerMode = "Forced"
)
