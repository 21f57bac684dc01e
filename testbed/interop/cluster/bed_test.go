//go:build interop

package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

const storePassword = "password-of-the-store"

// natsServer is a process of the store's cluster.
type natsServer struct {
	*lab.Process
	name, config            string
	clients, routes, status netip.AddrPort
}

// bed is north, of three nodes, and its partner south, of one.
type bed struct {
	*drill.Drill
	t       *testing.T
	lab     *lab.Lab
	servers []*natsServer
	nodes   []*lab.System
	cables  map[*lab.System]*drill.Cable // each node's to the store
	gossip  map[*lab.System]*drill.Cable // and the one by which gossip reaches it
	call    string
}

func newBed(t *testing.T) *bed { return newBedOf(t, "") }

// newBedOf runs north with another mcfed.
func newBedOf(t *testing.T, program string) *bed {
	l := lab.New(t)
	b := &bed{t: t, lab: l, cables: map[*lab.System]*drill.Cable{}, gossip: map[*lab.System]*drill.Cable{}}
	first, south := l.System("north.example", drill.Users()...), l.System("south.example", drill.Users()...)
	b.nodes = []*lab.System{first, first.Node(), first.Node()}
	l.Link(append(slices.Clone(b.nodes), south)...)
	b.startStore(first)
	for i, n := range b.nodes {
		b.cables[n], b.gossip[n] = drill.NewCable(t), drill.NewCable(t)
		var urls []string
		for _, s := range b.servers {
			urls = append(urls, "tls://"+b.cables[n].Relay(l.Port(s.clients.Addr()), s.clients).String())
		}
		n.Set("store", lab.Settings{"url": strings.Join(urls, ","), "user": "mcfed", "password": storePassword, "ca": first.CA})
		listen := l.Port(n.Local.Addr())
		advertise := b.gossip[n].Relay(l.Port(n.Local.Addr()), listen)
		n.Set("cluster", lab.Settings{"name": fmt.Sprint("north-", i), "listen": listen.String(), "advertise": advertise.String()})
		n.Program = program
		n.Launch()
	}
	south.Start()
	b.whole()
	b.Drill = drill.New(t, l, 1, b.nodes, []*lab.System{south})
	b.call = b.StartCall()
	b.exercise()
	return b
}

func (b *bed) startStore(operator *lab.System) {
	var routes []string
	for i := range 3 {
		ip := b.lab.IP()
		s := &natsServer{name: fmt.Sprint("nats-", i), clients: b.lab.Port(ip), routes: b.lab.Port(ip), status: b.lab.Port(ip)}
		b.servers, routes = append(b.servers, s), append(routes, fmt.Sprintf("%q", "nats://"+s.routes.String()))
	}
	for _, s := range b.servers {
		pair, err := operator.Authority.Issue(s.clients.Addr().String())
		if err != nil {
			b.t.Fatal(err)
		}
		s.config = b.lab.Write(s.name+"/nats.conf", fmt.Appendf(nil, `
			server_name: %q
			listen: %q
			http: %q
			jetstream { store_dir: %q, sync_interval: always }
			authorization { user: mcfed, password: %q }
			tls { cert_file: %q, key_file: %q }
			cluster { name: north, listen: %q, routes: [%s] }
		`, s.name, s.clients, s.status, filepath.Join(b.lab.Dir, s.name), storePassword,
			b.lab.Write(s.name+"/cert.pem", pair.Cert), b.lab.Write(s.name+"/key.pem", pair.Key), s.routes, strings.Join(routes, ", ")))
		b.startServer(s)
	}
}

func (b *bed) startServer(s *natsServer) {
	s.Process = b.lab.Start(s.name, lab.Build(b.t, "github.com/nats-io/nats-server/v2"), "--config", s.config)
}

// storeLeader waits until the bucket has a leader and two current followers, and returns the leader.
func (b *bed) storeLeader() (leader *natsServer) {
	b.lab.Until("the store is whole", func() error {
		for _, s := range b.servers {
			if s.leads() {
				leader = s
				return nil
			}
		}
		return errors.New("no server leads two current followers")
	})
	return leader
}

func (s *natsServer) leads() bool {
	res, err := http.Get("http://" + s.status.String() + "/jsz?streams=true")
	if err != nil {
		return false
	}
	defer res.Body.Close()
	type replica struct{ Current bool }
	var report struct {
		Accounts []struct {
			Streams []struct {
				Cluster struct {
					Leader   string
					Replicas []replica
				}
			} `json:"stream_detail"`
		} `json:"account_details"`
	}
	_ = json.NewDecoder(res.Body).Decode(&report) // an unreadable report names no leader
	for _, account := range report.Accounts {
		for _, stream := range account.Streams {
			return stream.Cluster.Leader == s.name && slices.Equal(stream.Cluster.Replicas, []replica{{true}, {true}})
		}
	}
	return false
}

// whole waits until every node is ready, and knows that the others are.
func (b *bed) whole() {
	b.t.Helper()
	for _, n := range b.nodes {
		n.Until("it is ready", n.Ready)
	}
	for _, n := range b.nodes {
		n.Until("it is one of three", func() error {
			nodes, err := drill.API(n).Nodes(b.t.Context())
			if err == nil && (len(nodes) != 3 || slices.ContainsFunc(nodes, func(n api.Node) bool { return !n.Ready })) {
				err = fmt.Errorf("it sees %+v", nodes)
			}
			return err
		})
	}
}

func name(n *lab.System) string { return n.Settings["cluster"].(lab.Settings)["name"].(string) }

// owner returns the node that owns a group, and another.
func (b *bed) owner(group string) (owner, other *lab.System) {
	b.t.Helper()
	b.Must("finding the owner of "+group, func(ctx context.Context) error {
		found, err := drill.API(b.nodes[0]).Group(ctx, group)
		i := slices.IndexFunc(b.nodes, func(n *lab.System) bool { return name(n) == found.Node })
		if err != nil || i < 0 || found.Part != api.AsPrimary {
			return errors.Join(errors.New("it has none"), err)
		}
		owner, other = b.nodes[i], b.nodes[(i+1)%3]
		return nil
	})
	return owner, other
}

// exercise shows that the operator works without the given nodes: all that was acknowledged holds,
// further changes are taken, and voice gets through.
func (b *bed) exercise(without ...*lab.System) {
	b.t.Helper()
	b.Settle(without...)
	b.during(func() {})
	b.Settle(without...)
	b.ModifyCall()
	b.Settle(without...)
	b.Talk()
}

// during causes a fault once the workload is under way.
func (b *bed) during(fault func()) {
	b.t.Helper()
	before := b.Acknowledged.Load() + b.Unknown.Load()
	b.Work(func() {
		b.lab.Until("the workload runs", func() error {
			if b.Acknowledged.Load()+b.Unknown.Load() < before+5 {
				return errors.New("it has hardly begun")
			}
			return nil
		})
		fault()
	})
}

func (b *bed) notReady(n *lab.System) {
	b.t.Helper()
	n.Until("/readyz fails", func() error {
		if n.Ready() == nil {
			return errors.New("it passes")
		}
		return nil
	})
}
