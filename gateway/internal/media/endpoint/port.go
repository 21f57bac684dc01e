// Package endpoint is this node's end of a leg's media: its UDP ports, the latch that finds the peer
// on each, its SRTP, its MSRP connections and the version of its SDP. The conference, the border's anchor
// and the softphone adapter all use it. It must not know SIP, nor where media goes next.
package endpoint

import (
	"net/netip"
	"sync"

	"github.com/mcfed/mcfed/gateway/internal/ports"
)

// MaxDatagram is above any packet that fits an Ethernet frame. One that fills it has been cut short.
const MaxDatagram = ports.MaxDatagram

// Port is a UDP socket that any number of peers share. Each has a Latch on it.
type Port struct {
	*ports.UDP
	// OnMove, if set before Serve, is called when a packet has changed where a peer's media goes, so
	// that the new Place can be stored. It must not block, nor call the port or its latches.
	OnMove func()
	bind   netip.Addr

	mu        sync.Mutex // guards the latches too
	latches   []*Latch
	byAddress map[netip.AddrPort][]*Latch
	unclaimed []netip.AddrPort // the latest sources whose packets were no peer's
	scratch   []byte           // for decrypting
}

// Open takes the UDP port want on bind, or any if that is 0. For RTP it takes the next one too, for RTCP.
func Open(pool *ports.Pool, bind netip.Addr, want int, rtp bool) (opened []*Port, err error) {
	sockets := make([]*ports.UDP, 2)
	if rtp {
		sockets[0], sockets[1], err = pool.Pair(bind, want)
	} else {
		sockets[0], err = pool.UDP(bind, want)
	}
	for _, socket := range sockets {
		if socket != nil {
			opened = append(opened, &Port{UDP: socket, bind: bind, byAddress: map[netip.AddrPort][]*Latch{}})
		}
	}
	return opened, err
}

// IsRTPOrRTCP also holds for floor control, whose messages are RTCP APP packets.
func IsRTPOrRTCP(packet []byte) bool { return len(packet) >= 8 && packet[0]>>6 == 2 }

// IsRTCP tells RTCP from RTP on a port that may carry both (RFC 5761 4).
func IsRTCP(packet []byte) bool { return IsRTPOrRTCP(packet) && packet[1] >= 192 && packet[1] <= 223 }

// IsKeepAlive recognises what clients send only to hold a NAT open (RFC 6263 4): nothing, or STUN.
func IsKeepAlive(packet []byte) bool {
	return len(packet) == 0 || len(packet) >= 20 && packet[0] < 4 && string(packet[4:8]) == "\x21\x12\xa4\x42"
}
