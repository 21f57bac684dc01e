package sip

import (
	"crypto/tls"
	"fmt"
	"net/netip"
	"testing"
	"time"
)

const (
	proxyLine      = "PROXY TCP4 127.0.0.21 127.0.0.30 40000 5060\r\n"
	proxySignature = "\r\n\r\n\x00\r\nQUIT\n"
	// proxyBinary says the same as proxyLine, and ends in a field that means nothing.
	proxyBinary = proxySignature + "\x21\x11\x00\x10" + "\x7f\x00\x00\x15\x7f\x00\x00\x1e\x9c\x40\x13\xc4" + "\x04\x00\x01x"
)

func anyone(netip.Addr) bool { return true }

func TestBalancersHeaderGivesTheSource(t *testing.T) {
	n := newNode(t, Options{IsBalancer: anyone}, anyTCP)
	for header, want := range map[string]string{
		proxyLine: "127.0.0.21:40000", proxyBinary: "127.0.0.21:40000",
		"PROXY TCP6 ::1 ::1 40000 5060\r\n": "[::1]:40000",
		// The balancer speaks for itself.
		"PROXY UNKNOWN\r\n": "", proxySignature + "\x20\x00\x00\x00": "", "": "",
	} {
		for _, piece := range []int{1, 1000} {
			p := dialPeer(n)
			for rest := header + p.request("PUBLISH", fmt.Sprint(len(header), "-", piece)); rest != ""; rest = rest[min(piece, len(rest)):] {
				p.write(rest[:min(piece, len(rest))])
			}
			x := n.next("PUBLISH")
			if want == "" {
				equal(t, x.Request.Source.Remote, addrPortOf(p.conn.LocalAddr()))
			} else {
				equal(t, x.Request.Source.Remote.String(), want)
			}
			x.Reply(200)
			p.expect("SIP/2.0 200")
			n.send(request("INFO", 0), Target{Flow: x.Request.Source})
			p.expect("INFO")
		}
	}
}

func TestBalancersHeaderComesBeforeTLS(t *testing.T) {
	config, pool := identity("north.example")
	sources := make(chan string, 1)
	config.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		sources <- hello.Conn.RemoteAddr().String()
		return config, nil
	}
	n := newNode(t, Options{TLS: config, IsBalancer: anyone}, anyTLS)
	plain := dialPeer(n)
	plain.write(proxyBinary)
	p := streamPeer(t, tls.Client(plain.conn, &tls.Config{ServerName: "north.example", RootCAs: pool}))
	p.write(p.request("MESSAGE", "m"))
	equal(t, take(t, sources), "127.0.0.21:40000")
	equal(t, n.next("MESSAGE").Request.Source.String(), "tls://127.0.0.21:40000")
}

func TestHeaderFromAnyoneElseIsNotBelieved(t *testing.T) {
	n := newNode(t, Options{IsBalancer: func(netip.Addr) bool { return false }}, anyTCP)
	p := dialPeer(n)
	p.write(proxyLine + p.request("MESSAGE", "m"))
	p.expect("SIP/2.0 400")
	equal(t, len(n.requests), 0)
}

func TestFaultyOrLateHeaderClosesTheConnection(t *testing.T) {
	for header, want := range map[string]Fault{
		"PROXY TCP4 127.0.0.21\r\n": FaultMalformed, proxySignature + "\x21\x11\x00\x01x": FaultMalformed, "PROXY TCP4 127": FaultSlowSender,
	} {
		o := Options{IsBalancer: anyone}
		if want == FaultSlowSender {
			o.Limits.ReadTimeout = 50 * time.Millisecond
		}
		n := newNode(t, o, anyTCP)
		p := dialPeer(n)
		p.write(header)
		p.expectEnd()
		equal(t, take(t, n.faults), want)
	}
}

func TestLimitsApplyToTheSourceBehindTheBalancer(t *testing.T) {
	n := newNode(t, Options{
		IsBalancer: anyone, Limits: Limits{ConnectionsPerSource: 1, ReadTimeout: time.Hour},
		Admit: func(_ string, source netip.Addr) bool { return source.As4()[3] > 20 },
	}, anyTCP)
	from := func(host int) *peer {
		p := dialPeer(n)
		p.write(fmt.Sprintf("PROXY TCP4 127.0.0.%d 127.0.0.30 40000 5060\r\n", host) + p.request("MESSAGE", "m"))
		return p
	}
	_ = dialPeer(n).conn.Close() // A health check is no fault.
	dialPeer(n)                  // Close does not wait for this one's header.
	for _, host := range []int{21, 22} {
		from(host)
		n.next("MESSAGE")
	}
	from(22).expectEnd()
	equal(t, take(t, n.faults), FaultConnections)
	from(20).expectEnd()
	equal(t, take(t, n.faults), FaultNotAdmitted)
}
