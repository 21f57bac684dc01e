package border

import (
	"bytes"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/audit"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const patience = time.Minute

// The inside is 127.0.10.x and the interconnect 127.0.20.x, so that a leak shows.
const (
	insideNet = "127.0.10."
	serverIP  = insideNet + "2"
	southIP   = "127.0.20.2"
	westIP    = "127.0.20.3"
)

// rig is north's border between the operator's server and two partners, all on real sockets.
type rig struct {
	t   *testing.T
	dir string
	*node
	server, south, west *peer
	options             rigOptions
}

type rigOptions struct {
	terms     string // of the agreement with south, as a YAML flow mapping without its braces
	top       string // further lines of the file
	partner   string // a further partner
	transport string // to the server and the partners; tcp by default
	timers    sip.Timers
}

func newRig(t *testing.T, o rigOptions) *rig {
	t.Helper()
	t.Parallel()
	if o.transport == "" {
		o.transport = sip.TCP
	}
	r := &rig{t: t, dir: t.TempDir(), options: o}
	r.server, r.south, r.west = r.newPeer(serverIP, nil), r.newPeer(southIP, nil), r.newPeer(westIP, nil)
	r.start()
	return r
}

func (r *rig) config() *config.Config {
	r.t.Helper()
	o := r.options
	if !strings.Contains(o.terms, "allow") {
		o.terms += ", allow: [alert, call, data]"
	}
	if !strings.Contains(o.terms, "addresses") {
		o.terms += fmt.Sprintf(", addresses: [%q]", r.south.address())
	}
	if !strings.Contains(o.top, "interconnect") {
		o.top += "\ninterconnect: {listen: ['tcp://127.0.20.1:0', 'udp://127.0.20.1:0']}"
	}
	if !strings.Contains(o.top, "local:") {
		o.top += fmt.Sprintf("\nlocal: {listen: ['tcp://%s1:0', 'udp://%[1]s1:0'], server: %q}", insideNet, r.server.address())
	}
	if !strings.Contains(o.top, "limits") {
		o.top += "\nlimits: {partner_check: 0s}"
	}
	cfg, err := config.Parse(filepath.Join(r.dir, "north.yaml"), fmt.Appendf(nil, `domain: north.example
%s
partners:
  - {domain: south.example, trust: address, %s}
  - {domain: west.example, trust: address, addresses: [%q], allow: [alert, call, data]}
  %s
`, o.top, strings.TrimPrefix(o.terms, ", "), r.west.address(), o.partner))
	must(r.t, err)
	return cfg
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("it never happened that %s", what)
		}
	}
}

func (r *rig) auditLog() (entries []audit.Entry) {
	r.border.audit.Flush()
	data, err := os.ReadFile(r.border.settings.Load().Audit.File)
	must(r.t, err)
	for line := range bytes.Lines(data) {
		var e audit.Entry
		must(r.t, json.Unmarshal(line, &e))
		entries = append(entries, e)
	}
	return entries
}

func (r *rig) lastDecision() audit.Entry {
	entries := r.auditLog()
	return entries[len(entries)-1]
}

// peer is a SIP server that a test drives by hand.
type peer struct {
	*sip.Endpoint
	rig       *rig
	ip        string
	transport string
	tls       *tls.Config
	requests  chan *sip.Exchange
}

func (r *rig) newPeer(ip string, tlsConfig *tls.Config) *peer {
	p := &peer{rig: r, ip: ip, transport: r.options.transport, tls: tlsConfig, requests: make(chan *sip.Exchange, 20000)}
	if tlsConfig != nil {
		p.transport = sip.TLS
	}
	p.listen(p.transport + "://" + ip + ":0")
	return p
}

func (p *peer) listen(address string) {
	e, err := sip.Listen(sip.Options{Listen: []string{address}, TLS: p.tls, Timers: p.rig.options.timers},
		sip.HandlerFunc(func(x *sip.Exchange) { p.requests <- x }))
	must(p.rig.t, err)
	p.Endpoint = e
	p.rig.t.Cleanup(func() { e.Close() })
}

func (p *peer) address() string { return p.Addrs()[0].String() }

func (p *peer) contact(user string) string {
	return fmt.Sprintf("<sip:%s@%s;transport=%s>", user, p.Addrs()[0].AddrPort, p.transport)
}

// border returns the border's address on this peer's side.
func (p *peer) border() sip.Target {
	addrs := p.rig.border.InterconnectAddrs()
	if strings.HasPrefix(p.ip, insideNet) {
		addrs = p.rig.border.LocalAddrs()
	}
	for _, a := range addrs {
		if a.Transport == p.transport {
			return sip.Target{Addresses: []string{a.String()}, TLS: p.tls}
		}
	}
	p.rig.t.Fatalf("the border has no %s listener", p.transport)
	return sip.Target{}
}

// sent is a request that a peer has sent.
type sent struct {
	*sip.Exchange
	t         *testing.T
	responses chan *sip.Message
}

func (p *peer) send(req *sip.Message) *sent {
	return p.sendBy(req, func(x *sip.Exchange) { p.Send(x, p.border()) })
}

