package endpoint

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
)

// This file decides whose a packet is, and when a latch follows a peer to a new address. A NAT can
// change a peer's address at any time, so one that is not in the SDP must prove itself twice: the old
// address has fallen silent, and the new one carries on the same stream or signalling has announced it.

const (
	// silence is how long the latched address must have sent nothing before another may replace it.
	silence = 2 * time.Second
	// announcedSilence takes its place for an authentic packet, and for the same stream just after an offer from the peer.
	announcedSilence = 200 * time.Millisecond
	// announcement is how long after an offer from the peer a move is expected.
	announcement = 30 * time.Second
	// lateness is how long packets from an address may still arrive once the peer has left it.
	lateness = time.Second

	maxDropout, maxMisorder = 3000, 100 // RFC 3550 A.1
)

// arrival is what a latch needs to know of a packet.
type arrival struct {
	from     netip.AddrPort
	at       time.Time
	ssrc     uint32 // 0 if it has none
	isRTP    bool
	sequence uint16
}

func newArrival(packet []byte, from netip.AddrPort, now time.Time) arrival {
	a := arrival{from: from, at: now}
	if IsRTCP(packet) {
		a.ssrc = binary.BigEndian.Uint32(packet[4:])
	} else if IsRTPOrRTCP(packet) && len(packet) >= 12 {
		a.ssrc, a.isRTP, a.sequence = binary.BigEndian.Uint32(packet[8:]), true, binary.BigEndian.Uint16(packet[2:])
	}
	return a
}

// former is an address that a latch has left. Its packets are still the peer's, since they may only
// be late. If they go on for longer than that, the move was a mistake, and the latch returns.
type former struct {
	addr        netip.AddrPort
	ssrc        uint32
	first, last time.Time // of its present run of packets
}

// verdict is what a latch makes of a packet.
type verdict int

const (
	notThePeers verdict = iota
	fromLatched
	fromFormer
	movesOnTrial // the address that is left becomes the former one
	movesForGood
)

// plainSender finds the sender of a packet among the peers that protect nothing.
func (p *Port) plainSender(packet []byte, a arrival) *Latch {
	latches := p.byAddress[a.from]
	if len(latches) == 0 && IsRTPOrRTCP(packet) {
		latches = nil
		for _, l := range p.latches {
			if l.judge(a) != notThePeers {
				latches = append(latches, l)
			}
		}
	}
	if slices.ContainsFunc(latches, (*Latch).isProtected) {
		latches = slices.DeleteFunc(slices.Clone(latches), (*Latch).isProtected)
	}
	l := choose(latches, a)
	if l != nil {
		l.note(a)
	} else if IsRTPOrRTCP(packet) {
		p.noteUnclaimed(a.from)
	}
	return l
}

// note takes a packet that is the peer's, and reports any move to the port's owner.
func (l *Latch) note(a arrival) {
	before := l.place.Target()
	l.take(a)
	if l.place.Target() != before && l.port.OnMove != nil {
		l.port.OnMove()
	}
}

// choose tells apart the peers that a packet could belong to: by the SSRC that each was given, by who
// uses the address now, by the SSRC that each last used, and by the port, which most NATs keep. It
// does not guess between users.
func choose(latches []*Latch, a arrival) *Latch {
	if len(latches) == 0 {
		return nil
	}
	newest := latches[len(latches)-1]
	oneUser := !slices.ContainsFunc(latches, func(l *Latch) bool { return l.peer.User != newest.peer.User })
	if len(latches) == 1 || oneUser && newest.place.Offered == a.from {
		return newest // a radio that has restarted comes back on the same ports
	}
	for _, fits := range []func(*Latch) bool{
		func(l *Latch) bool { return a.ssrc != 0 && l.peer.GivenSSRC == a.ssrc },
		func(l *Latch) bool { return l.place.Latched == a.from },
		func(l *Latch) bool { return a.ssrc != 0 && l.place.SSRC == a.ssrc },
		func(l *Latch) bool { return l.place.Offered.Port() == a.from.Port() },
		func(l *Latch) bool { return oneUser && l == newest },
	} {
		if i := slices.IndexFunc(latches, fits); i >= 0 && !slices.ContainsFunc(latches[i+1:], fits) {
			return latches[i]
		}
	}
	return nil
}

