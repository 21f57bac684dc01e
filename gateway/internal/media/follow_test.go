package media

import (
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/floor"
)

// moves gives the talker new sockets on ip, as a NAT does, and leaves its SDP alone.
func (k *talker) moves(ip string) {
	for _, socket := range []**net.UDPConn{&k.voice, &k.control} {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
		k.ok(err)
		k.Cleanup(func() { _ = conn.Close() })
		*socket = conn
	}
}

func TestFollowsADeviceBehindAProxyAndANAT(t *testing.T) {
	r := newRig(t)
	c, ana, _ := r.twoInACall(Spec{})
	cy := r.talker("cy", pcmu)
	cy.local.Host = "127.9.9.9"
	signalsFrom := func(ip string) {
		p := party("cy")
		p.Origin = endpoint.Origin{Hop: loopback, Device: netip.MustParseAddr(ip)}
		cy.remote = r.parse(c.Answer(p, cy.local.Bytes()))
		c.Join("cy")
	}
	request := floor.Message{Type: floor.Request, SSRC: 7}
	talks := func(text string) {
		cy.say(text)
		ana.hears(text)
	}
	signalsFrom("127.0.0.5")
	cy.say("from the proxy's host")
	r.counted("rtp", "stranger", 1)
	cy.moves("127.0.0.5")
	cy.signal(request)
	cy.told(floor.Granted)
	talks("first")

	cy.moves("127.0.0.6")
	signalsFrom("127.0.0.6")
	talks("from another network")
	cy.signal(floor.Message{Type: floor.Release, SSRC: 7})
	cy.told(floor.Idle)

	cy.moves("127.0.0.6")
	r.until("the floor follows with no signalling", func() bool {
		cy.signal(request)
		return c.Talker() == "cy"
	})
	cy.told(floor.Granted)
}

// Both start with a latch on one source, which then falls silent.
func TestFollowsANewStreamBehindTheSameNAT(t *testing.T) {
	for name, signal := range map[string]func(*talker, *Conference){
		"the fork that answered": func(_ *talker, c *Conference) { c.Forked("cy") },
		"after an INVITE without an offer": func(k *talker, c *Conference) {
			k.parse(c.Offer(party("cy")))
			k.ok(c.AcceptAck("cy", fromLoopback, k.local.Bytes()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			var moves atomic.Int32
			cy := r.talker("cy", pcmu)
			c := r.start(Spec{Offer: cy.local.Bytes(), OnMoved: func() { moves.Add(1) }})
			cy.local.Host = "127.9.9.9"
			cy.calls(c)
			stored := func() bool {
				cy.say("hello")
				return strings.Contains(string(c.State()), `"latched":"`+cy.voice.LocalAddr().String()+`"`)
			}
			r.until("the first source latches", stored)
			signal(cy, c)
			cy.moves("127.0.0.1")
			cy.next.SSRC++
			if r.until("the second source latches", stored); moves.Load() != 2 {
				t.Errorf("%d moves were reported", moves.Load())
			}
		})
	}
}
