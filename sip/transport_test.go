package sip

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"
)

// identity returns a TLS configuration that shows a self-signed certificate, and a pool that trusts it.
func identity(name string) (*tls.Config, *x509.CertPool) {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(time.Hour)}
	template.Subject.CommonName = name
	der := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	pool := x509.NewCertPool()
	pool.AddCert(must(x509.ParseCertificate(der)))
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}, ClientAuth: tls.RequestClientCert}, pool
}

func expecting(own *tls.Config, name string, pool *x509.CertPool) *tls.Config {
	config := own.Clone()
	config.ServerName, config.RootCAs = name, pool
	return config
}

func TestEveryTransportCarriesRequestsBothWaysOnOneFlow(t *testing.T) {
	for _, listen := range []string{anyUDP, anyTCP, anyTLS, "udp://[::1]:0", "tcp://[::1]:0", "tls://[::1]:0"} {
		t.Run(listen, func(t *testing.T) {
			northTLS, _ := identity("north.example")
			southTLS, southPool := identity("south.example")
			north, south := newNode(t, Options{TLS: northTLS}, listen), newNode(t, Options{TLS: southTLS}, listen)
			out := north.send(request("MESSAGE", 100), Target{Addresses: []string{south.address()}, TLS: expecting(northTLS, "south.example", southPool)})
			x := south.next("MESSAGE")
			equal(t, x.Request.String(), out.Request.String())
			equal(t, x.Request.Source.Transport, listen[:3])
			if listen[:3] == TLS {
				equal(t, x.PeerCertificates()[0].DNSNames[0], "north.example")
			}
			x.Reply(202)
			flow := out.gets(202).Source

			back := south.send(request("MESSAGE", 5000), Target{Flow: x.Request.Source})
			x = north.next("MESSAGE")
			equal(t, x.Request.Source, flow)
			x.Reply(200)
			back.gets(200)
		})
	}
}

func TestTLSNameIsCheckedOnAReusedConnection(t *testing.T) {
	northTLS, northPool := identity("north.example")
	southTLS, southPool := identity("south.example")
	north, south := newNode(t, Options{TLS: northTLS}, anyTLS), newNode(t, Options{TLS: southTLS}, anyTLS)
	out := north.send(request("MESSAGE", 0), Target{Addresses: []string{south.address()}, TLS: expecting(northTLS, "south.example", southPool)})
	x := south.next("MESSAGE")
	x.Reply(200)
	flow := out.gets(200).Source

	west := expecting(northTLS, "west.example", southPool)
	contains(t, north.send(request("INFO", 0), Target{Addresses: []string{south.address()}, TLS: west}).gets(503).Local, "not west.example")
	contains(t, north.send(request("INFO", 0), Target{Flow: flow, TLS: west}).gets(503).Local, "not west.example")
	contains(t, south.send(request("INFO", 0), Target{Flow: x.Request.Source, TLS: expecting(southTLS, "north.example", southPool)}).gets(503).Local, "unknown authority")
	south.send(request("OPTIONS", 0), Target{Flow: x.Request.Source, TLS: expecting(southTLS, "north.example", northPool)})
	north.next("OPTIONS")
}

func TestSIPSMeansTLSAndADialogOnTLSStaysOnIt(t *testing.T) {
	southTLS, pool := identity("south.example")
	north, south := newNode(t, Options{}, anyUDP), newNode(t, Options{TLS: southTLS}, anyTLS)
	config, hostPort := &tls.Config{ServerName: "south.example", RootCAs: pool}, south.Addrs()[0].AddrPort.String()
	north.send(request("MESSAGE", 0), Target{Addresses: []string{"sips:ben@" + hostPort}, TLS: config})
	south.next("MESSAGE")
	north.send(request("BYE", 0), Target{Flow: Flow{Transport: TLS, ID: 1}, Addresses: []string{"sip:ben@" + hostPort}, TLS: config})
	south.next("BYE")
}

