package config

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"embed"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"text/template"

	"github.com/mcfed/mcfed/config/certificate"
)

// DefaultFile is the name that Init gives the configuration.
const DefaultFile = "mcfed.yaml"

const (
	authorityCertFile = "ca.pem"
	authorityKeyFile  = "ca.key"
)

//go:embed templates
var templates embed.FS

// Setup is what Init needs to know about a new system.
type Setup struct {
	Domain string
	// Dir is the folder to write to. It is made if it does not exist.
	Dir string
	// Local, Interconnect and Admin are where to listen.
	Local, Interconnect, Admin netip.AddrPort
	// Public is the HOST or HOST:PORT at which partners reach Interconnect, if that is not its own address.
	Public string
}

// Written is a file that was written, and what it is for.
type Written struct {
	Path, Purpose string
}

// Initialised is the result of Init.
type Initialised struct {
	Files []Written
	// Card is the path of the public file for partners, and Fingerprint that of the authority in it.
	Card, Fingerprint string
}

// Init writes a working configuration, users, certificates, an admin token and a card for partners.
// It replaces no file, and leaves none behind if it fails.
func Init(s Setup) (*Initialised, error) {
	if s.Domain = foldDomain(s.Domain); !isDomain(s.Domain) {
		return nil, fmt.Errorf("%q is not a domain; use letters, digits, hyphens and dots, such as north.example", s.Domain)
	}
	public, err := s.publicAddress()
	if err != nil {
		return nil, err
	}
	authority, err := certificate.NewAuthority(s.Domain)
	if err != nil {
		return nil, err
	}
	files, err := s.files(authority, public)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(s.Dir, 0o750); err != nil {
		return nil, fmt.Errorf("%w; choose another folder with --dir", err)
	}
	result := &Initialised{Card: filepath.Join(s.Dir, s.cardFile()), Fingerprint: authority.Fingerprint()}
	if err = result.write(s.Dir, files); err == nil {
		_, err = Parse(filepath.Join(s.Dir, DefaultFile), files[0].content)
	}
	if err != nil {
		for _, f := range result.Files {
			err = errors.Join(err, os.Remove(f.Path))
		}
		return nil, fmt.Errorf("%w\nnothing was written", err)
	}
	return result, nil
}

func (s Setup) cardFile() string { return s.Domain + ".partner.yaml" }

func (s Setup) publicAddress() (Address, error) {
	if s.Local.Addr().IsUnspecified() || (s.Interconnect.Addr().IsUnspecified() && s.Public == "") {
		return Address{}, errors.New("peers cannot be told to reach this node at 0.0.0.0 or [::]; give one of this machine's IP addresses")
	}
	written := cmp.Or(s.Public, s.Interconnect.String())
	host, port, err := splitHostPort(written)
	if err != nil {
		return Address{}, fmt.Errorf("the public address %q %w", written, err)
	}
	if port < 0 {
		port = int(s.Interconnect.Port())
	}
	if port == 0 {
		return Address{}, errors.New("partners cannot reach port 0; give the interconnect a fixed port, such as 5061")
	}
	return Address{Transport: "tls", Host: host, Port: uint16(port)}, nil
}

type newFile struct {
	name, purpose string
	mode          os.FileMode
	content       []byte
}

// files returns what Init writes, the configuration first.
func (s Setup) files(authority *certificate.Authority, public Address) ([]newFile, error) {
	// Phones such as Linphone look in the certificate for the address that they connect to.
	names := []string{s.Domain}
	for _, host := range []string{s.Local.Addr().Unmap().WithZone("").String(), public.Host} {
		if !slices.Contains(names, host) {
			names = append(names, host)
		}
	}
	pair, err := authority.Issue(names...)
	if err != nil {
		return nil, err
	}
	values := map[string]any{
		"Setup": s, "Public": public, "Advertise": public.IP().IsValid() && public.IP() != s.Interconnect.Addr(),
		"Authority": bytes.Split(bytes.TrimSpace(authority.PEM()), []byte("\n")),
	}
	render := func(name string) []byte {
		var out bytes.Buffer
		t := template.New(name).Funcs(template.FuncMap{"secret": rand.Text})
		err = errors.Join(err, template.Must(t.ParseFS(templates, "templates/"+name)).Execute(&out, values))
		return out.Bytes()
	}
	files := []newFile{
		{DefaultFile, "the configuration", publicMode, render("mcfed.yaml")},
		{"users.csv", "two sample users, ana and ben, with their passwords", secretMode, render("users.csv")},
		{"admin.token", "the operator's token for the API and the console", secretMode, []byte(rand.Text() + rand.Text() + "\n")},
		{s.Domain + ".pem", "this system's certificate", publicMode, pair.Cert},
		{s.Domain + ".key", "its secret key", secretMode, pair.Key},
		{authorityCertFile, "the authority that signed it", publicMode, authority.PEM()},
		{authorityKeyFile, "the authority's secret key, needed only by mcfed renew", secretMode, authority.Pair().Key},
		{s.cardFile(), "public: hand this to each partner", publicMode, render("partner.yaml")},
	}
	return files, err
}

func (i *Initialised) write(dir string, files []newFile) error {
	exists := func(f newFile) bool {
		_, err := os.Lstat(filepath.Join(dir, f.name))
		return err == nil
	}
	if at := slices.IndexFunc(files, exists); at >= 0 {
		return fmt.Errorf("%s exists, and init replaces nothing; choose another folder with --dir", filepath.Join(dir, files[at].name))
	}
	for _, f := range files {
		path := filepath.Join(dir, f.name)
		if err := createFile(path, f.content, f.mode); err != nil {
			return err
		}
		i.Files = append(i.Files, Written{path, f.purpose})
	}
	return nil
}
