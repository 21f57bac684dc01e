package gateway_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/digest"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	patience = 30 * time.Second
	domain   = "north.example"
	users    = `id,password,org,roles,aliases,permissions,lat,lon
ana,secret,Rail,dispatcher,control-1|control-2,alert|call|data|modify|participants,46.52,8.61
ben,secret,Fire,medic,,,46.52,8.61
cleo,secret,Police,medic,,,46.52,8.61
`
	voice = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n"
)

// rig is one node, whose clients the test plays message by message.
type rig struct {
	*gateway.Node
	t       *testing.T
	dir     string
	options gateway.Options
}

// start runs a node. Its file ends in the local section, which more continues.
func start(t *testing.T, more string) *rig {
	t.Helper()
	r := &rig{t: t, dir: t.TempDir()}
	r.write("users.csv", users)
	r.launch(more)
	return r
}

func (r *rig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) write(name, text string) string {
	path := filepath.Join(r.dir, name)
	r.ok(os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (r *rig) load(more string) *config.Config {
	r.t.Helper()
	cfg, err := config.Load(r.write("mcfed.yaml", "domain: "+domain+`
interconnect:
  listen: [tcp://127.0.0.1:0]
local:
  listen: [tcp://127.0.0.1:0, udp://127.0.0.1:0]
  users: users.csv
`+more))
	r.ok(err)
	return cfg
}

func (r *rig) launch(more string) {
	r.t.Helper()
	node, err := gateway.Start(r.t.Context(), r.load(more), r.options)
	r.ok(err)
	r.Node = node
	r.t.Cleanup(func() { r.ok(node.Close()) })
}

// peer is a client or a partner.
type peer struct {
	*rig
	id       string
	endpoint *sip.Endpoint
	server   sip.Target
	login    digest.Client
	inbox    chan *sip.Exchange
}

func id(name string) string { return "sip:" + name + "@" + domain }

func newPeer(t *testing.T, transport string) *peer { return peerAt(t, transport, "127.0.0.1") }

func peerAt(t *testing.T, transport, ip string) *peer {
	p := &peer{inbox: make(chan *sip.Exchange, 1000)}
	var err error
	p.endpoint, err = sip.Listen(sip.Options{Listen: []string{transport + "://" + ip + ":0"}}, sip.HandlerFunc(func(x *sip.Exchange) { p.inbox <- x }))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { p.endpoint.Close() })
	return p
}

func (r *rig) client(name, transport string) *peer {
	p := newPeer(r.t, transport)
	p.rig, p.id, p.login.User, p.login.Password = r, id(name), name, "secret"
	p.connect(transport)
	return p
}

func (p *peer) connect(transport string) {
	for _, a := range p.LocalAddrs() {
		if a.Transport == transport {
			p.server = sip.Target{Addresses: []string{a.String()}}
		}
	}
}

func (r *rig) registered(name string) *peer {
	r.t.Helper()
	p := r.client(name, sip.TCP)
	p.expect(p.registration("3600"), 200, 0)
	return p
}

func (p *peer) contact() string {
	return "<sip:device@" + p.endpoint.ContactHost(p.server) + ">"
}

func (p *peer) registration(expires string) *sip.Message {
	req := sip.NewRequest("REGISTER", "sip:"+domain, p.id, p.id)
	req.Headers.Add("Contact", p.contact())
	req.Headers.Add("Expires", expires)
	return req
}

func (p *peer) request(method string, body *mc.Body) *sip.Message {
	psi := mc.PTT.ParticipatingPSI(domain)
	req := sip.NewRequest(method, psi, p.id, psi)
	mc.PreferService(req, mc.PTT)
	if method == "INVITE" || method == "SUBSCRIBE" {
		req.Headers.Add("Contact", p.contact())
	}
	body.Attach(req)
	return req
}

func (p *peer) alert(criteria string) *sip.Message {
	return p.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True, Criteria: criteria}})
}

