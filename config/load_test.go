package config_test

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/config/certificate"
)

// folder is a copy of testdata that a test may change.
type folder struct {
	t   testing.TB
	dir string
}

func newFolder(t testing.TB) folder {
	t.Helper()
	f := folder{t, t.TempDir()}
	if err := os.CopyFS(f.dir, os.DirFS("testdata")); err != nil {
		t.Fatal(err)
	}
	return f
}

func (f folder) path(name string) string { return filepath.Join(f.dir, name) }

func (f folder) get(name string) string {
	f.t.Helper()
	return string(succeed(os.ReadFile(f.path(name))))
}

func (f folder) put(name, content string) folder {
	f.t.Helper()
	if err := os.WriteFile(f.path(name), []byte(content), 0o600); err != nil {
		f.t.Fatal(err)
	}
	return f
}

func (f folder) replace(name, old, by string) folder {
	f.t.Helper()
	if !strings.Contains(f.get(name), old) {
		f.t.Fatalf("%s does not hold %q", name, old)
	}
	return f.put(name, strings.ReplaceAll(f.get(name), old, by))
}

func (f folder) load() *config.Config {
	f.t.Helper()
	cfg, err := config.Load(f.path("north.yaml"))
	if err != nil {
		f.t.Fatal(err)
	}
	return cfg
}

// refused expects exactly these problems, in order, each given by parts of its line with " … " between them.
func (f folder) refused(want ...string) {
	f.t.Helper()
	var problems config.Problems
	if _, err := config.Load(f.path("north.yaml")); !errors.As(err, &problems) {
		f.t.Fatalf("got %v, want %q", err, want)
	}
	f.compare(problems, want)
}

func (f folder) warned(want ...string) {
	f.t.Helper()
	f.compare(f.load().Warnings, want)
}

func (f folder) compare(got config.Problems, want []string) {
	f.t.Helper()
	same := len(got) == len(want)
	for i := 0; same && i < len(got); i++ {
		rest := got[i].String()
		for part := range strings.SplitSeq(want[i], " … ") {
			var found bool
			_, rest, found = strings.Cut(rest, part)
			same = same && found
		}
	}
	if !same {
		f.t.Errorf("got:\n%v\nwant:\n%s", got, strings.Join(want, "\n"))
	}
}