func TestOutgoingTrafficLeavesFromTheListenersIP(t *testing.T) {
	north := newNode(t, Options{}, "udp://127.0.0.7:0", "tcp://127.0.0.7:0")
	south := newNode(t, Options{}, anyUDP, anyTCP)
	equal(t, south.Addrs()[0].AddrPort, south.Addrs()[1].AddrPort)
	north.send(request("MESSAGE", 0), to(south.Addrs()[0].String()))
	equal(t, south.next("MESSAGE").Request.Source.Remote, north.Addrs()[0].AddrPort)
	north.send(request("MESSAGE", 0), to("sip:"+south.Addrs()[1].AddrPort.String()+";transport=TCP"))
	source := south.next("MESSAGE").Request.Source
	equal(t, source.Transport+" "+source.Remote.Addr().String(), "tcp 127.0.0.7")
}

func TestAdvertiseAndContactHost(t *testing.T) {
	n := newNode(t, Options{Advertise: "203.0.113.9"}, anyUDP, anyTCP)
	public := "203.0.113.9:" + strconv.Itoa(int(n.Addrs()[0].AddrPort.Port()))
	equal(t, n.ContactHost(to("tcp://south.example")), public+";transport=tcp")
	p := udpPeer(t)
	equal(t, n.ContactHost(to(p.address())), public)
	n.send(request("MESSAGE", 0), to(p.address()))
	contains(t, field(p.expect("MESSAGE"), "Via"), "SIP/2.0/UDP "+public+";branch=z9hG4bK", ";rport")
}

func TestLargeRequestPrefersTCPAndIsNotOvertaken(t *testing.T) {
	north, south := newNode(t, Options{}, anyUDP), newNode(t, Options{}, anyUDP, anyTCP)
	north.send(request("INFO", 0), to(south.address()))
	equal(t, south.next("INFO").Request.Source.Transport, UDP)
	north.send(request("MESSAGE", 200_000), to(south.address()))
	north.send(request("BYE", 0), to(south.address()))
	equal(t, south.next("MESSAGE").Request.Source.Transport, TCP)
	south.next("BYE")
}

func TestLargeMessagesReachAUDPOnlyPeer(t *testing.T) {
	n, p := newNode(t, Options{}, anyUDP), udpPeer(t)
	for range 2 {
		out := n.send(request("MESSAGE", 60_000), to(p.address()))
		small := n.send(request("INFO", 0), to(p.address()))
		p.answer(p.expect("MESSAGE", "INFO"), "200 OK", "b")
		p.answer(p.expect("INFO", "MESSAGE"), "200 OK", "b")
		out.gets(200)
		small.gets(200)
		p = udpPeer(t)
	}
	p = dialPeer(n)
	p.write(strings.Replace(p.request("MESSAGE", "1"), "Length: 0", "Length: 40000", 1) + strings.Repeat("x", 40_000))
	x := n.next("MESSAGE")
	res := NewResponse(x.Request, 200)
	res.SetBody("text/plain", x.Request.Body)
	x.Respond(res)
	equal(t, field(p.expect("SIP/2.0 200"), "Content-Length"), "40000")
}

func TestStreamMayBeCutAnywhere(t *testing.T) {
	text := "\r\n\r\nMESSAGE sip:b@s SIP/2.0\r\nv: SIP/2.0/TCP h;branch=z9hG4bK1\r\nf: <sip:a@n>;tag=1\r\nt: <sip:b@s>\r\ni: 1\r\n" +
		"CSeq: 1 MESSAGE\r\nSubject: one\r\n two\r\nl: 6\r\n\r\n\r\n\r\nhi"
	text += text
	for cut := 1; cut < len(text); cut++ {
		near, far := net.Pipe()
		go func() {
			defer far.Close()
			for rest := text; rest != ""; rest = rest[min(cut, len(rest)):] {
				_, _ = far.Write([]byte(rest[:min(cut, len(rest))]))
			}
		}()
		pings, limits := 0, Options{}.withDefaults().Limits
		r := &streamReader{conn: near, limits: &limits, onPing: func() { pings++ }}
		for range 2 {
			a := must(r.next())
			equal(t, a.problem+a.Headers.Get("Subject")+string(a.Body), "one two\r\n\r\nhi")
		}
		equal(t, pings, 2)
	}
}

