// Package owner gives each entity (a group, a watch, a dialog) one owner among the
// live nodes, runs its turns in order, and lets a turn's effects out only once its state is stored.
// Compare-and-set in the store fences an owner that has been replaced. The package must not know
// what an entity does.
package owner

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

// Entity is a piece of state with one owner. No two of its methods run at once, and none may block.
type Entity interface {
	// Serve takes a request. It gives a success only in an effect of this turn or a later one.
	Serve(t *Turn, x *sip.Exchange)
	// Resume follows the Restore of a stored entity. moved says that another node had it.
	Resume(t *Turn, moved bool)
	Snapshot() ([]byte, error)
	// Restore sets the state to a snapshot, or to blank for nil. It also serves to undo turns.
	Restore(data []byte) error
	// Done is asked after each turn. Once it is true, the record is deleted and Stop is called.
	Done() bool
	// Stop frees what the entity holds on this node. The entity may live on elsewhere.
	Stop()
}

// Busy may be implemented by an entity that is sometimes in the middle of what its record does not
// hold. Drain gives it a few seconds to finish.
type Busy interface{ Busy() bool }

// Rechecker may be implemented by an entity whose work a late request can undo behind its back.
type Rechecker interface {
	// Recheck follows the return of a node that was paused or cut off. Such a node drops the requests
	// that it had queued, but one that it was just writing to a socket has arrived late.
	Recheck(t *Turn)
}

// Records is what a Runtime needs of a [store.Store].
type Records interface {
	Get(ctx context.Context, kind, key string) (store.Record, error)
	GetWhole(ctx context.Context, kind, key string) (store.Record, error)
	Update(ctx context.Context, kind string, r *store.Record, changed []string) error
	Delete(ctx context.Context, kind, key string, revision uint64) error
	List(ctx context.Context, kind string, f func(store.Record) error) error
	Healthy() error
}

// Options configures a Runtime.
type Options struct {
	Store     Records
	Cluster   *cluster.Cluster
	Logger    *slog.Logger         // nil logs nothing
	Telemetry *telemetry.Telemetry // nil measures nothing
}

// Runtime runs the entities of one node.
type Runtime struct {
	telemetry *telemetry.Telemetry
	store     Records
	cluster   *cluster.Cluster
	log       *slog.Logger
	id        string // tells this process's writes from all others
	meters    meters
	grumble   rate.Sometimes

	mu    sync.Mutex
	kinds []*kind

	started  chan struct{} // closed when turns may run
	ready    atomic.Bool
	draining atomic.Bool
	behind   atomic.Int64 // entities with changes that an outage has kept from the store
	waiting  atomic.Int64 // requests in all queues
	recheck  chan struct{}
	workers  workers

	// outages counts the times that the node has regained the store, or has lost or regained its place.
	outages atomic.Uint64

	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup
}

// New returns a runtime. Register the kinds, then Start it; requests wait until then.
func New(o Options) *Runtime {
	rt := &Runtime{
		store: o.Store, cluster: o.Cluster, log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler)),
		id: rand.Text()[:12], grumble: rate.Sometimes{Interval: 5 * time.Second},
		started: make(chan struct{}), recheck: make(chan struct{}, 1),
		workers: workers{next: make(chan *cell)},
	}
	rt.life, rt.end = context.WithCancel(context.Background())
	if o.Telemetry == nil {
		o.Telemetry = telemetry.Discard()
	}
	rt.telemetry = o.Telemetry
	rt.measure(o.Telemetry)
	rt.cluster.OnChange(rt.sweepSoon)
	return rt
}

// Start resumes the stored entities that fall to this node, and returns when each has had its turn.
func (rt *Runtime) Start(ctx context.Context) error {
	close(rt.started)
	if !rt.cluster.Alone() {
		rt.running.Go(rt.keepWatch)
	}
	if err := rt.sweep(ctx); err != nil && (rt.cluster.Alone() || errors.Is(err, store.ErrUnreadable)) {
		return err
	}
	rt.ready.Store(true)
	rt.running.Go(rt.keepSweeping)
	return nil
}

// Ready returns why the node should be sent no requests, or nil.
func (rt *Runtime) Ready() error {
	switch {
	case rt.draining.Load() || rt.life.Err() != nil:
		return errors.New("the node is stopping")
	case !rt.ready.Load():
		return errors.New("the node is still reading its state")
	}
	if err := rt.store.Healthy(); err != nil || rt.behind.Load() == 0 {
		return err
	}
	return errors.New("the node is storing what happened while its store was away")
}

// Close stops every entity and leaves its record as it is. Waiting requests get 503.
func (rt *Runtime) Close() {
	rt.end()
	kinds := rt.allKinds()
	for _, k := range kinds {
		k.close()
	}
	rt.running.Wait()
	for _, k := range kinds {
		for _, c := range k.all() {
			c.stop()
			k.discard(c)
		}
	}
}

func (rt *Runtime) allKinds() []*kind {
	rt.mu.Lock()
	defer rt.mu.Unlock()
	return slices.Clone(rt.kinds)
}

type meters struct {
	write     func(time.Duration, ...string)
	refused   func(...string)
	takeovers func(...string)
}

func (rt *Runtime) measure(t *telemetry.Telemetry) {
	rt.meters = meters{
		write:     t.Latency("store_write", "Time to store and sync an entity's record."),
		refused:   t.Counter("owner_refusals", "Requests that got 503 from their entity's owner, by cause."),
		takeovers: t.Counter("takeovers", "Entities that this node took over from another."),
	}
	t.Gauge("entities", "Entities that this node owns, by kind.", func(report telemetry.Report) {
		for _, k := range rt.allKinds() {
			report(float64(k.resident.Load()), "kind", k.name)
		}
	})
	t.Gauge("queued_requests", "Requests that wait for their turn, in all queues.", func(report telemetry.Report) {
		report(float64(rt.waiting.Load()))
	})
	t.Gauge("store_up", "1 while the store takes this node's writes.", func(report telemetry.Report) {
		if rt.store.Healthy() == nil {
			report(1)
		} else {
			report(0)
		}
	})
}

// The causes of refusals, as metrics label them.
const (
	causeOverload = "overload"
	causeStore    = "store"
	causeMoved    = "moved"
)

func (rt *Runtime) refuse(x *sip.Exchange, cause, text string) {
	res := sip.NewLocalResponse(x.Request, 503, text)
	res.Headers.Add("Retry-After", "1")
	if x.Respond(res) {
		rt.meters.refused("cause", cause)
	}
}
