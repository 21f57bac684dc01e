package sip

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestRequestIsRepeatedOnUDPAndTimesOut(t *testing.T) {
	for _, method := range []string{"MESSAGE", "INVITE"} {
		t.Run(method, func(t *testing.T) {
			t.Parallel()
			n, p := newNode(t, Options{Timers: brisk}, anyUDP), udpPeer(t)
			out := n.send(request(method, 0), to(p.address()))
			equal(t, p.expect(method), p.expect(method))
			contains(t, out.gets(408).Local, p.address(), "no response")
		})
	}
}

func TestIntervalsDoubleUpToTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var a alarm
		rang, start := make(chan struct{}), time.Now()
		a.set(32*time.Second, 500*time.Millisecond, func() { rang <- struct{}{} })
		for _, ms := range []int64{500, 1500, 3500, 7500, 11500, 15500, 19500, 23500, 27500, 31500, 32000} {
			<-rang
			equal(t, time.Since(start).Milliseconds(), ms)
			equal(t, a.ring(4*time.Second) == alarmExpired, ms == 32000)
		}
	})
}

func TestRetransmittedRequestIsHandledOnce(t *testing.T) {
	n := newNode(t, Options{}, anyUDP)
	p := dialPeer(n)
	p.write(p.request("MESSAGE", "1"))
	p.write(p.request("MESSAGE", "1"))
	p.write(p.request("INFO", "2"))
	x := n.next("MESSAGE")
	n.next("INFO")
	x.Reply(200)
	first := p.expect("SIP/2.0 200")
	p.write(p.request("MESSAGE", "1"))
	equal(t, p.expect("SIP/2.0 200"), first)
	equal(t, len(n.requests), 0)
}

func TestSuccessIsRepeatedUntilItsACK(t *testing.T) {
	for _, listen := range []string{anyUDP, anyTCP} {
		n := newNode(t, Options{Timers: Timers{T1: 100 * time.Millisecond}}, listen)
		p := dialPeer(n)
		p.write(p.request("INVITE", "1"))
		x := n.next("INVITE")
		p.expect("SIP/2.0 100")
		x.Reply(200)
		res := p.expect("SIP/2.0 200")
		equal(t, p.expect("SIP/2.0 200"), res)
		p.write(p.ack("1", res))
		p.write(p.ack("1", res))
		p.write(p.request("INVITE", "1"))
		p.write(p.request("BYE", "1"))
		n.next("ACK")
		n.next("BYE").Reply(200)
		equal(t, len(n.servers.all()), 0)
	}
}

func TestMissingACKIsReported(t *testing.T) {
	t.Parallel()
	n := newNode(t, Options{Timers: brisk}, anyUDP)
	p := dialPeer(n)
	p.write(p.request("INVITE", "1"))
	x, noAck := n.next("INVITE"), make(chan bool, 1)
	x.OnNoAck(func() { noAck <- true })
	x.Reply(200)
	take(t, noAck)
}

func TestEveryRepeatedFinalResponseIsAcknowledged(t *testing.T) {
	for status, code := range map[string]int{"200 OK": 200, "486 ": 486} {
		n, p := newNode(t, Options{}, anyUDP), udpPeer(t)
		out := n.send(request("INVITE", 0), to(p.address()))
		invite := p.expect("INVITE")
		p.answer(invite, status, "b")
		if res := out.gets(code); res.IsSuccess() {
			d := NewCallerDialog(out.Request, res)
			n.send(d.Ack(1), d.NextHop())
		}
		ack := p.expect("ACK", "INVITE")
		equal(t, field(ack, "Via") == field(invite, "Via"), code != 200)
		p.answer(invite, status, "b")
		equal(t, p.expect("ACK"), ack)
		equal(t, len(out.responses), 0)
	}
}

func TestSecondForkIsAcknowledgedAndEnded(t *testing.T) {
	n, l := newNode(t, Options{}), tcpListener(t)
	out := n.send(request("INVITE", 0), to(l.address()))
	p := l.accept()
	invite := p.expect("INVITE")
	p.answer(invite, "200 OK", "first")
	p.answer(invite, "200 OK", "second", "Contact: <sip:desk@south.invalid>")
	equal(t, out.gets(200).ToTag(), "first")
	contains(t, p.expect("ACK sip:desk@south.invalid"), "tag=second", "CSeq: 1 ACK")
	contains(t, p.expect("BYE sip:desk@south.invalid"), "tag=second", "CSeq: 2 BYE")
	equal(t, len(out.responses), 0)
}

func TestCancelHasOneToTagThroughout(t *testing.T) {
	n := newNode(t, Options{}, anyTCP)
	p := dialPeer(n)
	p.write(p.request("INVITE", "1"))
	x := n.next("INVITE")
	x.OnCancel(func() { x.Reply(487) })
	ringing := NewResponse(x.Request, 180)
	ringing.SetToTag("g-1")
	x.Respond(ringing)
	p.write(p.request("CANCEL", "1"))
	var res string
	for _, status := range []string{"180", "200", "487"} {
		res = p.expect("SIP/2.0 " + status)
		equal(t, tagOf(field(res, "To")), "g-1")
	}
	p.write(p.ack("1", res) + p.request("CANCEL", "unknown"))
	p.expect("SIP/2.0 481")
	equal(t, len(n.requests), 0)
}

