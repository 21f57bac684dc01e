package media

import (
	"bytes"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
	"github.com/mcfed/mcfed/sip/sds"
)

// texter is the far end of a data leg.
type texter struct {
	*rig
	name      string
	listener  *net.TCPListener
	local     *sdp.Session
	to, from  msrp.Path
	conn      net.Conn
	reader    *msrp.Reader
	assembler *msrp.Assembler
}

func (r *rig) texter(name string, setup sdp.Setup) *texter {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: loopback.AsSlice()})
	r.ok(err)
	r.Cleanup(func() { _ = listener.Close() })
	uri := msrp.NewURI("127.0.0.1", listener.Addr().(*net.TCPAddr).Port)
	s := sdp.New(1, 1, uri.Host)
	s.Media = []*sdp.Media{sdp.NewMSRP(uri.Port, uri.String(), setup, sds.AcceptTypes)}
	return &texter{rig: r, name: name, listener: listener, local: s, from: msrp.Path{uri}}
}

func (k *texter) calls(c *Conference) *texter {
	answer := k.parse(c.Answer(party(k.name), k.local.Bytes()))
	c.Join(k.name)
	return k.connects(answer, answer.Setup(answer.MSRP()) == sdp.Passive)
}

func (k *texter) answers(c *Conference) *texter {
	offer := k.parse(c.Offer(party(k.name)))
	k.ok(c.Accept(k.name, fromLoopback, k.local.Bytes()))
	c.Join(k.name)
	return k.connects(offer, k.local.Setup(k.local.MSRP()) == sdp.Active)
}

func (k *texter) connects(remote *sdp.Session, active bool) *texter {
	k.Helper()
	var err error
	k.to, err = msrp.ParsePath(remote.MSRP().Path()[0])
	if k.ok(err); active {
		k.dial()
		k.write(msrp.Bind(k.to, k.from).Marshal())
		k.gets(msrp.StatusOK)
		return k
	}
	k.ok(k.listener.SetDeadline(time.Now().Add(patience)))
	k.use(k.listener.Accept())
	f := k.frame()
	if f.Method != msrp.Send || len(f.Body) != 0 || !f.To[0].Equal(k.from[0]) {
		k.Fatalf("the connection began with %+v", f)
	}
	k.write(f.Response(msrp.StatusOK).Marshal())
	return k
}

func (k *texter) dial() { k.use(net.Dial("tcp", k.to[0].Address())) }

func (k *texter) use(conn net.Conn, err error) {
	k.Helper()
	k.ok(err)
	k.Cleanup(func() { _ = conn.Close() })
	k.conn, k.reader, k.assembler = conn, msrp.NewReader(conn, msrp.ChunkSize), msrp.NewAssembler(1<<20)
}

func (k *texter) write(frames []byte) {
	k.Helper()
	_, err := k.conn.Write(frames)
	k.ok(err)
}

func (k *texter) frame() *msrp.Frame {
	k.Helper()
	k.ok(k.conn.SetReadDeadline(time.Now().Add(patience)))
	f, err := k.reader.Read()
	k.ok(err)
	return f
}

func (k *texter) gets(status int) {
	k.Helper()
	if f := k.frame(); f.Status != status {
		k.Fatalf("%s got %+v, not %d", k.name, f, status)
	}
}

// sends asks for a success report and for error responses, so exactly one frame comes back.
func (k *texter) sends(m *sds.Message, status int) *sds.Message {
	k.Helper()
	kind, body, err := m.Body()
	k.ok(err)
	k.write(msrp.Message{To: k.to, From: k.from, ContentType: kind, Body: body, SuccessReport: true, FailureReport: "partial"}.Marshal())
	k.gets(status)
	return m
}

func (k *texter) message() *msrp.Message {
	k.Helper()
	for {
		f := k.frame()
		_, _ = k.conn.Write(f.Response(msrp.StatusOK).Marshal()) // the session may have ended
		m, err := k.assembler.Add(f)
		if k.ok(err); m != nil {
			return m
		}
	}
}

// reads requires the very next message to be from that sender and to hold that text.
func (k *texter) reads(sender, text string) *sds.Message {
	k.Helper()
	in := k.message()
	m, err := sds.ParseBody(in.ContentType, in.Body)
	if k.ok(err); m.Sender != sender || m.Text() != text {
		k.Fatalf("%s read %.40q from %s", k.name, m.Text(), m.Sender)
	}
	return m
}

