package federation

import (
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
)

// Policy holds the limits, timeouts and choices that the standard leaves to configuration.
type Policy struct {
	// Kinds are those that this system supports. Others are refused with warning 186.
	Kinds []Kind
	// MaxParticipants is how many users a group holds besides its initiator (R10).
	MaxParticipants int
	// Margin is how many metres past an area's edge a member must be to leave it.
	Margin float64
	// PreconfiguredGroup lends its configuration and keys to ad hoc groups (D2).
	// Empty means sip:preconfigured@DOMAIN.
	PreconfiguredGroup string

	// InitiatorOnly lets nobody but an alert's initiator start a communication on its group (A9).
	InitiatorOnly bool
	// InitiatorEnds releases a communication when its initiator leaves.
	InitiatorEnds bool
	// AbandonOnMissing gives up a set-up that a required user has not acknowledged (D5).
	AbandonOnMissing bool

	// DefaultPriority is that of a request that names none. MaxPriority is the limit
	// of a user who has none of their own (D6).
	DefaultPriority, MaxPriority int
	// NormalLevel, PerilLevel and EmergencyLevel are Resource-Priority levels, 0 to 15.
	NormalLevel, PerilLevel, EmergencyLevel int

	// AckTimeout is the "acknowledged data communication setup timeout" (D5).
	AckTimeout time.Duration
	// InviteTimeout is how long an invitation may go unanswered.
	InviteTimeout time.Duration
	// ResultWait is how long the answer to an alert or a modification waits for the
	// partners' results, and SetupWait how long that to a set-up does. No invitation
	// or alert waits for either (R7).
	ResultWait, SetupWait time.Duration
	// PartnerTimeout is how long a partner has to say who matches before it is asked again.
	PartnerTimeout time.Duration
	// RetryMin is the first pause before something undelivered is sent again. The
	// pause doubles up to RetryMax.
	RetryMin, RetryMax time.Duration
	// Linger is how long a cancel, or a release of a watch, is retried.
	Linger time.Duration
	// ListDelay is how long changes are gathered into one participants list.
	ListDelay time.Duration
	// Lease is how long a partner keeps watching without news. It is renewed after a third.
	Lease time.Duration
	// StandardLease is how long a watch lasts for a primary that names no lease.
	StandardLease time.Duration
	// PollInterval is the pause before asking again a partner that refused, or that
	// found nobody and does not keep watching.
	PollInterval time.Duration
}

// DefaultPolicy returns the policy of a system that configures nothing.
func DefaultPolicy() Policy {
	return Policy{
		Kinds:           []Kind{Alert, Call, Data},
		MaxParticipants: 5000,
		Margin:          criteria.DefaultMargin,
		DefaultPriority: 1,
		MaxPriority:     15,
		PerilLevel:      14,
		EmergencyLevel:  15,
		AckTimeout:      10 * time.Second,
		InviteTimeout:   45 * time.Second,
		ResultWait:      2 * time.Second,
		SetupWait:       500 * time.Millisecond,
		PartnerTimeout:  5 * time.Second,
		RetryMin:        500 * time.Millisecond,
		RetryMax:        8 * time.Second,
		Linger:          time.Hour,
		ListDelay:       200 * time.Millisecond,
		Lease:           90 * time.Second,
		StandardLease:   24 * time.Hour,
		PollInterval:    10 * time.Second,
	}
}

// Level returns the Resource-Priority level for u. Alerts and their cancels go as Emergency.
func (p *Policy) Level(u Urgency) int {
	switch u {
	case Emergency:
		return p.EmergencyLevel
	case ImminentPeril:
		return p.PerilLevel
	default:
		return p.NormalLevel
	}
}

// Backoff returns the pause after a number of failures in a row.
func (p *Policy) Backoff(failures int) time.Duration {
	pause := p.RetryMin
	for ; failures > 1 && pause < p.RetryMax; failures-- {
		pause *= 2
	}
	return min(pause, p.RetryMax)
}
