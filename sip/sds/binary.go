package sds

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/google/uuid"
)

// Message types (TS 24.282 15.2.2).
const (
	typeSignalling   = 0x01
	typeData         = 0x03
	typeNotification = 0x05
	protectionBits   = 0xc0
)

// Information element identifiers (TS 24.282 15.1).
const (
	ieInReplyTo           = 0x21
	ieApplication         = 0x22
	ieSender              = 0x51
	ieMetadata            = 0x53
	iePayload             = 0x78
	ieProtectedPayload    = 0x7a
	ieExtendedApplication = 0x7d
	ieLocation            = 0x7e
	ieDisposition         = 0x80 // the value is in the low half
)

const fixedSize = 5 + 16 + 16 // time, conversation ID, message ID

// Marshal returns the contents of the mcdata-signalling and mcdata-payload parts.
// payload is nil if m is a notification or has no payloads.
func (m *Message) Marshal() (signalling, payload []byte, err error) {
	element := func(b []byte, id byte, value []byte) []byte {
		if len(value) == 0 {
			return b
		}
		if len(value) > math.MaxUint16 {
			err = fmt.Errorf("sds: %d octets are over the limit of %d; send less at a time", len(value)-1, MaxPayload)
		}
		return append(binary.BigEndian.AppendUint16(append(b, id), uint16(len(value))), value...)
	}
	short := m.Outcome == 0
	b := []byte{typeSignalling}
	if !short {
		b = []byte{typeNotification, byte(m.Outcome)}
	}
	b = append(b, binary.BigEndian.AppendUint64(nil, uint64(max(m.Time.Unix(), 0)))[3:]...)
	b = append(append(b, m.Conversation[:]...), m.ID[:]...)
	if short && m.InReplyTo != uuid.Nil {
		b = append(append(b, ieInReplyTo), m.InReplyTo[:]...)
	}
	if m.Application != 0 {
		b = append(b, ieApplication, m.Application)
	}
	if short && m.Ask != 0 {
		b = append(b, ieDisposition|byte(m.Ask)&0x0f)
	}
	b = element(b, ieExtendedApplication, m.ExtendedApplication)
	if short {
		b = element(b, ieLocation, m.Location)
	}
	b = element(b, ieSender, []byte(m.Sender))
	if short {
		b = element(b, ieMetadata, m.Metadata)
	}
	if short && len(m.Payloads) > 0 {
		if len(m.Payloads) > math.MaxUint8 {
			return nil, nil, fmt.Errorf("sds: %d payloads are over the limit of %d", len(m.Payloads), math.MaxUint8)
		}
		payload = []byte{typeData, byte(len(m.Payloads))}
		for _, p := range m.Payloads {
			payload = element(payload, iePayload, append([]byte{byte(p.Content)}, p.Data...))
		}
	}
	if err != nil {
		return nil, nil, err
	}
	return b, payload, nil
}

// Parse reads the contents of an mcdata-signalling part and of the mcdata-payload
// part beside it, which may be nil. The message shares their memory. If only the
// payload is protected, it returns the rest of the message with ErrProtected.
func Parse(signalling, payload []byte) (*Message, error) {
	if len(signalling) == 0 {
		return nil, errors.New("sds: there is no signalling part")
	}
	m := &Message{}
	kind, b := signalling[0], signalling[1:]
	switch {
	case kind&protectionBits != 0:
		return nil, ErrProtected
	case kind == typeNotification:
		if len(b) == 0 || b[0] == 0 {
			return nil, errors.New("sds: the notification has no type")
		}
		m.Outcome, b = Outcome(b[0]), b[1:]
	case kind != typeSignalling:
		return nil, fmt.Errorf("sds: message type %d is neither short data nor a notification", kind)
	}
	if len(b) < fixedSize {
		return nil, fmt.Errorf("sds: the signalling part ends after %d octets, before its IDs do", len(signalling))
	}
	m.Time = time.Unix(int64(b[0])<<32|int64(binary.BigEndian.Uint32(b[1:])), 0).UTC()
	m.Conversation, m.ID = uuid.UUID(b[5:21]), uuid.UUID(b[21:fixedSize])
	if err := eachElement(b[fixedSize:], m.readElement); err != nil {
		return nil, err
	}
	if m.Outcome != 0 {
		m.InReplyTo, m.Ask, m.Location, m.Metadata = uuid.Nil, 0, nil, nil
	} else if err := m.readPayloads(payload); errors.Is(err, ErrProtected) {
		m.Payloads = nil
		return m, err
	} else if err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Message) readElement(id byte, value []byte) error {
	switch {
	case id&0xf0 == ieDisposition:
		m.Ask = Disposition(id & 0x0f)
	case len(value) == 0:
	case id == ieInReplyTo:
		m.InReplyTo = uuid.UUID(value)
	case id == ieApplication:
		m.Application = value[0]
	case id == ieExtendedApplication:
		m.ExtendedApplication = value
	case id == ieLocation:
		m.Location = value
	case id == ieMetadata:
		m.Metadata = value
	case id == ieSender && m.Sender != "":
		// A check of one sender would not bind a reader who takes the other.
		return errors.New("sds: the message names two senders")
	case id == ieSender:
		m.Sender = string(value)
	}
	return nil
}

func (m *Message) readPayloads(b []byte) error {
	switch {
	case len(b) == 0:
		return nil
	case b[0]&protectionBits != 0:
		return ErrProtected
	case len(b) < 2 || b[0] != typeData:
		return errors.New("sds: the payload part is not a DATA PAYLOAD message")
	}
	err := eachElement(b[2:], func(id byte, value []byte) error {
		switch {
		case id == ieProtectedPayload:
			return ErrProtected
		case id == iePayload && len(value) == 0:
			return errors.New("sds: a payload has no content type")
		case id == iePayload:
			m.Payloads = append(m.Payloads, Payload{Content(value[0]), value[1:]})
		}
		return nil
	})
	if err == nil && len(m.Payloads) != int(b[1]) {
		return fmt.Errorf("sds: the payload part announces %d payloads and holds %d", b[1], len(m.Payloads))
	}
	return err
}

// eachElement walks optional elements. An unknown one is a single octet if its top
// bit is set, and otherwise taken to have a length of two octets.
func eachElement(b []byte, visit func(id byte, value []byte) error) error {
	for len(b) > 0 {
		id, start, length := b[0], 1, 0
		switch {
		case id&0x80 != 0:
		case id == ieInReplyTo:
			length = 16
		case id == ieApplication:
			length = 1
		default:
			if start = 3; len(b) >= start {
				length = int(binary.BigEndian.Uint16(b[1:]))
			}
		}
		end := start + length
		if end > len(b) {
			return fmt.Errorf("sds: element %#02x runs past the end of the message", id)
		}
		if err := visit(id, b[start:end:end]); err != nil {
			return err
		}
		b = b[end:]
	}
	return nil
}
