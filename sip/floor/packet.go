package floor

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
)

const (
	rtcpVersion = 0x80
	rtcpPadding = 0x20
	rtcpApp     = 204
	ackBit      = 0x10
	headerSize  = 12
	packetName  = "MCPT"
)

// Field IDs (TS 24.380 8.2.3.1).
const (
	fieldPriority   = 0
	fieldDuration   = 1
	fieldCause      = 2
	fieldQueueInfo  = 3
	fieldTalker     = 4
	fieldPermission = 5
	fieldUser       = 6
	fieldQueueSize  = 7
	fieldSequence   = 8
	fieldQueuedUser = 9
	fieldSource     = 10
	fieldAcked      = 12
	fieldIndicator  = 13
	fieldSSRC       = 14
	firstLongField  = 192 // from here on the length has two octets
)

var be = binary.BigEndian

// Marshal returns m as one packet. A text too long for its field, 255 octets, is cut.
func (m Message) Marshal() []byte {
	subtype := byte(m.Type) & 0x0f
	if m.WantAck && m.Type.acknowledgeable() {
		subtype |= ackBit
	}
	b := append(make([]byte, 0, 64+len(m.Talker)), rtcpVersion|subtype, rtcpApp, 0, 0)
	b = append(be.AppendUint32(b, m.SSRC), packetName...)

	field := func(id byte, value string) {
		b = append(append(b, id, byte(len(value))), value...)
		b = append(b, make([]byte, -len(b)&3)...)
	}
	number := func(id byte, value uint16, required bool) {
		if required || value != 0 {
			b = be.AppendUint16(append(b, id, 2), value)
		}
	}
	text := func(id byte, value string) {
		if value != "" {
			field(id, cut(value, 255))
		}
	}
	number(fieldDuration, m.Duration, m.Type == Granted)
	number(fieldPriority, uint16(m.Priority)<<8, m.Type == Granted)
	if m.Type == Deny || m.Type == Revoke || m.Cause != 0 || m.Phrase != "" {
		field(fieldCause, string(be.AppendUint16(nil, uint16(m.Cause)))+cut(m.Phrase, 253))
	}
	text(fieldTalker, m.Talker)
	if m.NoRequests {
		number(fieldPermission, 0, true)
	} else if m.Type == Taken {
		number(fieldPermission, 1, true)
	}
	text(fieldUser, m.User)
	number(fieldQueueSize, m.QueueSize, false)
	text(fieldQueuedUser, m.QueuedUser)
	number(fieldQueueInfo, uint16(m.Position)<<8|uint16(m.QueuePriority), m.Type == QueueInfo)
	number(fieldSequence, m.Sequence, m.Type == Taken || m.Type == Idle)
	number(fieldSource, uint16(m.Source), m.Type == Ack)
	number(fieldAcked, uint16(m.Acked)<<8, m.Type == Ack)
	number(fieldIndicator, uint16(m.Indicator), false)
	if m.TalkerSSRC != 0 {
		b = append(be.AppendUint32(append(b, fieldSSRC, 6), m.TalkerSSRC), 0, 0)
	}
	be.PutUint16(b[2:], uint16(len(b)/4-1))
	return b
}

func cut(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	return strings.ToValidUTF8(s[:limit], "")
}

// Parse reads the messages of a datagram, which may hold several. Other RTCP
// packets, unknown subtypes and unknown fields are skipped (TS 24.380 8.1.4), so
// there may be none. The messages do not share the datagram's memory.
func Parse(datagram []byte) ([]Message, error) {
	var messages []Message
	for len(datagram) > 0 {
		if len(datagram) < 4 || datagram[0]&0xc0 != rtcpVersion {
			return nil, errors.New("floor: not an RTCP packet")
		}
		size := 4 * (int(be.Uint16(datagram[2:])) + 1)
		if size > len(datagram) {
			return nil, fmt.Errorf("floor: the packet claims %d octets and has %d", size, len(datagram))
		}
		packet := datagram[:size]
		datagram = datagram[size:]
		if packet[1] != rtcpApp || size < headerSize || string(packet[8:headerSize]) != packetName {
			continue
		}
		m := Message{Type: Type(packet[0] & 0x0f), WantAck: packet[0]&ackBit != 0, SSRC: be.Uint32(packet[4:])}
		if !m.Type.known() || m.WantAck && !m.Type.acknowledgeable() {
			continue
		}
		fields := packet[headerSize:]
		if packet[0]&rtcpPadding != 0 {
			padding := int(packet[size-1])
			if padding > len(fields) {
				return nil, fmt.Errorf("%s: %d octets of padding do not fit", m.Type, padding)
			}
			fields = fields[:len(fields)-padding]
		}
		if err := m.readFields(fields); err != nil {
			return nil, fmt.Errorf("%s: %w", m.Type, err)
		}
		messages = append(messages, m)
	}
	return messages, nil
}

func (m *Message) readFields(b []byte) error {
	for len(b) >= 4 {
		id, start, length := b[0], 2, int(b[1])
		if id >= firstLongField {
			start, length = 3, int(be.Uint16(b[1:]))
		}
		end := start + length
		if end > len(b) {
			return fmt.Errorf("field %d runs past the end of the packet", id)
		}
		if !m.readField(id, b[start:end]) {
			return fmt.Errorf("field %d cannot have %d octets", id, length)
		}
		b = b[min((end+3)&^3, len(b)):]
	}
	return nil
}

// readField reports whether the value is long enough.
func (m *Message) readField(id byte, value []byte) bool {
	switch id {
	case fieldTalker:
		m.Talker = string(value)
	case fieldUser:
		m.User = string(value)
	case fieldQueuedUser:
		m.QueuedUser = string(value)
	case fieldSSRC:
		if len(value) < 4 {
			return false
		}
		m.TalkerSSRC = be.Uint32(value)
	case fieldPriority, fieldDuration, fieldCause, fieldQueueInfo, fieldPermission,
		fieldQueueSize, fieldSequence, fieldSource, fieldAcked, fieldIndicator:
		if len(value) < 2 {
			return id == fieldPriority && len(value) == 0 // a word of zeros is padding
		}
		m.readNumber(id, value)
	}
	return true
}

func (m *Message) readNumber(id byte, value []byte) {
	switch n := be.Uint16(value); id {
	case fieldPriority:
		m.Priority = value[0]
	case fieldDuration:
		m.Duration = n
	case fieldCause:
		m.Cause, m.Phrase = Cause(n), string(value[2:])
	case fieldQueueInfo:
		m.Position, m.QueuePriority = value[0], value[1]
	case fieldPermission:
		m.NoRequests = n == 0
	case fieldQueueSize:
		m.QueueSize = n
	case fieldSequence:
		m.Sequence = n
	case fieldSource:
		m.Source = Source(n)
	case fieldAcked:
		m.Acked = Type(value[0] & 0x0f)
	case fieldIndicator:
		m.Indicator = Indicator(n)
	}
}
