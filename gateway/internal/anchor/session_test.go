package anchor

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/sip/sdp"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	patience  = time.Minute
	insideNet = "127.0.30."
	radioIP   = insideNet + "2"
	partnerIP = "127.0.40.2"
)

// invite is the request of every offer that a test does not name otherwise.
var invite = Request{From: Inside, CSeq: 1}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func options(t *testing.T, node int) Options {
	o := Options{Ports: ports.New(config.Default().Media), Counters: new(Counters)}
	for side, network := range []string{insideNet, "127.0.40."} {
		host := fmt.Sprint(network, 100+node)
		o.Interfaces[side] = Interface{Bind: netip.MustParseAddr(host), Host: host}
	}
	t.Cleanup(func() {
		if n := o.Ports.InUse(); n != 0 {
			t.Errorf("%d ports were never given back", n)
		}
	})
	return o
}

func newSession(t *testing.T) *Session {
	s := New(options(t, 0))
	t.Cleanup(s.Close)
	return s
}

func hideInside(line string) string { return strings.ReplaceAll(line, radioIP, "hidden") }

func originOf(side Side) endpoint.Origin {
	return endpoint.OriginOf(netip.MustParseAddr([]string{radioIP, partnerIP}[side]), nil)
}

func propose(t *testing.T, s *Session, from Side, text string) *sdp.Session {
	t.Helper()
	out, err := s.Propose(invite, from, originOf(from), []byte(text), hideInside)
	must(t, err)
	return parse(t, out)
}

func parse(t *testing.T, text []byte) *sdp.Session {
	t.Helper()
	session, err := sdp.Parse(text)
	must(t, err)
	return session
}

// end is one party's sockets: audio, RTCP and floor control.
type end struct {
	t       *testing.T
	ip      string
	sockets [3]*net.UDPConn
	sees    *sdp.Session
}

func newEnd(t *testing.T, ip string) *end {
	e := &end{t: t, ip: ip}
	for i := range e.sockets {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
		must(t, err)
		e.sockets[i] = conn
		t.Cleanup(func() { conn.Close() })
	}
	return e
}

func (e *end) sdp() string {
	port := func(i int) int { return e.sockets[i].LocalAddr().(*net.UDPAddr).Port }
	return fmt.Sprintf("v=0\no=ana 1 1 IN IP4 %[1]s\ns=call at %[1]s\nc=IN IP4 %[1]s\nt=0 0\nm=audio %[2]d RTP/AVP 8 0\na=rtcp:%[3]d IN IP4 %[1]s\n"+
		"m=application %[4]d udp MCPTT\na=fmtp:MCPTT mc_queueing;mc_implicit_request\n", e.ip, port(0), port(1), port(2))
}

func packet(text string) []byte { return append([]byte("\x80\x08 header.."), text...) }

func (e *end) send(i int, data []byte) {
	e.t.Helper()
	to := [...]netip.AddrPort{e.sees.Addr(e.sees.Audio()), e.sees.RTCPAddr(e.sees.Audio()), e.sees.Addr(e.sees.Floor())}[i]
	_, err := e.sockets[i].WriteToUDPAddrPort(data, to)
	must(e.t, err)
}

func (e *end) read(i int) []byte {
	e.t.Helper()
	buffer := make([]byte, endpoint.MaxDatagram)
	must(e.t, e.sockets[i].SetReadDeadline(time.Now().Add(patience)))
	n, err := e.sockets[i].Read(buffer)
	must(e.t, err)
	return buffer[:n]
}

func (e *end) hears(i int, text string) {
	e.t.Helper()
	if got := e.read(i); !bytes.Equal(got, packet(text)) {
		e.t.Fatalf("%s heard %q, want %q", e.ip, got, text)
	}
}

func converse(a, b *end) {
	a.t.Helper()
	for i := range a.sockets {
		a.send(i, packet("there"))
		b.hears(i, "there")
		b.send(i, packet("back"))
		a.hears(i, "back")
	}
}

func call(t *testing.T, s *Session) (radio, partner *end) {
	radio, partner = newEnd(t, radioIP), newEnd(t, partnerIP)
	partner.sees, radio.sees = propose(t, s, Inside, radio.sdp()), propose(t, s, Outside, partner.sdp())
	s.Commit(invite)
	return radio, partner
}