func TestPingGetsPong(t *testing.T) {
	p := dialPeer(newNode(t, Options{}, anyTCP))
	p.write("\r\n\r\n")
	equal(t, must(p.reader.ReadString('\n')), "\r\n")
}

func TestOrderOfArrivalIsKept(t *testing.T) {
	north, south := newNode(t, Options{}), newNode(t, Options{}, anyTCP)
	var all []sent
	for i := range 1000 {
		all = append(all, north.send(request("INVITE", i), to(south.address())))
	}
	for i := range all {
		x := south.next("INVITE")
		equal(t, len(x.Request.Body), i)
		x.Reply(183)
		x.Reply(486)
	}
	for _, out := range all {
		out.gets(183)
		out.gets(486)
	}
}

func TestBadMessageGets400AndTheLinkGoesOn(t *testing.T) {
	for _, listen := range []string{anyUDP, anyTCP} {
		n := newNode(t, Options{}, listen)
		p := dialPeer(n)
		for line, reason := range map[string]string{
			"Max-Forwards: x": "Bad Max-Forwards", "no colon": "Header Line Without Colon", "t: <sip:c@d>": "Repeated To",
			"Contact: <sip:a": "Bad Contact", "X: a\nY: b": "Line Break In Header", "X: a\rb": "Line Break In Header",
		} {
			p.write(p.request("MESSAGE", "bad", line))
			contains(t, p.expect("SIP/2.0 400 "+reason), "branch=z9hG4bKbad", "Call-ID: bad")
			equal(t, take(t, n.faults), FaultMalformed)
		}
		p.write(p.request("PANIC", "panic"))
		p.expect("SIP/2.0 500")
		p.write(p.request("MESSAGE", "good"))
		equal(t, n.next("MESSAGE").Request.CallID(), "good")
	}
}

func TestUnframedStreamIsRefusedAndClosed(t *testing.T) {
	n := newNode(t, Options{}, anyTCP)
	for line, status := range map[string]string{"l: 7": "400", "Content-Length: -1": "400", "X: " + strings.Repeat("x", 3*maxHead): "413"} {
		p := dialPeer(n)
		p.write(p.request("MESSAGE", "1", line))
		p.expect("SIP/2.0 " + status)
		p.expectEnd()
	}
	equal(t, len(n.requests), 0)
}

func TestTooLargeGets413BeforeItsBodyAndTheLinkGoesOn(t *testing.T) {
	n := newNode(t, Options{}, anyTCP)
	p := dialPeer(n)
	p.write(strings.Replace(p.request("MESSAGE", "1"), "Length: 0", "Length: 5000000", 1))
	p.expect("SIP/2.0 413")
	p.write(strings.Repeat("x", 5_000_000))
	list := strings.Repeat(`<entry uri="sip:a-rather-long-user-name@south.example" stay-in="true"/>`, 20_000)
	p.write(strings.Replace(p.request("MESSAGE", "2"), "Length: 0", "Length: "+strconv.Itoa(len(list)), 1) + list)
	equal(t, string(n.next("MESSAGE").Request.Body) == list, true)
}

func TestSlowAndIdleSendersAreCutOff(t *testing.T) {
	config, _ := identity("south.example")
	for _, listen := range []string{anyTCP, anyTLS} {
		n := newNode(t, Options{TLS: config, Limits: Limits{ReadTimeout: 50 * time.Millisecond}}, listen)
		p := dialPeer(n)
		p.write("\x16\x03\x01")
		p.expectEnd()
		equal(t, take(t, n.faults), FaultSlowSender)
	}
	dialPeer(newNode(t, Options{Limits: Limits{IdleTimeout: 50 * time.Millisecond}}, anyTCP)).expectEnd()
}

