//go:build interop

package sipp

import (
	"cmp"
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/template"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

var (
	//go:embed testdata/request.xml
	requestText     string
	requestScenario = template.Must(template.New("request").Parse(requestText))
	//go:embed testdata/answer.xml
	answerScenario string
)

// agent is a client or a server played by SIPp. One SIPp listens and answers for the whole test, and
// another runs for each request that the agent sends.
type agent struct {
	t         *testing.T
	lab       *lab.Lab
	name      string // the user part of its identity
	domain    string
	transport string
	addr      netip.AddrPort
	remote    netip.AddrPort
	// server is the domain of the system that it talks to.
	server   string
	isClient bool
	// scenario is what its listener plays, if not answerScenario.
	scenario string
	listener *lab.SIPpRun
	taken    []message
}

// newClient registers a user of s, and authorises it for MCPTT.
func newClient(t *testing.T, l *lab.Lab, s *lab.System, name string) *agent {
	t.Helper()
	return newClientPlaying(t, l, s, name, answerScenario)
}

func newClientPlaying(t *testing.T, l *lab.Lab, s *lab.System, name, scenario string) *agent {
	t.Helper()
	a := &agent{t: t, lab: l, name: name, domain: s.Domain, server: s.Domain, transport: "udp", addr: l.Port(l.IP()), remote: s.Local, isClient: true, scenario: scenario}
	a.start(&request{Method: "REGISTER", URI: "sip:" + s.Domain, To: "<" + a.id() + ">", source: a.addr, Headers: []string{
		a.contact() + ";+g.3gpp.mcptt;+g.3gpp.mcdata.sds", "Expires: 3600",
	}}).finish()
	a.listen()
	publish := mcptt.request("PUBLISH", a.psi(mcptt, "pf"), mcptt.info(clientID(mcptt)), settings())
	a.send(publish.with("Event: poc-settings", "Expires: 4294967295"))
	a.gets("MESSAGE", facts{"mcptt-request-uri": a.id(), "PeriodicReport": "60"})
	return a
}

// newServer makes SIPp a partner of s that has no extensions.
func newServer(t *testing.T, l *lab.Lab, s *lab.System, name, domain, transport string) *agent {
	t.Helper()
	a := &agent{t: t, lab: l, name: name, domain: domain, server: s.Domain, transport: transport, addr: l.Port(l.IP()), remote: s.Plain}
	s.Trust(domain, transport+"://"+a.addr.String())
	a.listen()
	return a
}

func (a *agent) listen() {
	a.listener = a.lab.SIPp(a.name, lab.SIPp{
		Scenario: cmp.Or(a.scenario, answerScenario), Transport: a.transport, Addr: a.addr, Calls: -1, Keys: map[string]string{"name": a.name},
	})
}

func (a *agent) id() string { return "sip:" + a.name + "@" + a.domain }

func (a *agent) psi(s service, function string) string {
	return "sip:" + s.name + "-" + function + "@" + a.server
}

func (a *agent) contact() string {
	return fmt.Sprintf("Contact: <sip:%s@%s;transport=%s>", a.name, a.addr, a.transport)
}

// request fills in testdata/request.xml.
type request struct {
	Method, URI, From, To string
	Headers               []string
	Type, Body            string
	Challenge, Status     int
	FirstCSeq, CSeq       int
	User, Password        string

	callID string
	source netip.AddrPort
}

func (r *request) with(headers ...string) *request {
	r.Headers = append(r.Headers, headers...)
	return r
}

func (r *request) refusedWith(status int) *request {
	r.Status = status
	return r
}

// pending is a request whose SIPp is still running.
type pending struct {
	*request
	run *lab.SIPpRun
}

func (a *agent) start(r *request) pending {
	a.t.Helper()
	r.From, r.To = cmp.Or(r.From, "<"+a.id()+">;tag="+rand.Text()), cmp.Or(r.To, "<"+r.URI+">")
	r.callID, r.Status = cmp.Or(r.callID, rand.Text()), cmp.Or(r.Status, 200)
	r.FirstCSeq, r.CSeq = r.CSeq+1, r.CSeq+2
	if r.Method == "INVITE" {
		r.with(a.contact() + a.focus())
	}
	if !a.isClient {
		r.with("P-Asserted-Identity: <" + a.id() + ">")
		for i, header := range r.Headers {
			r.Headers[i] = strings.Replace(header, "P-Preferred-Service", "P-Asserted-Service", 1)
		}
	} else if r.User, r.Password, r.Challenge = a.name, lab.Password, 407; r.Method == "REGISTER" {
		r.Challenge = 401
	}
	if !r.source.IsValid() {
		r.source = a.lab.Port(a.addr.Addr())
	}
	var scenario strings.Builder
	if err := requestScenario.Execute(&scenario, r); err != nil {
		a.t.Fatal(err)
	}
	return pending{r, a.lab.SIPp(a.name+"-"+r.Method, lab.SIPp{
		Scenario: scenario.String(), Transport: a.transport, Addr: r.source, Remote: a.remote,
		Args: []string{"-cid_str", r.callID, "-r", "1000", "-recv_timeout", "40000"},
	})}
}

func (a *agent) focus() string {
	if a.isClient {
		return ""
	}
	return ";isfocus"
}

// finish returns the final response, which SIPp has checked to have the expected status.
func (p pending) finish() message {
	p.run.Succeeds()
	all := received(p.run)
	return all[len(all)-1]
}

func (a *agent) send(r *request) message {
	a.t.Helper()
	return a.start(r).finish()
}

// dialog is a call or data session that an agent has started.
type dialog struct {
	answer message
	cseq   int
}

func (p pending) established() *dialog { return &dialog{answer: p.finish(), cseq: p.CSeq} }

// within sends r inside the dialog (RFC 3261 12.2.1.1).
func (a *agent) within(d *dialog, r *request) pending {
	a.t.Helper()
	r.URI = d.answer.find(`(?m)^Contact: .*?<(.*?)>`)
	r.From, r.To, r.callID, r.CSeq = d.answer.header("From"), d.answer.header("To"), d.answer.header("Call-ID"), d.cseq
	for _, route := range slices.Backward(regexp.MustCompile(`(?m)^Record-Route: (.*)`).FindAllStringSubmatch(string(d.answer), -1)) {
		r.with("Route: " + route[1])
	}
	d.cseq += 2
	return a.start(r)
}

// message is the text of a message that SIPp received, with plain line ends.
type message string

var logEntry = regexp.MustCompile(`message received \[(\d+)\] bytes :\n\n`)

func received(run *lab.SIPpRun) []message {
	var all []message
	log := run.Messages()
	for _, at := range logEntry.FindAllStringSubmatchIndex(log, -1) {
		if length, _ := strconv.Atoi(log[at[2]:at[3]]); at[1]+length <= len(log) {
			all = append(all, message(strings.ReplaceAll(log[at[1]:at[1]+length], "\r\n", "\n")))
		}
	}
	return all
}

func (m message) find(pattern string) string {
	if match := regexp.MustCompile(pattern).FindStringSubmatch(string(m)); match != nil {
		return match[1]
	}
	return ""
}

func (m message) header(name string) string { return m.find(`(?m)^` + name + `: (.*)`) }

// element returns the text of an XML element, inside its wrapper if it has one.
func (m message) element(name string) string {
	return m.find(`<(?:\w+:)?` + name + `(?: [^>]*)?>\s*(?:<[^/>]*>)?([^<]*)<`)
}

func (m message) list() string {
	var uris []string
	for _, entry := range regexp.MustCompile(`<(?:\w+:)?entry[^>]* uri="([^"]*)"`).FindAllStringSubmatch(string(m), -1) {
		uris = append(uris, entry[1])
	}
	slices.Sort(uris)
	return strings.Join(uris, " ")
}

// facts are what a message must have: by element name, "list", or a header name with its colon.
type facts map[string]string

func (m message) lacks(want facts) error {
	for name, value := range want {
		got := m.element(name)
		if header, ok := strings.CutSuffix(name, ":"); ok && strings.Contains(m.header(header), value) {
			continue
		} else if ok {
			got = m.header(header)
		} else if name == "list" {
			got = m.list()
		}
		if got != value {
			return fmt.Errorf("%s is %q, not %q, in\n%s", name, got, value, m)
		}
	}
	return nil
}

func (a *agent) check(m message, want facts) {
	a.t.Helper()
	if err := m.lacks(want); err != nil {
		a.t.Fatal(err)
	}
}

// news returns the requests of a method that the agent has received and the test has not yet taken.
func (a *agent) news(method string) []message {
	return slices.DeleteFunc(received(a.listener), func(m message) bool {
		return !strings.HasPrefix(string(m), method+" ") || slices.Contains(a.taken, m)
	})
}

// gets waits for a request with these facts.
func (a *agent) gets(method string, want facts) message {
	a.t.Helper()
	var found message
	a.listener.Until(fmt.Sprint(method, " ", want), func() error {
		err := errors.New("none has come")
		for _, found = range a.news(method) {
			if err = found.lacks(want); err == nil {
				break
			}
		}
		return err
	})
	a.taken = append(a.taken, found)
	return found
}

// joins waits for an invitation and its ACK.
func (a *agent) joins(want facts) message {
	a.t.Helper()
	invite := a.gets("INVITE", want)
	a.gets("ACK", facts{"Call-ID:": invite.header("Call-ID")})
	return invite
}

// leaves waits for the BYE that ends an invitation.
func (a *agent) leaves(invite message) {
	a.t.Helper()
	a.gets("BYE", facts{"Call-ID:": invite.header("Call-ID")})
}

// hasNoOther checks that no request of these methods has come besides those that the test expected.
// Location configurations and requests come at times of their own.
func (a *agent) hasNoOther(methods ...string) {
	a.t.Helper()
	for _, method := range methods {
		news := slices.DeleteFunc(a.news(method), func(m message) bool { return m.find(`<(Configuration|Request) `) != "" })
		if len(news) > 0 {
			a.t.Errorf("%s got an unexpected request:\n%s", a.name, news[0])
		}
	}
}
