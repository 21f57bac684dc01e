package media

import (
	"fmt"
	"net"
	"net/http/httptest"
	"net/netip"
	"os"
	"regexp"
	"testing"
	"time"

	"github.com/pion/rtp"
	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/sdp"
)

func TestMain(m *testing.M) {
	if os.Args[0] == codec.ProgramName {
		serveToyCodecs()
	}
	goleak.VerifyTestMain(m)
}

const patience = 20 * time.Second

var (
	loopback     = netip.MustParseAddr("127.0.0.1")
	fromLoopback = endpoint.OriginOf(loopback, nil)
	pcmu         = defaultCodec("pcmu")
	dtmf         = sdp.Codec{Type: 101, Name: sdp.TelephoneEvent, Rate: 8000}
)

// rig is an engine whose ports must all be back when the test ends.
type rig struct {
	*testing.T
	*Engine
}

// newRig returns a rig with no codec program.
func newRig(t *testing.T, change ...func(*config.Media)) *rig { return newRigWith(t, "", change...) }

func newRigWith(t *testing.T, codecProgram string, change ...func(*config.Media)) *rig {
	cfg := config.Default()
	cfg.Media.Floor.EndOfMedia, cfg.Media.Floor.TalkLimit = time.Hour, time.Hour
	for _, f := range change {
		f(&cfg.Media)
	}
	r := &rig{t, New(Options{Config: reload.New(cfg), Ports: ports.New(cfg.Media), Telemetry: telemetry.Discard(), CodecProgram: codecProgram})}
	t.Cleanup(func() {
		if r.Close(); r.ports.InUse() != 0 {
			t.Errorf("%d ports are still in use", r.ports.InUse())
		}
	})
	return r
}

func (r *rig) ok(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) start(spec Spec) *Conference {
	r.Helper()
	c, err := r.Open(spec)
	r.ok(err)
	return c
}

func (r *rig) parse(text []byte, err error) *sdp.Session {
	r.Helper()
	r.ok(err)
	s, err := sdp.Parse(text)
	r.ok(err)
	return s
}

func (r *rig) until(what string, done func() bool) {
	r.Helper()
	for end := time.Now().Add(patience); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(end) {
			r.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (r *rig) counted(protocol, reason string, n int) {
	r.Helper()
	line := regexp.MustCompile(fmt.Sprintf(`(?m)^mcfed_conference_dropped_total\{.*protocol="%s".*reason="%s".*\} %d$`, protocol, reason, n))
	r.until(line.String(), func() bool {
		w := httptest.NewRecorder()
		r.telemetry.Metrics().ServeHTTP(w, httptest.NewRequest("GET", "/metrics", nil))
		return line.Match(w.Body.Bytes())
	})
}

// Answer and Offer are Propose for a request that succeeds.
func (c *Conference) Answer(p Party, offer []byte) ([]byte, error) {
	description, change, err := c.Propose(p, offer)
	if err == nil {
		change.Commit()
	}
	return description, err
}

func (c *Conference) Offer(p Party) ([]byte, error) { return c.Answer(p, nil) }

func party(name string) Party {
	return Party{Leg: name, User: name, Priority: 15, Bind: loopback, Origin: fromLoopback}
}

// talker is the far end of a voice leg.
type talker struct {
	*rig
	name           string
	voice, control *net.UDPConn
	local, remote  *sdp.Session
	next           rtp.Header
}

func (r *rig) socket() (*net.UDPConn, int) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(loopback, 0)))
	r.ok(err)
	r.Cleanup(func() { _ = conn.Close() })
	return conn, conn.LocalAddr().(*net.UDPAddr).Port
}

func (r *rig) talker(name string, codecs ...sdp.Codec) *talker {
	voice, voicePort := r.socket()
	control, floorPort := r.socket()
	s := sdp.New(1, 1, "127.0.0.1")
	s.Media = []*sdp.Media{sdp.NewAudio(voicePort, codecs...), sdp.NewFloor(floorPort, sdp.FloorParams{Queueing: true})}
	first := rtp.Header{Version: 2, PayloadType: codecs[0].Type, SSRC: uint32(voicePort), SequenceNumber: 65534, Timestamp: uint32(floorPort) << 16}
	return &talker{rig: r, name: name, voice: voice, control: control, local: s, next: first}
}

// calls makes the offer, and answers takes one. Both join.
func (k *talker) calls(c *Conference) *talker {
	k.Helper()
	k.remote = k.parse(c.Answer(party(k.name), k.local.Bytes()))
	c.Join(k.name)
	return k
}

func (k *talker) answers(c *Conference) *talker {
	k.Helper()
	k.remote = k.parse(c.Offer(party(k.name)))
	k.ok(c.Accept(k.name, fromLoopback, k.local.Bytes()))
	k.next.PayloadType = k.remote.Audio().Codecs()[0].Type
	c.Join(k.name)
	return k
}

func (k *talker) write(conn *net.UDPConn, m *sdp.Media, packet []byte) {
	k.Helper()
	_, err := conn.WriteToUDPAddrPort(packet, k.remote.Addr(m))
	k.ok(err)
}

func (k *talker) read(conn *net.UDPConn) []byte {
	k.Helper()
	buf := make([]byte, endpoint.MaxDatagram)
	k.ok(conn.SetReadDeadline(time.Now().Add(patience)))
	n, err := conn.Read(buf)
	k.ok(err)
	return buf[:n]
}

func (k *talker) signal(m floor.Message) { k.write(k.control, k.remote.Floor(), m.Marshal()) }

// told skips floor messages until one of that type.
func (k *talker) told(want floor.Type) floor.Message {
	k.Helper()
	for {
		messages, err := floor.Parse(k.read(k.control))
		if k.ok(err); messages[0].Type == want {
			return messages[0]
		}
	}
}

func (k *talker) press() floor.Message {
	k.Helper()
	k.signal(floor.Message{Type: floor.Request})
	return k.told(floor.Granted)
}

func (k *talker) release() {
	k.Helper()
	k.signal(floor.Message{Type: floor.Release})
	k.told(floor.Idle)
}

func (k *talker) say(payload string) []byte {
	k.Helper()
	packet, err := (&rtp.Packet{Header: k.next, Payload: []byte(payload)}).Marshal()
	k.ok(err)
	k.write(k.voice, k.remote.Audio(), packet)
	k.next.SequenceNumber++
	k.next.Timestamp += 160
	return packet
}

// hears requires the very next packet to hold payload.
func (k *talker) hears(payload string) rtp.Header {
	k.Helper()
	var p rtp.Packet
	if k.ok(p.Unmarshal(k.read(k.voice))); string(p.Payload) != payload {
		k.Fatalf("%s heard %q, not %q", k.name, p.Payload, payload)
	}
	return p.Header
}
