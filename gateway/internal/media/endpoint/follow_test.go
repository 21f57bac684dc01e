package endpoint

import (
	"encoding/binary"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"
)

// addresses are those of the scripts. No packet is really sent.
var addresses = map[string]netip.AddrPort{
	"inner": netip.MustParseAddrPort("10.0.0.5:4000"), "inner2": netip.MustParseAddrPort("10.0.0.5:4002"),
	"old": netip.MustParseAddrPort("192.0.2.1:1000"), "new": netip.MustParseAddrPort("192.0.2.1:2000"),
	"neighbour": netip.MustParseAddrPort("192.0.2.1:3000"),
	"far":       netip.MustParseAddrPort("198.51.100.1:1000"), "barred": netip.MustParseAddrPort("203.0.113.1:1000"),
}

// A script has these steps:
//
//	offer|answer SDP DEVICE    the peer's signalling
//	rtp|floor FROM SSRC +|-    the next packet of a stream, which is taken or dropped
//	late FROM SSRC +|-         the same with an old sequence number; wild, with a guessed one
//	forked                     other devices had the INVITE too
//	wait DURATION
//	to ADDRESS                 where media must now go
const behindNAT = "offer inner old; to inner; rtp old 7 +; to old; "

var scripts = map[string]string{
	"new port":                       behindNAT + "rtp new 7 -; wait 2s; rtp new 7 +; to new",
	"new IP address":                 behindNAT + "rtp far 7 -; wait 2s; rtp far 7 +; to far",
	"idle floor control":             "offer inner old; floor old 7 +; wait 1h; floor new 8 -; floor new 7 +; to new; wait 1h; floor far 7 +; to far",
	"SSRC that the server gave":      behindNAT + "wait 2s; rtp new 99 +; to new",
	"NAT that kept the port":         "offer old old; rtp old 7 +; wait 2s; rtp new 7 +; rtp old 7 +; to new; rtp new 7 +; to new",
	"old and new interleaved":        behindNAT + "wait 2s; rtp new 7 +; rtp old 7 +; to new; rtp new 7 +; late old 7 +; to new",
	"very late packet":               behindNAT + "wait 2s; rtp new 7 +; wait 5s; late old 7 +; to new",
	"back to the old port":           behindNAT + "wait 2s; rtp new 7 +; wait 2s; rtp old 7 +; to old",
	"refresh, same stream":           behindNAT + "offer inner old; rtp old 7 +; wait 200ms; rtp new 7 +; rtp old 7 +; to new",
	"refresh, new stream":            behindNAT + "wait 2s; rtp new 8 -; offer inner old; to old; rtp new 8 +; to new",
	"new SDP, late packet first":     behindNAT + "offer inner2 old; rtp old 7 +; rtp new 8 +; to new; rtp old 7 -; wait 3s; rtp old 7 -; to new",
	"new SDP, same outside port":     behindNAT + "offer inner2 old; rtp old 7 +; wait 600ms; rtp old 7 +; wait 600ms; rtp old 7 +; to old; rtp neighbour 8 -",
	"new SDP, one keep-alive":        behindNAT + "offer inner2 old; wait 15s; rtp old 7 +; to old",
	"new SDP, old stream lingers":    behindNAT + "offer inner2 old; wait 2s; rtp old 7 +; wait 200ms; rtp new 8 +; to new",
	"new SDP, silent listener":       "offer old old; rtp old 7 +; offer new old; rtp old 7 -; wait 3s; rtp old 7 -; to new",
	"new network, same SDP":          behindNAT + "rtp far 8 -; offer inner far; rtp old 7 +; rtp far 8 +; rtp old 7 -; to far; rtp neighbour 8 -",
	"new network, new SDP":           behindNAT + "offer inner2 far; rtp old 7 -; rtp far 8 +; to far",
	"packets before signalling":      behindNAT + "rtp new 7 -; rtp old 7 +; offer new old; to new; rtp old 7 -; to new; rtp new 7 +; rtp old 7 -",
	"SDP address beats a latch":      "offer old old; rtp neighbour 8 +; rtp old 7 +; to old; rtp neighbour 8 -",
	"no first latch from afar":       "offer inner old; rtp far 7 -; to inner",
	"no first latch without NAT":     "offer inner inner; rtp inner2 7 -; to inner",
	"live stream, copied SSRC":       behindNAT + "wait 1s; rtp old 7 +; wait 1s; rtp neighbour 7 -; rtp far 7 -; to old",
	"live stream after a refresh":    behindNAT + "offer inner old; rtp neighbour 7 -; wait 1s; rtp neighbour 8 -; rtp old 7 +; wait 5s; rtp neighbour 8 -",
	"silent listener":                behindNAT + "wait 1h; rtp neighbour 8 -; rtp far 8 -; rtp neighbour 0 -; to old",
	"an answer announces nothing":    behindNAT + "wait 1h; answer inner old; rtp neighbour 8 -; offer inner old; wait 31s; rtp neighbour 8 -",
	"replay or guess":                behindNAT + "wait 2s; late neighbour 7 -; late far 7 -; wild far 7 -; floor far 7 -; to old",
	"true SDP, other IP address":     "offer old old; rtp old 7 +; wait 1h; rtp far 7 -",
	"barred address":                 behindNAT + "wait 2s; rtp barred 7 -",
	"shared SSRC":                    behindNAT + "wait 2s; rtp far 7 -; rtp new 7 +",
	"losing fork, one late packet":   behindNAT + "forked; rtp new 8 -; wait 2s; rtp new 8 +; to new; late old 7 +; to new",
	"losing fork that lingers":       behindNAT + "wait 1m; forked; wait 1s; rtp old 7 +; wait 1s; rtp old 7 +; rtp new 8 -; wait 2s; rtp new 8 +; to new",
	"early media of another device":  "rtp old 7 -; " + behindNAT + "rtp new 8 -; wait 15s; rtp new 8 +; to new",
	"forked, live stream":            behindNAT + "forked; rtp neighbour 8 -; wait 1s; rtp old 7 +; wait 1s; rtp neighbour 8 -; wait 4s; rtp old 7 +; wait 3s; rtp neighbour 8 -",
	"forked, silent listener":        behindNAT + "forked; wait 2s; rtp far 8 -; rtp far 8 -; rtp neighbour 8 -; wait 30s; rtp neighbour 8 -; to old",
	"forked, true SDP":               "offer old old; forked; rtp old 7 +; rtp neighbour 8 -; wait 2s; rtp neighbour 8 -",
	"not forked, insistent stranger": behindNAT + "rtp neighbour 8 -; wait 2s; rtp neighbour 8 -; to old",
	"the peer wins its latch back": behindNAT + "wait 2s; rtp neighbour 7 +; rtp old 7 +; wait 600ms; rtp neighbour 7 +; rtp old 7 +; " +
		"wait 600ms; rtp neighbour 7 +; rtp old 7 +; to old; rtp neighbour 7 -",
}