func text(s string) *sds.Message { return sds.NewText("sip:forged@example.org", s, time.Now()) }

func TestShortDataInEveryRole(t *testing.T) {
	r := newRig(t)
	c := r.start(Spec{Data: true})
	ana := r.texter("ana", sdp.ActPass).calls(c)
	others := []*texter{r.texter("ben", sdp.Passive).calls(c), r.texter("cy", sdp.Active).answers(c), r.texter("di", sdp.Passive).answers(c)}
	long := strings.Repeat("several chunks ", 1000)
	sent := ana.sends(text(long), 200)
	for _, k := range others {
		k.reads("ana", long)
	}
	for _, k := range others {
		k.sends(sent.Notification("", sds.Delivered, time.Now()), 200)
		for _, reader := range append(others, ana) {
			if reader == k {
				continue
			}
			if n := reader.reads(k.name, ""); n.ID != sent.ID || n.Outcome != sds.Delivered {
				t.Errorf("%s was notified of %+v", reader.name, n)
			}
		}
	}
}

func TestOnlyTheAuthorIsNotifiedInALargeSessionOrABroadcast(t *testing.T) {
	for size, broadcast := range map[int]bool{mostNotified + 1: false, 3: true} {
		r := newRig(t)
		c := r.start(Spec{Data: true, Broadcast: broadcast, Initiator: "ana"})
		ana, ben, cy := r.texter("ana", sdp.Active).calls(c), r.texter("ben", sdp.Active).answers(c), r.texter("cy", sdp.Active).answers(c)
		for i := 3; i < size; i++ {
			r.parse(c.Offer(party(strconv.Itoa(i))))
		}
		ana.sends(text("first"), 200)
		ben.sends(ben.reads("ana", "first").Notification("", sds.Delivered, time.Now()), 200)
		ana.reads("ben", "")
		ana.sends(text("second"), 200)
		cy.reads("ana", "first")
		cy.reads("ana", "second")
	}
}

func TestDataWaitsForAnInviteeAndOutlastsTheSession(t *testing.T) {
	r := newRig(t)
	c := r.start(Spec{Data: true})
	ana := r.texter("ana", sdp.Active).calls(c)
	r.parse(c.Offer(party("ben")))
	ana.sends(text("early"), 200)
	ben := r.texter("ben", sdp.Passive).answers(c)
	ben.reads("ana", "early")
	ana.sends(text("last"), 200)
	c.Close()
	ben.reads("ana", "last")
}

func TestRefusedFrames(t *testing.T) {
	r := newRig(t, func(m *config.Media) { m.MSRP.MessageSize = 1024 })
	c := r.start(Spec{Data: true, Broadcast: true, Initiator: "ana"})
	ana, ben := r.texter("ana", sdp.Active).calls(c), r.texter("ben", sdp.Active).answers(c)
	ben.sends(text("in a broadcast"), msrp.StatusForbidden)
	ana.sends(text(strings.Repeat("x", 1100)), msrp.StatusTooLarge)
	for kind, status := range map[string]int{"text/plain": 415, "application/vnd.3gpp.mcdata-signalling": 400} {
		ana.write(msrp.Message{To: ana.to, From: ana.from, ContentType: kind, Body: []byte("\x01?")}.Marshal())
		ana.gets(status)
	}
	eve := r.texter("eve", sdp.Active)
	eve.to = msrp.Path{msrp.NewURI("127.0.0.1", ana.to[0].Port)}
	eve.dial()
	eve.sends(text("unknown session"), msrp.StatusNoSession)
	eve.dial()
	eve.write([]byte("GET / HTTP/1.1\r\n\r\n"))
	r.counted("msrp", "malformed", 3)
	r.counted("msrp", "stranger", 1)
	ana.sends(text("still there"), 200)
	ben.reads("ana", "still there")
}

func TestProtectedDataPassesUnread(t *testing.T) {
	r := newRig(t)
	c := r.start(Spec{Data: true, Encrypted: true})
	ana, ben := r.texter("ana", sdp.Active).calls(c), r.texter("ben", sdp.Active).answers(c)
	kind, body := sds.Join([]byte("\x41cipher"), []byte("\x43cipher"))
	ana.write(msrp.Message{To: ana.to, From: ana.from, ContentType: kind, Body: body}.Marshal())
	if m := ben.message(); m.ContentType != kind || !bytes.Equal(m.Body, body) {
		t.Errorf("ben got %q", m.Body)
	}
}

