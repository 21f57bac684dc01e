// Package scenario plays a story written in YAML: it starts gateways in this
// process, or uses running ones, starts a simulated radio for each user, performs
// the steps and checks the expectations.
//
// It sees only what radios and the wire can see, never a gateway's state.
package scenario

import (
	"cmp"
	_ "embed"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
)

// Scenario is a checked scenario file. docs/testbed.md describes the format.
type Scenario struct {
	path string
	file
}

type file struct {
	Name    string        `yaml:"name"`
	Timeout time.Duration `yaml:"timeout"` // for each step
	Include string        `yaml:"include"` // a file whose systems come first
	Systems []*system     `yaml:"systems"`
	Steps   []*step       `yaml:"steps"`
	Stay    []*step       `yaml:"stay"` // played before staying up
}

type system struct {
	Domain    string  `yaml:"domain"`
	Transport string  `yaml:"transport"` // of its radios
	Users     []*user `yaml:"users"`

	// For a gateway that the testbed starts:
	Host     string                    `yaml:"host"`
	Link     string                    `yaml:"link"` // the transport by which partners reach it
	Areas    string                    `yaml:"areas"`
	Settings map[string]any            `yaml:"settings"`
	Partners map[string]map[string]any `yaml:"partners"`
	// StandardOnly takes every extension out of what crosses its links.
	StandardOnly bool `yaml:"standard_only"`

	// For a system that is already running:
	Servers []string `yaml:"servers"`
	CA      string   `yaml:"ca"`

	path string
	line int
}

// name is the first label of the domain, by which steps name the system.
func (s *system) name() string {
	name, _, _ := strings.Cut(s.Domain, ".")
	return name
}

func (s *system) external() bool { return len(s.Servers) > 0 }

type user struct {
	Name        string  `yaml:"name"`
	Password    string  `yaml:"password"`
	Client      string  `yaml:"client"`
	Org         string  `yaml:"org"`
	Roles       words   `yaml:"roles"`
	Aliases     words   `yaml:"aliases"`
	Permissions words   `yaml:"permissions"`
	At          *place  `yaml:"at"`
	Roam        float64 `yaml:"roam"` // metres, while staying up
	Transport   string  `yaml:"transport"`
	Off         bool    `yaml:"off"`
	Invitations string  `yaml:"invitations"`
	Alerts      string  `yaml:"alerts"`

	system *system
	line   int
}

func (u *user) id() string { return "sip:" + u.Name + "@" + u.system.Domain }

func (u *user) softphone() bool { return u.Client == "softphone" }

type step struct {
	verb    *verb
	subject string // the value of the verb's key: a user, group, system or text
	line    int

	Group   string `yaml:"group"`
	Service string `yaml:"service"`
	In      string `yaml:"in"`

	Criteria        string `yaml:"criteria"`
	List            words  `yaml:"list"`
	Add             words  `yaml:"add"`
	Remove          words  `yaml:"remove"`
	StayIn          words  `yaml:"stay_in"`
	ManuallyRemove  words  `yaml:"manually_remove"`
	MustAcknowledge words  `yaml:"must_acknowledge"`
	Alias           string `yaml:"alias"`
	Text            string `yaml:"text"`
	Emergency       bool   `yaml:"emergency"`
	ImminentPeril   bool   `yaml:"imminent_peril"`
	Broadcast       bool   `yaml:"broadcast"`
	Encrypted       bool   `yaml:"encrypted"`
	Location        bool   `yaml:"location"`
	Priority        uint8  `yaml:"priority"`
	OriginatedBy    string `yaml:"originated_by"`
	EndEmergency    bool   `yaml:"end_emergency"`

	To          *place        `yaml:"to"`
	Over        time.Duration `yaml:"over"`
	For         time.Duration `yaml:"for"`
	By          time.Duration `yaml:"by"`
	From        string        `yaml:"from"`
	Active      words         `yaml:"active"`
	Invitations string        `yaml:"invitations"`
	Alerts      string        `yaml:"alerts"`

	Refused string            `yaml:"refused"`
	Results map[string]string `yaml:"results"`

	Alerted        words  `yaml:"alerted"`
	InCall         words  `yaml:"in_call"`
	InData         words  `yaml:"in_data"`
	Of             words  `yaml:"of"`
	Participants   words  `yaml:"participants"`
	Unacknowledged words  `yaml:"unacknowledged"`
	Missing        words  `yaml:"missing"`
	Heard          string `yaml:"heard"`
	Received       string `yaml:"received"`
	Delivered      words  `yaml:"delivered"`
}

func service(name string) mc.Service {
	return map[string]mc.Service{"call": mc.PTT, "mcptt": mc.PTT, "data": mc.Data, "mcdata": mc.Data}[name]
}

const defaultTimeout = 20 * time.Second

//go:embed demo.yaml
var demo string

// DemoText returns the demo's scenario file, a starting point for one's own.
func DemoText() string { return demo }

// Load reads and checks a scenario file.
func Load(path string) (*Scenario, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the scenario: %w", err)
	}
	return Parse(path, text)
}

// Parse is Load for text that stands in for the file at path. The error lists every
// problem, each with its line.
func Parse(path string, text []byte) (*Scenario, error) {
	c := &checker{path: path}
	s := &Scenario{path: path}
	if c.read(text, &s.file) {
		c.include(&s.file)
		c.check(&s.file)
	}
	if err := c.err(); err != nil {
		return nil, err
	}
	s.Timeout = cmp.Or(s.Timeout, defaultTimeout)
	return s, nil
}