func newTestPort() *Port { return &Port{byAddress: map[netip.AddrPort][]*Latch{}} }

func packetOf(kind string, ssrc uint32, sequence uint16) []byte {
	if kind == "floor" {
		return append(binary.BigEndian.AppendUint32([]byte{0x80, 204, 0, 2}, ssrc), "MCPT"...)
	}
	sequence += map[string]uint16{"late": 1<<16 - 50, "wild": 20000}[kind]
	return binary.BigEndian.AppendUint32(append(binary.BigEndian.AppendUint16([]byte{0x80, 0}, sequence), 0, 0, 0, 0), ssrc)
}

func TestLatchFollowsThePeerAndNoStranger(t *testing.T) {
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) {
			port, now := newTestPort(), time.Now()
			latch := port.Add(nil, Place{})
			for i, step := range strings.Split(script, "; ") {
				switch f := strings.Fields(step); f[0] {
				case "offer", "answer":
					latch.Expect(Peer{
						Offered: addresses[f[1]], Device: addresses[f[2]].Addr(), GivenSSRC: 99, SSRCIsShared: name == "shared SSRC",
						Barred: func(ip netip.Addr) bool { return ip == addresses["barred"].Addr() },
					}, f[0] == "offer", now)
				case "forked":
					latch.Doubt(now)
				case "wait":
					pause, _ := time.ParseDuration(f[1])
					now = now.Add(pause)
				case "to":
					if to := latch.Place().Target(); to != addresses[f[1]] {
						t.Fatalf("step %d, %q: media goes to %v", i+1, step, to)
					}
				default:
					ssrc, _ := strconv.Atoi(f[2])
					if taken := senderOf(port, packetOf(f[0], uint32(ssrc), uint16(65530+i)), addresses[f[1]], now) != nil; taken != (f[3] == "+") {
						t.Fatalf("step %d, %q: taken is %v", i+1, step, taken)
					}
				}
			}
			if latch.Remove(); len(port.byAddress)+len(port.latches) > 0 {
				t.Errorf("the port still knows %v", port.byAddress)
			}
		})
	}
}

func TestPeersBehindOneNATAreFollowedApart(t *testing.T) {
	port, now, nat := newTestPort(), time.Now(), addresses["old"].Addr()
	var latches []*Latch
	for i, user := range []string{"ana", "ben"} {
		// Each is as restored from the store.
		place := Place{Offered: addresses["inner"], Latched: netip.AddrPortFrom(nat, uint16(1000+i)), SSRC: uint32(7 + i)}
		latches = append(latches, port.Add(nil, place))
		latches[i].Expect(Peer{Offered: place.Offered, Device: nat, User: user}, false, now)
	}
	for i, want := range latches {
		if got := senderOf(port, packetOf("rtp", uint32(7+i), 1), netip.AddrPortFrom(nat, uint16(2000-i)), now); got != want {
			t.Errorf("the packet of peer %d went to %+v", i, got)
		}
	}
}

func TestDeviceBehindProxies(t *testing.T) {
	for chain, want := range map[string]string{
		"192.0.2.1":                       "192.0.2.1",
		"10.0.0.1 192.0.2.1":              "192.0.2.1",
		"10.0.0.1 10.0.0.2 10.9.9.9":      "10.9.9.9",
		"10.0.0.1 192.0.2.1 192.168.1.20": "192.0.2.1", // a site's own proxy, behind its NAT
		"192.0.2.1 127.0.0.1":             "192.0.2.1",
	} {
		hops := strings.Fields(chain)
		var upstream []netip.AddrPort
		for _, hop := range hops[1:] {
			upstream = append(upstream, netip.MustParseAddrPort(hop+":5060"))
		}
		if o := OriginOf(netip.MustParseAddr(hops[0]), upstream); o.Device.String() != want || o.Hop.String() != hops[0] {
			t.Errorf("%s: the origin is %v", chain, o)
		}
	}
}

func senderOf(p *Port, packet []byte, from netip.AddrPort, now time.Time) *Latch {
	l, _ := p.Receive(packet, from, now)
	return l
}
