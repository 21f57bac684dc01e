package federation

import (
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
)

// Event is an input to a Group, a Watch or a Delivery. Pass events by value. One that has a
// Request field gets exactly one [Reply] with that value, in the same step or a
// later one; only a [Resume] forgets it.
type Event interface{ event() }

// Raise starts an alert on a blank group (A1), by Criteria or by List. A group that
// is not blank answers 409: choose another ID and try again.
type Raise struct {
	Request        string
	By             Actor
	Service        Service
	ClientID       string // comes back in the receipt
	Criteria       string
	List           []Entry
	Location       *criteria.Point // nil: the Directory's, if any
	AdditionalInfo string
	Opaque         []byte // passed to every participant unread
}

// Cancel ends an alert (A7).
type Cancel struct {
	Request  string
	By       Actor
	ClientID string
	// OriginatedBy names the initiator. It is required of anyone else.
	OriginatedBy string
	// EndEmergency also asks to end the group's in-progress emergency. If only one of
	// the two is granted, the Reply is 200 with a warning.
	EndEmergency bool
}

// Start sets up a call or data session (C1, D1): on a blank group by Criteria or by
// List (409 if it is not blank, as for Raise), or with OnAlert on an alert's group,
// where it joins one that is already running.
type Start struct {
	Request  string
	Kind     Kind
	By       Actor
	OnAlert  bool
	Criteria string
	List     []Entry
	// Legless says that the request is no INVITE. The initiator is then invited like
	// anyone else, and the Reply does not wait for an invitee to accept.
	Legless                             bool
	Emergency, ImminentPeril, Broadcast bool
	Encrypted                           bool
	Priority                            int
	AnswerMode                          AnswerMode
	Location                            *criteria.Point
	Opaque                              []byte // passed to every invitee unread, such as key material
	Form                                Form
	// Open makes a communication that local users can enter without meeting its criteria, by an Open
	// Start with the same criteria. That is what a caller expects of a prearranged group.
	Open bool
}

// Abandon says that the caller has cancelled a Start. If that is still unanswered,
// it gets 487 and the invitations are withdrawn.
type Abandon struct{ Start string }

// EndUrgency makes an emergency or imminent peril an ordinary communication again. A participant with MayEmergency may.
type EndUrgency struct {
	Request string
	Kind    Kind
	By      Actor
}

// Rejoin brings a participant back into a communication (C9). A leg or invitation
// that they still have is dismissed first.
type Rejoin struct {
	Request  string
	Kind     Kind
	By       Actor
	Priority int
}

// Modify changes the group's criteria (A6, C2, C8), or the participants of a
// communication (C9, D7). A change of participants may repeat the present criteria.
type Modify struct {
	Request string
	// Kind is what the request came by. If empty it is the first that the group has
	// of Alert (for criteria only), Call and Data.
	Kind        Kind
	By          Actor
	Criteria    string
	Add, Remove []Entry
	Location    *criteria.Point
	// AdditionalInfo, if set, replaces the alert's, also for those who have it already (R19).
	AdditionalInfo string
	// Opaque, if set, goes to the users in Add in place of Start.Opaque.
	Opaque []byte
	// RaisedAgain says that the initiator of the alert only repeats its criteria, perhaps from
	// another place. That needs MayAlert in place of MayModify.
	RaisedAgain bool
}

// Release ends a communication for everyone (C9). Its initiator may, and any
// participant with MayModify. If a BYE that asks for it is refused, follow with Left.
type Release struct {
	Request string
	// Kind, if empty, is the call, or else the data session.
	Kind Kind
	// By is the requester. Zero is the server itself, as when it has lost the media.
	By Actor
}

// Answered is the final response to an [Invite]. An acceptance that comes too late
// gets a [Dismiss].
type Answered struct {
	Kind            Kind
	User            string
	Leg             Token
	Status, Warning int
	// Alias is dropped unless it is active (D4).
	Alias string
}

// Left says that a leg has ended from the user's side.
type Left struct {
	Kind Kind
	User string
	Leg  Token
	// Lost says that the user did not hang up, so is invited again.
	Lost bool
}

// Delivered is the final response to a [Notice] or a [Show]. A 2xx acknowledges it.
type Delivered struct {
	User            string
	Attempt         Token
	Status, Warning int
	// Participants says that a partner's user may receive participants lists.
	Participants bool
	// Kept says that the user's system keeps the alert in a Delivery.
	Kept bool
}

