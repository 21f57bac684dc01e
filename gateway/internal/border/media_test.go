package border

import (
	"bytes"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
)

// voice is a peer's RTP socket.
type voice struct {
	*net.UDPConn
	t *testing.T
}

func (p *peer) newVoice() voice {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(p.ip)})
	must(p.rig.t, err)
	p.rig.t.Cleanup(func() { conn.Close() })
	return voice{conn, p.rig.t}
}

func (v voice) port() int { return v.LocalAddr().(*net.UDPAddr).Port }

func audioOf(t *testing.T, m *sip.Message) netip.AddrPort {
	t.Helper()
	session, err := sdp.Parse(parse(t, m).SDP)
	must(t, err)
	return session.Addr(session.Audio())
}

// reaches sends a packet to the address in the SDP of m, and checks that other hears it.
func (v voice) reaches(other voice, m *sip.Message) {
	v.t.Helper()
	packet, heard := []byte("\x80\x00 header.."+sip.Token()), make([]byte, 100)
	_, err := v.WriteToUDPAddrPort(packet, audioOf(v.t, m))
	must(v.t, err)
	must(v.t, other.SetReadDeadline(time.Now().Add(patience)))
	n, err := other.Read(heard)
	if must(v.t, err); !bytes.Equal(heard[:n], packet) {
		v.t.Fatalf("heard %q, want %q", heard[:n], packet)
	}
}

// talk is a call with real media.
type talk struct {
	*call
	inside, outside voice
}

func (r *rig) talk() *talk {
	k := &talk{inside: r.server.newVoice(), outside: r.south.newVoice()}
	invite, body := r.invite(), invitation(k.inside.port())
	body.Attach(invite)
	k.call = r.connect(invite, k.outside.port(), nil)
	k.flows()
	return k
}

func (k *talk) flows() {
	k.t.Helper()
	k.inside.reaches(k.outside, k.ok)
	k.outside.reaches(k.inside, k.invited)
}

func TestMediaIsAnchoredOnEachSidesListener(t *testing.T) {
	k := newRig(t, rigOptions{top: "media: {ports: 21000-21999}"}).talk()
	for m, ip := range map[*sip.Message]string{k.invited: "127.0.20.1", k.ok: insideNet + "1"} {
		if a := audioOf(t, m); a.Addr().String() != ip || a.Port()/1000 != 21 {
			t.Errorf("the audio is at %v, want %s and a port of the range", a, ip)
		}
	}
	k.hangUp()
}

func TestSharedVoiceIsRelayedUntilTheInsideHasThePartnersBye(t *testing.T) {
	r := newRig(t, rigOptions{})
	k := &talk{inside: r.server.newVoice(), outside: r.south.newVoice()}
	invite, body := r.invite(), invitation(k.inside.port())
	body.Attach(invite)
	k.call = r.connect(invite, k.outside.port(), func(res *sip.Message) {
		res.SetBody(mc.TypeSDP, append(offer(r.south.ip, k.outside.port()), "a=mcfed-copy:node 0\r\n"...))
	})
	bye := r.south.send(k.callee.Request("BYE"))
	x := r.server.receives("BYE")
	k.inside.reaches(k.outside, k.ok)
	x.Reply(200)
	bye.gets(200)
	r.wantNothingLeft()
}

func TestAdvertisedAddressIsInSDP(t *testing.T) {
	r := newRig(t, rigOptions{top: "interconnect: {listen: ['tcp://127.0.20.1:0'], advertise: 127.0.20.77}"})
	c := r.call()
	if a := audioOf(t, c.invited); a.Addr().String() != "127.0.20.77" {
		t.Errorf("the audio is at %v", a)
	}
}

func TestAnchoringCanBeTurnedOff(t *testing.T) {
	k := newRig(t, rigOptions{top: "media: {anchor: false}"}).talk()
	if a := audioOf(t, k.invited); a.Addr().String() != serverIP || k.portsInUse() != 0 {
		t.Errorf("the audio is at %v, and %d ports are held", a, k.portsInUse())
	}
}

