package config_test

import (
	"crypto/x509"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
)

func setupOf(domain, dir string) config.Setup {
	return config.Setup{
		Domain: domain, Dir: dir, Local: netip.MustParseAddrPort("127.0.0.1:5060"),
		Interconnect: netip.MustParseAddrPort("[::1]:5061"), Admin: netip.MustParseAddrPort("127.0.0.1:8080"),
	}
}

func initialise(t *testing.T, domain string) (folder, *config.Card) {
	f := folder{t, t.TempDir()}
	return f, succeed(config.ReadCard(succeed(config.Init(setupOf(domain, f.dir))).Card))
}

func (f folder) snapshot() string {
	var all strings.Builder
	for _, entry := range succeed(os.ReadDir(f.dir)) {
		if !entry.IsDir() {
			all.WriteString(entry.Name() + "\n" + f.get(entry.Name()))
		}
	}
	return all.String()
}

func TestPartnersTrustEachOtherAfterInitAddAndRenew(t *testing.T) {
	north, _ := initialise(t, "north.example")
	south, card := initialise(t, "South.Example")
	succeed(config.AddPartner(north.path(config.DefaultFile), card, []string{"alert"}))
	before := succeed(config.Load(south.path(config.DefaultFile)))
	succeed(before.Renew())
	after := succeed(config.Load(south.path(config.DefaultFile)))
	if after.Interconnect.Certificate.Leaf.Equal(before.Interconnect.Certificate.Leaf) {
		t.Error("the certificate was not renewed")
	}
	cfg := succeed(config.Load(north.path(config.DefaultFile)))
	for _, theirs := range []*config.Config{before, after} {
		options := x509.VerifyOptions{Roots: cfg.Partner("south.example").Roots, DNSName: "south.example", KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
		if _, err := theirs.Interconnect.Certificate.Leaf.Verify(options); err != nil {
			t.Error(err)
		}
	}
	if len(cfg.Warnings) > 0 || cfg.Users[0].Password == after.Users[0].Password || cfg.Partners[0].Addresses[0].String() != "tls://[::1]:5061" {
		t.Errorf("warnings %v, addresses %v, or two systems share a password", cfg.Warnings, cfg.Partners[0].Addresses)
	}
	for _, secret := range []string{"users.csv", "admin.token", "ca.key", "north.example.key"} {
		if mode := succeed(os.Stat(north.path(secret))).Mode(); mode != 0o600 {
			t.Errorf("%s has the mode %v", secret, mode)
		}
	}
	north.put("ca.pem", south.get("ca.pem")).put("ca.key", south.get("ca.key"))
	if _, err := cfg.Renew(); err == nil || !strings.Contains(err.Error(), "another authority") {
		t.Errorf("renewing with the wrong authority gave %v", err)
	}
}

func TestTheCertificateHasTheAddressesThatPhonesConnectTo(t *testing.T) {
	f, _ := initialise(t, "north.example")
	cfg := succeed(config.Load(f.path(config.DefaultFile)))
	if err := cfg.Interconnect.Certificate.Leaf.VerifyHostname(cfg.Local.Listen[0].IP().String()); err != nil {
		t.Error(err)
	}
	f.put(config.DefaultFile, strings.Replace(f.get(config.DefaultFile), `listen: ["udp:`, `listen: ["tls://127.0.0.8:5063", "tcp://127.0.0.9:5060", "udp:`, 1))
	succeed(succeed(config.Load(f.path(config.DefaultFile))).Renew())
	renewed := succeed(config.Load(f.path(config.DefaultFile))).Interconnect.Certificate.Leaf
	if renewed.VerifyHostname("127.0.0.8") != nil || !slices.Contains(renewed.DNSNames, "127.0.0.8") || renewed.VerifyHostname("127.0.0.9") == nil {
		t.Errorf("the renewed certificate has %v", renewed.IPAddresses)
	}
}

func TestInitBehindNAT(t *testing.T) {
	f := folder{t, t.TempDir()}
	setup := setupOf("north.example", f.dir)
	setup.Public = "203.0.113.1"
	card := succeed(config.ReadCard(succeed(config.Init(setup)).Card))
	advertise := succeed(config.Load(f.path(config.DefaultFile))).Interconnect.Advertise
	if card.Addresses[0].String() != "tls://203.0.113.1:5061" || advertise.String() != setup.Public {
		t.Errorf("the card has %v and the configuration %v", card.Addresses, advertise)
	}
}

func TestARefusedSetUpChangesNothing(t *testing.T) {
	north, own := initialise(t, "north.example")
	_, south := initialise(t, "south.example")
	_, west := initialise(t, "west.example")
	path := north.path(config.DefaultFile)
	succeed(config.AddPartner(path, south, []string{"call"}))
	empty := folder{t, t.TempDir()}
	clash := setupOf("north.example", empty.dir)
	clash.Interconnect = clash.Local
	before := north.snapshot()
	failure := func(_ any, err error) error { return err }
	for want, err := range map[string]error{
		"replaces nothing":     failure(config.Init(setupOf("east.example", north.dir))),
		"is not a domain":      failure(config.Init(setupOf("../east", north.dir))),
		"same port":            failure(config.Init(clash)),
		"itself":               failure(config.AddPartner(path, own, nil)),
		"already a partner":    failure(config.AddPartner(path, south, nil)),
		`did you mean "alert"`: failure(config.AddPartner(path, west, []string{"alrt"})),
		"is a configuration":   failure(config.ReadCard(path)),
		"do not trust":         south.Verify(west.Fingerprint()),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if north.snapshot() != before || empty.snapshot() != "" {
		t.Error("files changed")
	}
	if err := south.Verify(strings.ToLower(strings.ReplaceAll(south.Fingerprint(), ":", ""))); err != nil {
		t.Error(err)
	}
}

func TestACardCannotSetAnythingElse(t *testing.T) {
	const name = "south.example.partner.yaml"
	for want, change := range map[string]saving{
		"is not a domain":  replacing("domain: south", "domain: ../south"),
		"unknown key":      func(text string) string { return text + "trust: address\n" },
		"has no TLS":       replacing("tls://", "tcp://"),
		"just one":         func(text string) string { return text + text[strings.Index(text, "  -----BEGIN"):] },
		"holds no certifi": replacing("-----END", "END"),
	} {
		south, _ := initialise(t, "south.example")
		if _, err := config.ReadCard(south.put(name, change(south.get(name))).path(name)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAddPartnerKeepsTheRestOfTheFile(t *testing.T) {
	const entry = "- domain: south.example\n  addresses: [\"tls://[::1]:5061\"]\n  ca: \"south.example-ca.pem\"\n  allow: [call]\n"
	const lab = "- {domain: lab.example, addresses: tcp://127.0.0.3, trust: address, allow: call}\n"
	indented := "  " + strings.ReplaceAll(strings.TrimSuffix(entry, "\n"), "\n", "\n  ") + "\n"
	_, card := initialise(t, "south.example")
	for _, test := range [][2]string{
		{"", "partners:\n" + indented},
		{"partners: [] # none\npsi:\n", "partners: # none\n" + indented + "psi:\n"},
		{"partners:\n" + lab + "\n# Identities.\npsi:\n...\n", "partners:\n" + lab + entry + "\n# Identities.\npsi:\n...\n"},
		{"partners:\n  " + lab + "    # trace: false\n", "partners:\n  " + lab + "    # trace: false\n" + indented},
	} {
		for _, save := range []saving{replacing(), replacing("\n", "\r\n")} {
			f, _ := initialise(t, "north.example")
			head := strings.TrimSuffix(f.get(config.DefaultFile), "partners:\n")
			succeed(config.AddPartner(f.put(config.DefaultFile, save(head+test[0])).path(config.DefaultFile), card, []string{"Call"}))
			if got := f.get(config.DefaultFile); got != save(head+test[1]) {
				t.Errorf("got:\n%s\nwant it to end:\n%s", got, test[1])
			}
		}
	}
}

func TestAddPartnerCarriesIdentities(t *testing.T) {
	const name = "south.example.partner.yaml"
	south, _ := initialise(t, "south.example")
	north, _ := initialise(t, "north.example")
	original, path := south.get(name), north.path(config.DefaultFile)
	claiming := func(identities string) (*config.Card, error) {
		return config.ReadCard(south.put(name, original+"identities: "+identities+"\n").path(name))
	}
	if _, err := claiming(`['a", "b']`); err == nil || !strings.Contains(err.Error(), "neither a domain") {
		t.Errorf("got %v", err)
	}
	if _, err := config.AddPartner(path, succeed(claiming("[north.example]")), []string{"call"}); err == nil || !strings.Contains(err.Error(), "only one system") {
		t.Errorf("got %v", err)
	}
	succeed(config.AddPartner(path, succeed(claiming(`[Fire.example, "tel:+39-02"]`)), []string{"call"}))
	cfg := succeed(config.Load(path))
	for _, id := range []string{"sip:sam@fire.example", "tel:+390255"} {
		if got := cfg.SystemOf(id); got != "south.example" {
			t.Errorf("%s belongs to %q", id, got)
		}
	}
}