func succeed[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type saving func(string) string

func encoded(e encoding.Encoding) saving {
	return func(text string) string { return succeed(e.NewEncoder().String(text)) }
}

func replacing(pairs ...string) saving { return strings.NewReplacer(pairs...).Replace }

// savings are the ways in which any text file may have been saved.
func savings() map[string]saving {
	return map[string]saving{
		"byte-order mark":    func(text string) string { return "\ufeff" + text },
		"CRLF":               replacing("\n", "\r\n"),
		"CR":                 replacing("\n", "\r"),
		"control-Z":          func(text string) string { return text + "\x1a" },
		"no last newline":    strings.TrimSpace,
		"UTF-16":             encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16 big-endian":  encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16 with no BOM": encoded(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"Windows-1252":       encoded(charmap.Windows1252),
	}
}

// sameResult checks that each way of saving a file changes its bytes, and not what is read from it.
func sameResult(t *testing.T, file string, ways map[string]saving, result func(*config.Config) any) {
	t.Helper()
	want := result(newFolder(t).load())
	for name, save := range ways {
		t.Run(name, func(t *testing.T) {
			f := newFolder(t)
			if save(f.get(file)) == f.get(file) {
				t.Fatal("the file is unchanged")
			}
			if got := result(f.put(file, save(f.get(file))).load()); !reflect.DeepEqual(got, want) {
				t.Errorf("got %+v\nwant %+v", got, want)
			}
		})
	}
}

func (f folder) withCertificate(from, until time.Time, name string) folder {
	authority := succeed(certificate.NewAuthority("north.example"))
	pair := succeed(authority.IssueBetween(from, until, name))
	f.put("north.pem", string(pair.Cert)).put("north.key", string(pair.Key)).put("south-ca.pem", string(authority.PEM()))
	return f.put("north.yaml", `
domain: North.Example
data_dir: data
local:
  listen: [udp://127.0.0.1:5060, tcp://127.0.0.1:5060]
  users: users.csv
  areas: areas.geojson
interconnect:
  listen: [tls://127.0.0.1:5061]
  cert: north.pem
  key: north.key
partners:
  - domain: south.example
    addresses: [tls://127.0.0.2, tls://SIP.south.example, "tls://[::1]:7"]
    ca: south-ca.pem
    allow: [alert, call, data]
    psi: {mcptt_pf: "sip:ptt@core.south.example"}
    coverage: area:lake
    disclose: "!org:Police"
  - domain: lab.example
    addresses: [tcp://127.0.0.3:5061]
    trust: address
    allow: [call]
admin:
  listen: 127.0.0.1:8080
telemetry:
  otlp_endpoint: http://127.0.0.1:4318
`)
}

func (f folder) withTLS() folder {
	return f.withCertificate(time.Now().Add(-time.Hour), time.Now().AddDate(1, 0, 0), "north.example")
}

func TestLoad(t *testing.T) {
	f := newFolder(t).withTLS()
	cfg := f.load()
	south := cfg.Partner("SOUTH.example")
	for _, pair := range [][2]any{
		{cfg.Domain, "north.example"},
		{cfg.DataDir, f.path("data")},
		{cfg.PSI.MCDataControlling, "sip:mcdata-cf@north.example"},
		{cfg.Interconnect.Certificate.Leaf.DNSNames, []string{"north.example"}},
		{cfg.Vocabulary.Areas(), []string{"Göschenen", "lake"}},
		{south.Addresses, []config.Address{{"tls", "127.0.0.2", 5061}, {"tls", "sip.south.example", 0}, {"tls", "::1", 7}}},
		{south.Trust, config.TrustCertificate},
		{south.PSI.List()[:2], []string{"sip:ptt@core.south.example", "sip:mcptt-cf@south.example"}},
		{south.DiscloseCriteria.String(), "!org:Police"},
		{south.CoverageCriteria.String(), "area:lake"},
		{south.Roots == nil, false},
		{cfg.Partner("west.example") == nil, true},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("got %v, want %v", pair[0], pair[1])
		}
	}
}

func TestYAMLAsEditorsSaveIt(t *testing.T) {
	ways := savings()
	ways["tabs"] = replacing("  ", "\t")
	ways["a tab and spaces"] = replacing("\n  ", "\n\t")
	ways["no-break spaces"] = replacing("  ", "\u00a0\u00a0", ": ", ":\u00a0")
	ways["capitals"] = replacing("domain:", "Domain:", "trust: address", "TRUST: Address", "tcp://", "TCP://", "false", "No")
	ways["no brackets"] = replacing("[", "", "]", "")
	ways["document marks"] = func(text string) string { return "---\n" + text + "...\n" }
	ways["merged keys"] = replacing("    trust: address\n", "    <<: {trust: address, allow: [data]}\n")
	sameResult(t, "north.yaml", ways, func(cfg *config.Config) any {
		return []any{cfg.Domain, cfg.Labels, cfg.Local.Listen, cfg.Partners}
	})
}

func TestEveryProblemIsReportedAtOnce(t *testing.T) {
	newFolder(t).
		replace("north.yaml", "addresses:", "adresses:").
		replace("north.yaml", "1500", "many").
		replace("north.yaml", "udp://127.0.0.1:5060", "127.0.0.1:5060").
		replace("users.csv", "46.52", "146.52").
		replace("users.csv", "emergency", "emergncy").
		replace("areas.geojson", "[7, 47]", "[2600000, 1200000]").
		refused(
			`north.yaml:7: local.listen[0]: "127.0.0.1:5060" names no transport`,
			`north.yaml:14: partners[0].adresses: unknown key; did you mean "addresses"?`,
			`north.yaml:18: partners[0].max_participants: "many" is not a whole number`,
			`areas.geojson: features[1] "lake": … projected coordinate system`,
			`users.csv:2: lat 146.52 is outside -90..90; are lat and lon swapped?`,
			`users.csv:4: unknown permission "emergncy"; did you mean "emergency"?`,
		)
}

func TestBadSettings(t *testing.T) {
	for _, test := range [][3]string{
		{"domain: north.example\n", "", "north.yaml: domain: is missing"},
		{"domain: lab.example", "domain: sip:lab.example", `:13: partners[0].domain: "sip:lab.example" is not a domain`},
		{"domain: lab.example", "domain: north.example", "own domain"},
		{"data_dir: data", "data_dir: data\nDATA_DIR: b", ":4: data_dir: already set on line 3"},
		{"data_dir: data", "data_dir: [a]", "expected a single value"},
		{"data_dir: data", "data_dir: “data”", "typographic quotes"},
		{"data_dir: data", `data_dir: "C:\mcfed"`, ":3: a backslash"},
		{"data_dir: data", "data_dir:data", ":3: a space is missing"},
		{"data_dir: data", "---", ":3: a second YAML document"},
		{"data_dir: data", "data_dir: &a [*a, *a]", "aliases make the file too large"},
		{"data_dir: data", "colour: red", "colour: unknown key; use one of: domain, identities, data_dir"},
		{"data_dir: data", "admin: {listen: 8080}", `admin.listen: "8080" is only a port … 127.0.0.1:8080`},
		{"data_dir: data", "admin: {map: {tiles: 'https://{s}.tiles.example/{z}/{x}/{y}.png'}}", "admin.map.tiles: must have {z}, {x} and {y}, and no other"},
		{"data_dir: data", "admin: {map: {tiles: 'tiles.example/{z}/{x}/{y}.png'}}", "admin.map.tiles: is not an http:// or https:// URL"},
		{"data_dir: data", "psi: x", "psi: expected a section"},
		{"data_dir: data", "psi: {mcptt_pf: ptt}", `psi.mcptt_pf: "ptt" is not a SIP URI`},
		{"  areas: areas.geojson", "  areas: areas.geojson\nserver_name: a", "server_name: unknown key here; it belongs under local"},
		{"  users: users.csv", "  users: people.csv", "people.csv does not exist"},
		{"  users: users.csv", "  users: users.csv\n  server: [tcp://127.0.0.1:5070, tcp://mc.example]", "local.server[1]: without TLS"},
		{"  users: users.csv", "  server: tcp://127.0.0.1:5060", "this node itself listens"},
		{"  users: users.csv", "  server: tls://mc.example", "local.ca: is missing"},
		{"  users: users.csv", "  users: users.csv\n  oidc: {issuer: id.example}", "local.oidc.issuer … not a URL"},
		{"udp://127.0.0.1:5060", "udp://[::1]:5060", ":7: an IPv6 address in a list needs quotes"},
		{"udp://127.0.0.1:5060", "udp://::1:5060", "in brackets"},
		{"udp://127.0.0.1:5060", "udp://localhost:5060", "listen on an IP address"},
		{"udp://127.0.0.1:5060", "udp://127.0.0.1:99999", "up to 65535"},
		{"udp://127.0.0.1:5060", "sctp://127.0.0.1", "use udp, tcp or tls"},
		{"tcp://127.0.0.1:5061", "tcp://127.0.0.1:5060", "interconnect.listen[0] … same port as local.listen[1]"},
		{"tcp://127.0.0.1:5061", "tls://127.0.0.1:5061", "interconnect.cert: is missing"},
		{"tcp://127.0.0.3:5061", "tcp://lab.example", "source IP address"},
		{"    trust: address\n", "", "partners[0].addresses[0] … trust: address"},
		{"trust: address", "trust: addrxss", `did you mean "address"?`},
		{"trace: false", "trace: maybe", "neither true nor false"},
		{"trace: false", "disclose: !org:Police", "partners[0].disclose: YAML takes !org:Police for a tag"},
		{"trace: false", "disclose: rol:a", `partners[0].disclose: term "rol:a"`},
		{"trace: false", "media_encryption: required", "partners[0].media_encryption: … only tls:// addresses"},
		{"trace: false", "media_encryption: of", `did you mean "off"?`},
		{"trace: false", "coverage: role:a", "no bounded place"},
		{"trace: false", "shared_labels: [CREW, krew]", `shared_labels[1]: "krew" is not a label`},
		{"area:Göschenen", "area:Goschenen", `:5: labels.crew: … did you mean "Göschenen"?`},
		{"1500\n", "1500\n  - {domain: b.example, addresses: tcp://127.0.0.3, trust: address, allow: call}", "also the address of partners[0]"},
		{"1500\n", "1500\n  - {domain: LAB.example, addresses: tcp://127.0.0.4, trust: address, allow: call}", "is also partners[0]"},
		{"    trace: false", "    inbound:\n\ttrace: false", ":18: the line is indented with a tab"},
	} {
		t.Run(test[1], func(t *testing.T) { newFolder(t).replace("north.yaml", test[0], test[1]).refused(test[2]) })
	}
}

func TestVariablesOverrideTheFile(t *testing.T) {
	t.Setenv("MCFED_DATA_DIR", "/var/lib/mcfed")
	t.Setenv("MCFED_LOCAL_LISTEN", "udp://[::1]:1, tcp://[::1]:2")
	t.Setenv("MCFED_LOCAL_ADVERTISE", "192.0.2.1")
	t.Setenv("MCFED_LOCAL_AREAS", "")
	t.Setenv("MCFED_LABELS_CREW", "role:a")
	t.Setenv("MCFED_PARTNERS_0_MAX_PARTICIPANTS", "3")
	t.Setenv("MCFED_DOMIAN", "x")
	t.Setenv("MCFED_CONFIG", "x")
	f := newFolder(t)
	cfg := f.load()
	got := []any{cfg.DataDir, cfg.Local.Listen[1].String(), cfg.Local.Advertise.String(), len(cfg.Vocabulary.Areas()), *cfg.Partners[0].MaxParticipants}
	if want := []any{"/var/lib/mcfed", "tcp://[::1]:2", "192.0.2.1", 0, 3}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	f.warned("MCFED_DOMIAN: … did you mean MCFED_DOMAIN?")
	t.Setenv("MCFED_LOCAL_LISTEN", "udp://[::1]:1, x")
	f.refused(`MCFED_LOCAL_LISTEN: local.listen[1]: "x" names no transport`)
	if cfg := succeed(config.Parse(f.path("north.yaml"), []byte(f.get("north.yaml")))); cfg.DataDir != f.path("data") {
		t.Errorf("Parse took %s from the environment", cfg.DataDir)
	}
}

func TestAVariableReplacesEitherFormOfASecret(t *testing.T) {
	const written, inFile, inVariable = "token-in-the-settings", "token-in-its-own-file", "token-in-a-variable"
	f := newFolder(t).put("a.token", inFile).replace("north.yaml", "data_dir: data",
		"admin: {token_file: a.token, read_token: "+written+"}\nstore: {url: nats://127.0.0.1, user: u, password_file: absent}")
	t.Setenv("MCFED_ADMIN_TOKEN", inVariable)
	t.Setenv("MCFED_ADMIN_READ_TOKEN_FILE", "a.token")
	t.Setenv("MCFED_STORE_PASSWORD", inVariable)
	if cfg := f.load(); cfg.Admin.Token != inVariable || cfg.Admin.ReadToken != inFile || cfg.Store.Password != inVariable {
		t.Errorf("got %+v and the password %q", cfg.Admin, cfg.Store.Password)
	}
	t.Setenv("MCFED_ADMIN_TOKEN_FILE", "a.token")
	f.refused("MCFED_ADMIN_TOKEN: admin.token: is set as well as token_file")
}

func TestCertificates(t *testing.T) {
	now := time.Now()
	newFolder(t).withCertificate(now.Add(-time.Hour), now.AddDate(1, 0, 0), "192.0.2.1").warned("names [\"192.0.2.1\"] … subjectAltName=DNS:north.example")
	newFolder(t).withTLS().warned()
	newFolder(t).withCertificate(now.AddDate(-1, 0, 0), now.Add(-time.Hour), "north.example").warned("interconnect.cert: the certificate expired on")
	newFolder(t).withCertificate(now.AddDate(-1, 0, 0), now.Add(time.Hour), "west.example").warned("expires on", `names ["west.example"]`)
	newFolder(t).withCertificate(now.Add(-time.Hour), now.AddDate(1, 0, 0), "*.example").warned("a wildcard does not count, so partners will refuse it")

	f := newFolder(t).withTLS()
	for name, save := range savings() {
		t.Run(name, func(t *testing.T) {
			saved := newFolder(t).withTLS()
			saved.put("north.key", save(f.get("north.key"))).put("north.pem", save(f.get("north.pem"))).warned()
		})
	}
	f.put("south-ca.pem", string(f.load().Interconnect.Certificate.Leaf.Raw)).warned()
	newFolder(t).withTLS().put("north.key", f.get("north.key")).refused("interconnect.key: … does not go with")
	newFolder(t).withTLS().put("south-ca.pem", f.get("north.key")).refused("partners[0].ca: … holds no certificate")
	newFolder(t).withTLS().put("north.key", f.get("north.pem")).refused("are cert and key swapped?")
	newFolder(t).withTLS().replace("north.key", "PRIVATE", "ENCRYPTED PRIVATE").refused("has a passphrase")
	newFolder(t).withTLS().replace("north.yaml", "    ca: south-ca.pem\n", "").refused(":13: partners[0].ca: is missing")
}