func TestInviteWithoutAnOffer(t *testing.T) {
	r := newRig(t, rigOptions{top: "media: {ports: 13100-13199}"}) // where no other test takes them during the restart
	k := &talk{call: &call{rig: r}, inside: r.server.newVoice(), outside: r.south.newVoice()}
	invite, body := r.invite(), mc.Body{Info: invitation(0).Info}
	body.Attach(invite)
	out := r.server.send(invite)
	x := r.south.receives("INVITE")
	x.Respond(r.south.answer(x, 200, k.outside.port()))
	k.ok = out.gets(200)
	caller := sip.NewCallerDialog(invite, k.ok)
	ack := caller.Ack(100)
	ack.SetBody(mc.TypeSDP, offer(serverIP, k.inside.port()))
	r.server.send(ack)
	k.invited = r.wantAck(r.south, x.Request)
	wantNone(t, k.invited, insideNet)
	k.flows()
	r.restart()
	r.south.receives("OPTIONS").Reply(200) // and no ACK, which would lack the answer
	k.flows()
}

func TestRefusedOfferChangesNothing(t *testing.T) {
	k := newRig(t, rigOptions{}).talk()
	update := func(text string) *sent {
		req := k.caller.Request("UPDATE")
		req.SetBody(mc.TypeSDP, []byte(text))
		return k.server.send(req)
	}
	update("not SDP").gets(488)
	moving := update(string(offer(serverIP, 4000)) + "m=video 4002 RTP/AVP 96\r\n")
	k.south.receives("UPDATE").Reply(488)
	moving.gets(488)
	if k.flows(); k.portsInUse() != 4 {
		t.Errorf("%d ports are held for one stream", k.portsInUse())
	}
}

func TestUnusableAnswerEndsTheCall(t *testing.T) {
	r := newRig(t, rigOptions{})
	out := r.server.send(r.invite())
	x := r.south.receives("INVITE")
	res := r.south.answer(x, 200, 0)
	res.SetBody(mc.TypeSDP, []byte("not SDP"))
	x.Respond(res)
	out.gets(488)
	r.wantAck(r.south, x.Request)
	r.south.receives("BYE").Reply(200)
	r.wantNothingLeft()
}

func TestNoFreePortGives503(t *testing.T) {
	r := newRig(t, rigOptions{top: "media: {ports: 13000-13003}"})
	first, _ := r.call(), r.call()
	if res := r.server.send(r.invite()).gets(503); !strings.Contains(res.Headers.Get("Warning"), "media.ports") || !res.Headers.Has("Retry-After") {
		t.Errorf("the refusal is:\n%s", res)
	}
	first.server.passes(first.caller.Request("BYE"), r.south)
	r.call()
}

func TestSDPOutsideAnOfferDoesNotLeave(t *testing.T) {
	r := newRig(t, rigOptions{})
	c := r.call()
	info := c.caller.Request("INFO")
	info.SetBody(mc.TypeSDP, offer(serverIP, 4000))
	wantNone(t, r.server.passes(info, r.south), insideNet)
}

func TestUnknownAttributesCrossWithoutInsideNames(t *testing.T) {
	r := newRig(t, rigOptions{})
	const kept = "i=speech\r\na=rtpmap:98 vnd.example.codec/8000\r\na=x.example.flavour:mint\r\na=fingerprint:sha-1 4A:AD:B9:B1:3F:82:18:3B:54:02:12:DF:3E:5D:49:6B\r\n"
	invite, body := r.invite(), invitation(4000)
	body.SDP = append(body.SDP, kept+"a=tool:mixer on mcs1.inside.lan [fd00::7]:4000\r\n"...)
	body.Attach(invite)
	got := r.connect(invite, 5000, nil).invited
	if wantNone(t, got, "inside.lan", "fd00", insideNet); !bytes.Contains(got.Body, []byte(kept)) {
		t.Errorf("the partner received:\n%s", got)
	}
}

