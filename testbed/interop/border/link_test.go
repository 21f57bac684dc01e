//go:build interop

package border

import (
	"context"
	_ "embed"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"text/template"

	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

var (
	//go:embed testdata/message.xml
	messageScenario string
	//go:embed testdata/invite.xml
	inviteScenario string
	//go:embed testdata/server.xml
	serverScenario string
	//go:embed testdata/proxy.cfg
	proxyConfig string
)

// federation is north, a border in front of SIPp, and south, which has the built-in server.
type federation struct {
	t            *testing.T
	ctx          context.Context
	lab          *lab.Lab
	north, south *lab.System
	serverAddr   netip.AddrPort
	server       *lab.SIPpRun
	senders      []*lab.SIPpRun
	proxy        *lab.Process
	ana, ben     *radio.Radio
}

func newFederation(t *testing.T) *federation {
	lab.Binary(t) // built before the clock starts
	l := lab.New(t)
	ctx, cancel := context.WithTimeout(t.Context(), 2*lab.Patience)
	t.Cleanup(cancel)
	f := &federation{t: t, ctx: ctx, lab: l, serverAddr: l.Port(l.IP())}
	f.north = l.System("north.example").Front("tcp://" + f.serverAddr.String())
	f.south = l.System("south.example",
		lab.User{ID: "ana", Roles: "dispatcher", Permissions: "alert|call|modify|participants"},
		lab.User{ID: "ben", Roles: "driver"})
	return f
}

func (f *federation) linkByTLS() { f.lab.Link(f.north, f.south) }

func (f *federation) linkByAddress() {
	f.north.Trust(f.south.Domain, "tcp://"+f.south.Plain.String())
	f.south.Trust(f.north.Domain, "tcp://"+f.north.Plain.String())
}

// proxySettings fills in proxy.cfg.
type proxySettings struct {
	Plain, Secure netip.AddrPort
	NorthIP       netip.Addr
	North, South  string
	Cert, Key, CA string
}

func (f *federation) proxySettings() proxySettings {
	ip := f.lab.IP()
	return proxySettings{
		Plain: f.lab.Port(ip), Secure: f.lab.Port(ip), NorthIP: f.north.Plain.Addr(),
		North: fmt.Sprintf("sip:%s;transport=tcp", f.north.Plain), South: fmt.Sprintf("sip:%s;transport=tcp", f.south.Plain),
	}
}

func (f *federation) linkThroughProxy() {
	s := f.proxySettings()
	f.north.Trust(f.south.Domain, "tcp://"+s.Plain.String())
	f.south.Trust(f.north.Domain, "tcp://"+s.Plain.String())
	f.startProxy(s)
}

func (f *federation) linkToTLSProxy() {
	s := f.proxySettings()
	s.North, s.Cert, s.Key, s.CA = fmt.Sprintf("sip:%s;transport=tls", f.north.Interconnect), f.south.Cert, f.south.Key, f.north.CA
	partner := f.north.Trust(f.south.Domain, "tls://"+s.Secure.String())
	partner["trust"], partner["ca"] = "certificate", f.south.CA
	f.south.Trust(f.north.Domain, "tcp://"+s.Plain.String())
	f.startProxy(s)
}

func (f *federation) startProxy(s proxySettings) {
	var config strings.Builder
	f.must(template.Must(template.New("").Parse(proxyConfig)).Execute(&config, s))
	f.proxy = f.lab.Kamailio("proxy", config.String())
}

func (f *federation) start() {
	f.server = f.lab.SIPp("server", lab.SIPp{Scenario: serverScenario, Transport: "tcp", Addr: f.serverAddr, Calls: -1})
	f.north.Start()
	f.south.Start()
	f.ana, f.ben = f.radio("ana"), f.radio("ben")
}

func (f *federation) radio(name string) *radio.Radio {
	r, err := radio.Start(f.ctx, radio.Options{
		ID: "sip:" + name + "@south.example", Password: lab.Password, Servers: []string{"tcp://" + f.south.Local.String()},
		Media: true,
	})
	f.must(err)
	f.t.Cleanup(r.Close)
	return r
}

func (f *federation) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// play runs a client scenario from the IP of the operator's server.
func (f *federation) play(name, scenario string, keys map[string]string) {
	f.t.Helper()
	run := f.lab.SIPp(name, lab.SIPp{
		Scenario: scenario, Transport: "tcp", Addr: f.lab.Port(f.serverAddr.Addr()), Remote: f.north.Local, Keys: keys,
	})
	f.senders = append(f.senders, run)
	run.Succeeds()
}

// message sends a MESSAGE from north's controlling ("cf") or participating ("pf")
// function to south's other one, with a list if there are users.
func (f *federation) message(name, from, params string, users ...string) {
	f.t.Helper()
	keys := map[string]string{
		"function": "mcptt-" + from, "psi": "sip:mcptt-" + map[string]string{"cf": "pf", "pf": "cf"}[from] + "@south.example",
		"params": params, "type": "application/vnd.example.unknown", "part": "opaque",
	}
	if len(users) > 0 {
		keys["type"] = "application/resource-lists+xml"
		keys["part"] = `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="` +
			strings.Join(users, `"/><entry uri="`) + `"/></list></resource-lists>`
	}
	f.play(name, messageScenario, keys)
}

// received waits until the operator's server has been sent a request with all of the texts.
func (f *federation) received(texts ...string) {
	f.t.Helper()
	separator := regexp.MustCompile(`(?m)^-{20,}`)
	f.server.Until(fmt.Sprintf("the server receives %q", texts), func() error {
	messages:
		for _, message := range separator.Split(f.server.Messages(), -1) {
			for _, text := range append(texts, "message received") {
				if !strings.Contains(message, text) {
					continue messages
				}
			}
			return nil
		}
		return fmt.Errorf("not among:\n%s", f.server.Messages())
	})
}
