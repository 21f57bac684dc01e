package sip

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = 30 * time.Second

// brisk makes a transaction time out in 1.3 s.
var brisk = Timers{T1: 20 * time.Millisecond}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func take[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(patience):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func contains(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Fatalf("no %q in\n%.2000s", want, text)
		}
	}
}

// node is an endpoint under test, with all that it hands up in channels.
type node struct {
	*Endpoint
	t        *testing.T
	requests chan *Exchange
	faults   chan Fault
	closed   chan Flow
}

func newNode(t *testing.T, o Options, listen ...string) *node {
	t.Helper()
	n := &node{t: t, requests: make(chan *Exchange, 5000), faults: make(chan Fault, 5000), closed: make(chan Flow, 100)}
	o.Listen = listen
	o.OnFault = func(f Fault, _ Flow, _ string) { n.faults <- f }
	o.OnFlowClosed = func(f Flow) { n.closed <- f }
	n.Endpoint = must(Listen(o, HandlerFunc(func(x *Exchange) {
		if x.Request.Method == "PANIC" {
			panic("on request")
		}
		n.requests <- x
	})))
	t.Cleanup(func() { _ = n.Close() })
	return n
}

const (
	anyUDP = "udp://127.0.0.1:0"
	anyTCP = "tcp://127.0.0.1:0"
	anyTLS = "tls://127.0.0.1:0"
)

func (n *node) address() string { return n.Addrs()[0].String() }

func (n *node) next(method string) *Exchange {
	n.t.Helper()
	x := take(n.t, n.requests)
	equal(n.t, x.Request.Method, method)
	return x
}

// sent is a request in flight.
type sent struct {
	*Exchange
	t         *testing.T
	responses chan *Message
}

func (n *node) send(req *Message, to Target) sent {
	s := sent{t: n.t, responses: make(chan *Message, 100)}
	s.Exchange = NewExchange(context.Background(), req, func(res *Message) { s.responses <- res })
	n.Send(s.Exchange, to)
	return s
}

func (s sent) gets(status int) *Message {
	s.t.Helper()
	res := take(s.t, s.responses)
	if res.Status != status {
		s.t.Fatalf("got %d %s (%s), want %d", res.Status, res.Reason, res.Local, status)
	}
	return res
}

func to(addresses ...string) Target { return Target{Addresses: addresses} }

func request(method string, bodySize int) *Message {
	req := NewRequest(method, "sip:ben@south.example", "sip:ana@north.example", "sip:ben@south.example")
	req.SetBody("text/plain", []byte(strings.Repeat("x", bodySize)))
	return req
}

// peer is the far end, written as plain text on a bare socket.
type peer struct {
	t      *testing.T
	conn   net.Conn
	reader *bufio.Reader
	udp    *net.UDPConn
	remote netip.AddrPort
}

func streamPeer(t *testing.T, conn net.Conn) *peer {
	t.Cleanup(func() { _ = conn.Close() })
	return &peer{t: t, conn: conn, reader: bufio.NewReader(conn)}
}

// udpPeer holds the TCP port of the same number without listening, so that it refuses TCP.
func udpPeer(t *testing.T) *peer {
	for {
		port, _ := netip.ParseAddrPort(strings.TrimPrefix(deadAddress(t), "tcp://"))
		if udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(port)); err == nil {
			t.Cleanup(func() { _ = udp.Close() })
			_ = udp.SetReadBuffer(udpBuffer)
			return &peer{t: t, conn: udp, udp: udp}
		}
	}
}

// deadAddress returns a TCP address that refuses connections, and that nobody else can take.
func deadAddress(t *testing.T) string {
	l := tcpListener(t)
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	conn := must(dialer.Dial("tcp", l.Addr().String()))
	t.Cleanup(func() { _ = conn.Close() })
	return "tcp://" + conn.LocalAddr().String()
}

func dialPeer(n *node) *peer {
	addr := n.Addrs()[0]
	if addr.Transport != UDP {
		return streamPeer(n.t, must(net.Dial("tcp", addr.AddrPort.String())))
	}
	p := udpPeer(n.t)
	p.remote = addr.AddrPort
	return p
}

