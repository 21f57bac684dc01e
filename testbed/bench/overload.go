package main

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

const (
	overloadRound = 5 * time.Second
	alertInterval = 10 * time.Millisecond
	// inFlight is the window with which the load that a border carries is found. That for UDP fits into
	// the buffer of a socket.
	inFlight, datagramsInFlight = 2000, 500
	socketBuffer                = 4 << 20
	// agreedRate is the default of a partner's rate, in requests a second.
	agreedRate = 10_000
)

// overload offers a border twice what it carries, with emergency alerts among the ordinary requests,
// all from one socket. First the default agreement's rate is the limit, and then the processor.
func overload(transport string) func(r *run) {
	over := ""
	if transport == "udp" {
		over = ", UDP"
	}
	return func(r *run) {
		r.part(func(r *run, l *lab.Lab) {
			f, node := startFlood(r, l, transport, nil)
			f.offer(r, 2*agreedRate) // This spends the agreement's burst.
			f.overload(r, usageOf(node.Process), "Twice the agreed rate"+over, agreedRate)
		})
		r.part(func(r *run, l *lab.Lab) {
			f, node := startFlood(r, l, transport, lab.Settings{"rate": 0})
			r.profile(node, r.name, 8*time.Second)
			capacity := f.capacity(r)
			r.state("Ordinary requests carried with no rate limit"+over, "/s", capacity)
			f.overload(r, usageOf(node.Process), "Twice that"+over, capacity)
		})
	}
}

// startFlood starts a border between a flood and a partner that accepts everything.
func startFlood(r *run, l *lab.Lab, transport string, agreement lab.Settings) (*flood, *lab.System) {
	server, partner := l.Port(l.IP()), l.Port(l.IP())
	answering, err := sip.Listen(sip.Options{Listen: []string{transport + "://" + partner.String()}}, sip.HandlerFunc(func(x *sip.Exchange) { x.Reply(200) }))
	r.must(err)
	r.Cleanup(func() { _ = answering.Close() })
	node := l.System("north.example").Front(transport + "://" + server.String())
	maps.Copy(node.Trust("south.example", transport+"://"+partner.String()), agreement)
	conn, err := dial(transport, server, node.Start().Local)
	r.must(err)
	r.Cleanup(func() { _ = conn.Close() })
	return newFlood(conn), node
}

func dial(transport string, from, to netip.AddrPort) (net.Conn, error) {
	if transport == "tcp" {
		return net.DialTCP("tcp", &net.TCPAddr{IP: from.Addr().AsSlice()}, net.TCPAddrFromAddrPort(to))
	}
	conn, err := net.DialUDP("udp", net.UDPAddrFromAddrPort(from), net.UDPAddrFromAddrPort(to))
	if err != nil {
		return nil, err
	}
	return conn, conn.SetReadBuffer(socketBuffer)
}

func (f *flood) overload(r *run, u usage, what string, capacity float64) {
	var offered, peaks []float64
	for range rounds {
		peak := make(chan float64, 1)
		go func() { peak <- u.peakMemory(scaled(overloadRound)) }()
		offered, peaks = append(offered, f.offer(r, 2*capacity)), append(peaks, <-peak)
	}
	lost, delays := f.settle(r)
	r.Logf("%s: sent %.0f/s in %.0f MB; %d refused with 503", what, offered, peaks, f.refused.Load())
	if len(delays) == 0 {
		r.Fatalf("no alert was relayed")
	}
	if f.udp {
		r.beside(what+": requests sent, beside the plan", "/s", median(offered), 2*capacity)
		r.state(what+": retransmissions of alerts", "", float64(f.repeats))
	} else {
		r.state(what+": requests taken in", "/s", median(offered))
	}
	r.limit(fmt.Sprintf("%s: emergency alerts lost, of %d", what, lost+len(delays)), "", float64(lost), 0)
	r.state(what+": alert to its 200, p99", "ms", percentile(delays, 99))
	r.compare(what+": peak memory, last round beside first", "MB", peaks[rounds-1], peaks[0], 1.25)
}
