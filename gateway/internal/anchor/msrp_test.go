package anchor

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

// chatter is one end of an MSRP session.
type chatter struct {
	t        *testing.T
	listener *net.TCPListener
	setup    sdp.Setup
	sees     *sdp.Session
	conn     net.Conn
}

func newChatter(t *testing.T, ip string, setup sdp.Setup) *chatter {
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.ParseIP(ip)})
	must(t, err)
	t.Cleanup(func() { l.Close() })
	return &chatter{t: t, listener: l, setup: setup}
}

func (c *chatter) path() string { return "msrp://" + c.listener.Addr().String() + "/own;tcp" }

func (c *chatter) sdp() string {
	a := c.listener.Addr().(*net.TCPAddr)
	return fmt.Sprintf("v=0\nc=IN IP4 %s\nm=message %d TCP/MSRP *\na=path:%s\na=setup:%s\n", a.IP, a.Port, c.path(), c.setup)
}

func (c *chatter) use(conn net.Conn, err error) {
	c.t.Helper()
	must(c.t, err)
	must(c.t, conn.SetDeadline(time.Now().Add(patience)))
	c.t.Cleanup(func() { conn.Close() })
	c.conn = conn
}

func (c *chatter) dial() { c.use(net.Dial("tcp", c.sees.Addr(c.sees.MSRP()).String())) }

func (c *chatter) accept() {
	must(c.t, c.listener.SetDeadline(time.Now().Add(patience)))
	c.use(c.listener.Accept())
}

func frame(start, to, from, rest string) string {
	return "MSRP " + start + "\r\nTo-Path: " + to + "\r\nFrom-Path: " + from + "\r\n" + rest
}

func (c *chatter) send(start, rest string) {
	c.t.Helper()
	_, err := io.WriteString(c.conn, frame(start, c.sees.MSRP().Path()[0], c.path(), rest))
	must(c.t, err)
}

func (c *chatter) receives(start, rest string) {
	c.t.Helper()
	want := frame(start, c.path(), c.sees.MSRP().Path()[0], rest)
	got := make([]byte, len(want))
	_, err := io.ReadFull(c.conn, got)
	if must(c.t, err); string(got) != want {
		c.t.Fatalf("got:\n%.400s\nwant:\n%.400s", got, want)
	}
}

func chat(active, passive *chatter) {
	active.t.Helper()
	active.dial()
	active.send("bind SEND", "Message-ID: 1\r\n-------bind$\r\n")
	passive.accept()
	passive.receives("bind SEND", "Message-ID: 1\r\n-------bind$\r\n")
	// The body holds what looks like end-lines and paths, and its last CRLF straddles the reader's buffer.
	body := "Content-Type: a/b\r\n\r\n\n-------big$\r\n-------other$\r\nTo-Path: x\r\n" + strings.Repeat("\x00", 3*4096-1) + "\r\n-------big+\r\n"
	for _, f := range [][2]string{{"bind 200 OK", "-------bind$\r\n"}, {"big SEND", body}, {"rep REPORT", "Status: 000 200\r\n-------rep$\r\n"}} {
		passive.send(f[0], f[1])
		active.receives(f[0], f[1])
	}
}

func dataSession(t *testing.T, s *Session, offer, answer sdp.Setup) (radio, partner *chatter) {
	radio, partner = newChatter(t, radioIP, offer), newChatter(t, partnerIP, answer)
	partner.sees, radio.sees = propose(t, s, Inside, radio.sdp()), propose(t, s, Outside, partner.sdp())
	s.Commit(invite)
	return radio, partner
}

func TestMSRPInBothRoles(t *testing.T) {
	chat(dataSession(t, newSession(t), sdp.ActPass, sdp.Passive))
	radio, partner := dataSession(t, newSession(t), sdp.ActPass, sdp.Active)
	chat(partner, radio)
	if text := string(partner.sees.Bytes()); strings.Contains(text, insideNet) || strings.Contains(text, "/own") {
		t.Errorf("the partner sees:\n%s", text)
	}
}