type tcpServer struct {
	*net.TCPListener
	t *testing.T
}

func tcpListener(t *testing.T) tcpServer {
	l := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	t.Cleanup(func() { _ = l.Close() })
	return tcpServer{l, t}
}

func (l tcpServer) address() string { return "tcp://" + l.Addr().String() }

func (l tcpServer) accept() *peer {
	_ = l.SetDeadline(time.Now().Add(patience))
	return streamPeer(l.t, must(l.Accept()))
}

func (p *peer) address() string { return "udp://" + p.conn.LocalAddr().String() }

func (p *peer) write(text string) {
	p.t.Helper()
	var err error
	if p.udp != nil {
		_, err = p.udp.WriteToUDPAddrPort([]byte(text), p.remote)
	} else {
		_, err = io.WriteString(p.conn, text)
	}
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p *peer) read() string {
	p.t.Helper()
	_ = p.conn.SetReadDeadline(time.Now().Add(patience))
	buf := make([]byte, 1<<16)
	if p.udp != nil {
		n, remote, err := p.udp.ReadFromUDPAddrPort(buf)
		if p.remote = remote; err != nil {
			p.t.Fatal(err)
		}
		return string(buf[:n])
	}
	var head string
	for !strings.HasSuffix(head, "\r\n\r\n") {
		line, err := p.reader.ReadString('\n')
		if head += line; err != nil {
			p.t.Fatalf("%v after %q", err, head)
		}
	}
	body := make([]byte, must(strconv.Atoi(field(head, "Content-Length"))))
	must(io.ReadFull(p.reader, body))
	return head + string(body)
}

// expect returns the next message that starts so. It passes over 100 Trying, and the messages that
// start as one of repeats does.
func (p *peer) expect(start string, repeats ...string) string {
	p.t.Helper()
next:
	for {
		text := p.read()
		if strings.HasPrefix(text, start) {
			return text
		}
		for _, repeat := range append(repeats, "SIP/2.0 100") {
			if strings.HasPrefix(text, repeat) {
				continue next
			}
		}
		p.t.Fatalf("want %q, got\n%.1000s", start, text)
	}
}

func (p *peer) expectEnd() {
	p.t.Helper()
	_ = p.conn.SetReadDeadline(time.Now().Add(patience))
	if b, err := p.reader.ReadByte(); err == nil || isTimeout(err) {
		p.t.Fatalf("the connection is still open: %q, %v", b, err)
	}
}

func field(text, name string) string {
	if m := regexp.MustCompile(`(?m)^` + name + `: (.*)\r$`).FindStringSubmatch(text); m != nil {
		return m[1]
	}
	return ""
}

// request returns the text of a request whose branch and Call-ID are made from id.
func (p *peer) request(method, id string, lines ...string) string {
	return fmt.Sprintf("%s sip:ben@south.example SIP/2.0\r\nVia: SIP/2.0/%s %s;branch=z9hG4bK%s\r\n"+
		"From: <sip:ana@north.example>;tag=a\r\nTo: <sip:ben@south.example>\r\nCall-ID: %[4]s\r\nCSeq: 1 %[1]s\r\n%[5]sContent-Length: 0\r\n\r\n",
		method, strings.ToUpper(p.conn.LocalAddr().Network()), p.conn.LocalAddr(), id, strings.Join(append(lines, ""), "\r\n"))
}

func (p *peer) ack(id, response string) string {
	return strings.Replace(p.request("ACK", id), "To: <sip:ben@south.example>", "To: "+field(response, "To"), 1)
}

func (p *peer) answer(request, status, tag string, lines ...string) {
	p.t.Helper()
	p.write(answerText(request, status, tag, lines...))
}

func answerText(request, status, tag string, lines ...string) string {
	return fmt.Sprintf("SIP/2.0 %s\r\nVia: %s\r\nFrom: %s\r\nTo: %s\r\nCall-ID: %s\r\nCSeq: %s\r\n%sContent-Length: 0\r\n\r\n",
		status, field(request, "Via"), field(request, "From"), withTag(field(request, "To"), tag),
		field(request, "Call-ID"), field(request, "CSeq"), strings.Join(append(lines, ""), "\r\n"))
}
