// Package directory keeps who is registered on which devices, their active aliases and
// their positions: in the store, and in the directory of every node. It knows no SIP
// procedure and no group.
//
// A user has one record, which any node may change by compare-and-set. The node that
// a device last registered at owns that device's connection.
package directory

import (
	"context"
	"sync"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

// Options configures a Registry.
type Options struct {
	Directory *federation.Directory
	Store     *store.Store
	Cluster   *cluster.Cluster
	Telemetry *telemetry.Telemetry
	// Poke is told which groups and watches must hear of a change, and what it was.
	Poke func(change string, pokes []federation.Poke)
	// OnAliases is told of a user whose active aliases may have changed.
	OnAliases func(user string)
}

// The changes, as spans name them.
const (
	changeMove         = "user moved"
	changeRegistration = "user registration changed"
	changeProfile      = "user profile changed"
)

// Device is one registered contact of a user (RFC 3261 10.3).
type Device struct {
	// ID stays the same when the device registers from another address.
	ID      string   `json:"id"`
	Contact string   `json:"contact"`
	Flow    sip.Flow `json:"flow"`
	Node    string   `json:"node"`
	// Boot is a digest of the REGISTER's Call-ID, which a device keeps until it restarts (RFC 3261 10.2).
	Boot uint32 `json:"boot"`
	// Expires is in Unix milliseconds.
	Expires int64 `json:"expires"`
}

// Registry is safe for concurrent use.
type Registry struct {
	Options

	mu     sync.RWMutex
	users  map[string]*user
	shards [shardCount]shard

	writers [shardCount]sync.Mutex // a user's record has one writer at a time on this node
	moved   chan struct{}
	stop    context.CancelFunc
	running sync.WaitGroup
}

type user struct {
	*config.User
	record   record
	revision uint64
	position position
}

// New returns a registry of the users, none of whom is registered until Start.
func New(o Options, users []config.User) *Registry {
	r := &Registry{Options: o, moved: make(chan struct{}, 1), stop: func() {}}
	r.SetUsers(users)
	return r
}

// Start reads the stored registrations and positions, and follows the other nodes' changes.
func (r *Registry) Start() error {
	var ctx context.Context
	ctx, r.stop = context.WithCancel(context.Background())
	r.Cluster.Subscribe(positionsKind, func(data []byte) { r.merge(data) })
	if err := r.Store.Watch(ctx, positionsKind, r.takeShard); err != nil {
		return err
	}
	if err := r.readRegistrations(ctx); err != nil {
		return err
	}
	r.running.Go(func() { r.keepCheckpoints(ctx) })
	return nil
}

// readRegistrations follows the records only in a cluster. A lone node would just hear its own writes.
func (r *Registry) readRegistrations(ctx context.Context) error {
	if !r.Cluster.Alone() {
		return r.Store.Watch(ctx, registrationKind, r.take)
	}
	return r.Store.List(ctx, registrationKind, func(stored store.Record) error {
		r.take(stored)
		return nil
	})
}

// Close stores the latest positions.
func (r *Registry) Close() {
	r.stop()
	r.running.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := range r.shards {
		r.shards[i].expiry.end()
	}
}

// SetUsers replaces the users. Those who remain keep their registrations and positions.
func (r *Registry) SetUsers(users []config.User) {
	profiles := make([]federation.User, len(users))
	next := make(map[string]*user, len(users))
	r.mu.Lock()
	for i := range r.shards {
		r.shards[i].users = nil
	}
	for i := range users {
		id := users[i].ID
		u := r.users[id]
		if u == nil {
			u = new(user)
		}
		u.User, next[id], profiles[i] = &users[i], u, users[i].Profile()
		s := &r.shards[shardOf(id)]
		s.users = append(s.users, u)
	}
	r.users = next
	pokes := r.Directory.SetUsers(profiles)
	r.mu.Unlock()
	r.Poke(changeProfile, pokes)
	r.Telemetry.Changed(telemetry.TopicUser, "")
}

// User returns a user's row, or nil, and their devices. Neither may be changed.
func (r *Registry) User(id string) (*config.User, []Device) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if u := r.users[id]; u != nil {
		return u.User, u.record.Devices
	}
	return nil, nil
}

// Connections returns the TCP and TLS flows that devices have registered on at a node.
func (r *Registry) Connections(node string) (flows []sip.Flow) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, u := range r.users {
		for _, d := range u.record.Devices {
			if d.Node == node && d.Flow.Reliable() {
				flows = append(flows, d.Flow)
			}
		}
	}
	return flows
}

func shardOf(id string) int { return int(system.Digest(id) % shardCount) }