func TestEndpointAnswersForAHandlerThatDoesNot(t *testing.T) {
	t.Parallel()
	n := newNode(t, Options{Timers: brisk}, anyTCP)
	p := dialPeer(n)
	p.write(p.request("INVITE", "1") + p.request("CANCEL", "1") + p.request("MESSAGE", "2"))
	p.expect("SIP/2.0 200")
	p.expect("SIP/2.0 487")
	p.expect("SIP/2.0 408")
	x, noAck := n.next("INVITE"), false
	x.OnNoAck(func() { noAck = true })
	equal(t, x.Reply(200), false)
	equal(t, noAck, true)
}

func TestCancelWaitsForAProvisionalAndACrossingSuccessIsDelivered(t *testing.T) {
	n, l := newNode(t, Options{}), tcpListener(t)
	out := n.send(request("INVITE", 0), to(l.address()))
	p := l.accept()
	invite := p.expect("INVITE")
	out.Cancel()
	n.send(request("OPTIONS", 0), to(l.address()))
	p.expect("OPTIONS")
	p.answer(invite, "100 Trying", "")
	cancel := p.expect("CANCEL")
	equal(t, field(cancel, "Via"), field(invite, "Via"))
	p.answer(cancel, "200 OK", "b")
	p.answer(invite, "200 OK", "b")
	equal(t, out.gets(200).Headers.Get("CSeq"), "1 INVITE")
}

func TestEndlessRingingIsCancelledAndALateAnswerEnded(t *testing.T) {
	n, l := newNode(t, Options{Timers: Timers{Ring: 50 * time.Millisecond}}), tcpListener(t)
	out := n.send(request("INVITE", 0), to(l.address()))
	p := l.accept()
	invite := p.expect("INVITE")
	p.answer(invite, "180 Ringing", "b")
	out.gets(180)
	out.gets(408)
	p.expect("CANCEL")
	p.answer(invite, "200 OK", "b")
	p.expect("ACK")
	p.expect("BYE")
}

func TestALateAnswerToAReInviteLeavesItsDialogAlone(t *testing.T) {
	n, l := newNode(t, Options{Timers: Timers{Ring: 50 * time.Millisecond}}), tcpListener(t)
	req := request("INVITE", 0)
	req.SetToTag("b")
	out := n.send(req, to(l.address()))
	p := l.accept()
	invite := p.expect("INVITE")
	p.answer(invite, "180 Ringing", "")
	out.gets(180)
	out.gets(408)
	p.expect("CANCEL")
	for range 2 { // A BYE would come between the two.
		p.answer(invite, "200 OK", "")
		p.expect("ACK")
	}
}

func TestCloseFailsWhatIsInFlightAndSendsWhatIsQueued(t *testing.T) {
	north, south := newNode(t, Options{}, anyTCP), newNode(t, Options{}, anyTCP)
	// Until a response has been read, requests may still wait for the dial to end, and Close would fail them unsent.
	first := north.send(request("OPTIONS", 0), to(south.address()))
	south.next("OPTIONS").Reply(200)
	first.gets(200)
	out := north.send(request("MESSAGE", 0), to(south.address()))
	south.next("MESSAGE")
	for range 100 {
		north.send(request("INFO", 1000), to(south.address()))
	}
	_ = north.Close()
	contains(t, out.gets(503).Local, "closed")
	north.send(request("MESSAGE", 0), to(south.address())).gets(503)
	for range 100 {
		south.next("INFO")
	}
}

func TestNothingIsKeptAfterLoad(t *testing.T) {
	for _, listen := range []string{anyUDP, anyTCP} {
		t.Run(listen, func(t *testing.T) {
			t.Parallel()
			o := Options{Timers: Timers{T1: 40 * time.Millisecond}}
			north, south := newNode(t, o, listen), newNode(t, o, listen)
			for range 100 {
				out := north.send(request("INVITE", 0), to(south.address()))
				south.next("INVITE").Reply(200)
				d := NewCallerDialog(out.Request, out.gets(200))
				north.send(d.Ack(1), d.NextHop())
				out = north.send(d.Request("BYE"), d.NextHop())
				south.next("ACK")
				south.next("BYE").Reply(200)
				out.gets(200)
			}
			equal(t, len(north.clients.all())+len(south.servers.all()), 0)
			eventually(t, "finished transactions are forgotten", func() bool {
				return north.clients.settled.size()+south.servers.completed.size() == 0
			})
		})
	}
}

func (m *memory[V]) size() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.values) + m.bytes
}

func TestMemoryStaysWithinItsBudget(t *testing.T) {
	var m memory[int]
	for i := range 100 {
		m.remember(keyOf(i), i, memoryBudget/10, time.Hour)
	}
	_, oldest := m.recall(keyOf(0))
	_, newest := m.recall(keyOf(99))
	equal(t, !oldest && newest && len(m.values) < 10, true)
}
