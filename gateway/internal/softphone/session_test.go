package softphone

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
	"github.com/mcfed/mcfed/sip/sds"
)

// hub is the controlling function's end of Tess's data session.
type hub struct {
	*rig
	listener      *net.TCPListener
	role          sdp.Setup
	local, remote msrp.Path
	dialog        sip.Dialog
	conn          net.Conn
	reader        *msrp.Reader
	early         *msrp.Frame // a SEND that came before the answer to the hub's first
}

func (r *rig) newHub(role sdp.Setup) *hub {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	r.ok(err)
	r.t.Cleanup(func() { listener.Close() })
	return &hub{rig: r, listener: listener, role: role, local: msrp.Path{msrp.NewURI("127.0.0.1", listener.Addr().(*net.TCPAddr).Port)}}
}

func (h *hub) sdp() []byte {
	s := sdp.New(1, 1, "127.0.0.1")
	s.Media = append(s.Media, sdp.NewMSRP(h.local[0].Port, h.local.String(), h.role, sds.AcceptTypes))
	return s.Bytes()
}

func (h *hub) invitation() *sip.Message {
	return invitation(mc.Info{Service: mc.Data}, string(h.sdp()))
}

func (h *hub) learn(description []byte) {
	h.t.Helper()
	var err error
	_, _, h.remote, err = remoteEnd(description)
	h.ok(err)
}

func (h *hub) invite() *hub {
	h.t.Helper()
	req := h.invitation()
	res := h.expect(h.toPhone(req), 200)
	h.shown("Data session "+tag(fire)+" from ana@north.example", "send TEXT")
	h.dialog = sip.NewCallerDialog(req, res)
	h.learn(res.Body)
	return h
}

func (h *hub) connect() *hub {
	h.t.Helper()
	var err error
	if h.ok(h.listener.SetDeadline(time.Now().Add(patience))); h.role == sdp.Active {
		h.conn, err = net.Dial("tcp", h.remote[0].Address())
	} else {
		h.conn, err = h.listener.Accept()
	}
	h.ok(err)
	conn := h.conn
	h.t.Cleanup(func() { conn.Close() })
	h.ok(conn.SetDeadline(time.Now().Add(patience)))
	if h.reader = msrp.NewReader(conn, maxMessage); h.role == sdp.Active {
		h.put(msrp.Bind(h.remote, h.local).Marshal())
		// The other end may send as soon as it knows the session, and answer afterwards (RFC 4975 5.4).
		if first := h.get(); first.Method == msrp.Send {
			h.answered(200)
			h.early = first
		} else if first.Status != 200 {
			h.t.Fatalf("want 200, got %+v", first)
		}
	} else if bind := h.get(); bind.To.String() != h.local.String() || bind.From.String() != h.remote.String() {
		h.t.Fatalf("the connection is bound from %s to %s", bind.From, bind.To)
	} else {
		h.put(bind.Response(200).Marshal())
	}
	return h
}

func (h *hub) put(data []byte) {
	h.t.Helper()
	_, err := h.conn.Write(data)
	h.ok(err)
}

func (h *hub) get() *msrp.Frame {
	h.t.Helper()
	if f := h.early; f != nil {
		h.early = nil
		return f
	}
	f, err := h.reader.Read()
	h.ok(err)
	return f
}

func (h *hub) answered(status int) {
	h.t.Helper()
	if f := h.get(); f.Method != "" || f.Status != status {
		h.t.Fatalf("want %d, got %+v", status, f)
	}
}

func (h *hub) send(m *sds.Message) {
	h.t.Helper()
	contentType, body, err := m.Body()
	h.ok(err)
	for _, f := range (msrp.Message{To: h.remote, From: h.local, ContentType: contentType, Body: body}).Chunks() {
		h.put(f.Marshal())
		h.answered(200)
	}
}

func (h *hub) receive(status int) *sds.Message {
	h.t.Helper()
	f := h.get()
	m, err := sds.ParseBody(f.ContentType, f.Body)
	h.ok(err)
	h.put(f.Response(status).Marshal())
	return m
}

