package sip

import (
	"bytes"
	"fmt"
	"net"
	"strings"
	"testing"
)

func TestAFullSocketLosesOnlyOrdinaryRequests(t *testing.T) {
	const ordinary, urgent, bye, last = backlogInterval + 2, backlogInterval + 3, backlogInterval + 4, backlogInterval + 5
	handled, faults, resume := make(chan string, 5000), make(chan Fault, 5000), make(chan struct{})
	e := must(Listen(Options{
		Listen: []string{anyUDP}, OnFault: func(f Fault, _ Flow, _ string) { faults <- f },
		MayBeUrgent: func(datagram []byte) bool { return bytes.Contains(datagram, []byte("Subject: urgent")) },
	}, HandlerFunc(func(x *Exchange) {
		handled <- x.Request.CallID()
		<-resume
		x.Reply(200)
	})))
	defer e.Close()
	_ = e.listeners[0].udp.SetReadBuffer(200 << 10)
	conn := must(net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(e.Addrs()[0].AddrPort)))
	defer conn.Close()
	for n := range 4000 {
		req := request("MESSAGE", 0)
		switch n {
		case urgent, last:
			req.Headers.Add("Subject", "urgent")
		case bye:
			req = request("BYE", 0)
		}
		req.Headers.Set("Call-ID", fmt.Sprint("<", n, ">"))
		must(conn.Write(req.encode(fmt.Sprintf("Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK%d;rport\r\n", n))))
		if n == 0 {
			take(t, handled) // From here on nothing is read, and the socket fills.
		}
	}
	close(resume)
	var got string
	for !strings.Contains(got, fmt.Sprint("<", last, ">")) {
		got += take(t, handled)
	}
	contains(t, got, "<1>", fmt.Sprint("<", urgent, ">"), fmt.Sprint("<", bye, ">"))
	equal(t, strings.Contains(got, fmt.Sprint("<", ordinary, ">")), false)
	equal(t, take(t, faults), FaultOverload)
}
