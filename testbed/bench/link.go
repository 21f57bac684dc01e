package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// linkBytes has the primary's dispatcher talk to listeners who are all at a partner.
func linkBytes(r *run) {
	oneVoice, oneFloor := burstTo(r, 1)
	voice, floor := burstTo(r, scaled(listeners))
	r.compare("Bytes on the link in a talk burst, 500 listeners at a partner beside one", "B", voice+floor, oneVoice+oneFloor, 1.2)
	r.beside("Of those bytes, floor control's", "B", floor, oneFloor)
}

// burstTo returns the IP bytes between the borders while the dispatcher talks, and those for taking and
// releasing the floor. The link is encrypted, so only their time tells them apart.
func burstTo(r *run, n int) (voice, floor float64) {
	r.part(func(r *run, l *lab.Lab) {
		north, south := l.System("north.example", dispatcher), l.System("south.example", medics(n)...)
		l.Link(north, south)
		call, a := callAudience(r, north.Start(), south.Start(), n)
		ctx, m := r.Context(), newMeter(r, north.Interconnect.Addr(), south.Interconnect.Addr())
		var voices, floors []float64
		for range 1 + rounds {
			taking := m.during(func() { r.must(call.Press(ctx, 0)) })
			a.packets.Store(0)
			talking := m.during(func() { r.must(call.Speak(ctx, frames())) })
			all := int64(n * frames())
			if a.await(all); a.packets.Load() != all {
				r.Fatalf("the listeners heard %d of %d packets", a.packets.Load(), all)
			}
			if heard := float64(a.size.Load()) * float64(frames()); talking < heard {
				r.Fatalf("the link carried %.0f bytes, though each listener heard %.0f", talking, heard)
			}
			releasing := m.during(func() { r.must(call.ReleaseFloor(ctx)) })
			voices, floors = append(voices, talking), append(floors, taking+releasing)
		}
		m.checkNothingDropped(r)
		r.Logf("%d listening: %.0f B in %d frames, and %.0f B of floor control", n, voices[1:], frames(), floors[1:])
		voice, floor = median(voices[1:]), median(floors[1:])
	})
	return voice, floor
}

// meter counts the IP bytes of UDP and TCP between two addresses, in both directions. Its raw sockets
// are bound to those addresses, so they see no other traffic of the machine.
type meter struct {
	ends  [2]netip.Addr
	bytes atomic.Int64
}

func newMeter(r *run, a, b netip.Addr) *meter {
	m := &meter{ends: [2]netip.Addr{a, b}}
	for i, end := range m.ends {
		for _, network := range []string{"ip4:udp", "ip4:tcp"} {
			conn, err := net.DialIP(network, &net.IPAddr{IP: end.AsSlice()}, &net.IPAddr{IP: m.ends[1-i].AsSlice()})
			if err != nil {
				r.Fatalf("counting the link's bytes needs root, or CAP_NET_RAW: %v", err)
			}
			r.Cleanup(func() { _ = conn.Close() })
			r.must(conn.SetReadBuffer(socketBuffer))
			go m.count(r, conn)
		}
	}
	return m
}

func (m *meter) count(r *run, conn *net.IPConn) {
	for packet := make([]byte, 1<<16); ; {
		n, err := conn.Read(packet) // with its IP header
		if err != nil {
			if !errors.Is(err, net.ErrClosed) {
				r.Errorf("counting the link's bytes: %v", err)
			}
			return
		}
		m.bytes.Add(int64(n))
	}
}

// during returns the bytes from the start of f until shortly after its end. That is before the
// first repeat of a floor message.
func (m *meter) during(f func()) float64 {
	before := m.bytes.Load()
	f()
	time.Sleep(300 * time.Millisecond)
	return float64(m.bytes.Load() - before)
}

// checkNothingDropped fails if the kernel had no room for a packet that the meter should have counted.
func (m *meter) checkNothingDropped(r *run) {
	for line := range strings.Lines(readText("/proc/net/raw")) {
		fields := strings.Fields(line)
		for _, end := range m.ends {
			address := fmt.Sprintf("%08X:", binary.NativeEndian.Uint32(end.AsSlice()))
			if drops := fields[len(fields)-1]; strings.HasPrefix(fields[1], address) && drops != "0" {
				r.Fatalf("%s packets on the link were not counted", drops)
			}
		}
	}
}