// converse sends a text to the phone and returns what its sender is told.
func (h *hub) converse() sds.Outcome {
	h.t.Helper()
	m := sds.NewText(ana, "Use the south portal", time.Now())
	m.Ask = sds.AskDelivery
	h.send(m)
	h.shown("Data " + tag(fire) + " from ana@north.example: Use the south portal")
	n := h.receive(200)
	if n.ID != m.ID || n.Sender != tess {
		h.t.Fatalf("the notification is %+v", n)
	}
	return n.Outcome
}

func TestShortDataInBothRolesAndAfterARestart(t *testing.T) {
	for _, role := range []sdp.Setup{sdp.ActPass, sdp.Active} {
		t.Run(string(role), func(t *testing.T) {
			h := newRig(t).newHub(role).invite()
			h.write("send On my way") // before there is a connection
			m := h.connect().receive(200)
			if m.Text() != "On my way" || m.Sender != tess {
				t.Fatalf("the hub got %+v", m)
			}
			h.send(m.Notification(ana, sds.Delivered, time.Now()))
			for !strings.Contains(h.shown(`"On my way" was`), "delivered to ana@north.example") {
			}

			h.restart()
			if outcome := h.connect().converse(); outcome != sds.Delivered {
				t.Errorf("the outcome is %d", outcome)
			}
			h.expect(h.toPhone(h.dialog.Request("BYE")), 200)
			h.shown("has ended for you")
			if f, _ := h.reader.Read(); f != nil {
				t.Errorf("after the BYE came %+v", f)
			}
			h.expect(h.toPhone(h.dialog.Request("BYE")), 481)
		})
	}
}

func TestFailuresOfShortDataAreTold(t *testing.T) {
	h := newRig(t).newHub(sdp.ActPass).invite().connect()
	h.write("send hello")
	h.receive(403)
	h.shown(`"hello" was NOT sent`)

	h.put(msrp.Message{To: h.remote, From: h.local, ContentType: mc.TypeSignalling, Body: []byte{1, 2}}.Marshal())
	h.answered(400)

	h.write("send again")
	h.get()
	h.conn.Close()
	h.shown(`"again" may not have been sent`)

	h.connect().status.Store(480)
	if outcome := h.converse(); outcome != sds.Undelivered {
		t.Errorf("for a phone that is away, the outcome is %d", outcome)
	}
	h.status.Store(200)
	h.send(sds.NewText(ana, strings.Repeat("long ", 250), time.Now()))
	h.shown("(1/4) [You missed 1 text")
	for i := 2; i <= 4; i++ {
		h.shown(fmt.Sprintf("(%d/4) long", i))
	}

	h.write("leave")
	if x, _ := h.submitted("BYE"); !h.dialog.Matches(x.Request) || x.Request.URI != identity {
		t.Errorf("the server got:\n%s", x.Request)
	}
	h.shown("You have left")
}

func TestADataSessionFollowsEitherEnd(t *testing.T) {
	h := newRig(t).newHub(sdp.ActPass).invite().connect()
	moved := h.newHub(sdp.ActPass)
	req := h.dialog.Request("INVITE")
	req.SetBody(mc.TypeSDP, moved.sdp())
	moved.learn(h.expect(h.toPhone(req), 200).Body)
	moved.connect().converse()

	// As when another node takes the user over.
	h.accounts.Post(tess, func(t *owner.Turn, u *account) {
		u.Stop()
		u.Resume(t, true)
	})
	x, body := h.submitted("INVITE")
	moved.learn(body.SDP)
	grant(x, "", moved.sdp())
	h.submitted("ACK")
	moved.connect().converse()
}

func TestDataSessionsThatAreNotAccepted(t *testing.T) {
	h := newRig(t).newHub(sdp.Active)
	h.expect(h.toPhone(invitation(mc.Info{Service: mc.Data}, preamble+audioLine)), 488)
	h.expect(h.toPhone(invitation(mc.Info{Service: mc.Data, EndToEnd: mc.True}, string(h.sdp()))), 488)
	h.status.Store(408)
	h.expect(h.toPhone(h.invitation()), 480)
	h.shown("Data session")
	h.write("status")
	h.shown("in no alert, call or data session")
}