// Responded is a partner's final response to [GetUserlist] or [StopDetermining], or
// the primary's to a [Report].
type Responded struct {
	System          string
	Attempt         Token
	Status, Warning int
	// Revision and Seq are the extensions in the response, if it has them.
	Revision, Seq uint64
}

// Reported is a partner's [Report], arriving at the Group.
type Reported struct {
	Request string
	// System is the authenticated sender.
	System string
	Type   ReportType
	Users  []Match
	// Criteria is the echo in a Userlist.
	Criteria string
	// The rest are extensions.
	Revision, Seq uint64
	Cause         Cause
	// Waiting and Unlocated count the partner's users whom its limit keeps out, and those without a position.
	Waiting, Unlocated int
}

// AlertChecked is a partner's [CheckAlert], arriving at the Group. Its Reply has Over.
type AlertChecked struct {
	Request string
	// System is the authenticated sender.
	System string
	Users  []Holder
	// Everyone says that they are all for whom the partner has the alert.
	Everyone bool
}

// Noticed is a primary's [Notice] for one user, arriving at the Delivery. Its Reply is 200
// once a device has acknowledged. Whatever the Reply, the Delivery goes on with the other devices.
type Noticed struct {
	Request string
	// System is the authenticated sender.
	System          string
	Service         Service
	User            string
	Raised, Receipt bool
	// Content is what the devices are to be sent, and must not be empty. It is the same for users who are told the same.
	Content []byte
	// NotAgreed says that the agreement no longer allows the alert, so that only one which has come can be cancelled (R15).
	NotAgreed bool
	// Created and Seq are extensions: the Notice's Created and Attempt.
	Created time.Time
	Seq     uint64
}

// CheckAnswered is the primary's final response to a [CheckAlert].
type CheckAnswered struct {
	Attempt Token
	Status  int
	// Over are the users for whom the alert no longer holds.
	Over []string
}

// Asked is a primary's [GetUserlist], arriving at the Watch.
type Asked struct {
	Request string
	// System is the authenticated sender.
	System   string
	Kind     Kind
	Service  Service
	Criteria string
	// The rest are extensions.
	Revision, Seq uint64
	Lease         time.Duration
	Modify        bool
	By            Actor
	Listed, Idle  []string
	// Counts says that the primary takes a Report that names nobody, for the sake of its counts.
	Counts bool
}

// Stopped is a primary's [StopDetermining], arriving at the Watch.
type Stopped struct {
	Request  string
	System   string
	Revision uint64
}

// Poke says that a local user has changed. The Directory makes them; hand each to
// the Group, Watch or Delivery that its Key names.
type Poke struct {
	Key Key
	// User is empty if only the count of users without a position has changed.
	User string
	// Returned says that the user has registered, so gets what they missed (R5).
	Returned bool
	// Restarted says, with Returned, that the device knows nothing of what it was sent before.
	Restarted bool
	// Lost says that one of the user's devices is gone.
	Lost bool
}

// Tick says that the Deadline has come. An early one is harmless.
type Tick struct{}

// Resume is the first event after a restart or a takeover. Requests and attempts in
// flight are taken as lost, and are redone; a set-up that was not yet answered is
// released. Legs that had joined remain. The Directory must already hold the registrations.
type Resume struct{}

// Refresh brings the state in line with the Env, leaving alone what is in flight.
// Send it after a reload of the configuration, and after rolling back to stored state.
type Refresh struct{}

func (Raise) event()         {}
func (Cancel) event()        {}
func (Start) event()         {}
func (Abandon) event()       {}
func (EndUrgency) event()    {}
func (Rejoin) event()        {}
func (Modify) event()        {}
func (Release) event()       {}
func (Answered) event()      {}
func (Left) event()          {}
func (Delivered) event()     {}
func (Responded) event()     {}
func (Reported) event()      {}
func (AlertChecked) event()  {}
func (Noticed) event()       {}
func (CheckAnswered) event() {}
func (Asked) event()         {}
func (Stopped) event()       {}
func (Poke) event()          {}
func (Tick) event()          {}
func (Resume) event()        {}
func (Refresh) event()       {}
