package main

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

const (
	deployedRate = 200 // calls a second, which the baseline carries on a slow machine too
	holdTime     = 200 * time.Millisecond
	// talkingCalls is how many calls carry voice at once, and voiceSize a packet of AMR-WB at its highest rate.
	talkingCalls = 200
	voiceSize    = 12 + 61
)

// deployed measures a border as operators run it: the link has mutual TLS, and the media is anchored.
// The partner is not mcfed, so the voice crosses in the clear, as it does through rtpengine.
func deployed(r *run) {
	baselineCall, baselinePacket := measureDeployed(r, "Kamailio and rtpengine", startKamailioAndRTPEngine)
	call, packet := measureDeployed(r, "mcfed", func(_ *run, _ *lab.Lab, north, _ *lab.System) []*lab.Process {
		return []*lab.Process{north.Start().Process}
	})
	r.compare("Border CPU as deployed: INVITE, ACK, BYE", "µs", call, baselineCall, 1)
	r.compare("Border CPU as deployed: a relayed voice packet", "µs", packet, baselinePacket, 1)
}

// borderStarter starts a border on the addresses and with the certificate of north, and returns its processes.
type borderStarter func(r *run, l *lab.Lab, north, south *lab.System) []*lab.Process

func startKamailioAndRTPEngine(r *run, l *lab.Lab, north, south *lab.System) []*lab.Process {
	control := l.Port(north.Local.Addr())
	// Debian's own file would have it use every interface, and the kernel module.
	config := l.Write("rtpengine.conf", fmt.Appendf(nil, "[rtpengine]\ntable = -1\ninterface = inside/%s;outside/%s\nlisten-ng = %s\n"+
		"port-min = 20000\nport-max = 32000\ndelete-delay = 0\nforeground = true\nlog-stderr = true\nlog-level = 3\n",
		north.Local.Addr(), north.Interconnect.Addr(), control))
	engine := l.Start("rtpengine", lab.Require(r, "rtpengine"), "--config-file", config)
	engine.WaitListening("udp", control)
	return []*lab.Process{engine, kamailioWith(r, l, map[string]any{
		"Listen": north.Local, "NextHop": south.Interconnect, "System": north, "PartnerCA": south.CA, "RTPEngine": control,
	})}
}

// measureDeployed returns the µs of CPU for a call, and for a voice packet.
func measureDeployed(r *run, name string, start borderStarter) (call, packet float64) {
	r.part(func(r *run, l *lab.Lab) {
		server := l.Port(l.IP())
		north, south := l.System("north.example").Front("tcp://"+server.String()), l.System("south.example")
		l.Link(north, south)
		c := newCaller(r, server, north, south)
		processes := start(r, l, north, south)
		warmUp, round, voiceRound := scaled(8*time.Second), scaled(5*time.Second), max(scaled(3*time.Second), 10*frame)
		c.makeCalls(r, warmUp) // By its end Kamailio has all of its children.
		var u usage
		for _, p := range processes {
			u = append(u, usageOf(p)...)
		}
		profile := func(what string, d time.Duration) {
			if north.Process != nil {
				r.profile(north, r.name+what, d)
			}
		}
		profile("-call", 15*time.Second)
		calls := u.cpuForEach(func() int { return c.makeCalls(r, round) })
		c.holdCalls(r, scaled(talkingCalls))
		c.talk(r, voiceRound)
		profile("-voice", 9*time.Second)
		packets := u.cpuForEach(func() int { return c.talk(r, voiceRound) })
		r.Logf("%s: a call %.0f µs, a packet %.1f µs", name, calls, packets)
		call, packet = median(calls), median(packets)
	})
	return call, packet
}

// caller is the operator's server, which calls a partner through the border. The partner answers
// every call, and counts the voice packets that reach it.
type caller struct {
	*client
	contact, border netip.AddrPort
	voice           *net.UDPConn
	partner         *audience

	anchors []netip.AddrPort // where the border takes the voice of each call that is held
	packets int              // sent in each of those calls
}

