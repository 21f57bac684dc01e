// Package directory keeps who is registered on which devices, their active aliases and
// their positions: in the store, and in the directory of every node. It says which
// devices are to be asked for a position, but sends no SIP and knows no group.
//
// A user has one record, which any node may change by compare-and-set. The node that
// a device last registered at owns that device's connection.
package directory

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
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
	// Prompt takes a location configuration or request to a device, and calls done with the
	// outcome. It must not block.
	Prompt func(p Prompt, done func(delivered bool))
}

// The changes, as spans name them.
const (
	changeMove         = "user moved"
	changeRegistration = "user registration changed"
	changeProfile      = "user profile changed"
	changeAge          = "user position grew old"
)

// Registry is safe for concurrent use.
type Registry struct {
	Options

	mu       sync.RWMutex
	users    map[string]*user
	shards   [shardCount]shard
	location config.Location
	oidc     config.OIDC
	// byPublicID has the users' IDs by their public identities.
	byPublicID map[string]string
	// behindServer says that the users are reached through local.server. It never changes.
	behindServer bool
	// connections has the TCP and TLS connections that devices have registered on, by Flow.ID.
	connections map[uint64]connection
	// oldBefore is the time before which the directory has last been told that fixes are old.
	oldBefore time.Time

	writers [shardCount]sync.Mutex // a user's record has one writer at a time on this node
	moved   chan struct{}
	stop    context.CancelFunc
	running sync.WaitGroup
}

type user struct {
	*config.User
	record   record
	revision uint64
	// presence has the publications that are not worth a write to the store.
	presence []Publication
}

// unknownUser is what the store and the other nodes say of a user who is not in this node's users
// file. Nodes reload that file one by one, so it is kept for when this node comes to know the user.
type unknownUser struct {
	record   record
	revision uint64
	fixes    []federation.Fix
}

// shard is a share of the users, whose positions are stored together and whose timers run together.
type shard struct {
	users   []*user
	unknown map[string]*unknownUser

	revision uint64 // of the stored positions
	dirty    bool   // some position is newer than those
	expiry   expiry
	// promptsDue is when a device may next need a prompt, in Unix milliseconds. It is never too late.
	promptsDue int64
}

// unknownUser returns what is kept for an ID that is not in the users file. It needs r.mu.
func (r *Registry) unknownUser(id string) *unknownUser {
	s := &r.shards[shardOf(id)]
	if s.unknown == nil {
		s.unknown = map[string]*unknownUser{}
	}
	if s.unknown[id] == nil {
		s.unknown[id] = new(unknownUser)
	}
	return s.unknown[id]
}

// New returns a registry of the users, none of whom is registered until Start.
func New(o Options, cfg *config.Config) *Registry {
	r := &Registry{Options: o, connections: map[uint64]connection{}, moved: make(chan struct{}, 1), stop: func() {}}
	r.behindServer = cfg.Local.BehindServer()
	r.Reload(cfg)
	return r
}

// Start reads the stored registrations and positions, and follows the other nodes' changes.
func (r *Registry) Start() error {
	var ctx context.Context
	ctx, r.stop = context.WithCancel(context.Background())
	// Devices come first: the directory keeps only a few fixes of devices that it does not know.
	if err := r.follow(ctx, registrationKind, r.take); err != nil {
		return err
	}
	r.Cluster.Subscribe(positionsKind, func(data []byte) { r.merge(data) })
	if err := r.follow(ctx, positionsKind, r.takeShard); err != nil {
		return err
	}
	r.age(0)
	r.running.Go(func() { r.keepCheckpoints(ctx) })
	r.running.Go(func() { r.sweep(ctx) })
	return nil
}

// follow reads the records of a kind. It goes on following them only in a cluster: a lone node would just hear its own writes.
func (r *Registry) follow(ctx context.Context, kind string, take func(store.Record)) error {
	if !r.Cluster.Alone() {
		return r.Store.Watch(ctx, kind, take)
	}
	// Decoding is half of the work, and needs no lock.
	records := make(chan store.Record, 1024)
	var readers sync.WaitGroup
	defer readers.Wait()
	defer close(records)
	for range runtime.GOMAXPROCS(0) {
		readers.Go(func() {
			for stored := range records {
				take(stored)
			}
		})
	}
	return r.Store.List(ctx, kind, func(stored store.Record) error {
		records <- stored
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

// Reload replaces the users and the location settings. Whatever the order in which the nodes of
// a cluster do so, they end with the same registrations, aliases and positions.
func (r *Registry) Reload(cfg *config.Config) {
	profiles := make([]federation.User, len(cfg.Users))
	next := make(map[string]*user, len(cfg.Users))
	var withNewAliases []*user
	r.mu.Lock()
	for i := range r.shards {
		r.shards[i].users = nil
	}
	for i := range cfg.Users {
		row := &cfg.Users[i]
		u := r.users[row.ID]
		if u == nil {
			u = new(user)
		} else if u.record.Aliases != nil && !slices.Equal(u.Aliases, row.Aliases) {
			withNewAliases = append(withNewAliases, u)
		}
		u.User, next[row.ID], profiles[i] = row, u, row.Profile()
		s := &r.shards[shardOf(row.ID)]
		s.users = append(s.users, u)
	}
	for id, u := range r.users {
		if next[id] == nil {
			*r.unknownUser(id) = unknownUser{u.record, u.revision, r.Directory.Fixes(id)}
			r.countConnections(u, u.record.Devices, nil)
		}
	}
	r.users, r.byPublicID = next, indexPublicIDs(cfg.Users)
	pokes := r.Directory.SetUsers(profiles)
	// The directory activates a new alias, but one who has published theirs has only those.
	for _, u := range withNewAliases {
		pokes = append(pokes, r.Directory.SetAliases(u.ID, u.record.Aliases)...)
	}
	r.setLocation(cfg.Local.Location)
	pokes = append(pokes, r.setOIDC(cfg.Local.OIDC)...)
	pokes = append(pokes, r.admitKnown()...)
	pokes = append(pokes, r.admitBehindServer()...)
	r.mu.Unlock()
	r.Poke(changeProfile, pokes)
	r.Telemetry.Changed(telemetry.TopicUser, "")
}

// admitKnown applies what was kept for unknown users who are now in the users file, and forgets
// those of whom nothing is left. It needs r.mu.
func (r *Registry) admitKnown() (pokes []federation.Poke) {
	for i := range r.shards {
		s := &r.shards[i]
		for id, kept := range s.unknown {
			u, rec := r.users[id], kept.record.live()
			if u != nil {
				for _, fix := range kept.fixes {
					r.Directory.Locate(id, fix) // The user is not registered yet, so no group cares.
				}
				u.revision = kept.revision
				pokes = append(pokes, r.adopt(u, rec)...)
			}
			if u != nil || len(rec.Devices) == 0 && len(kept.recentFixes()) == 0 {
				delete(s.unknown, id)
			}
		}
	}
	return pokes
}

// User returns a user's row, or nil, and the devices that they can be reached on. Neither may be changed.
func (r *Registry) User(id string) (*config.User, []Device) {
	row, devices := r.Bindings(id)
	return row, loggedOn(devices)
}

// Bindings is User with those devices too that are registered but have logged off.
func (r *Registry) Bindings(id string) (*config.User, []Device) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if u := r.users[id]; u != nil {
		return u.User, u.record.Devices
	}
	return nil, nil
}

func shardOf(id string) int { return int(system.Digest(id) % shardCount) }
