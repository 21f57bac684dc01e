// Package floor reads and writes the floor control messages of MCPTT, which are
// RTCP APP packets named MCPT (TS 24.380 clause 8).
//
// It knows no state machine, timer or socket.
package floor

import "fmt"

// Type is a message's subtype, without the bit that asks for an Ack (TS 24.380 8.2.2).
type Type uint8

// The message types.
const (
	Request      Type = 0
	Granted      Type = 1
	Taken        Type = 2
	Deny         Type = 3
	Release      Type = 4
	Idle         Type = 5
	Revoke       Type = 6
	QueueRequest Type = 8
	QueueInfo    Type = 9
	Ack          Type = 10
)

var typeNames = [...]string{
	Request: "request", Granted: "granted", Taken: "taken", Deny: "deny", Release: "release", Idle: "idle",
	Revoke: "revoke", QueueRequest: "queue position request", QueueInfo: "queue position info", Ack: "ack",
}

// String returns the standard's name in lower case, such as "floor granted".
func (t Type) String() string {
	if !t.known() {
		return fmt.Sprintf("floor message %d", uint8(t))
	}
	return "floor " + typeNames[t]
}

func (t Type) known() bool { return int(t) < len(typeNames) && typeNames[t] != "" }

// acknowledgeable reports whether the subtype has a variant that asks for an Ack.
func (t Type) acknowledgeable() bool { return t >= Granted && t <= Idle || t == QueueInfo }

// Indicator says what kind of call a message belongs to (TS 24.380 8.2.3.15).
type Indicator uint16

// The indicator bits.
const (
	Normal         Indicator = 0x8000
	Broadcast      Indicator = 0x4000
	System         Indicator = 0x2000
	Emergency      Indicator = 0x1000
	ImminentPeril  Indicator = 0x0800
	Queueing       Indicator = 0x0400
	DualFloor      Indicator = 0x0200
	TemporaryGroup Indicator = 0x0100
)

// Cause is the reason in a Deny or a Revoke. Each has its own numbering.
type Cause uint16

// The causes of a Deny (TS 24.380 8.2.6.2).
const (
	DenyTaken       Cause = 1
	DenyInternal    Cause = 2
	DenyAlone       Cause = 3
	DenyRetryAfter  Cause = 4
	DenyReceiveOnly Cause = 5
	DenyNoResources Cause = 6
	DenyQueueFull   Cause = 7
	DenyOther       Cause = 255
)

// The causes of a Revoke (TS 24.380 8.2.10.2).
const (
	RevokeAlone        Cause = 1
	RevokeTooLong      Cause = 2
	RevokeNoPermission Cause = 3
	RevokePreempted    Cause = 4
	RevokeNoResources  Cause = 6
	RevokeOther        Cause = 255
)

// Source says who sent an Ack (TS 24.380 8.2.3.12).
type Source uint16

// The sources.
const (
	FromParticipant    Source = 0
	FromParticipating  Source = 1
	FromControlling    Source = 2
	FromNonControlling Source = 3
)

// NotQueued is the Position of a participant who is not in the queue.
const NotQueued = 254

// Message is one floor control message. The fields that a Type must have, named
// beside them, are always written. Any other is written unless it is zero.
type Message struct {
	Type    Type
	WantAck bool   // ignored for types that cannot ask for one
	SSRC    uint32 // of the sender

	Priority      uint8  // Granted; in a Request, 0 is the default
	Duration      uint16 // Granted: seconds for which the talker may go on
	Cause         Cause  // Deny, Revoke
	Phrase        string // follows Cause
	Position      uint8  // QueueInfo: from 1, or NotQueued
	QueuePriority uint8  // QueueInfo
	Talker        string // the granted party's MC ID, in a Taken
	TalkerSSRC    uint32 // of the granted party's audio
	NoRequests    bool   // Taken: the receiver may not ask for the floor
	User          string // whose message this is, where one port serves several users
	QueueSize     uint16
	Sequence      uint16 // Taken, Idle
	QueuedUser    string
	Source        Source // Ack
	Acked         Type   // Ack
	Indicator     Indicator
}

// Acknowledge returns the Ack that answers m.
func (m Message) Acknowledge(ssrc uint32, source Source) Message {
	return Message{Type: Ack, SSRC: ssrc, Source: source, Acked: m.Type}
}
