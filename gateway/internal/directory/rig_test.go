package directory

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	ana = "sip:ana@north.example"
	ben = "sip:ben@north.example"
)

// node is a registry whose prompts are noted, and answered at once.
type node struct {
	*Registry
	t *testing.T

	noting      sync.Mutex
	prompted    []prompted
	unreachable bool
}

type prompted struct {
	Prompt
	at time.Time
}

func settings(users ...config.User) *config.Config {
	return &config.Config{Users: users, Local: config.Default().Local}
}

// options returns what a registry stands on. A node with a name is one of a cluster.
func options(t *testing.T, server, name string) Options {
	var o Options
	var joined config.Cluster
	var err error
	if name != "" {
		o.Store, _ = storetest.Open(t, server)
		joined = config.Cluster{Listen: "127.0.0.1:0", Name: name}
	} else if o.Store, err = store.Open(t.Context(), store.Options{DataDir: t.TempDir()}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { o.Store.Close() })
	if o.Cluster, err = cluster.Join(t.Context(), cluster.Options{Settings: joined, Store: o.Store}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(o.Cluster.Close)
	if o.Telemetry, err = telemetry.New(telemetry.Options{}); err != nil {
		t.Fatal(err)
	}
	return o
}

func newNode(t *testing.T, o Options, users ...config.User) *node {
	n := &node{t: t}
	o.Directory, o.Poke, o.OnAliases = federation.NewDirectory("north.example"), func(string, []federation.Poke) {}, func(string) {}
	o.Prompt = func(p Prompt, done func(bool)) {
		n.noting.Lock()
		n.prompted = append(n.prompted, prompted{p, time.Now()})
		delivered := !n.unreachable
		n.noting.Unlock()
		done(delivered)
	}
	n.Registry = New(o, settings(users...))
	t.Cleanup(n.Close)
	return n
}

func startNode(t *testing.T, o Options, users ...config.User) *node {
	n := newNode(t, o, users...)
	n.ok(n.Start())
	return n
}

func (n *node) ok(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *node) device(id string, boot uint32) Device {
	return Device{ID: id, Contact: "sip:" + id + "@127.0.0.1", Node: n.Cluster.Name(), Boot: boot, Expires: time.Now().Add(24 * time.Hour).UnixMilli()}
}

// bind registers a device, and returns its Since.
func (n *node) bind(user string, d Device) int64 {
	n.t.Helper()
	devices, _, err := n.Bind(n.t.Context(), user, []Device{d}, false, 8)
	n.ok(err)
	if i := IndexOf(devices, d.ID); i >= 0 {
		return devices[i].Since
	}
	return 0
}

// report reports whether a fix was taken.
func (n *node) report(user, device string, lat float64, at time.Time) bool {
	n.t.Helper()
	outdated, err := n.Locate(map[string]federation.Fix{user: {Device: device, Point: criteria.Point{Lat: lat}, Time: at}})
	n.ok(err)
	return len(outdated) == 0
}

func (n *node) publishAliases(user string, aliases ...string) {
	n.t.Helper()
	n.ok(n.Publish(n.t.Context(), user, Publication{Tag: "t", Kind: KindAliases, Expires: time.Now().Add(time.Hour).UnixMilli()}, "", aliases))
}

// state describes what the rules know of a user.
func (n *node) state(user string) string {
	var fixes []string
	for _, fix := range n.Directory.Fixes(user) {
		fixes = append(fixes, fmt.Sprint(fix.Device, "@", fix.Point.Lat))
	}
	slices.Sort(fixes)
	p := n.Directory.Presence(user)
	return fmt.Sprint(p.Registered, " ", p.Aliases, " ", fixes)
}

func (n *node) comesTo(user, want string) {
	n.t.Helper()
	storetest.Until(n.t, n.Cluster.Name()+" has "+want, func() bool { return n.state(user) == want })
}
