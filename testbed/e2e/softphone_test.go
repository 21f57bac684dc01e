package e2e

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/digest"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
	"github.com/mcfed/mcfed/testbed/radio"
)

// plainPhone is a SIP phone over UDP that knows PCMU, text/plain and nothing else.
type plainPhone struct {
	*bed
	user        string
	endpoint    *sip.Endpoint
	server      sip.Target
	credentials *digest.Client
	rtp         *net.UDPConn
	requests    chan *sip.Message // those that it has accepted
	unread      []*sip.Message
}

// withPhone starts the usual cast and Tess, a medic of the partner system who has a softphone.
func withPhone(t *testing.T, permissions string) (*bed, *plainPhone) {
	t.Helper()
	const before = "      - {name: dora,"
	b := start(t, "", before, "      - {name: tess, client: softphone, org: Fire, roles: medic, permissions: ["+permissions+"]}\n"+before)
	o := b.RadioOptions("tess")
	p := &plainPhone{bed: b, user: o.ID, credentials: &digest.Client{User: "tess", Password: o.Password}, requests: make(chan *sip.Message, 1000)}
	for _, addr := range b.Node("south").LocalAddrs() {
		if addr.Transport == sip.UDP {
			p.server.Addresses = []string{addr.String()}
		}
	}
	var err error
	p.rtp, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	b.ok(err)
	t.Cleanup(func() { p.rtp.Close() })
	started := make(chan struct{})
	p.endpoint, err = sip.Listen(sip.Options{Listen: []string{"udp://127.0.0.1:0"}}, sip.HandlerFunc(func(x *sip.Exchange) {
		<-started
		p.handle(x)
	}))
	close(started)
	b.ok(err)
	t.Cleanup(func() { p.endpoint.Close() })
	p.do(sip.NewRequest("REGISTER", "sip:south.example", p.user, p.user), 200)
	return b, p
}

func (p *plainPhone) contact() string { return "<sip:tess@" + p.endpoint.ContactHost(p.server) + ">" }

func (p *plainPhone) sdp() []byte {
	return fmt.Appendf(nil, "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP 0\r\n", p.rtp.LocalAddr().(*net.UDPAddr).Port)
}

func (p *plainPhone) handle(x *sip.Exchange) {
	req := x.Request
	if t, _ := sip.SplitParams(req.Headers.Get("Content-Type")); t != "" && t != mc.TypeText && t != mc.TypeSDP || bytes.Contains(req.Body, []byte("m=application")) {
		p.t.Errorf("the phone cannot read:\n%s", req)
	}
	res := sip.NewResponse(req, 200)
	if req.Method == "INVITE" {
		res.Headers.Set("Contact", p.contact())
		res.SetBody(mc.TypeSDP, p.sdp())
	}
	x.Respond(res)
	p.requests <- req
}

// do sends a request, answers its challenge, and returns it as last sent with its response.
func (p *plainPhone) do(req *sip.Message, status int) (sent, res *sip.Message) {
	p.t.Helper()
	req.Headers.Set("Contact", p.contact())
	for {
		responses := make(chan *sip.Message, 10)
		p.endpoint.Send(sip.NewExchange(p.ctx, req, func(res *sip.Message) { responses <- res }), p.server)
		for res = <-responses; res.Status < 200; {
			res = <-responses
		}
		if res.Status == status {
			return req, res
		}
		var err error
		if req, err = p.credentials.Retry(req, res); err != nil {
			p.t.Fatalf("want %d, got:\n%s", status, res)
		}
	}
}

func (p *plainPhone) writes(text string) {
	p.t.Helper()
	req := sip.NewRequest("MESSAGE", "sip:mcptt-pf@south.example", p.user, "sip:mcptt-pf@south.example")
	req.SetBody(mc.TypeText, []byte(text))
	p.do(req, 200)
}

// gets waits for a request with a text in its body, and uses it up.
func (p *plainPhone) gets(method, text string) *sip.Message {
	p.t.Helper()
	for {
		if i := slices.IndexFunc(p.unread, func(m *sip.Message) bool { return m.Method == method && strings.Contains(string(m.Body), text) }); i >= 0 {
			m := p.unread[i]
			p.unread = slices.Delete(p.unread, i, i+1)
			return m
		}
		select {
		case m := <-p.requests:
			p.unread = append(p.unread, m)
		case <-p.ctx.Done():
			p.t.Fatalf("the phone got no %s with %q, but:\n%s", method, text, p.unread)
		}
	}
}

func (p *plainPhone) shows(text string) { p.t.Helper(); p.gets("MESSAGE", text) }

// talksWith checks that speech takes the floor, and that sound passes each way between the phone and a radio.
func (p *plainPhone) talksWith(s *radio.Session, description []byte) {
	p.t.Helper()
	remote, err := sdp.Parse(description)
	p.ok(err)
	loud := bytes.Repeat([]byte{0x90, 0x90, 0x90, 0x90, 0x10, 0x10, 0x10, 0x10}, 20)
	frames := time.NewTicker(20 * time.Millisecond)
	defer frames.Stop()
	for n := uint16(0); s.State().Talker != p.user; n++ {
		packet, err := (&rtp.Packet{Header: rtp.Header{Version: 2, SequenceNumber: n, Timestamp: 160 * uint32(n), SSRC: 7}, Payload: loud}).Marshal()
		p.ok(err)
		_, err = p.rtp.WriteToUDPAddrPort(packet, remote.Addr(remote.Audio()))
		p.ok(err)
		<-frames.C
		p.ok(p.ctx.Err())
	}
	p.until(s, func(state radio.SessionState) bool { return state.Floor == radio.FloorIdle })
	p.ok(s.Talk(p.ctx, 10))
	deadline, _ := p.ctx.Deadline()
	p.ok(p.rtp.SetReadDeadline(deadline))
	_, err = p.rtp.Read(make([]byte, 1500))
	p.ok(err)
}

