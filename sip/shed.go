package sip

import (
	"bytes"
	"strings"
)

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
	return b.nearlyFull && isOrdinaryNewRequest(datagram) && !e.options.MayBeUrgent(datagram)
}

// isOrdinaryNewRequest reports whether SIP itself gives no reason to keep a datagram. Dropping a response, ACK, BYE
// or CANCEL adds to the load. A dialog that loses its refreshes is ended, and a node that answers no OPTIONS is
// taken for dead. Resource-Priority asks not to be dropped (RFC 4412).
func isOrdinaryNewRequest(datagram []byte) bool {
	first, _, _ := bytes.Cut(datagram, []byte(" "))
	switch string(first) {
	case "SIP/2.0", "ACK", "BYE", "CANCEL", "OPTIONS":
		return false
	}
	head, _, _ := bytes.Cut(datagram, []byte("\r\n\r\n"))
	for line := range strings.Lines(string(head)) {
		name, value, _ := strings.Cut(line, ":")
		name = strings.TrimSpace(name)
		if sameName(name, "Resource-Priority") || sameName(name, "To") && tagOf(strings.TrimSpace(value)) != "" {
			return false
		}
	}
	return true
}
