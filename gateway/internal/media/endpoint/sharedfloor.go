package endpoint

import "encoding/binary"

// A floor control message that is the same for many of a partner's listeners crosses once, inside an RTCP APP
// packet on the floor port of one of them. docs/protocol.md describes it.
const (
	rtcpApp         = 204
	sharedFloorName = "MCFD"
	// sharedFloorHeader is the size up to and including the sequence number.
	sharedFloorHeader = 16
	// The subtypes.
	floorMessage, floorReceipt = 0, 1
)

// SharedFloor is a floor control message with the listeners whom it is for.
type SharedFloor struct {
	// SSRC changes when the conference restarts. Sequence counts its messages, to any of its legs.
	SSRC, Sequence uint32
	// Seats is empty for a message that is for the user of the leg that carries it.
	Seats   []SeatRange
	Message []byte
}

// WrapFloor returns a packet that takes a message to the first of some seats, which are in order, and the seats that did not fit.
func WrapFloor(ssrc, sequence uint32, seats []int, message []byte) (packet []byte, rest []int) {
	packet, rest = appendSeats(floorHeader(floorMessage, ssrc, sequence), seats)
	packet = append(packet, make([]byte, -len(packet)&3)...)
	return withLength(append(packet, message...)), rest
}

// UnwrapFloor reads what WrapFloor writes. ok is false for any other packet.
func UnwrapFloor(packet []byte) (f SharedFloor, ok bool) {
	if f.Sequence, ok = floorSequence(packet, floorMessage); !ok {
		return f, false
	}
	seats, rest := readSeats(packet[sharedFloorHeader:], nil)
	padding := (len(rest) - len(packet)) & 3
	f.SSRC, f.Seats, f.Message = binary.BigEndian.Uint32(packet[4:]), seats, rest[min(padding, len(rest)):]
	return f, IsRTCP(f.Message)
}

// FloorReceipt returns the packet that confirms a shared message.
func FloorReceipt(sequence uint32) []byte { return withLength(floorHeader(floorReceipt, 0, sequence)) }

// ReadFloorReceipt returns the number of the message that a packet confirms, if it is a receipt.
func ReadFloorReceipt(packet []byte) (sequence uint32, ok bool) {
	return floorSequence(packet, floorReceipt)
}

func floorHeader(subtype byte, ssrc, sequence uint32) []byte {
	header := binary.BigEndian.AppendUint32([]byte{2<<6 | subtype, rtcpApp, 0, 0}, ssrc)
	return binary.BigEndian.AppendUint32(append(header, sharedFloorName...), sequence)
}

func withLength(packet []byte) []byte {
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)/4-1)) //nolint:gosec // It fits a datagram.
	return packet
}

func floorSequence(packet []byte, subtype byte) (sequence uint32, ok bool) {
	if len(packet) < sharedFloorHeader || packet[0] != 2<<6|subtype || packet[1] != rtcpApp || string(packet[8:12]) != sharedFloorName {
		return 0, false
	}
	return binary.BigEndian.Uint32(packet[12:]), true
}
