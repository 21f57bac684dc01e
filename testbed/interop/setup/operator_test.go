//go:build interop

package setup

import (
	"context"
	"encoding/csv"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// operator is someone with a folder and a shell.
type operator struct {
	t                          *testing.T
	lab                        *lab.Lab
	domain, dir, fingerprint   string
	local, interconnect, admin netip.AddrPort
	node                       *lab.Process
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func patiently(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), lab.Patience)
	t.Cleanup(cancel)
	return ctx
}

func newOperator(t *testing.T, l *lab.Lab, domain string) *operator {
	ip := l.IP()
	o := &operator{t: t, lab: l, domain: domain, dir: t.TempDir(), local: l.Port(ip), interconnect: l.Port(ip), admin: l.Port(ip)}
	output := o.run("init", domain, "--local", o.local.String(), "--interconnect", o.interconnect.String(), "--admin", o.admin.String())
	o.fingerprint = regexp.MustCompile(`([0-9A-F]{2}:){31}[0-9A-F]{2}`).FindString(output)
	return o
}

func (o *operator) start(args ...string) *lab.Process {
	cmd := exec.Command(lab.Binary(o.t), args...)
	cmd.Dir = o.dir
	return o.lab.StartCommand(o.domain+"-"+args[0], cmd)
}

// run runs a command that must succeed, and returns its output.
func (o *operator) run(args ...string) string {
	o.t.Helper()
	p := o.start(args...)
	if err := p.Wait(); err != nil {
		o.t.Fatalf("mcfed %s: %v\n%s", strings.Join(args, " "), err, p.Output())
	}
	return p.Output()
}

// fails runs a command that must fail with output that matches a pattern.
func (o *operator) fails(pattern string, args ...string) {
	o.t.Helper()
	if p := o.start(args...); p.Wait() == nil || !regexp.MustCompile(pattern).MatchString(p.Output()) {
		o.t.Fatalf("mcfed %s was to fail with %q, but gave:\n%s", strings.Join(args, " "), pattern, p.Output())
	}
}

func (o *operator) addPartner(other *operator) {
	o.t.Helper()
	o.run("partner", "add", other.path(other.domain+".partner.yaml"), "--fingerprint", other.fingerprint)
}

func (o *operator) serve() {
	o.t.Helper()
	o.node = o.start("serve")
	o.node.Until(o.domain+" is ready", func() error {
		req := must(http.NewRequestWithContext(patiently(o.t), http.MethodGet, "http://"+o.admin.String()+"/readyz", nil))(o.t)
		res, err := http.DefaultClient.Do(req)
		if err != nil {
			return err
		}
		if err = res.Body.Close(); res.StatusCode != http.StatusOK {
			return fmt.Errorf("/readyz: %s", res.Status)
		}
		return err
	})
}

// reload sends SIGHUP and waits for one more line with the given text in the log.
func (o *operator) reload(logged string) {
	o.t.Helper()
	before := strings.Count(o.node.Output(), logged)
	o.node.Signal(syscall.SIGHUP)
	o.node.Until("the log says "+logged, func() error {
		if strings.Count(o.node.Output(), logged) == before {
			return fmt.Errorf("the log is:\n%s", o.node.Output())
		}
		return nil
	})
}

func (o *operator) path(name string) string { return filepath.Join(o.dir, name) }

func (o *operator) read(name string) string { return string(must(os.ReadFile(o.path(name)))(o.t)) }

func (o *operator) write(name, content string) {
	check(o.t, os.WriteFile(o.path(name), []byte(content), 0o600))
}

func (o *operator) edit(name, old, by string) {
	o.t.Helper()
	if !strings.Contains(o.read(name), old) {
		o.t.Fatalf("%s does not hold %q", name, old)
	}
	o.write(name, strings.Replace(o.read(name), old, by, 1))
}

// radio registers a user with the password in the users file.
func (o *operator) radio(name string) *radio.Radio {
	o.t.Helper()
	options := radio.Options{ID: "sip:" + name + "@" + o.domain, Servers: []string{"tcp://" + o.local.String()}, Media: true}
	for _, row := range must(csv.NewReader(strings.NewReader(o.read("users.csv"))).ReadAll())(o.t) {
		if row[0] == name {
			options.Password = row[1]
		}
	}
	r := must(radio.Start(patiently(o.t), options))(o.t)
	o.t.Cleanup(r.Close)
	return r
}

// linked returns two running systems that are partners.
func linked(t *testing.T) (north, south *operator) {
	l := lab.New(t)
	north, south = newOperator(t, l, "north.example"), newOperator(t, l, "south.example")
	north.addPartner(south)
	south.addPartner(north)
	north.serve()
	south.serve()
	return north, south
}
