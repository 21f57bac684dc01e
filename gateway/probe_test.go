package gateway_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/config/certificate"
	"github.com/mcfed/mcfed/gateway"
)

// certify writes a system's certificate and key, and the authority that signed them.
func (r *rig) certify(name string) {
	authority, err := certificate.NewAuthority(name + ".example")
	r.ok(err)
	pair, err := authority.Issue(name + ".example")
	r.ok(err)
	for suffix, data := range map[string][]byte{"-ca.pem": authority.PEM(), ".pem": pair.Cert, ".key": pair.Key} {
		r.ok(os.WriteFile(filepath.Join(r.dir, name+suffix), data, 0o600))
	}
}

func (r *rig) system(name, ip, partners string) *config.Config {
	r.t.Helper()
	cfg, err := config.Load(r.write(name+".yaml", fmt.Sprintf(`domain: %s.example
local: {listen: ['tcp://%[2]s:0'], users: users.csv}
interconnect: {listen: ['tls://%[2]s:0', 'tcp://%[2]s:0', 'udp://%[2]s:0'], cert: %[1]s.pem, key: %[1]s.key}
limits: {partner_check: 0s}
partners: [%[3]s]
`, name, ip, partners)))
	r.ok(err)
	return cfg
}

func TestProbeNamesTheStepThatFails(t *testing.T) {
	r := &rig{t: t, dir: t.TempDir()}
	r.write("users.csv", users)
	for _, name := range []string{"north", "south", "west"} {
		r.certify(name)
	}
	south, err := gateway.Start(t.Context(), r.system("south", "127.0.50.2",
		`{domain: north.example, addresses: ['tls://127.0.50.1'], ca: north-ca.pem, allow: [alert, call]},
  {domain: lab.example, addresses: ['tcp://127.0.50.3'], trust: address, allow: [alert]}`), gateway.Options{})
	r.ok(err)
	t.Cleanup(func() { r.ok(south.Close()) })
	addrs := south.InterconnectAddrs()
	secure := fmt.Sprintf("addresses: ['%s'], ca: south-ca.pem", addrs[0])
	plain := func(i int) string { return fmt.Sprintf("addresses: ['%s'], trust: address", addrs[i]) }

	for _, c := range []struct{ name, from, ip, partner, step, detail string }{
		{"a working link", "north", "127.0.50.1", secure, "", `allows ["alert" "call"]`},
		{"a working link by address", "west", "127.0.50.3", plain(2), "", `allows ["alert"]`},
		{"no such name", "north", "127.0.50.1", secure, gateway.StepDNS, "SRV or address record"},
		{"a closed port", "north", "127.0.50.1", "addresses: ['tls://127.0.50.2:5061'], ca: south-ca.pem", gateway.StepConnection, "nothing listens"},
		{"the wrong authority", "north", "127.0.50.1", strings.Replace(secure, "south-ca", "west-ca", 1), gateway.StepCertificate, "west-ca.pem"},
		{"not added there", "west", "127.0.50.1", secure, gateway.StepCertificate, "refuses this system's certificate"},
		{"an unknown address", "west", "127.0.50.4", plain(1), gateway.StepAgreement, "connects from 127.0.50.4"},
		{"fewer services", "north", "127.0.50.1", secure + ", outbound: {allow: [alert, data]}", gateway.StepAgreement, "so not data"},
	} {
		cfg := r.system(c.from, c.ip, "{domain: south.example, allow: [alert], "+c.partner+"}")
		if c.step == gateway.StepDNS {
			// A label of over 63 bytes cannot be put in a query, so no name server is asked.
			cfg.Partners[0].Addresses[0].Host = strings.Repeat("x", 64) + ".invalid"
		}
		var last gateway.ProbeStep
		err := gateway.ProbePartner(t.Context(), cfg, "South.example", func(s gateway.ProbeStep) { last = s })
		if works := c.step == ""; last.OK != works || (err == nil) != works || !works && last.Step != c.step || !strings.Contains(last.Detail, c.detail) {
			t.Errorf("%s: the last step is %+v, with the error %v", c.name, last, err)
		}
	}
	if err := gateway.ProbePartner(t.Context(), r.system("north", "127.0.50.1", ""), "south.example", nil); err == nil {
		t.Error("a system that is not a partner passed")
	}
}
