// Package drill plays a seeded incident against real processes while a test breaks them, and holds
// what the systems and the radios end up with against a model of what was acknowledged. It knows
// the product only by SIP and the admin API.
package drill

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

const (
	// Each of the two zones has a responder of each system who never moves, so that criteria always match someone.
	fixed, responders = 2, 6
	alertsPerSystem   = 2
	// actionLimit is how long a user waits for an answer before the outcome counts as unknown.
	actionLimit = 10 * time.Second
)

var zones = [2]mc.Location{{Lat: 46.5, Lon: 8.6}, {Lat: 46.5, Lon: 8.8}}

func rolesOf(responder int) string {
	if responder < fixed {
		return "medic|driver"
	}
	return [...]string{"medic", "driver"}[responder%2]
}

// Users returns the users that each system of a drill must have.
func Users() []lab.User {
	users := []lab.User{{ID: "control", Roles: "dispatcher", Permissions: "alert|call|data|modify|participants|emergency"}}
	for i := range responders {
		users = append(users, lab.User{ID: fmt.Sprint("unit", i), Roles: rolesOf(i)})
	}
	return users
}

// T is the part of testing.TB that a drill needs, so that a program can run one too.
type T interface {
	lab.T
	Context() context.Context
}

// System is one operator in a drill.
type System struct {
	Nodes      []*lab.System
	Dispatcher *radio.Radio
	responders []*responder
}

type responder struct {
	*radio.Radio
	roles      string
	zone       int
	unreported bool
}

// Drill is the radios of some systems, and what they have been promised.
type Drill struct {
	Systems []*System
	// Acknowledged and Unknown count the actions that got a success, and those that got a 503 or no answer.
	Acknowledged, Unknown atomic.Int64

	t      T
	lab    *lab.Lab
	seed   uint64
	rounds uint64
	alerts []*alert
	ended  []*alert // since the last Settle
	// over has the groups that had ended before that, with the systems that have been seen without them.
	over map[string]map[*System]bool
	mu   sync.Mutex
	call *call

	journals map[string]*journal // by user
}

// New registers the radios of systems whose nodes are running, spread over those nodes.
func New(t T, l *lab.Lab, seed uint64, systems ...[]*lab.System) *Drill {
	d := &Drill{t: t, lab: l, seed: seed, journals: map[string]*journal{}, over: map[string]map[*System]bool{}}
	for _, nodes := range systems {
		s := &System{Nodes: nodes}
		s.Dispatcher = d.start(s, "control", 0, zones[0])
		for i := range responders {
			r := d.start(s, fmt.Sprint("unit", i), i+1, zones[i%2])
			s.responders = append(s.responders, &responder{Radio: r, roles: rolesOf(i), zone: i % 2})
		}
		for i := range alertsPerSystem {
			d.alerts = append(d.alerts, &alert{system: s, slot: i})
		}
		d.Systems = append(d.Systems, s)
	}
	return d
}

func (d *Drill) start(s *System, name string, first int, at mc.Location) (r *radio.Radio) {
	o := radio.Options{ID: "sip:" + name + "@" + s.Nodes[0].Domain, Password: lab.Password, Position: &at, Media: true}
	// The model looks at a radio's latest leg alone, so an earlier one must not answer in its place.
	o.Behaviour.OneLeg = true
	o.Unprompted = s.Nodes[0].Program != "" // the release sends no location configuration
	d.journals[o.ID] = &journal{unacked: map[string]time.Time{}, ended: map[string]time.Time{}}
	o.Tap = d.journals[o.ID].tap
	for i := range s.Nodes {
		o.Servers = append(o.Servers, "tcp://"+s.Nodes[(first+i)%len(s.Nodes)].Local.String())
	}
	d.Must("starting "+o.ID, func(ctx context.Context) (err error) {
		r, err = radio.Start(ctx, o)
		return err
	})
	d.t.Cleanup(r.Close)
	return r
}

// Must repeats an action until it succeeds, and fails the test if it never does.
func (d *Drill) Must(what string, action func(context.Context) error) {
	d.t.Helper()
	var last error
	begun := time.Now()
	d.lab.Until(what, func() error {
		ctx, cancel := context.WithTimeout(d.t.Context(), actionLimit)
		defer cancel()
		err := action(ctx)
		last = cmp.Or(err, last)
		return err
	})
	if took := time.Since(begun); took > 4*actionLimit {
		d.t.Logf("%s took %v: %v", what, took.Round(time.Second), last)
	}
}

// API returns a client of a node's admin API.
func API(node *lab.System) *api.Client {
	return &api.Client{URL: "http://" + node.Admin.String(), Token: lab.Token}
}

// Work has every dispatcher and responder act, all at once, while fault runs. Each of them stops
// early at an action whose outcome is unknown. The seed fixes the actions of each, not their timing.
func (d *Drill) Work(fault func()) {
	var workers sync.WaitGroup
	var over atomic.Bool
	d.rounds++
	n := uint64(0)
	start := func(act func(context.Context, *rand.Rand) error) {
		n++
		random := rand.New(rand.NewPCG(d.seed, d.rounds<<8+n))
		workers.Go(func() {
			for !over.Load() {
				ctx, cancel := context.WithTimeout(d.t.Context(), actionLimit)
				err := act(ctx, random)
				if cancel(); err != nil {
					return
				}
				time.Sleep(time.Duration(random.IntN(40)) * time.Millisecond) // the pace of the workload
			}
		})
	}
	for _, a := range d.alerts {
		start(func(ctx context.Context, random *rand.Rand) error { return d.actOn(ctx, a, random) })
	}
	for _, s := range d.Systems {
		start(s.move)
	}
	if d.call != nil {
		start(d.modifyCall)
	}
	defer workers.Wait()
	defer over.Store(true)
	fault()
}

func (s *System) move(ctx context.Context, random *rand.Rand) error {
	r := s.responders[fixed+random.IntN(responders-fixed)]
	r.zone = 1 - r.zone
	return r.report(ctx)
}

func (r *responder) report(ctx context.Context) error {
	err := r.Move(ctx, zones[r.zone].Lat, zones[r.zone].Lon)
	r.unreported = err != nil
	return err
}

func (d *Drill) responders() (all []*responder) {
	for _, s := range d.Systems {
		all = append(all, s.responders...)
	}
	return all
}
