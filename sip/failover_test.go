package sip

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"
)

func TestStaleConnectionIsRedialledAndTheRequestResentOnce(t *testing.T) {
	n, l := newNode(t, Options{}, anyTCP), tcpListener(t)
	out := n.send(request("INFO", 0), to(l.address()))
	p := l.accept()
	p.answer(p.expect("INFO"), "200 OK", "b")
	out.gets(200)

	out = n.send(request("MESSAGE", 0), to(l.address()))
	first := p.expect("MESSAGE")
	_ = p.conn.Close()
	p = l.accept()
	equal(t, p.expect("MESSAGE"), first)
	_ = p.conn.Close()
	contains(t, out.gets(503).Local, l.address(), "lost")

	n.send(request("OPTIONS", 0), to(l.address()))
	l.accept().expect("OPTIONS")
}

func TestDialogOutlivesItsConnection(t *testing.T) {
	north, south := newNode(t, Options{}, anyTCP), newNode(t, Options{}, anyTCP)
	invite := request("INVITE", 0)
	invite.Headers.Add("Contact", "<sip:ana@"+north.ContactHost(to(south.address()))+">")
	out := north.send(invite, to(south.address()))
	x := south.next("INVITE")
	x.Reply(180)
	north.CloseFlow(out.gets(180).Source)
	take(t, south.closed)

	res := NewResponse(x.Request, 200)
	callee := NewCalleeDialog(x.Request, res)
	x.Respond(res)
	caller := NewCallerDialog(invite, out.gets(200))
	south.send(callee.Request("BYE"), callee.NextHop())
	equal(t, caller.Matches(north.next("BYE").Request), true)
}

func TestDeadSilentAndUnavailableAddressesAreSkippedAndThenTriedLast(t *testing.T) {
	n := newNode(t, Options{Timers: Timers{Connect: time.Second}}, anyUDP, anyTCP)
	silent, busy, good := udpPeer(t), newNode(t, Options{}, anyTCP), newNode(t, Options{}, anyTCP)
	target := to(deadAddress(t), silent.address(), busy.address(), good.address())
	out := n.send(request("MESSAGE", 0), target)
	silent.expect("MESSAGE")
	x := busy.next("MESSAGE")
	res := NewResponse(x.Request, 503)
	res.Headers.Add("Retry-After", "120 (maintenance)")
	x.Respond(res)
	good.next("MESSAGE").Reply(200)
	out.gets(200)

	out = n.send(request("INFO", 0), target)
	good.next("INFO").Reply(503)
	silent.answer(silent.expect("INFO", "MESSAGE"), "503 No", "b")
	busy.next("INFO").Reply(503)
	equal(t, out.gets(503).Local, "")
}

func TestOnlyAddressIsTriedEvenIfItWasJustDown(t *testing.T) {
	north, south := newNode(t, Options{}, anyTCP), newNode(t, Options{}, anyTCP)
	for _, status := range []int{503, 200} {
		out := north.send(request("MESSAGE", 0), to(south.address()))
		x := south.next("MESSAGE")
		res := NewResponse(x.Request, status)
		res.Headers.Add("Retry-After", "120")
		x.Respond(res)
		out.gets(status)
	}
}

func TestUnreachableTargetSaysWhy(t *testing.T) {
	n := newNode(t, Options{Resolver: newZone(t).resolver}, anyTCP)
	for address, want := range map[string]string{
		deadAddress(t): "refused", "tel:+41": "must be a SIP URI", "sip:h;transport=sctp": "udp, tcp or tls",
		"udp://127.0.0.1:9": "no udp:// listener", "tcp://[::1]:9": "IP version", "tcp://nowhere.test.": "DNS",
	} {
		contains(t, n.send(request("MESSAGE", 0), to(address)).gets(503).Local, want)
	}
	contains(t, n.send(request("MESSAGE", 0), Target{}).gets(503).Local, "no address")
}

func TestSRVTargetsAreTriedInOrderAndTLSExpectsTheDomain(t *testing.T) {
	config, pool := identity("south.test")
	south := newNode(t, Options{TLS: config}, anyTLS)
	dead := deadAddress(t)
	r := newZone(t, "node.test. A 127.0.0.1", "south.test. A 127.0.0.9",
		fmt.Sprintf("_sips._tcp.south.test. SRV 20 0 %d node.test.", south.Addrs()[0].AddrPort.Port()),
		"_sips._tcp.south.test. SRV 10 0 "+dead[strings.LastIndex(dead, ":")+1:]+" node.test.").resolver
	equal(t, fmt.Sprint(must(Resolve(t.Context(), r, "tls://south.test"))), "[tls"+dead[3:]+" "+south.address()+"]")
	equal(t, fmt.Sprint(must(Resolve(t.Context(), r, "tls://south.test:7"))), "[tls://127.0.0.9:7]")
	equal(t, fmt.Sprint(must(Resolve(t.Context(), r, "sip:node.test"))), "[udp://127.0.0.1:5060]")

	north := newNode(t, Options{Resolver: r}, anyTCP)
	north.send(request("MESSAGE", 0), Target{Addresses: []string{"tls://south.test"}, TLS: expecting(config, "", pool)})
	south.next("MESSAGE")
}

func TestSilentFlowIsNotTriedAgainByItsAddress(t *testing.T) {
	t.Parallel()
	n, p, contact := newNode(t, Options{Timers: brisk}, anyUDP), udpPeer(t), newNode(t, Options{}, anyUDP)
	flow := Flow{Transport: UDP, Local: n.Addrs()[0].AddrPort, Remote: addrPortOf(p.conn.LocalAddr())}
	n.send(request("BYE", 0), Target{Flow: flow, Addresses: []string{contact.address()}}).gets(408)
	equal(t, len(contact.requests), 0)
}

func TestPeerThatTakesTCPOnlyToCloseItIsReachedByUDP(t *testing.T) {
	north := newNode(t, Options{}, anyUDP)
	south := newNode(t, Options{Admit: func(transport string, _ netip.Addr) bool { return transport == UDP }}, anyUDP, anyTCP)
	north.send(request("MESSAGE", 2000), to(south.address()))
	equal(t, south.next("MESSAGE").Request.Source.Transport, UDP)
}