func TestSoftphoneInAPartnersGroup(t *testing.T) {
	b, tess := withPhone(t, "call, cancel-any, modify, participants")
	alert, err := b.Radio("ana").RaiseAlert(b.ctx, radio.Request{Criteria: "tunnel, role:medic", AdditionalInfo: "Smoke <b> in Göschenen"})
	b.ok(err)
	call := b.call("ana", radio.Request{Group: alert.Group})

	tess.writes("position 46.52 8.61")
	tess.shows("Note: Smoke <b> in Göschenen")
	tess.shows("participants: ")
	invitation := tess.gets("INVITE", "PCMU")
	tess.gets("ACK", "")
	tess.talksWith(call, invitation.Body)
	tess.writes("who")
	tess.shows("participants: ana@north.example")

	tess.writes("modify org:Fire|org:Police")
	tess.shows("is now for")
	b.leg("gus", call)
	tess.writes("data")
	tess.shows("lacks the data permission")
	tess.writes("cancel")
	tess.shows("You have cancelled")
	b.ok(b.Radio("ana").WaitNoAlert(b.ctx, alert.Group))
	tess.writes("end")
	tess.gets("BYE", "")
	b.ok(call.WaitEnded(b.ctx))
}

func TestSoftphoneLeadsAGroup(t *testing.T) {
	b, tess := withPhone(t, "alert, call, data, emergency")
	ana := b.Radio("ana")
	tess.writes("alert near:2km")
	tess.shows("NO ALERT")
	tess.writes("geo:46.52,8.61")
	tess.shows("Your position is now")
	tess.writes("alert near:2km, role:dispatcher; Derailment")
	tess.shows("is raised")
	b.ok(ana.Wait(b.ctx, func() bool { return len(ana.Alerts()) == 1 }))
	alert := ana.Alerts()[0]
	if alert.Info.AdditionalInfo != "Derailment" || alert.Location == nil {
		t.Errorf("ana got %+v", alert)
	}

	tess.writes("emergency")
	call, err := ana.WaitSession(b.ctx, mc.PTT, alert.Group)
	b.ok(err)
	if !call.State().Body.Info.InEmergency() {
		t.Error("the call is no emergency")
	}
	tess.talksWith(call, tess.gets("INVITE", "PCMU").Body)

	tess.writes("data")
	tess.shows("To write: send TEXT")
	data, err := ana.WaitSession(b.ctx, mc.Data, alert.Group)
	b.ok(err)
	tess.writes("send Two casualties")
	b.until(data, func(s radio.SessionState) bool {
		return slices.Contains(s.Messages, radio.ShortData{From: tess.user, Text: "Two casualties"})
	})
	tess.shows("was delivered to ana@north.example")
	id, err := data.SendData(b.ctx, "Help is coming")
	b.ok(err)
	tess.shows("from ana@north.example: Help is coming")
	b.until(data, func(s radio.SessionState) bool { return slices.Contains(s.Delivered[id], tess.user) })

	tess.writes("end")
	b.ok(call.WaitEnded(b.ctx))
	tess.gets("BYE", "")
	tess.writes("end")
	b.ok(data.WaitEnded(b.ctx))
	tess.shows("has ended for you")
	tess.writes("cancel")
	b.ok(ana.WaitNoAlert(b.ctx, alert.Group))
}

func TestSoftphoneDials(t *testing.T) {
	b, tess := withPhone(t, "call, data")
	dial := func(word string, status int) (sent, res *sip.Message) {
		req := sip.NewRequest("INVITE", "sip:"+word+"@south.example", tess.user, "sip:"+word+"@south.example")
		req.SetBody(mc.TypeSDP, tess.sdp())
		return tess.do(req, status)
	}
	dial("role%3Apilot", 403)
	tess.shows("No call")

	req, res := dial("tunnel", 200)
	dialog := sip.NewCallerDialog(req, res)
	tess.endpoint.Send(sip.NewExchange(b.ctx, dialog.Ack(dialog.LocalCSeq), nil), tess.server)
	fay := b.Radio("fay")
	b.ok(fay.Wait(b.ctx, func() bool { return len(fay.Sessions()) == 1 }))
	tess.talksWith(fay.Sessions()[0], res.Body)
	tess.do(dialog.Request("BYE"), 200)

	// A data session of the other system, whose MSRP crosses both borders.
	data := b.call("ana", radio.Request{Service: mc.Data, List: b.users("tess", "ben")})
	b.joined(data, 3)
	_, err := data.SendData(b.ctx, "Use the south portal")
	b.ok(err)
	tess.shows("Use the south portal")
	tess.writes("leave")
	b.until(data, func(s radio.SessionState) bool { return len(s.Connected()) == 2 })
}