func TestMSRPStrangersDoNotDisturb(t *testing.T) {
	radio, partner := dataSession(t, newSession(t), sdp.ActPass, sdp.Active)
	stranger := &chatter{t: t, sees: partner.sees}
	for range endpoint.SpareConnections {
		stranger.dial()
	}
	chat(partner, radio)
	for range endpoint.SpareConnections + 1 {
		stranger.dial()
	}
	_, err := io.WriteString(stranger.conn, frame("guess SEND", "msrp://x/guess;tcp", "msrp://y/z;tcp", "-------guess$\r\n"))
	must(t, err)
	if line, _ := bufio.NewReader(stranger.conn).ReadString('\n'); !strings.HasPrefix(line, "MSRP guess 481") {
		t.Errorf("the stranger got %q", line)
	}
	partner.send("more SEND", "-------more$\r\n")
	radio.receives("more SEND", "-------more$\r\n")
}

func TestMSRPConnectsAgain(t *testing.T) {
	s := newSession(t)
	radio, partner := dataSession(t, s, sdp.ActPass, sdp.Active)
	chat(partner, radio)
	partner.conn.Close()
	if _, err := io.ReadAll(radio.conn); err != nil {
		t.Errorf("the radio's connection was not closed: %v", err)
	}
	chat(partner, radio)

	s = restore(t, s, 0, false)
	chat(partner, radio)

	s = restore(t, s, 1, true)
	radio.sees, partner.sees = parse(t, s.Reoffer(Inside)), parse(t, s.Reoffer(Outside))
	if toRadio, toPartner := radio.sees.Setup(radio.sees.MSRP()), partner.sees.Setup(partner.sees.MSRP()); toRadio != sdp.Active || toPartner != sdp.Passive {
		t.Errorf("the radio is offered %s and the partner %s", toRadio, toPartner)
	}
	radio.setup = sdp.Passive
	must(t, s.Reanswer(Inside, endpoint.Origin{}, []byte(radio.sdp()), hideInside))
	must(t, s.Reanswer(Outside, endpoint.Origin{}, []byte(partner.sdp()), nil))
	chat(partner, radio)
}

func TestMSRPWaitsForAPeerThatIsRestarting(t *testing.T) {
	s := newSession(t)
	radio, partner := dataSession(t, s, sdp.ActPass, sdp.Active)
	radio.listener.Close()
	partner.dial()
	partner.send("early SEND", "-------early$\r\n")
	// A round trip on a later connection gives the anchor time to find the port closed.
	stranger := &chatter{t: t, sees: partner.sees}
	stranger.dial()
	_, _ = io.WriteString(stranger.conn, "hello\r\n")
	_, _ = io.ReadAll(stranger.conn)
	var err error
	radio.listener, err = net.ListenTCP("tcp", radio.listener.Addr().(*net.TCPAddr))
	must(t, err)
	defer radio.listener.Close()
	radio.accept()
	radio.receives("early SEND", "-------early$\r\n")
}

func TestNewPathIsPassedOnAsNew(t *testing.T) {
	s := newSession(t)
	radio, partner := dataSession(t, s, sdp.ActPass, sdp.Active)
	before := partner.sees.MSRP().Path()[0]
	if same := propose(t, s, Inside, radio.sdp()).MSRP().Path()[0]; same != before {
		t.Errorf("a refresh changed the path to %s", same)
	}
	moved := newChatter(t, radioIP, sdp.ActPass)
	partner.sees, moved.sees = propose(t, s, Inside, moved.sdp()), propose(t, s, Outside, partner.sdp())
	if s.Commit(invite); partner.sees.MSRP().Path()[0] == before {
		t.Error("the partner is not told to connect again")
	}
	chat(partner, moved)
}