func TestMediaFlowsAndNoInsideAddressShows(t *testing.T) {
	s, radio, partner := newSession(t), newEnd(t, radioIP), newEnd(t, partnerIP)
	partner.sees = propose(t, s, Inside, radio.sdp()+"m=video 0 RTP/AVP 96\nc=IN IP4 "+radioIP+"\nm=image 9 TCP t38\nm=audio 9 RTP/SAVP 0\n"+
		"a=candidate:1 1 UDP 1 "+insideNet+"7 9 typ host\na=x-origin:"+radioIP+"\na=ssrc:1 cname:ana@"+insideNet+"8\na=key-mgmt:mikey AQID\nu=http://"+insideNet+"9\n")
	text := string(partner.sees.Bytes())
	if strings.Contains(text, insideNet) || !strings.Contains(text, "a=key-mgmt:mikey AQID") || !strings.Contains(text, "m=image 0 TCP t38") {
		t.Errorf("the partner sees:\n%s", text)
	}
	partner.send(2, packet("overtakes the answer"))
	radio.sees = propose(t, s, Outside, partner.sdp())
	s.Commit(invite)
	radio.hears(2, "overtakes the answer")
	converse(radio, partner)
	if n := s.options.Ports.InUse(); n != 6 {
		t.Errorf("%d ports are held for two streams", n)
	}
}

func TestRTCPLosesItsNames(t *testing.T) {
	radio, partner := call(t, newSession(t))
	name := "ana@" + radioIP
	chunk := rtcp.SourceDescriptionChunk{Source: 7, Items: []rtcp.SourceDescriptionItem{{Type: rtcp.SDESCNAME, Text: name}, {Type: rtcp.SDESNote, Text: radioIP}}}
	report, err := rtcp.Marshal([]rtcp.Packet{&rtcp.ReceiverReport{SSRC: 7}, &rtcp.SourceDescription{Chunks: []rtcp.SourceDescriptionChunk{chunk, chunk}}})
	must(t, err)
	radio.send(1, report)
	got := partner.read(1)
	packets, err := rtcp.Unmarshal(got)
	must(t, err)
	chunks := packets[1].(*rtcp.SourceDescription).Chunks
	if bytes.Contains(got, []byte(insideNet)) || chunks[1].Source != 7 || chunks[0].Items[0] != chunks[1].Items[0] {
		t.Errorf("the partner got %q", got)
	}
}

func TestStrangersAreDropped(t *testing.T) {
	s := newSession(t)
	radio, partner := call(t, s)
	elsewhere, neighbour := newEnd(t, "127.0.40.3"), newEnd(t, partnerIP)
	elsewhere.sees, neighbour.sees = partner.sees, partner.sees
	elsewhere.send(0, packet("from another host"))
	neighbour.send(0, packet("from the same host, with no sign of NAT"))
	partner.send(2, []byte("not floor control"))
	converse(partner, radio)
	if n := s.options.Counters.Dropped.Load(); n != 3 {
		t.Errorf("%d packets were counted as dropped", n)
	}
}

func TestLatchesBehindNAT(t *testing.T) {
	s, radio, partner := newSession(t), newEnd(t, radioIP), newEnd(t, partnerIP)
	partner.sees = propose(t, s, Inside, radio.sdp())
	radio.sees = propose(t, s, Outside, strings.ReplaceAll(partner.sdp(), partnerIP, "127.0.40.99"))
	s.Commit(invite)
	neighbour := newEnd(t, partnerIP)
	neighbour.sees = partner.sees
	neighbour.send(0, []byte("not RTP, so it cannot latch"))
	converse(partner, radio)
	neighbour.send(0, packet("too late to latch"))
	converse(partner, radio)
}

func TestBarredAddressIsNotSentTo(t *testing.T) {
	s, radio, partner := newSession(t), newEnd(t, radioIP), newEnd(t, partnerIP)
	s.options.Interfaces[Outside].Barred = func(ip netip.Addr) bool { return ip.String() == radioIP }
	partner.sees, radio.sees = propose(t, s, Inside, radio.sdp()), propose(t, s, Outside, radio.sdp())
	s.Commit(invite)
	if to := s.streams[slot{0, rtp}].routes[Outside][0].from.Place().Target(); to.IsValid() {
		t.Errorf("the partner has pointed the anchor at %v", to)
	}
	converse(partner, radio)
}

