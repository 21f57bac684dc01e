package sip

import "bytes"

// A UDP socket that overflows loses datagrams at random, and an emergency then arrives only by its sender's
// retransmissions, or never. So a reader that falls behind chooses for itself what is lost.

// backlogInterval is how many datagrams are read between two looks at how full their socket is.
const backlogInterval = 16

// backlog is what the reader of a UDP socket knows of it.
type backlog struct {
	read       uint
	nearlyFull bool
}

// sheds reports whether a datagram is to be dropped to make room.
func (e *Endpoint) sheds(b *backlog, s *datagramSocket, from Flow, datagram []byte) bool {
	if e.options.MayBeUrgent == nil {
		return false
	}
	if b.read++; b.read%backlogInterval == 0 {
		was := b.nearlyFull
		if b.nearlyFull = s.isNearlyFull(); b.nearlyFull && !was {
			e.fault(FaultOverload, from, "more arrives over UDP than can be handled; requests that are not urgent are dropped")
		}
	}
	return b.nearlyFull && !endsWork(datagram) && !e.options.MayBeUrgent(datagram)
}

// endsWork reports whether a datagram is a response, or a request that frees something. Dropping it would add to the load.
func endsWork(datagram []byte) bool {
	first, _, _ := bytes.Cut(datagram, []byte(" "))
	switch string(first) {
	case "SIP/2.0", "ACK", "BYE", "CANCEL":
		return true
	}
	return false
}