func TestLimitsOnConnectionsSourcesAndTransactions(t *testing.T) {
	n := newNode(t, Options{Limits: Limits{Connections: 2, Transactions: 1}}, anyTCP)
	p := dialPeer(n)
	p.write(p.request("MESSAGE", "1") + p.request("MESSAGE", "2"))
	contains(t, p.expect("SIP/2.0 503"), "Call-ID: 2", "Retry-After")
	equal(t, take(t, n.faults), FaultTransactions)
	n.next("MESSAGE").Reply(200)
	p.write(p.request("INFO", "3"))
	flow := n.next("INFO").Request.Source
	dialPeer(n).expectEnd()
	equal(t, take(t, n.faults), FaultConnections)

	equal(t, n.Alive(flow), true)
	n.CloseFlow(flow)
	p.expect("SIP/2.0 200")
	p.expectEnd()
	_ = p.conn.Close()
	equal(t, take(t, n.closed), flow)
	equal(t, n.Alive(flow), false)

	n = newNode(t, Options{Admit: func(string, netip.Addr) bool { return false }}, anyTCP)
	dialPeer(n).expectEnd()
	equal(t, take(t, n.faults), FaultNotAdmitted)
}

func TestFullQueueBlocksNobodyAndKeepsRoomForEmergencies(t *testing.T) {
	n := newNode(t, Options{Limits: Limits{QueueSize: 1 << 20, WriteTimeout: time.Minute}}, anyTCP)
	slow := dialPeer(n)
	slow.write(slow.request("REGISTER", "1"))
	target := Target{Flow: n.next("REGISTER").Request.Source}
	var last sent
	for len(n.faults) == 0 {
		last = n.send(request("MESSAGE", 100_000), target)
	}
	contains(t, last.gets(503).Local, "waiting to be sent")

	other := newNode(t, Options{}, anyTCP)
	n.send(request("MESSAGE", 0), to(other.address()))
	other.next("MESSAGE")
	alert := NewExchange(context.Background(), request("ALERT", 500_000), nil)
	alert.Urgent = true
	n.Send(alert, target)
	slow.expect("ALERT", "MESSAGE")
}

func TestPeerThatStopsReadingIsCutOff(t *testing.T) {
	n := newNode(t, Options{Limits: Limits{QueueSize: 64 << 20, WriteTimeout: 100 * time.Millisecond}}, anyTCP)
	p := dialPeer(n)
	p.write(p.request("REGISTER", "1"))
	flow := n.next("REGISTER").Request.Source
	n.send(request("MESSAGE", 32<<20), Target{Flow: flow}).gets(503)
	equal(t, take(t, n.closed), flow)
}

func TestResponsesFindAClientBehindNAT(t *testing.T) {
	n := newNode(t, Options{}, anyUDP)
	p, other := dialPeer(n), udpPeer(t)
	own := p.conn.LocalAddr().(*net.UDPAddr)
	p.write(strings.Replace(p.request("MESSAGE", "1", "v: SIP/2.0/UDP a.invalid, SIP/2.0/UDP b.invalid"), own.String(), "10.0.0.1:5060;rport", 1))
	n.next("MESSAGE").Reply(200)
	contains(t, p.expect("SIP/2.0 200"), fmt.Sprintf("10.0.0.1:5060;branch=z9hG4bK1;received=127.0.0.1;rport=%d\r\nVia: SIP/2.0/UDP a.invalid, SIP", own.Port))

	p.write(other.request("MESSAGE", "2"))
	n.next("MESSAGE").Reply(200)
	other.expect("SIP/2.0 200")
}

func TestListenNamesWhatIsWrong(t *testing.T) {
	taken := tcpListener(t).address()
	for listen, want := range map[string]string{"127.0.0.1:5060": "must start with udp://", "udp://host:1": "write an IP address", anyTLS: "no certificate", taken: "in use"} {
		_, err := Listen(Options{Listen: []string{anyUDP, listen}}, HandlerFunc(func(*Exchange) {}))
		contains(t, fmt.Sprint(err), listen, want)
	}
}
