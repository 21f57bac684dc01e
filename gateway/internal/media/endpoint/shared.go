package endpoint

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/sip/sdp"
)

// A conference sends a partner's listeners one voice stream, which that partner's border copies to
// them. This file is the wire format of that extension; docs/protocol.md describes it.

const (
	// SharedAttribute, from a conference, names a call whose voice can be shared.
	SharedAttribute = "mcfed-shared"
	// CopyAttribute, from a partner's border, gives the leg's Seat.
	CopyAttribute = "mcfed-copy"

	// SharedType is the payload type of a shared packet. RFC 3551 assigns it to no codec.
	SharedType = 20
	// MaxSeats bounds the numbers of seats.
	MaxSeats = 1 << 16
	// maxRanges keeps the seats of one packet within 800 bytes, and so the packet within an Ethernet frame.
	maxRanges = 128
)

// Receipt tells a conference that shared packets arrive on a leg. It is an RTP header of SharedType, in
// which all else is zero: a latch takes such a packet for no new source.
const Receipt = "\x80\x14\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"

// Seat is a listener's place among those to whom one node copies a call.
type Seat struct {
	// Copier stands for the node. It is empty if nobody copies.
	Copier string `json:"copier"`
	Number int    `json:"number"`
}

// Alias returns a token that stands for some names in SDP, and does not show them.
func Alias(names ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(names, "\n")))
	return hex.EncodeToString(sum[:8])
}

// SeatOf returns the seat that a media description gives, or the zero Seat.
func SeatOf(m *sdp.Media) Seat {
	value, _ := m.Attr(CopyAttribute)
	copier, digits, _ := strings.Cut(value, " ")
	number, err := strconv.Atoi(digits)
	if err != nil || number < 0 || number >= MaxSeats || copier == "" || len(copier) > 64 {
		return Seat{}
	}
	return Seat{copier, number}
}

// Describe adds the seat to a media description.
func (s Seat) Describe(m *sdp.Media) { m.AddAttr(CopyAttribute, fmt.Sprint(s.Copier, " ", s.Number)) }

// SharedHeader is what a shared packet has before its seats.
type SharedHeader struct {
	// Sequence counts the shared packets on one leg.
	Sequence uint16
	// Run changes with the talker, and SSRC when the conference restarts.
	Run, SSRC uint32
	// Verbatim says that the voice is encrypted end to end, and must keep its own sequence numbers.
	Verbatim bool
}

// Wrap returns what precedes a voice packet for the first of some seats, which are in order, and the
// seats that did not fit.
func (h SharedHeader) Wrap(seats []int) (wrapper []byte, rest []int) {
	wrapper = append(make([]byte, 0, 24), 2<<6, SharedType)
	if h.Verbatim {
		wrapper[1] |= 0x80
	}
	wrapper = binary.BigEndian.AppendUint16(wrapper, h.Sequence)
	wrapper = binary.BigEndian.AppendUint32(wrapper, h.Run)
	wrapper = binary.BigEndian.AppendUint32(wrapper, h.SSRC)
	return appendSeats(wrapper, seats)
}

// appendSeats writes as many seats as fit a packet, and returns the others.
func appendSeats(packet []byte, seats []int) (_ []byte, rest []int) {
	count := len(packet)
	packet = append(packet, 0)
	for end := 0; len(seats) > 0 && packet[count] < maxRanges; packet[count]++ {
		first, last := seats[0], seats[0]
		for len(seats) > 0 && seats[0] <= last+1 {
			last, seats = seats[0], seats[1:]
		}
		packet = binary.AppendUvarint(packet, uint64(first-end))    //nolint:gosec // They are in order.
		packet = binary.AppendUvarint(packet, uint64(last+1-first)) //nolint:gosec // The same.
		end = last + 1
	}
	return packet, seats
}

// IsShared reports whether a packet has the payload type of a shared one.
func IsShared(packet []byte) bool { return IsRTPOrRTCP(packet) && packet[1]&0x7f == SharedType }

// SeatRange is the seats from First up to, and without, End.
type SeatRange struct{ First, End int }

// Unwrap reads a shared packet, and appends its seats to ranges. voice is nil if it is malformed.
func Unwrap(packet []byte, ranges []SeatRange) (h SharedHeader, _ []SeatRange, voice []byte) {
	if len(packet) <= rtpHeader {
		return h, nil, nil
	}
	h = SharedHeader{
		Sequence: binary.BigEndian.Uint16(packet[2:]), Run: binary.BigEndian.Uint32(packet[4:]), SSRC: binary.BigEndian.Uint32(packet[8:]),
		Verbatim: packet[1]&0x80 != 0,
	}
	ranges, voice = readSeats(packet[rtpHeader:], ranges)
	if len(voice) < rtpHeader || !IsRTPOrRTCP(voice) {
		return h, nil, nil
	}
	return h, ranges, voice
}

// readSeats appends to ranges what appendSeats has written. rest is what follows, or nil if they are malformed.
func readSeats(data []byte, ranges []SeatRange) (_ []SeatRange, rest []byte) {
	if len(data) == 0 {
		return nil, nil
	}
	rest, end := data[1:], 0
	for range data[0] {
		var bounds [2]int
		for i := range bounds {
			step, size := binary.Uvarint(rest)
			if size <= 0 || step > uint64(MaxSeats-end) { //nolint:gosec // end is at most MaxSeats.
				return nil, nil
			}
			end += int(step) //nolint:gosec // Checked above.
			bounds[i], rest = end, rest[size:]
		}
		ranges = append(ranges, SeatRange{bounds[0], bounds[1]})
	}
	return ranges, rest
}