func TestCallGoesOnAfterARestart(t *testing.T) {
	k := newRig(t, rigOptions{top: "media: {ports: 13200-13299}"}).talk()
	k.takes(&k.callee, k.server.passes(k.caller.Request("INFO"), k.south))
	k.resume()
	k.flows()
	k.takes(&k.caller, k.south.passes(k.callee.Request("INFO"), k.server))
	k.hangUp()
}

func TestCallsGoOnAndEndWithoutTheStore(t *testing.T) {
	k := newRig(t, rigOptions{}).talk()
	must(t, k.store.Close())
	k.inside = k.server.newVoice()
	update := with(k.caller.Request("UPDATE"), "Contact", k.server.contact("moved"))
	update.SetBody(mc.TypeSDP, offer(serverIP, k.inside.port()))
	k.server.passes(update, k.south)
	k.flows()
	k.server.passes(alert("north", "south"), k.south)
	k.server.passes(k.caller.Request("BYE"), k.south)
	eventually(t, "the ports are freed", func() bool { return k.portsInUse() == 0 })
}

func TestCallIsReanchoredWhenItsPortsAreGone(t *testing.T) {
	k := newRig(t, rigOptions{top: "media: {ports: 22000-22999}"}).talk()
	k.options.top = "media: {ports: 23000-23999}"
	k.restart()
	k.wantAck(k.south, k.invited)
	reanchor := func(p *peer, d *sip.Dialog, v voice, refusals ...int) *sip.Message {
		for _, status := range refusals {
			p.receives("INVITE").Reply(status)
		}
		x := p.receives("INVITE")
		k.takes(d, x.Request)
		x.Respond(p.answer(x, 200, v.port()))
		k.wantAck(p, x.Request)
		return x.Request
	}
	k.ok, k.invited = reanchor(k.server, &k.caller, k.inside, 491), reanchor(k.south, &k.callee, k.outside)
	wantNone(t, k.invited, insideNet)
	k.flows()
	k.hangUp()
}

func TestListenerBehindNATHearsAfterARestart(t *testing.T) {
	r := newRig(t, rigOptions{top: "media: {ports: 13300-13399}"})
	k := &talk{inside: r.server.newVoice(), outside: r.south.newVoice()}
	invite, body := r.invite(), invitation(k.inside.port())
	body.Attach(invite)
	k.call = r.connect(invite, 0, func(res *sip.Message) { res.SetBody(mc.TypeSDP, offer("127.0.20.99", 4000)) })
	k.outside.reaches(k.inside, k.invited)
	k.inside.reaches(k.outside, k.ok)
	r.restart()
	k.inside.reaches(k.outside, k.ok)
}

func TestDataSessionIsOfferedAgainAfterARestart(t *testing.T) {
	r := newRig(t, rigOptions{top: "media: {ports: 13400-13499}"})
	data := func(ip, setup string) []byte {
		audio, _, _ := strings.Cut(string(offer(ip, 9)), "m=")
		return []byte(audio + "m=message 9 TCP/MSRP *\r\na=accept-types:*\r\na=path:msrp://" + ip + ":9/own;tcp\r\na=setup:" + setup + "\r\n")
	}
	invite, body := r.invite(), invitation(0)
	body.SDP = data(serverIP, "actpass")
	body.Attach(invite)
	c := r.connect(invite, 0, func(res *sip.Message) { res.SetBody(mc.TypeSDP, data(r.south.ip, "active")) })
	r.restart()
	r.wantAck(r.south, c.invited)
	for p, roles := range map[*peer][2]string{r.server: {"active", "passive"}, r.south: {"passive", "active"}} {
		x := p.receives("INVITE")
		if text := string(x.Request.Body); !strings.Contains(text, "a=connection:new") || !strings.Contains(text, "a=setup:"+roles[0]) {
			t.Errorf("%s is offered:\n%s", p.ip, text)
		}
		res := p.answer(x, 200, 0)
		res.SetBody(mc.TypeSDP, data(p.ip, roles[1]))
		x.Respond(res)
		r.wantAck(p, x.Request)
	}
}