func TestReoffers(t *testing.T) {
	s := newSession(t)
	radio, partner := call(t, s)
	if again := propose(t, s, Inside, radio.sdp()); !bytes.Equal(again.Bytes(), partner.sees.Bytes()) || s.Commit(invite) {
		t.Errorf("a refresh changed something:\n%s", again.Bytes())
	}
	moved := newEnd(t, radioIP)
	moved.sees = radio.sees
	if offer := propose(t, s, Inside, moved.sdp()+"m=video 9 RTP/AVP 96\n"); offer.Origin.Version != partner.sees.Origin.Version+1 {
		t.Errorf("the version is %d", offer.Origin.Version)
	}
	s.Withdraw(invite)
	converse(partner, radio)
	if n := s.options.Ports.InUse(); n != 6 {
		t.Errorf("%d ports are held after the refusal", n)
	}
	propose(t, s, Inside, moved.sdp())
	propose(t, s, Outside, partner.sdp())
	if !s.Commit(invite) {
		t.Error("the new address was not reported as a change")
	}
	converse(partner, moved)
}

func TestOldStyleHoldSurvives(t *testing.T) {
	offer := propose(t, newSession(t), Inside, "v=0\nc=IN IP4 0.0.0.0\nm=audio 4000 RTP/AVP 0\n")
	if d := offer.Direction(offer.Audio()); d != sdp.SendOnly {
		t.Errorf("the direction is %s", d)
	}
}

func TestRefusals(t *testing.T) {
	o := options(t, 9)
	o.Ports = ports.New(config.Media{Ports: config.PortRange{First: 12000, Last: 12003}})
	for text, want := range map[string]error{
		"hello":                    endpoint.ErrUnusable,
		"m=message 9 TCP/MSRP *\n": endpoint.ErrUnusable,
		strings.Repeat("m=audio 4000 RTP/AVP 0\n", 3): ports.ErrExhausted,
	} {
		if _, err := New(o).Propose(invite, Outside, endpoint.Origin{}, []byte(text), nil); !errors.Is(err, want) || o.Ports.InUse() != 0 {
			t.Errorf("%q: %v, with %d ports held", text, err, o.Ports.InUse())
		}
	}
}

func restore(t *testing.T, old *Session, node int, wantRelocated bool) *Session {
	t.Helper()
	stored, err := old.State()
	must(t, err)
	old.Close()
	s, relocated, err := Restore(options(t, node), stored)
	must(t, err)
	t.Cleanup(s.Close)
	if relocated != wantRelocated {
		t.Fatalf("relocated is %v", relocated)
	}
	return s
}

func TestRestartKeepsThePorts(t *testing.T) {
	s := newSession(t)
	radio, partner := call(t, s)
	restore(t, s, 0, false)
	converse(radio, partner)
}

func TestTakeoverOffersNewAddresses(t *testing.T) {
	s, radio, partner := newSession(t), newEnd(t, radioIP), newEnd(t, partnerIP)
	first := propose(t, s, Inside, radio.sdp())
	answer := strings.Replace(partner.sdp(), "AVP 8 0", "AVP 0", 1)
	propose(t, s, Outside, answer)
	s.Commit(invite)
	s = restore(t, s, 1, true)
	radio.sees, partner.sees = parse(t, s.Reoffer(Inside)), parse(t, s.Reoffer(Outside))
	if o := partner.sees; o.Origin.ID != first.Origin.ID || o.Origin.Version <= first.Origin.Version ||
		len(o.Audio().Formats) != 1 || o.Floor().FloorParams().ImplicitRequest || bytes.Contains(o.Bytes(), []byte(insideNet)) {
		t.Errorf("the partner is offered:\n%s", o.Bytes())
	}
	if err := s.Reanswer(Outside, endpoint.Origin{}, []byte("m=audio 0 RTP/AVP 0\n"), nil); !errors.Is(err, endpoint.ErrUnusable) {
		t.Errorf("an answer without media: %v", err)
	}
	must(t, s.Reanswer(Inside, endpoint.Origin{}, []byte(radio.sdp()), hideInside))
	must(t, s.Reanswer(Outside, endpoint.Origin{}, []byte(answer), nil))
	converse(radio, partner)
}

func FuzzPropose(f *testing.F) {
	f.Add([]byte("v=0\nc=IN IP4 127.0.40.2\nm=audio 4000 RTP/AVP 0\na=ssrc:1 cname:a\nm=message 9 TCP/MSRP *\na=path:msrp://[::1]:9/a;tcp\n"))
	f.Add([]byte("\x81\xca\x00\x02\x00\x00\x00\x07\x01\x01a\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		s := newSession(t)
		for _, side := range sides {
			out, err := s.Propose(invite, side, endpoint.Origin{}, data, hideInside)
			if err != nil {
				break
			}
			if session, err := sdp.Parse(out); err == nil && session.Host != s.options.Interfaces[side.other()].Host {
				t.Errorf("the host is %q", session.Host)
			}
		}
		veilRTCP(bytes.Clone(data))
	})
}
