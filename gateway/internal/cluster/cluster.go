// Package cluster knows which nodes of one operator are alive, and carries requests and messages
// between them. A single node uses it too, as a cluster of one with no sockets. It must not know
// what the nodes own or what a request asks for.
package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/sip"
)

// Options configures a Cluster.
type Options struct {
	Settings config.Cluster
	Store    *store.Store
	Logger   *slog.Logger // nil logs nothing
}

// Cluster is one node's view of the others. Its methods may be called from any goroutine. The
// functions that it is given must not block, but for those of Answer.
type Cluster struct {
	name, address  string
	run            string // tells this process from an earlier one of the same name
	timeout        time.Duration
	gatherPatience time.Duration // bounds the wait for the answer of a node that is slow
	store          *store.Store
	log            *slog.Logger

	gossip   *gossip // nil for a node alone
	bus      *store.Bus
	outbox   chan outgoing
	unlisten []func()

	view     atomic.Pointer[view]
	draining atomic.Bool
	serial   atomic.Uint64
	pauses   pauses
	returns  atomic.Uint64
	wake     chan struct{}

	mu          sync.Mutex
	peers       map[string]*peer
	duplicate   string // the address of another live process with this name
	onChange    []func()
	handlers    map[string]func(string, *sip.Exchange)
	subscribers map[string][]func([]byte)
	answerers   map[string]func([]byte) []byte
	gatherings  map[uint64]chan *frame
	sent        map[uint64]*sent
	received    map[origin]*received
	answering   chan struct{}

	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup
	closing sync.Once
}

// Join makes this node known to the others that use the store, and returns once it knows them.
func Join(ctx context.Context, o Options) (*Cluster, error) {
	c := &Cluster{
		name:           cmp.Or(o.Settings.Name, "single"),
		run:            rand.Text(),
		gatherPatience: 5 * time.Second,
		timeout:        cmp.Or(o.Settings.FailureTimeout, config.Default().Cluster.FailureTimeout),
		store:          o.Store,
		log:            cmp.Or(o.Logger, slog.New(slog.DiscardHandler)),
		pauses:         pauses{born: time.Now()},
		wake:           make(chan struct{}, 1),
		peers:          map[string]*peer{},
		handlers:       map[string]func(string, *sip.Exchange){},
		subscribers:    map[string][]func([]byte){},
		answerers:      map[string]func([]byte) []byte{},
		gatherings:     map[uint64]chan *frame{},
		sent:           map[uint64]*sent{},
		received:       map[origin]*received{},
		answering:      make(chan struct{}, maxAnswering),
	}
	c.life, c.end = context.WithCancel(context.Background())
	if o.Settings.Listen == "" {
		c.view.Store(&view{nodes: []Node{{Name: c.name, State: Serving, Self: true}}})
		return c, nil
	}
	if err := c.join(ctx, o.Settings); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Name returns the name of this node, which outlasts a restart.
func (c *Cluster) Name() string { return c.name }

// Alone reports whether no cluster is configured.
func (c *Cluster) Alone() bool { return c.gossip == nil }

// FailureTimeout returns about how long this node may be silent before the others take over its work.
func (c *Cluster) FailureTimeout() time.Duration { return c.timeout }

// OnChange has f called whenever a node comes, goes, restarts or changes its state.
func (c *Cluster) OnChange(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.onChange = append(c.onChange, f)
}

// Drain tells the other nodes to give this one no new work.
func (c *Cluster) Drain() {
	if c.draining.Store(true); !c.Alone() {
		c.beat(frameBeat)
		c.poke()
	}
}

// Close leaves the cluster. Forwarded requests that have no final response get 503.
func (c *Cluster) Close() {
	c.closing.Do(func() {
		c.mu.Lock() // so that no answer starts from here on
		c.end()
		c.mu.Unlock()
		c.running.Wait()
		for _, stop := range c.unlisten {
			stop()
		}
		if c.gossip != nil {
			c.leave()
		}
		c.abandon(func(string, string) bool { return true })
	})
}