func (p *peer) call(criteria, offer string) *sip.Message {
	body := &mc.Body{Info: &mc.Info{SessionType: mc.AdHoc, Criteria: criteria}}
	if offer != "" {
		body.SDP = []byte(offer)
	}
	return p.request("INVITE", body)
}

// begin sends a request as it is, and returns where its final response will be.
func (p *peer) begin(req *sip.Message) <-chan *sip.Message {
	final := make(chan *sip.Message, 1)
	p.endpoint.Send(sip.NewExchange(context.Background(), req, func(res *sip.Message) {
		if res.Status >= 200 {
			final <- res
		}
	}), p.server)
	return final
}

func receive[T any](t *testing.T, from <-chan T, what string) (v T) {
	t.Helper()
	select {
	case v = <-from:
	case <-time.After(patience):
		t.Fatalf("%s did not come", what)
	}
	return v
}

// do sends a request, and answers a challenge.
func (p *peer) do(req *sip.Message) *sip.Message {
	p.t.Helper()
	res := receive(p.t, p.begin(req), "the response to "+req.Method)
	if res.Status == 401 || res.Status == 407 {
		again, err := p.login.Retry(req, res)
		p.ok(err)
		res = receive(p.t, p.begin(again), "the response to "+req.Method)
	}
	return res
}

func (p *peer) check(res *sip.Message, status, warning int) *sip.Message {
	p.t.Helper()
	if res.Status != status || mc.WarningOf(res) != warning {
		p.t.Fatalf("want %d with warning %d, got\n%s", status, warning, res)
	}
	return res
}

func (p *peer) expect(req *sip.Message, status, warning int) *sip.Message {
	p.t.Helper()
	return p.check(p.do(req), status, warning)
}

// next returns the next request of a procedure, unanswered. It accepts all before it.
func (p *peer) next(procedure string) (*sip.Exchange, *mc.Body) {
	p.t.Helper()
	for {
		x := receive(p.t, p.inbox, fmt.Sprintf("%s for %s", procedure, p.id))
		body := p.body(x.Request)
		if mc.Classify(x.Request, body).Name == procedure {
			return x, body
		}
		x.Reply(200)
	}
}

func (p *peer) gets(procedure string) *mc.Body {
	p.t.Helper()
	x, body := p.next(procedure)
	x.Reply(200)
	return body
}

func (p *peer) body(m *sip.Message) *mc.Body {
	p.t.Helper()
	body, err := mc.Parse(m)
	p.ok(err)
	return body
}

// accept answers the next invitation with an SDP answer, and returns its dialog.
func (p *peer) accept(answer string, shape func(res *sip.Message)) sip.Dialog {
	p.t.Helper()
	x, _ := p.next(mc.NameCallRequest)
	res := sip.NewResponse(x.Request, 200)
	res.Headers.Add("Contact", p.contact())
	if res.SetBody(mc.TypeSDP, []byte(answer)); shape != nil {
		shape(res)
	}
	dialog := sip.NewCalleeDialog(x.Request, res)
	x.Respond(res)
	return dialog
}

// confirm waits for the 200 to an INVITE, and acknowledges it with an SDP answer if there is one.
func (p *peer) confirm(req *sip.Message, final <-chan *sip.Message, answer string) (sip.Dialog, *sip.Message) {
	p.t.Helper()
	res := p.check(receive(p.t, final, "the answer"), 200, 0)
	dialog := sip.NewCallerDialog(req, res)
	ack := dialog.Ack(dialog.LocalCSeq)
	ack.SetBody(mc.TypeSDP, []byte(answer))
	p.begin(ack)
	return dialog, res
}

// alerted raises an alert, and returns the names in its first participants list.
func (p *peer) alerted(criteria string) string {
	p.t.Helper()
	group := p.body(p.expect(p.alert(criteria), 200, 0)).Info.CallingGroup
	for {
		if info := p.gets("participants list").Info; info.CallingGroup == group {
			return strings.NewReplacer("sip:", "", "@"+domain, "").Replace(strings.Join(info.Participants, " "))
		}
	}
}
