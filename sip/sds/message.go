// Package sds reads and writes the binary messages of the MCData short data service
// (TS 24.282 clause 15), and the MIME body that carries them in MSRP or SIP.
//
// It knows no transport and no policy, and does not open protected content.
package sds

import (
	"errors"
	"strings"
	"time"

	"github.com/google/uuid"
)

// ErrProtected says that a message is encrypted or signed end to end. It can be
// relayed as it is, but not read.
var ErrProtected = errors.New("sds: the message is protected end to end")

// Disposition is the notifications that a sender asks for (TS 24.282 15.2.3).
type Disposition uint8

// The dispositions. They are bits, and zero asks for nothing.
const (
	AskDelivery Disposition = 1
	AskRead     Disposition = 2
)

// Outcome is what a notification reports (TS 24.282 15.2.5).
type Outcome uint8

// The outcomes.
const (
	Undelivered      Outcome = 1
	Delivered        Outcome = 2
	Read             Outcome = 3
	DeliveredAndRead Outcome = 4
	Prevented        Outcome = 5
)

// Content is the type of a payload (TS 24.282 15.2.13).
type Content uint8

// The content types.
const (
	Text           Content = 1
	Binary         Content = 2
	Hyperlinks     Content = 3
	FileURL        Content = 4
	Location       Content = 5
	EnhancedStatus Content = 6
	CodedText      Content = 10
)

// MaxPayload is the most octets that one payload holds.
const MaxPayload = 1<<16 - 2

// Payload is one item of user data.
type Payload struct {
	Content Content
	Data    []byte
}

// Message is a short data message or, if Outcome is set, a notification about one.
// Zero fields are absent.
type Message struct {
	Outcome      Outcome
	Time         time.Time // to the second
	Conversation uuid.UUID
	ID           uuid.UUID // in a notification, of the message that it is about
	Sender       string    // the MC ID
	Application  uint8
	// ExtendedApplication is as on the wire: a content type octet, then the name.
	ExtendedApplication []byte

	// The rest are not in notifications.
	InReplyTo uuid.UUID
	Ask       Disposition
	Location  []byte
	Metadata  []byte
	Payloads  []Payload
}

// NewText returns a text message with a new ID, in a conversation of its own.
func NewText(sender, text string, now time.Time) *Message {
	return &Message{
		Time: now, Conversation: uuid.New(), ID: uuid.New(), Sender: sender,
		Payloads: []Payload{{Text, []byte(text)}},
	}
}

// Notification returns the notification about m from one of its recipients.
func (m *Message) Notification(sender string, outcome Outcome, now time.Time) *Message {
	return &Message{
		Outcome: outcome, Time: now, Conversation: m.Conversation, ID: m.ID, Sender: sender,
		Application: m.Application, ExtendedApplication: m.ExtendedApplication,
	}
}

// Text returns the payloads that a person can read, a line each, as valid UTF-8.
func (m *Message) Text() string {
	var lines []string
	for _, p := range m.Payloads {
		if p.Content == Text || p.Content == Hyperlinks || p.Content == FileURL {
			lines = append(lines, strings.ToValidUTF8(string(p.Data), "\ufffd"))
		}
	}
	return strings.Join(lines, "\n")
}