func (p *peer) sendBy(req *sip.Message, send func(*sip.Exchange)) *sent {
	s := &sent{t: p.rig.t, responses: make(chan *sip.Message, 16)}
	s.Exchange = sip.NewExchange(s.t.Context(), req, func(res *sip.Message) {
		if res.Status > 100 {
			s.responses <- res
		}
	})
	send(s.Exchange)
	return s
}

// gets returns the next response, which must have the status.
func (s *sent) gets(status int) *sip.Message {
	s.t.Helper()
	select {
	case res := <-s.responses:
		if res.Status != status {
			s.t.Fatalf("want %d for %s, got (%s):\n%s", status, s.Request.Method, res.Local, res)
		}
		return res
	case <-time.After(patience):
		s.t.Fatalf("no %d for:\n%s", status, s.Request)
		return nil
	}
}

// receives returns the next request, which must have the method.
func (p *peer) receives(method string) *sip.Exchange {
	p.rig.t.Helper()
	select {
	case x := <-p.requests:
		if x.Request.Method != method {
			p.rig.t.Fatalf("%s wants %s, got:\n%s", p.ip, method, x.Request)
		}
		return x
	case <-time.After(patience):
		p.rig.t.Fatalf("%s got no %s; the audit log ends with %+v", p.ip, method, p.rig.lastDecision())
		return nil
	}
}

// passes sends req, and returns it as to receives and accepts it.
func (p *peer) passes(req *sip.Message, to *peer) *sip.Message {
	p.rig.t.Helper()
	s := p.send(req)
	select {
	case x := <-to.requests:
		x.Reply(200)
		if s.gets(200); x.Request.Method != req.Method {
			s.t.Fatalf("%s wants %s, got:\n%s", to.ip, req.Method, x.Request)
		}
		return x.Request
	case res := <-s.responses:
		s.t.Fatalf("refused (%s):\n%s\n%s", res.Local, req, res)
	case <-time.After(patience):
		s.t.Fatalf("lost:\n%s", req)
	}
	return nil
}

// isForbidden checks that the border refuses req by a rule, with the warning of p's side.
func (p *peer) isForbidden(req *sip.Message, rule string) {
	p.rig.t.Helper()
	want := 180
	if p == p.rig.server {
		want = 179
	}
	s := p.send(req)
	res := s.gets(403)
	if got := p.rig.lastDecision(); mc.WarningOf(res) != want || got.Decision != audit.Refused || got.Rule != rule {
		s.t.Errorf("want warning %d by the rule %s; got %+v in:\n%s", want, rule, got, res)
	}
}

// mcRequest returns one from a function of one system to a function of another, such as "cf@north".
func mcRequest(method, from, to string, body mc.Body) *sip.Message {
	service := mc.PTT
	if body.Info != nil && body.Info.Service != "" {
		service = body.Info.Service
	}
	psi := func(function string) string { return fmt.Sprintf("sip:%s-%s.example", service, function) }
	req := sip.NewRequest(method, psi(to), psi(from), psi(to))
	req.Headers.Add("P-Asserted-Identity", "<"+psi(from)+">")
	mc.AssertService(req, service)
	body.Attach(req)
	return req
}

// id makes an MC ID of "ana@north".
func id(short string) string { return "sip:" + short + ".example" }

func alertBody(group, caller, target string) mc.Body {
	return mc.Body{Info: &mc.Info{CallingGroup: id(group), CallingUser: id(caller), RequestURI: id(target), Alert: mc.True}}
}

// alert returns an alert that the primary of one system sends to a user of another.
func alert(from, to string) *sip.Message {
	return mcRequest("MESSAGE", "cf@"+from, "pf@"+to, alertBody("g@"+from, "ana@"+from, "ben@"+to))
}

func getUserlist(from, to, criteria string) *sip.Message {
	return mcRequest("MESSAGE", "cf@"+from, "pf@"+to, mc.Body{Info: &mc.Info{Type: mc.GetUserlist, RequestURI: id("g@" + from), Criteria: criteria}})
}

func report(t mc.Type, from, to string, users ...string) *sip.Message {
	body := mc.Body{Info: &mc.Info{Type: t, RequestURI: id("g@" + to)}, HasList: true}
	for _, user := range users {
		body.List = append(body.List, mc.Entry{URI: id(user)})
	}
	return mcRequest("MESSAGE", "pf@"+from, "cf@"+to, body)
}

func with(m *sip.Message, header, value string) *sip.Message {
	m.Headers.Set(header, value)
	return m
}

func parse(t *testing.T, m *sip.Message) *mc.Body {
	t.Helper()
	body, err := mc.Parse(m)
	must(t, err)
	return body
}

func wantHeader(t *testing.T, m *sip.Message, name, want string) {
	t.Helper()
	if got := strings.Join(m.Headers.All(name), ", "); got != want {
		t.Errorf("%s is %q, want %q in:\n%s", name, got, want, m)
	}
}

func wantNone(t *testing.T, m *sip.Message, secrets ...string) {
	t.Helper()
	for _, secret := range secrets {
		if strings.Contains(m.String(), secret) {
			t.Errorf("%q is in:\n%s", secret, m)
		}
	}
}
