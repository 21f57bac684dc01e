// Package config loads and checks a system's settings: the YAML file, and the users,
// areas and certificates that it names. It reports every problem at once, each with its
// place, cause and cure. It knows nothing of the running node.
//
// Each section is a struct with two unexported methods: defaults fills it before the file
// is read over it, and check judges it afterwards and loads whatever it points to.
package config

import (
	"path/filepath"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
)

// Config is one system's checked settings. Nothing changes it after Load.
type Config struct {
	// Domain names the system: its users are sip:NAME@Domain.
	Domain string `mapstructure:"domain"`
	// Identities are the further domains and the tel: prefixes of this system's users and groups.
	Identities []string `mapstructure:"identities"`
	// DataDir holds the durable state and the audit log.
	DataDir string `mapstructure:"data_dir"`
	// PSI holds this system's public service identities.
	PSI PSI `mapstructure:"psi"`
	// Labels defines the bare words of criteria.
	Labels map[string]string `mapstructure:"labels"`

	Local        Local        `mapstructure:"local"`
	Interconnect Interconnect `mapstructure:"interconnect"`
	Partners     []Partner    `mapstructure:"partners"`
	Groups       Groups       `mapstructure:"groups"`
	Media        Media        `mapstructure:"media"`
	Store        Store        `mapstructure:"store"`
	Cluster      Cluster      `mapstructure:"cluster"`
	Limits       Limits       `mapstructure:"limits"`
	Audit        Audit        `mapstructure:"audit"`
	Record       Record       `mapstructure:"record"`
	Admin        Admin        `mapstructure:"admin"`
	Telemetry    Telemetry    `mapstructure:"telemetry"`
	Log          Log          `mapstructure:"log"`

	// Path is the file that the settings came from.
	Path string `mapstructure:"-"`
	// Users is the content of local.users, in the file's order.
	Users []User `mapstructure:"-"`
	// Vocabulary holds the areas of local.areas, and the labels.
	Vocabulary *criteria.Vocabulary `mapstructure:"-"`
	// Owners holds the domains and identities of this system and its partners.
	Owners *federation.Owners `mapstructure:"-"`
	// Warnings lists what works but deserves a look, such as a certificate that expires soon.
	Warnings []Problem `mapstructure:"-"`
}

// Default returns the settings of an empty file. They are not checked, and name no domain.
func Default() *Config {
	cfg := &Config{DataDir: "data", Vocabulary: new(criteria.Vocabulary), Owners: new(federation.Owners)}
	for _, s := range cfg.sections() {
		s.defaults()
	}
	return cfg
}

// Partner returns the partner with the given domain, in any case, or nil.
func (cfg *Config) Partner(domain string) *Partner {
	domain = foldDomain(domain)
	for i := range cfg.Partners {
		if cfg.Partners[i].Domain == domain {
			return &cfg.Partners[i]
		}
	}
	return nil
}

// section is a part of the file.
type section interface {
	defaults()
	check(c checker)
}

type keyedSection struct {
	key string
	section
}

// sections lists the parts of the file in the order in which they are checked.
func (cfg *Config) sections() []keyedSection {
	return []keyedSection{
		{"local", &cfg.Local},
		{"interconnect", &cfg.Interconnect},
		{"groups", &cfg.Groups},
		{"media", &cfg.Media},
		{"store", &cfg.Store},
		{"cluster", &cfg.Cluster},
		{"limits", &cfg.Limits},
		{"audit", &cfg.Audit},
		{"record", &cfg.Record},
		{"admin", &cfg.Admin},
		{"telemetry", &cfg.Telemetry},
		{"log", &cfg.Log},
	}
}

// resolve makes a path that is relative to the file usable from anywhere.
func (cfg *Config) resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	path = filepath.Join(filepath.Dir(cfg.Path), path)
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

// display names a file of the settings as its operator would, from where the command was run.
func (cfg *Config) display(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(cfg.Path), path)
}