func (l *Latch) judge(a arrival) verdict {
	latched, announced := l.place.Latched, a.at.Sub(l.announced) < announcement
	switch {
	case a.from == latched:
		return fromLatched
	case a.from == l.former.addr && (a.ssrc == l.former.ssrc || a.from == l.place.Offered):
		if latched.IsValid() && l.followsSilence(a, false) {
			return movesForGood
		}
		return fromFormer
	case a.from == l.place.Offered:
		return movesForGood
	case a.from == l.withdrawn && a.at.Sub(l.withdrawnAt) < announcement, l.peer.Barred != nil && l.peer.Barred(a.from.Addr()):
		return notThePeers
	case a.from.Addr() == l.peer.Device && !l.isDirect() && !latched.IsValid():
		return movesForGood
	case a.from.Addr() == l.peer.Device && !l.isDirect() && l.moveSignalled && announced &&
		(latched.Addr() != l.peer.Device || a.at.Sub(l.heard) >= announcedSilence):
		return movesForGood
	case latched.IsValid() && (l.followsSilence(a, announced) || l.yieldsTo(a)):
		return movesOnTrial
	}
	return notThePeers
}

// isDirect reports whether the SDP gives the device's own address, and that is not a public one. No
// NAT then lies between, so a first packet from another port is a neighbour's.
func (l *Latch) isDirect() bool {
	device := l.peer.Device
	return l.place.Offered.Addr() == device && (device.IsLoopback() || device.IsPrivate() || device == l.port.bind)
}

// followsSilence reports whether a packet from a new address continues where the latched one stopped.
func (l *Latch) followsSilence(a arrival, announced bool) bool {
	silent, ahead := a.at.Sub(l.heard), int16(a.sequence-l.sequence) //nolint:gosec // Sequence numbers wrap.
	sameSSRC := a.ssrc != 0 && a.ssrc == l.place.SSRC
	known := sameSSRC || a.ssrc != 0 && a.ssrc == l.peer.GivenSSRC
	proved := l.isProtected() // the packet counts only if it is authentic
	numbered := sameSSRC && l.hasSequence
	switch ip := a.from.Addr(); {
	case numbered && a.isRTP && ahead <= 0 && ahead > -maxMisorder:
		return false // late, or a copy
	case ip != l.peer.Device && ip != l.place.Latched.Addr():
		// Only a NAT changes a peer's IP address without the peer knowing, and so without signalling.
		behindNAT := l.place.Latched != l.place.Offered
		return silent >= silence && behindNAT && (proved || known && !l.peer.SSRCIsShared) && (!numbered || a.isRTP && ahead > 0 && ahead < maxDropout)
	case proved:
		return silent >= announcedSilence
	case announced && l.heard.Sub(l.announced) < lateness:
		return silent >= silence || known && silent >= announcedSilence
	}
	return silent >= silence && known
}

// take notes a packet that is the peer's.
func (l *Latch) take(a arrival) {
	switch l.judge(a) {
	case fromFormer:
		if a.at.Sub(l.former.last) > lateness {
			l.former.first = a.at
		}
		l.former.last = a.at
		if a.at.Sub(l.former.first) < lateness && (l.place.Latched.IsValid() || a.at.Sub(l.announced) < lateness) {
			return
		}
		l.follow(a, former{})
	case movesOnTrial:
		l.follow(a, former{addr: l.place.Latched, ssrc: l.place.SSRC})
	case movesForGood:
		if l.heard.IsZero() && slices.Contains(l.port.unclaimed, a.from) {
			l.doubted = a.at // it sent before the answer, so it may not be the device that gave it
		}
		if l.moveSignalled && a.from != l.former.addr {
			l.withdrawn, l.withdrawnAt = cmp.Or(l.place.Latched, l.former.addr, l.withdrawn), a.at
		}
		l.announced, l.moveSignalled = time.Time{}, false // the move that was expected has been made
		l.follow(a, former{})
	}
	if l.heard = a.at; a.ssrc != 0 && (a.isRTP || !l.hasSequence) {
		if !l.hasSequence || a.ssrc != l.place.SSRC || l.sequence-a.sequence >= maxMisorder {
			l.sequence = a.sequence
		}
		l.place.SSRC, l.hasSequence = a.ssrc, a.isRTP
	}
}

func (l *Latch) follow(a arrival, left former) {
	l.former = left
	l.moveTo(Place{Offered: l.place.Offered, Latched: a.from, SSRC: l.place.SSRC})
}
