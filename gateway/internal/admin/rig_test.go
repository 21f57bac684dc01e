package admin

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	operatorToken, readToken = "the-operators-token", "the-readers-own-token"

	ana, ben, zoe = "sip:ana@north.example", "sip:ben@north.example", "sip:zo%C3%AB@north.example"
	fire          = "sip:fire@north.example"
)

// node is a Server with a scripted node behind it. Nodes that share a fleet form a cluster.
type node struct {
	*Server
	t         *testing.T
	ctx       context.Context
	name      string
	fleet     *fleet
	client    *api.Client
	directory *federation.Directory

	mu       sync.Mutex
	problem  error
	groups   []api.GroupDetail
	partners []api.Partner
	acted    []*mc.Body
	respond  func(req *sip.Message) *sip.Message
	handlers map[string]func([]byte) []byte
}

type fleet struct {
	nodes  []*node
	silent []string
}

func testConfig() *config.Config {
	cfg := config.Default()
	cfg.Domain, cfg.PSI = "north.example", config.DefaultPSI("north.example")
	cfg.Admin.Listen, cfg.Admin.Token, cfg.Admin.ReadToken = "127.0.0.1:0", operatorToken, readToken
	cfg.Users = []config.User{
		{ID: zoe, Name: "zoë", Password: "hidden-word", Roles: []string{"medic"}, Position: &criteria.Point{Lat: 46.521, Lon: 8.61}},
		{ID: ana, Name: "ana", Password: "hidden-word", Org: "Rail", Position: &criteria.Point{Lat: 46.52, Lon: 8.61}},
		{ID: ben, Name: "ben", Password: "hidden-word", Roles: []string{"medic"}, Position: &criteria.Point{Lat: 46.523, Lon: 8.61}},
	}
	return cfg
}

func startNode(t *testing.T, changes ...func(*Options)) *node {
	return startFleet(t, []string{"a"}, changes...)[0]
}

func startFleet(t *testing.T, names []string, changes ...func(*Options)) []*node {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	f, shared := new(fleet), must(store.Open(ctx, store.Options{DataDir: t.TempDir()}))(t)
	t.Cleanup(func() { shared.Close() })
	for _, name := range names {
		f.nodes = append(f.nodes, &node{
			t: t, ctx: ctx, name: name, fleet: f, directory: federation.NewDirectory("north.example"), handlers: map[string]func([]byte) []byte{},
		})
	}
	for _, n := range f.nodes {
		o := Options{Config: reload.New(testConfig()), Version: "1.2", Telemetry: telemetry.Discard(), Backend: n, Cluster: n, Local: n, Store: shared}
		for _, change := range changes {
			change(&o)
		}
		o.Incidents = incident.Start(incident.Options{Config: o.Config, Store: shared, Telemetry: o.Telemetry})
		t.Cleanup(o.Incidents.Close)
		var profiles []federation.User
		for _, u := range o.Config.Load().Users {
			profiles = append(profiles, u.Profile())
		}
		n.directory.SetUsers(profiles)
		n.directory.Register(ana)
		n.directory.Register(ben)
		n.Server = must(Start(o))(t)
		n.client = &api.Client{URL: "http://" + n.Addr(), Token: operatorToken, HTTP: &http.Client{Transport: new(http.Transport)}}
		t.Cleanup(func() {
			n.client.HTTP.CloseIdleConnections()
			n.Close()
		})
	}
	return f.nodes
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

func wantRefusal(t *testing.T, err error, status int, text string) api.Error {
	t.Helper()
	e, ok := errors.AsType[*api.Error](err)
	if !ok || e.Status != status || !strings.Contains(e.Message, text) {
		t.Fatalf("want %d with %q, got %#v", status, text, err)
	}
	return *e
}

// raw sends a request as it stands, and returns the status and the body.
func (n *node) raw(method, path, token, body string) (int, string) {
	n.t.Helper()
	req := must(http.NewRequestWithContext(n.ctx, method, n.client.URL+path, strings.NewReader(body)))(n.t)
	if token != "" {
		req.Header.Set("Authorization", "Bearer "+token)
	}
	res := must(n.client.HTTP.Do(req))(n.t)
	defer res.Body.Close()
	return res.StatusCode, string(must(io.ReadAll(res.Body))(n.t))
}

func (n *node) locked(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

func (n *node) holds(g api.Group, participants ...api.Participant) {
	n.locked(func() { n.groups = append(n.groups, api.GroupDetail{Group: g, Participants: participants}) })
}

func (n *node) requests() (all []*mc.Body) {
	n.locked(func() { all = slices.Clone(n.acted) })
	return all
}

func (n *node) Ready() (err error) {
	n.locked(func() { err = n.problem })
	return err
}

func (n *node) Nodes() (names []string) {
	for _, other := range n.fleet.nodes {
		names = append(names, other.name)
	}
	return append(names, n.fleet.silent...)
}

func (n *node) Partners() (all []api.Partner) {
	n.locked(func() { all = slices.Clone(n.partners) })
	return all
}

func (n *node) Groups() (all []api.Group) {
	n.locked(func() {
		for _, g := range n.groups {
			all = append(all, g.Group)
		}
	})
	return all
}

func (n *node) Group(id string) (detail api.GroupDetail, ok bool) {
	n.locked(func() {
		for _, g := range n.groups {
			if g.ID == id && g.Part != api.AsBorder {
				detail, ok = g, true
				detail.Kinds = slices.Clone(g.Kinds)
			}
		}
	})
	return detail, ok
}

func (n *node) Directory() *federation.Directory { return n.directory }
func (n *node) Devices(string) int               { return 1 }

func (n *node) Act(_ string, x *sip.Exchange) {
	body, err := mc.Parse(x.Request)
	if err != nil {
		n.t.Errorf("the API made a request that cannot be read: %v", err)
	}
	res := sip.NewResponse(x.Request, 200)
	n.locked(func() {
		if n.acted = append(n.acted, body); n.respond != nil {
			res = n.respond(x.Request)
		}
	})
	x.Respond(res)
}

func (n *node) SetReachable(context.Context, string, bool) error { return errors.ErrUnsupported }

func (n *node) Locate(fixes map[string]federation.Fix) (outdated []string, _ error) {
	for id, fix := range fixes {
		fix.Time = cmp.Or(fix.Time, time.Now())
		if _, taken := n.directory.Locate(id, fix); !taken {
			outdated = append(outdated, id)
		}
	}
	return outdated, nil
}

func (n *node) Name() string { return n.name }
func (n *node) Alone() bool  { return len(n.fleet.nodes) == 1 }

func (n *node) Answer(topic string, f func([]byte) []byte) {
	n.locked(func() { n.handlers[topic] = f })
}

func (n *node) Subscribe(topic string, f func([]byte)) {
	n.Answer(topic, func(data []byte) []byte { f(data); return nil })
}

func (n *node) deliver(topic string, data []byte) []byte {
	var f func([]byte) []byte
	if n.locked(func() { f = n.handlers[topic] }); f == nil {
		return nil
	}
	return f(data)
}

func (n *node) Broadcast(topic string, data []byte) {
	for _, other := range n.fleet.nodes {
		if other != n {
			other.deliver(topic, data)
		}
	}
}

func (n *node) Gather(_ context.Context, topic string, data []byte) map[string][]byte {
	answers := map[string][]byte{}
	for _, other := range n.fleet.nodes {
		answers[other.name] = other.deliver(topic, data)
	}
	return answers
}
