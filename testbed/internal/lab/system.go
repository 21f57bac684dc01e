package lab

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mcfed/mcfed/config/certificate"
)

// Password is that of every user who is given none.
const Password = "secret"

// Token is the operator's token of every admin listener.
const Token = "operator-token-of-the-lab"

// User is a row of a users file. Lists are written as there: "medic|driver".
type User struct {
	ID, Password, Client, Org, Roles, Aliases, Permissions string
	// Lat and Lon are left out if both are zero.
	Lat, Lon float64
}

// Settings is a mapping of the configuration file.
type Settings = map[string]any

// System is one mcfed node with its files. Change its fields and settings before Start.
type System struct {
	*Process // of the last Start

	Domain string
	Dir    string
	// Local takes UDP and TCP. Interconnect takes TLS, and Plain, on the same IP, UDP and TCP.
	// The local side has an IP of its own, so that a leak of it shows.
	Local, Interconnect, Plain, Admin netip.AddrPort
	// Authority signs the system's certificate. CA, Cert and Key are the paths of the PEM files.
	Authority     *certificate.Authority
	CA, Cert, Key string

	Users    []User
	Settings Settings
	// Env is added to the environment of the process.
	Env []string
	// Program is the mcfed to run. It is that of Binary if empty.
	Program string

	lab *Lab
}

// System prepares a node with the built-in server and default settings.
func (l *Lab) System(domain string, users ...User) *System {
	l.t.Helper()
	authority, err := certificate.NewAuthority(domain)
	l.must(err)
	return l.node(domain, authority, users)
}

// Node prepares another node of the same operator, with the same users, authority and settings so
// far, but its own addresses and folder.
func (s *System) Node() *System {
	s.lab.t.Helper()
	node := s.lab.node(s.Domain, s.Authority, s.Users)
	text, err := yaml.Marshal(s.Settings)
	s.lab.must(err)
	node.Settings = nil
	s.lab.must(yaml.Unmarshal(text, &node.Settings))
	node.setAddresses()
	return node
}

func (l *Lab) node(domain string, authority *certificate.Authority, users []User) *System {
	l.t.Helper()
	pair, err := authority.Issue(domain)
	l.must(err)
	name, inside, outside := l.unique(domain), l.IP(), l.IP()
	s := &System{
		lab: l, Domain: domain, Dir: filepath.Join(l.Dir, name), Users: users, Authority: authority,
		Local: l.Port(inside), Admin: l.Port(inside), Interconnect: l.Port(outside), Plain: l.Port(outside),
		CA: l.Write(name+"/ca.pem", authority.PEM()), Cert: l.Write(name+"/cert.pem", pair.Cert), Key: l.Write(name+"/key.pem", pair.Key),
		Settings: Settings{"domain": domain, "data_dir": "data"},
	}
	s.Set("local.users", "users.csv").Set("interconnect.cert", "cert.pem").Set("interconnect.key", "key.pem")
	s.Set("admin.token", Token).setAddresses()
	return s
}

func (s *System) setAddresses() {
	s.Set("local.listen", []string{"udp://" + s.Local.String(), "tcp://" + s.Local.String()})
	s.Set("interconnect.listen", []string{"tls://" + s.Interconnect.String(), "udp://" + s.Plain.String(), "tcp://" + s.Plain.String()})
	s.Set("admin.listen", s.Admin.String())
}

// Set sets a key such as "limits.ring", or removes it if value is nil.
func (s *System) Set(key string, value any) *System {
	section := s.Settings
	path := strings.Split(key, ".")
	for _, name := range path[:len(path)-1] {
		if section[name] == nil {
			section[name] = Settings{}
		}
		section = section[name].(Settings)
	}
	if section[path[len(path)-1]] = value; value == nil {
		delete(section, path[len(path)-1])
	}
	return s
}

// Front makes the node a border for the operator's own server at an address such as
// "tcp://127.0.0.1:5070", in place of the built-in one.
func (s *System) Front(server string) *System {
	return s.Set("local.users", nil).Set("local.server", server)
}