func TestSlowReaderIsCutOff(t *testing.T) {
	r, lost := newRig(t, func(m *config.Media) { m.MSRP.Backlog = 200_000 }), make(chan string, 9)
	c := r.start(Spec{Data: true, OnLost: func(leg string) { lost <- leg }})
	ana, ben := r.texter("ana", sdp.Active).calls(c), r.texter("ben", sdp.Active).answers(c)
	r.texter("slow", sdp.Active).answers(c)
	kind, body, err := text(strings.Repeat("x", 60_000)).Body()
	r.ok(err)
	large := strings.Repeat("x", 60_000)
	r.until("a leg is lost", func() bool {
		ana.write(msrp.Message{To: ana.to, From: ana.from, ContentType: kind, Body: body, FailureReport: "partial"}.Marshal())
		ben.reads("ana", large)
		return len(lost) > 0
	})
	if leg := <-lost; leg != "slow" {
		t.Errorf("%s was cut off", leg)
	}
	ana.gets(msrp.StatusTimeout)
}

func TestOnlyALegThatHadAConnectionIsLost(t *testing.T) {
	r, lost := newRig(t, func(m *config.Media) { m.MSRP.Timeout = time.Second }), make(chan string, 9)
	c := r.start(Spec{Data: true, OnLost: func(leg string) { lost <- leg }})
	ben, cy := r.texter("ben", sdp.Active), r.texter("cy", sdp.Passive)
	address := cy.listener.Addr().(*net.TCPAddr)
	r.ok(cy.listener.Close())
	answers := map[*texter]*sdp.Session{}
	for _, k := range []*texter{ben, cy} {
		answers[k] = r.parse(c.Answer(party(k.name), k.local.Bytes()))
		c.Join(k.name)
	}
	r.ok(r.texter("di", sdp.Active).calls(c).conn.Close())
	r.until("a leg is lost", func() bool { return len(lost) > 0 })

	var err error
	cy.listener, err = net.ListenTCP("tcp", address)
	r.ok(err)
	defer cy.listener.Close()
	r.texter("ana", sdp.Active).calls(c).sends(text("late"), 200)
	cy.connects(answers[cy], false).reads("ana", "late")
	ben.to, err = msrp.ParsePath(answers[ben].MSRP().Path()[0])
	r.ok(err)
	ben.dial()
	bind := msrp.Bind(ben.to, ben.from)
	bind.FailureReport = "no"
	ben.write(bind.Marshal())
	ben.reads("ana", "late")
	if leg := <-lost; leg != "di" || len(lost) > 0 {
		t.Errorf("%s and %d more were cut off", leg, len(lost))
	}
}

func TestDataAfterRestore(t *testing.T) {
	for _, moved := range []bool{false, true} {
		r := newRig(t)
		c := r.start(Spec{Data: true})
		ana, ben := r.texter("ana", sdp.Active).calls(c), r.texter("ben", sdp.Passive).answers(c)
		stored := c.State()
		c.Close()
		c, relocated, err := r.Restore(Spec{Data: true}, stored, moved)
		if r.ok(err); relocated != moved {
			t.Errorf("relocated is %v", relocated)
		}
		ana.answers(c).sends(text("again"), 200)
		ben.answers(c).reads("ana", "again")
	}
}

func TestBrokenConnectionsAreOpenedAgain(t *testing.T) {
	r := newRig(t)
	c := r.start(Spec{Data: true})
	ana, ben := r.texter("ana", sdp.Active).calls(c), r.texter("ben", sdp.Passive).answers(c)
	r.ok(ana.conn.Close())
	r.ok(ben.conn.Close())
	ben.connects(r.parse(c.Offer(party("ben"))), false)
	ana.dial()
	ana.sends(text("again"), 200)
	ben.reads("ana", "again")
}

func TestAHiddenUsersNotificationsAreKeptFromThoseWhoMustNotLearnOfThem(t *testing.T) {
	r := newRig(t)
	c := r.start(Spec{Data: true, Hides: func(user, from string) bool { return user == "cop" && from == "ana" }})
	ana, ben, cop := r.texter("ana", sdp.Active).calls(c), r.texter("ben", sdp.Active).answers(c), r.texter("cop", sdp.Active).answers(c)
	ana.sends(text("first"), 200)
	ben.reads("ana", "first")
	cop.sends(cop.reads("ana", "first").Notification("", sds.Delivered, time.Now()), 200)
	ben.reads("cop", "")
	cop.sends(text("here"), 200)
	ana.reads("cop", "here")
}
