package main

import (
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

const (
	listeners = 500
	frame     = 20 * time.Millisecond
)

// frames returns the length of a talk burst.
func frames() int { return max(scaled(150), 10) }

var loopback = netip.MustParseAddr("127.0.0.1")

// mediaPorts opens a port for voice and the one two above it for floor control, and returns the first.
func mediaPorts(r *run, ip netip.Addr) (*net.UDPConn, netip.AddrPort) {
	for {
		voice, err := net.ListenUDP("udp", &net.UDPAddr{IP: ip.AsSlice()})
		r.must(err)
		addr := voice.LocalAddr().(*net.UDPAddr)
		if floor, err := net.ListenUDP("udp", &net.UDPAddr{IP: addr.IP, Port: addr.Port + 2}); err == nil {
			r.Cleanup(func() { _, _ = voice.Close(), floor.Close() })
			return voice, netip.AddrPortFrom(ip, addr.AddrPort().Port())
		}
		_ = voice.Close()
	}
}

// mediaSink returns media ports that nobody reads.
func mediaSink(r *run) netip.AddrPort {
	_, addr := mediaPorts(r, loopback)
	return addr
}

// audience counts the voice packets that reach the listeners.
type audience struct {
	addrs   []netip.AddrPort
	packets atomic.Int64
	size    atomic.Int64
}

func (a *audience) add(r *run, ip netip.Addr) netip.AddrPort {
	conn, addr := mediaPorts(r, ip)
	r.must(conn.SetReadBuffer(socketBuffer))
	a.addrs = append(a.addrs, addr)
	go func() {
		for buf := make([]byte, 1500); ; a.packets.Add(1) {
			n, _, err := conn.ReadFromUDPAddrPort(buf)
			if err != nil {
				return
			}
			a.size.Store(int64(n))
		}
	}()
	return addr
}

// await waits up to a second for the count of packets to reach n.
func (a *audience) await(n int64) {
	for end := time.Now().Add(time.Second); a.packets.Load() < n && time.Until(end) > 0; {
		time.Sleep(frame)
	}
}

// hears runs one round, and returns its CPU time for each packet and the packets that were lost.
func (a *audience) hears(round func() time.Duration) (cpu float64, lost int64) {
	a.packets.Store(0)
	used, all := round(), int64(len(a.addrs)*frames())
	a.await(all)
	return microseconds(used) / float64(all), all - a.packets.Load()
}

func medics(n int) (users []lab.User) {
	for i := range n {
		users = append(users, lab.User{ID: fmt.Sprint("user-", i), Roles: "medic"})
	}
	return users
}

// callAudience registers n medics at their home, and has the primary's dispatcher call them.
func callAudience(r *run, primary, home *lab.System, n int) (call *radio.Session, a *audience) {
	t, a := &tally{}, &audience{}
	registerAll(r, home, medics(n), func(int) *client { return newClient(r, t, a.add(r, loopback)) })
	ana := startRadio(r, primary, dispatcher.ID, true)
	t.time(r, n, callPause, func() {
		var err error
		call, err = ana.Call(r.Context(), radio.Request{Criteria: "role:medic"})
		r.must(err)
	})
	return call, a
}

func voice(r *run) {
	r.part(func(r *run, l *lab.Lab) {
		node := l.System("north.example", append(medics(scaled(listeners)), dispatcher)...).Start()
		call, a := callAudience(r, node, node, scaled(listeners))
		ctx, u := r.Context(), usageOf(node.Process)
		r.profile(node, r.name, 15*time.Second)
		var product, baseline []float64
		var lost int64
		for range 1 + rounds {
			r.must(call.Press(ctx, 0))
			cpu, missing := a.hears(func() time.Duration {
				before := u.cpu()
				r.must(call.Speak(ctx, frames()))
				time.Sleep(frame)
				return u.cpu() - before
			})
			r.must(call.ReleaseFloor(ctx))
			bare, _ := a.hears(func() time.Duration { return a.sendBare(r) })
			product, baseline, lost = append(product, cpu), append(baseline, bare), lost+missing
		}
		r.Logf("mcfed %.2f µs, bare loop %.2f µs", product[1:], baseline[1:])
		r.compare("Voice to 500 listeners, CPU for each packet", "µs", median(product[1:]), median(baseline[1:]), 1.5)
		r.limit(fmt.Sprintf("Voice packets lost, of %d", (1+rounds)*len(a.addrs)*frames()), "", float64(lost), 0)
	})
}

// sendBare sends packets of the same size at the same pace from one socket, with one system call
// for all the listeners, and returns the CPU time of its thread.
func (a *audience) sendBare(r *run) time.Duration {
	conn, _ := mediaPorts(r, loopback)
	packet, ticker := make([]byte, a.size.Load()), time.NewTicker(frame)
	defer ticker.Stop()
	batching, messages := ipv4.NewPacketConn(conn), make([]ipv4.Message, len(a.addrs))
	for i, addr := range a.addrs {
		messages[i] = ipv4.Message{Buffers: [][]byte{packet}, Addr: net.UDPAddrFromAddrPort(addr)}
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	before := threadCPU("/proc/thread-self")
	for range frames() {
		for unsent := messages; len(unsent) > 0; {
			n, err := batching.WriteBatch(unsent, 0)
			r.must(err)
			unsent = unsent[n:]
		}
		<-ticker.C
	}
	return threadCPU("/proc/thread-self") - before
}

// floorAccess has a partner's user ask the primary for the floor, through both borders' anchors.
func floorAccess(r *run) {
	const warmUp = 20
	samples := scaled(rounds * 200)
	r.part(func(r *run, l *lab.Lab) {
		north, south := l.System("north.example", dispatcher), l.System("south.example", lab.User{ID: "ben", Roles: "medic"})
		l.Link(north, south)
		ana, ben, ctx := startRadio(r, north.Start(), dispatcher.ID, true), startRadio(r, south.Start(), "ben", true), r.Context()
		call, err := ana.Call(ctx, radio.Request{Criteria: "role:medic"})
		r.must(err)
		leg, err := ben.WaitSession(ctx, mc.PTT, call.Group())
		r.must(err)
		var delays []float64
		for range warmUp + samples {
			time.Sleep(10 * time.Millisecond)
			start := time.Now()
			r.must(leg.Press(ctx, 0))
			delays = append(delays, milliseconds(time.Since(start)))
			r.must(leg.ReleaseFloor(ctx))
		}
		r.state("Floor request to grant across two systems, median", "ms", median(delays[warmUp:]))
		r.limit("Floor request to grant across two systems, p99", "ms", percentile(delays[warmUp:], 99), 300)
	})
}