// Link makes each of the systems a partner of the others, over mutual TLS, for every service.
func (l *Lab) Link(systems ...*System) {
	for _, s := range systems {
		for _, partner := range systems {
			if partner.Domain != s.Domain {
				s.addPartner(partner.Domain, "tls://"+partner.Interconnect.String())["ca"] = partner.CA
			}
		}
	}
}

// Trust adds a partner that is known by its IP address, for every service, and returns its settings.
func (s *System) Trust(domain, address string) Settings {
	partner := s.addPartner(domain, address)
	partner["trust"] = "address"
	return partner
}

// addPartner adds a partner, or another address of one.
func (s *System) addPartner(domain, address string) Settings {
	partner := s.Partner(domain)
	if partner == nil {
		partner = Settings{"domain": domain, "allow": []string{"alert", "call", "data"}}
		partners, _ := s.Settings["partners"].([]any)
		s.Settings["partners"] = append(partners, partner)
	}
	addresses, _ := partner["addresses"].([]any)
	partner["addresses"] = append(addresses, address)
	return partner
}

// Partner returns the settings of a partner, to be changed in place, or nil.
func (s *System) Partner(domain string) Settings {
	partners, _ := s.Settings["partners"].([]any)
	for _, partner := range partners {
		if partner.(Settings)["domain"] == domain {
			return partner.(Settings)
		}
	}
	return nil
}

// WriteFiles writes the configuration and users files, and returns the path of the first.
func (s *System) WriteFiles() string {
	s.lab.t.Helper()
	rows := [][]string{{"id", "password", "client", "org", "roles", "aliases", "permissions", "lat", "lon"}}
	for _, u := range s.Users {
		var lat, lon string
		if u.Lat != 0 || u.Lon != 0 {
			lat, lon = strconv.FormatFloat(u.Lat, 'f', 7, 64), strconv.FormatFloat(u.Lon, 'f', 7, 64)
		}
		rows = append(rows, []string{u.ID, cmp.Or(u.Password, Password), cmp.Or(u.Client, "mc"), u.Org, u.Roles, u.Aliases, u.Permissions, lat, lon})
	}
	var users bytes.Buffer
	s.lab.must(csv.NewWriter(&users).WriteAll(rows))
	text, err := yaml.Marshal(s.Settings)
	s.lab.must(err)
	s.lab.Write(filepath.Join(filepath.Base(s.Dir), "users.csv"), users.Bytes())
	return s.lab.Write(filepath.Join(filepath.Base(s.Dir), "mcfed.yaml"), text)
}

// Start runs "mcfed serve" and waits until it is ready. After Kill or Stop it starts the node again
// on the same addresses and data.
func (s *System) Start() *System {
	s.lab.t.Helper()
	s.Launch().Until("it is ready", s.Ready)
	return s
}

// Launch is Start without the wait. A panic of the process fails the test.
func (s *System) Launch() *System {
	s.lab.t.Helper()
	program := s.Program
	if program == "" {
		program = Binary(s.lab.t)
	}
	cmd := exec.Command(program, "serve", "--config", s.WriteFiles())
	cmd.Dir, cmd.Env = s.Dir, s.Env
	p := s.lab.StartCommand(filepath.Base(s.Dir), cmd)
	s.lab.t.Cleanup(func() {
		if output := p.Output(); strings.Contains(output, "runtime/panic.go") || strings.Contains(output, " [running]:") {
			s.lab.t.Errorf("%s panicked:\n%.6000s", p.Name, output[max(strings.Index(output, "panic"), 0):])
		}
	})
	s.Process = p
	return s
}

// Ready returns nil if /readyz says so.
func (s *System) Ready() error {
	_, err := s.Get("/readyz")
	return err
}

var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

// Get returns the body of a path on the admin listener. Any status but 200 is an error.
func (s *System) Get(path string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+s.Admin.String()+path, nil)
	if err != nil {
		return "", err
	}
	req.Header.Set("Authorization", "Bearer "+Token)
	res, err := client.Do(req)
	if err != nil {
		return "", err
	}
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	if err == nil && res.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %s", path, res.Status, body)
	}
	return string(body), err
}
