package scenario

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip"
)

// The files of a system, after its name.
const (
	caSuffix    = "-ca.pem"
	certSuffix  = ".pem"
	keySuffix   = ".key"
	tokenSuffix = ".token"
	usersSuffix = "-users.csv"
)

type section = map[string]any

// configure returns a gateway's settings. They go through the same reader and checks
// as an operator's file.
func (t *Testbed) configure(s *runningSystem) (*config.Config, error) {
	name := s.name()
	local := section{
		"listen": listen(s.local, cmp.Or(t.opts.ClientHost, s.Host), "udp", "tcp", "tls"),
		"users":  name + usersSuffix, "cert": name + certSuffix, "key": name + keySuffix,
	}
	if s.Areas != "" {
		areas, err := filepath.Abs(beside(s.path, s.Areas))
		if err != nil {
			return nil, err
		}
		local["areas"] = areas
	}
	settings := section{
		"domain": s.Domain, "data_dir": name + "-data", "local": local, "partners": t.partners(s),
		"interconnect": section{"listen": listen(s.interconnect, s.Host, s.Link), "cert": name + certSuffix, "key": name + keySuffix},
	}
	if t.opts.Console {
		settings["admin"] = section{"listen": "127.0.0.1:0", "token_file": name + tokenSuffix}
	}
	if t.opts.OTLPEndpoint+t.opts.JaegerURL != "" {
		settings["telemetry"] = section{"otlp_endpoint": t.opts.OTLPEndpoint, "jaeger_url": t.opts.JaegerURL}
	}
	text, err := yaml.Marshal(overlay(settings, s.Settings))
	if err != nil {
		return nil, err
	}
	cfg, err := config.Parse(filepath.Join(t.dir, name+".yaml"), text)
	if problems, ok := errors.AsType[config.Problems](err); ok {
		return nil, t.withoutOwnFiles(problems)
	}
	return cfg, err
}

// withoutOwnFiles drops the places that are in generated files, which the user never sees.
func (t *Testbed) withoutOwnFiles(problems config.Problems) error {
	var all []error
	for _, p := range problems {
		if strings.HasPrefix(p.File, t.dir) {
			all = append(all, errors.New(strings.TrimPrefix(p.Key+": "+p.Text, ": ")))
		} else {
			all = append(all, errors.New(p.String()))
		}
	}
	return errors.Join(all...)
}

// listen returns the addresses that were taken before, or else any free port for each transport.
func listen(taken []sip.Addr, host string, transports ...string) (addresses []string) {
	for _, a := range taken {
		addresses = append(addresses, a.String())
	}
	if addresses != nil {
		return addresses
	}
	for _, transport := range transports {
		addresses = append(addresses, transport+"://"+net.JoinHostPort(host, "0"))
	}
	return addresses
}

func (t *Testbed) partners(s *runningSystem) []section {
	partners := []section{}
	for _, l := range t.links {
		if l.from != s {
			continue
		}
		p := section{"domain": l.to.Domain, "addresses": []string{l.address}, "allow": []string{"alert", "call", "data"}}
		if l.to.Link == "tls" {
			p["ca"] = l.to.name() + caSuffix
		} else {
			p["trust"] = config.TrustAddress
		}
		partners = append(partners, overlay(p, s.Partners[l.to.name()]))
	}
	return partners
}

// overlay returns base with over's keys, at every depth. Lists of partners are joined.
func overlay(base, over section) section {
	merged := maps.Clone(base)
	for key, value := range over {
		inner, isSection := value.(section)
		list, isList := value.([]any)
		if existing, ok := merged[key].(section); ok && isSection {
			value = overlay(existing, inner)
		} else if existing, ok := merged[key].([]section); ok && isList {
			list = slices.Clone(list)
			for _, partner := range existing {
				list = append(list, partner)
			}
			value = list
		}
		merged[key] = value
	}
	return merged
}

func (t *Testbed) usersFile(s *runningSystem) []byte {
	var file bytes.Buffer
	fmt.Fprintln(&file, "id,password,client,org,roles,aliases,permissions,lat,lon")
	w := csv.NewWriter(&file)
	for _, u := range s.Users {
		var lat, lon string
		if u.At != nil {
			lat, lon = strconv.FormatFloat(u.At.lat, 'f', -1, 64), strconv.FormatFloat(u.At.lon, 'f', -1, 64)
		}
		join := func(w words) string { return strings.Join(w, "|") }
		// Writing to a buffer cannot fail.
		_ = w.Write([]string{u.Name, t.passwords[u.Name], cmp.Or(u.Client, "mc"), u.Org, join(u.Roles), join(u.Aliases), join(u.Permissions), lat, lon})
	}
	w.Flush()
	return file.Bytes()
}
