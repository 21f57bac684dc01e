//go:build interop

package cluster

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// bed is north, of three nodes, and its partner south, of one.
type bed struct {
	*drill.Drill
	t       *testing.T
	lab     *lab.Lab
	servers []*lab.StoreServer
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
	b.servers = l.StartStore(first)
	for i, n := range b.nodes {
		b.cables[n], b.gossip[n] = drill.NewCable(t), drill.NewCable(t)
		var servers []netip.AddrPort
		for _, s := range b.servers {
			servers = append(servers, b.cables[n].Relay(l.Port(s.Clients.Addr()), s.Clients))
		}
		n.UseStore(servers)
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

// storeLeader waits until the bucket has a leader and two current followers, and returns the leader.
func (b *bed) storeLeader() (leader *lab.StoreServer) {
	b.lab.Until("the store is whole", func() error {
		for _, s := range b.servers {
			if leads(s) {
				leader = s
				return nil
			}
		}
		return errors.New("no server leads two current followers")
	})
	return leader
}

func leads(s *lab.StoreServer) bool {
	res, err := http.Get("http://" + s.Status.String() + "/jsz?streams=true")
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
			return stream.Cluster.Leader == s.Name && slices.Equal(stream.Cluster.Replicas, []replica{{true}, {true}})
		}
	}
	return false
}

func (b *bed) whole() { drill.WaitWhole(b.t, b.nodes) }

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