func newCaller(r *run, server netip.AddrPort, north, south *lab.System) *caller {
	pair, err := tls.LoadX509KeyPair(south.Cert, south.Key)
	r.must(err)
	mutual := &tls.Config{Certificates: []tls.Certificate{pair}, ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	mutual.ClientCAs.AppendCertsFromPEM(north.Authority.PEM())
	c := &caller{contact: server, border: north.Local, partner: &audience{}}
	listeningClient(r, &tally{}, c.partner.add(r, south.Interconnect.Addr()), sip.Options{Listen: []string{"tls://" + south.Interconnect.String()}, TLS: mutual})
	voice, media := mediaPorts(r, server.Addr())
	c.voice, c.client = voice, listeningClient(r, &tally{}, media, sip.Options{Listen: []string{"tcp://" + server.String()}})
	return c
}

// invite sets up a call, and returns it with the address at which the border takes its voice.
func (c *caller) invite(n int) (dialog sip.Dialog, anchor netip.AddrPort, err error) {
	req := newPartnerRequest("INVITE", &mc.Body{SDP: c.sdp, Info: &mc.Info{
		Service: mc.PTT, SessionType: mc.AdHoc, RequestURI: fmt.Sprintf("sip:user-%d@south.example", n),
		CallingUser: "sip:ana@north.example", CallingGroup: "sip:adhoc-7@north.example",
	}})
	req.Headers.Add("Contact", "<sip:session-7@"+c.contact.String()+";transport=tcp>;isfocus")
	res := c.ask(req, c.border)
	if !res.IsSuccess() {
		return dialog, anchor, fmt.Errorf("INVITE: %d %s %s", res.Status, res.Reason, res.Local)
	}
	dialog = sip.NewCallerDialog(req, res)
	c.send(dialog.Ack(dialog.LocalCSeq), c.border, nil)
	answer, err := sdp.Parse(res.Body)
	if err != nil {
		return dialog, anchor, err
	}
	if audio := answer.Audio(); audio != nil && answer.HostOf(audio) == c.border.Addr().String() {
		return dialog, netip.AddrPortFrom(c.border.Addr(), uint16(audio.Port)), nil
	}
	return dialog, anchor, fmt.Errorf("the voice is not anchored:\n%s", res.Body)
}

// makeCalls makes short calls for a while, and returns their number when the last has ended.
func (c *caller) makeCalls(r *run, d time.Duration) int {
	var calls errgroup.Group
	n := max(int(d.Seconds()*float64(scaled(deployedRate))), 1)
	calls.SetLimit(2 * deployedRate)
	r.pace(n, d, func(turn int) {
		calls.Go(func() error {
			dialog, _, err := c.invite(turn)
			if err != nil {
				return err
			}
			time.Sleep(holdTime)
			if res := c.ask(dialog.Request("BYE"), c.border); !res.IsSuccess() {
				return fmt.Errorf("BYE: %d %s %s", res.Status, res.Reason, res.Local)
			}
			return nil
		})
	})
	r.must(calls.Wait())
	time.Sleep(holdTime) // for the border to delete what it has stored
	return n
}

func (c *caller) holdCalls(r *run, n int) {
	for i := range n {
		_, anchor, err := c.invite(i)
		r.must(err)
		c.anchors = append(c.anchors, anchor)
	}
}

// talk sends 50 packets a second in each held call, the calls in turn, and returns how many reached the partner.
func (c *caller) talk(r *run, d time.Duration) int {
	packet, each := make([]byte, voiceSize), int(d/frame)
	packet[0], packet[1] = 0x80, 97
	all, before := each*len(c.anchors), c.partner.packets.Load()
	r.pace(all, d, func(turn int) {
		call, sequence := turn%len(c.anchors), c.packets+turn/len(c.anchors)
		binary.BigEndian.PutUint16(packet[2:], uint16(sequence))
		binary.BigEndian.PutUint32(packet[4:], uint32(320*sequence))
		binary.BigEndian.PutUint32(packet[8:], uint32(1+call))
		_, err := c.voice.WriteToUDPAddrPort(packet, c.anchors[call])
		r.must(err)
	})
	c.packets += each
	c.partner.await(before + int64(all))
	relayed := int(c.partner.packets.Load() - before)
	if 100*relayed < 99*all {
		r.Fatalf("only %d of %d voice packets were relayed", relayed, all)
	}
	return relayed
}
