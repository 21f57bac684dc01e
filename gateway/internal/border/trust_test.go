package border

import (
	"crypto/tls"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config/certificate"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/sip"
)

// tlsRig adds the partners east and alps, which have certificates and share one address.
type tlsRig struct {
	*rig
	authorities map[string]*certificate.Authority
	east        *peer
}

func newTLSRig(t *testing.T) *tlsRig {
	r := &tlsRig{rig: newRig(t, rigOptions{}), authorities: map[string]*certificate.Authority{}}
	for _, name := range []string{"north", "east", "alps"} {
		r.renew(name)
	}
	r.east = r.holder(r.issue("east", "east.example"))
	r.options.top = "interconnect: {listen: ['tcp://127.0.20.1:0', 'tls://127.0.20.1:0'], cert: north.pem, key: north.key}"
	const partner = "- {domain: %s.example, ca: %[1]s-ca.pem, addresses: [%q], allow: [alert, call]}\n  "
	r.options.partner = fmt.Sprintf(partner, "east", r.east.address()) + fmt.Sprintf(partner, "alps", r.east.address())
	r.restart()
	return r
}

// renew gives a system a new authority, and writes its files.
func (r *tlsRig) renew(name string) {
	authority, err := certificate.NewAuthority(name + ".example")
	must(r.t, err)
	r.authorities[name] = authority
	pair := r.issue(name, name+".example")
	for file, data := range map[string][]byte{"-ca.pem": authority.PEM(), ".pem": pair.Cert, ".key": pair.Key} {
		must(r.t, os.WriteFile(filepath.Join(r.dir, name+file), data, 0o600))
	}
}

func (r *tlsRig) issue(authority, name string) certificate.Pair {
	pair, err := r.authorities[authority].Issue(name)
	must(r.t, err)
	return pair
}

// holder returns a peer that presents a certificate, or none.
func (r *tlsRig) holder(pair certificate.Pair) *peer {
	north := r.authorities["north"].Pool()
	c := &tls.Config{ServerName: "north.example", RootCAs: north, ClientCAs: north, ClientAuth: tls.RequireAndVerifyClientCert}
	if pair.Cert != nil {
		cert, err := pair.TLS()
		must(r.t, err)
		c.Certificates = []tls.Certificate{cert}
	}
	return r.newPeer("127.0.20.4", c)
}

func TestCertificateMustNameThePartnerAndComeFromItsAuthority(t *testing.T) {
	r := newTLSRig(t)
	expired, err := r.authorities["east"].IssueBetween(time.Now().Add(-2*time.Hour), time.Now().Add(-time.Hour), "east.example")
	must(t, err)
	for name, pair := range map[string]certificate.Pair{
		"another partner's authority": r.issue("alps", "east.example"),
		"another name":                r.issue("east", "other.example"),
		"a wildcard":                  r.issue("east", "*.example"),
		"expired":                     expired,
		"none":                        {},
	} {
		t.Log(name)
		r.holder(pair).send(alert("east", "north")).gets(503) // made by the sender, whose handshake failed
	}
	r.holder(r.issue("alps", "alps.example")).isForbidden(alert("east", "north"), screen.RuleIdentity)
	r.newPeer(r.east.ip, nil).isForbidden(alert("east", "north"), screen.RuleAuthentication)
	wantHeader(t, r.east.passes(alert("east", "north"), r.server), "P-Asserted-Identity", "<sip:mcptt-cf@east.example>")
}

func TestTLSNameIsCheckedOnAReusedConnection(t *testing.T) {
	r := newTLSRig(t)
	r.server.passes(alert("north", "east"), r.east)
	if res := r.server.send(alert("north", "alps")).gets(503); !strings.Contains(res.Headers.Get("Warning"), "certificate") {
		t.Errorf("the server is not told why:\n%s", res)
	}
	if got := r.server.passes(alert("north", "east"), r.east); parse(t, got).Info.RequestURI != id("ben@east") {
		t.Errorf("east received:\n%s", got)
	}
}

func TestReloadedCertificatesReachOpenConnections(t *testing.T) {
	r := newTLSRig(t)
	r.east.passes(alert("east", "north"), r.server)
	flow := r.server.passes(alert("north", "east"), r.east).Source
	r.border.options.Config.Store(r.config())
	if again := r.server.passes(alert("north", "east"), r.east).Source; again != flow {
		t.Error("a reload that changed nothing opened another connection")
	}
	r.renew("east")
	r.renew("north")
	r.border.options.Config.Store(r.config())
	r.east.isForbidden(alert("east", "north"), screen.RuleAuthentication)
	r.server.send(alert("north", "east")).gets(503)
	r.holder(r.issue("east", "east.example")).passes(alert("east", "north"), r.server)
}

func TestStrangersGetNothingThrough(t *testing.T) {
	for _, transport := range []string{sip.TCP, sip.UDP} {
		t.Run(transport, func(t *testing.T) {
			r := newRig(t, rigOptions{transport: transport})
			r.newPeer("127.0.20.9", nil).isForbidden(with(alert("south", "north"), "Mcfed-Peer", "south.example"), screen.RuleAuthentication)
			r.newPeer(insideNet+"9", nil).send(alert("north", "south")).gets(403)
			if e := r.lastDecision(); e.Rule != screen.RuleAuthentication || !strings.Contains(e.Source, insideNet+"9") {
				t.Errorf("the audit log has %+v", e)
			}
			r.west.isForbidden(alert("south", "north"), screen.RuleIdentity)
			if n := len(r.server.requests) + len(r.south.requests); n > 0 {
				t.Errorf("%d requests got through", n)
			}
		})
	}
}

func TestOwnServerIsKnownByItsCertificate(t *testing.T) {
	r := newTLSRig(t)
	inside := func(pair certificate.Pair) *peer { return r.newPeer(serverIP, r.holder(pair).tls) }
	plain, impostor := r.server, inside(r.issue("east", "mcs.north.example"))
	r.server = inside(r.issue("north", "mcs.north.example"))
	r.options.top += fmt.Sprintf("\nlocal: {listen: ['tls://%s1:0', 'tcp://%[1]s1:0'], server: %q, server_name: mcs.north.example, ca: north-ca.pem}",
		insideNet, r.server.address())
	r.restart()
	impostor.send(alert("north", "south")).gets(503)
	plain.send(alert("north", "south")).gets(403)
	r.server.passes(alert("north", "south"), r.south)
	r.south.passes(alert("south", "north"), r.server)
}
