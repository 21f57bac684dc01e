package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/mcfed/mcfed/gateway"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/ladder"
	"github.com/mcfed/mcfed/testbed/radio"
)

// Options says how to run a scenario. Every field may be left zero.
type Options struct {
	Ladder io.Writer    // gets the message ladder and the checks
	Logger *slog.Logger // for the gateways and radios
	// Version is what the gateways report as theirs.
	Version string
	// OTLPEndpoint is the OTLP/HTTP collector that the gateways send traces to.
	OTLPEndpoint string
	// JaegerURL is Jaeger's web UI, to which the consoles link each trace.
	JaegerURL string
	// Console gives each gateway an admin listener on loopback.
	Console bool
	// ClientHost is the IP address on which the gateways serve clients, in place of
	// each system's host, so that phones on other machines can join.
	ClientHost string
	// Tap sees each message that a gateway sends or receives, on either side.
	Tap func(system string, interconnect, sent bool, m *sip.Message)
}

// Testbed is a scenario's systems and radios, running. It is not safe for
// concurrent use, though its radios are.
type Testbed struct {
	scenario *Scenario
	opts     Options
	dir      string
	ladder   *ladder.Ladder

	systems   map[string]*runningSystem
	links     []*link
	users     map[string]*user
	passwords map[string]string
	radios    map[string]*radio.Radio

	groups   map[string]group
	lastSent map[string]string // by user, the ID of the latest short data
	checks   int
}

// group is what a scenario's name for a group stands for.
type group struct {
	id      string
	service mc.Service
}

// Start starts the systems and switches the radios on. ctx bounds only the start.
func Start(ctx context.Context, s *Scenario, o Options) (*Testbed, error) {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	t := &Testbed{
		scenario: s, opts: o, systems: map[string]*runningSystem{}, users: map[string]*user{}, passwords: map[string]string{},
		radios: map[string]*radio.Radio{}, groups: map[string]group{}, lastSent: map[string]string{},
	}
	var names []string
	for _, system := range s.Systems {
		t.systems[system.name()] = &runningSystem{system: system}
		names = append(names, system.name())
		for _, u := range system.Users {
			t.users[u.Name], t.passwords[u.Name] = u, cmp.Or(u.Password, sip.Token()[:10])
		}
	}
	if o.Ladder != nil {
		t.ladder = ladder.New(o.Ladder, names)
	}
	err := t.startSystems(ctx)
	if err == nil {
		err = t.startRadios(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, t.Close())
	}
	t.introduce()
	return t, nil
}

func (t *Testbed) startSystems(ctx context.Context) (err error) {
	if t.dir, err = os.MkdirTemp("", "mcfed-testbed-"); err != nil {
		return fmt.Errorf("the testbed needs a temporary directory; set TMPDIR: %w", err)
	}
	for _, stage := range []func(*runningSystem) error{t.prepare, t.connect, func(s *runningSystem) error { return t.launch(ctx, s) }} {
		for _, s := range t.scenario.Systems {
			if err := stage(t.systems[s.name()]); err != nil {
				return fmt.Errorf("%s:%d: %s: %w", s.path, s.line, s.Domain, err)
			}
		}
	}
	return nil
}

// parallelStarts is how many radios register at a time.
const parallelStarts = 32

func (t *Testbed) startRadios(ctx context.Context) error {
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(parallelStarts)
	var mu sync.Mutex
	for name, u := range t.users {
		if u.Off || u.softphone() {
			continue
		}
		g.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, t.scenario.Timeout)
			defer cancel()
			r, err := radio.Start(ctx, t.RadioOptions(name))
			if refusal, ok := errors.AsType[*radio.Refusal](err); ok && refusal.Status == 403 && refusal.Request.Method == "REGISTER" {
				err = fmt.Errorf("%w; check the name, the password and the domain against that system's users file", err)
			}
			if err != nil {
				return fmt.Errorf("%s:%d: %w", u.system.path, u.line, err)
			}
			mu.Lock()
			defer mu.Unlock()
			t.radios[name] = r
			return nil
		})
	}
	return g.Wait()
}

// introduce puts the cast in place of the registrations.
func (t *Testbed) introduce() {
	t.ladder.Discard()
	t.ladder.Heading(cmp.Or(t.scenario.Name, t.scenario.path))
	for _, s := range t.scenario.Systems {
		var cast []string
		for _, u := range s.Users {
			if t.radios[u.Name] != nil {
				cast = append(cast, strings.TrimSuffix(u.Name+" ("+strings.Join(u.Roles, ", ")+")", " ()"))
			}
		}
		if len(cast) == 0 || len(cast) > 8 {
			cast = []string{fmt.Sprint(len(cast), " radios")}
		}
		t.ladder.Note(s.Domain + ": " + strings.Join(cast, ", "))
	}
	t.ladder.Note("")
	for _, line := range ladder.Legend {
		t.ladder.Note(line)
	}
}

// Group returns the ID of the group that steps know by name, or "" if none is yet.
// A URI stands for itself.
func (t *Testbed) Group(name string) string {
	if strings.Contains(name, ":") && t.groups[name].id == "" {
		return name
	}
	return t.groups[name].id
}

func (t *Testbed) name(name, id string, service mc.Service) {
	if name != "" {
		t.groups[name] = group{id, service}
	}
}

// Node returns the gateway of a system that the testbed started, by its short name.
func (t *Testbed) Node(system string) *gateway.Node { return t.systems[system].node }

// Console returns the address and operator's token of a gateway's console and API,
// if Options.Console is set.
func (t *Testbed) Console(system string) (url, token string) {
	s := t.systems[system]
	if s.node == nil || !t.opts.Console {
		return "", ""
	}
	return "http://" + s.node.AdminAddr() + "/", s.token
}

// Close stops everything and removes the gateways' files. On a system that was
// already running it first unregisters the radios.
func (t *Testbed) Close() error {
	t.ladder.Stop()
	ctx, cancel := context.WithTimeout(context.Background(), t.scenario.Timeout)
	defer cancel()
	var errs []error
	for name, r := range t.radios {
		if t.users[name].system.external() && r.Registered() {
			errs = append(errs, r.Unregister(ctx))
		}
		r.Close()
	}
	for _, s := range t.systems {
		errs = append(errs, s.stop())
	}
	for _, l := range t.links {
		l.close()
	}
	return errors.Join(append(errs, os.RemoveAll(t.dir))...)
}
