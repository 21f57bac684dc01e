// Package incident keeps the record of each ad hoc group in the store: what it was about, who acted,
// and what became of each user. A group that this system controls reports its own turns. Any other is
// followed from the messages that cross the border. Both only add a note to a queue, and one goroutine
// writes, so nothing here makes a request wait. The package decides nothing about a group.
package incident

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

const (
	// gatherTime is how long notes wait, so that a burst of them shares one write. A crash loses those that are waiting.
	gatherTime = 100 * time.Millisecond
	retryPause = time.Second
	sweepTime  = 30 * time.Second
	// catchUpTime bounds how long a reader, or a node that stops, waits for the queue to be written.
	catchUpTime = 2 * time.Second
	// mostQueued bounds the weight of the notes that are not stored yet, and the number of their groups.
	mostQueued = 200_000
)

// Options configures a Recorder.
type Options struct {
	Config    *reload.Source
	Store     *store.Store
	Telemetry *telemetry.Telemetry
	Node      string
	// Alone says that no other node writes to the store.
	Alone bool
}

// Recorder is one node's access to the record. Its methods may be called from any goroutine, and those that
// add to the record also on nil.
type Recorder struct {
	options Options
	log     *slog.Logger
	process string // names this run of the node in what it writes
	index   index
	indexed chan struct{} // closed once the index has every stored incident

	mu      sync.Mutex
	queued  map[string][]*note // by group
	weight  int                // of the notes that are queued or being written
	counter uint64
	waiting []chan struct{} // readers, until what is queued now has been written

	open map[string]*record // the latest incident of each recently written group; belongs to the goroutine

	lost, evicted atomic.Uint64
	wake, hurry   chan struct{}
	stop          context.CancelFunc
	stopped       chan struct{}
}

// Cause says what led to a change. Each field may be empty.
type Cause struct {
	By, Why, TraceID string
	// ByToken says that the request was made in the name of By, with the operator's token.
	ByToken bool
}

// note is something that has happened to a group, on its way to the store.
type note struct {
	Cause
	time   time.Time
	number uint64 // counts this process's notes
	weight int    // about one for each user whom it names

	// begins reports whether the note is the first of a new incident, given the group's latest, which may be nil.
	// A note without it is dropped if the group has no incident. The new incident gets part and began.
	begins func(latest *head) bool
	part   api.Part
	began  time.Time // zero for the time of the note

	apply func(*record)
	// dropped, in a note without apply, counts the notes that found the queue full.
	dropped int
}

// Start returns a recorder, which reads the stored incidents in the background.
func Start(o Options) *Recorder {
	r := &Recorder{
		options: o, log: o.Telemetry.Logger(), process: sip.Token()[:8], indexed: make(chan struct{}),
		queued: map[string][]*note{}, open: map[string]*record{},
		wake: make(chan struct{}, 1), hurry: make(chan struct{}, 1), stopped: make(chan struct{}),
	}
	r.addMetrics()
	var wasOn atomic.Bool
	wasOn.Store(r.On())
	o.Config.Follow(func(cfg *config.Config) {
		if wasOn.Swap(cfg.Record.Enabled) && !cfg.Record.Enabled {
			r.tellOpen(func(*head) bool { return true }, func(rec *record) { rec.lose(0, "the record was switched off") })
		}
	})
	var ctx context.Context
	ctx, r.stop = context.WithCancel(context.Background())
	go r.run(ctx)
	return r
}

func (r *Recorder) addMetrics() {
	t := r.options.Telemetry
	t.Gauge("record_bytes", "The size of the record of incidents, as record.size_mb bounds it.", func(report telemetry.Report) {
		all, _ := r.index.sizes()
		report(float64(all))
	})
	t.Total("record_lost", "Changes that are missing from the record of incidents.", func(report telemetry.Report) { report(float64(r.lost.Load())) })
	t.Total("record_evicted", "Incidents that were deleted before their time, to keep within record.size_mb.", func(report telemetry.Report) {
		report(float64(r.evicted.Load()))
	})
}

func (r *Recorder) settings() config.Record { return r.options.Config.Load().Record }

// On reports whether new incidents are kept.
func (r *Recorder) On() bool { return r != nil && r.settings().Enabled }

// post queues a note. If there is no room, the group's record gets a count of what was dropped in its place.
func (r *Recorder) post(group string, n *note) {
	n.weight++
	r.mu.Lock()
	defer r.mu.Unlock()
	r.counter++
	n.time, n.number = time.Now(), r.counter
	queue := r.queued[group]
	if r.weight+n.weight > mostQueued {
		r.lost.Add(1)
		if len(queue) > 0 && queue[len(queue)-1].dropped > 0 {
			queue[len(queue)-1].dropped++
			return
		}
		if len(r.queued) >= mostQueued {
			return
		}
		n.Cause, n.weight, n.apply, n.dropped = Cause{}, 0, nil, 1
	}
	r.queued[group] = append(queue, n)
	r.weight += n.weight
	signal(r.wake)
}

// tellOpen posts a note to each chosen incident that has not ended.
func (r *Recorder) tellOpen(chosen func(*head) bool, apply func(*record)) {
	for _, h := range r.index.all() {
		if h.Ended.IsZero() && chosen(h) {
			r.post(h.ID, &note{apply: apply})
		}
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// fillIndex reads the stored incidents. It goes on following them only if other nodes write too.
func (r *Recorder) fillIndex(ctx context.Context) error {
	if !r.options.Alone {
		return r.options.Store.Watch(ctx, storeKind, r.take)
	}
	return r.options.Store.List(ctx, storeKind, func(stored store.Record) error {
		r.take(stored)
		return ctx.Err()
	})
}

func (r *Recorder) run(ctx context.Context) {
	defer close(r.stopped)
	if r.fillIndex(ctx) != nil && ctx.Err() == nil {
		// New incidents are still kept, and any one can still be read by its ID.
		r.log.Error("the record of incidents is damaged, so its list is incomplete; restore a backup")
	}
	// A group that this system controls tells of a restart itself.
	r.tellOpen(func(h *head) bool { return h.Part != api.AsPrimary && h.Node == r.options.Node }, (*record).resume)
	r.reconcile(ctx, func(h *head) bool { return h.Part != api.AsBorder && h.Node == r.options.Node })
	close(r.indexed)
	sweeps := time.NewTicker(sweepTime)
	defer sweeps.Stop()
	r.sweep(ctx, time.Now())
	for pause := gatherTime; ; {
		select {
		case <-ctx.Done():
			return
		case now := <-sweeps.C:
			r.sweep(ctx, now)
			continue
		case <-r.wake:
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		case <-r.hurry:
		}
		if pause = gatherTime; !r.flush(ctx) {
			pause = retryPause
			signal(r.wake)
		}
	}
}

// catchUp waits until this node has tried to write the notes that it has now, so that a reader sees them.
func (r *Recorder) catchUp(ctx context.Context) {
	written := make(chan struct{})
	r.mu.Lock()
	wait := r.weight+len(r.queued) > 0 && r.options.Store.Healthy() == nil
	if wait {
		r.waiting = append(r.waiting, written)
	}
	r.mu.Unlock()
	if !wait {
		return
	}
	signal(r.wake)
	signal(r.hurry)
	select {
	case <-written:
	case <-r.stopped:
	case <-ctx.Done():
	case <-time.After(catchUpTime):
	}
}

// Close writes what is queued, if the store takes it, and stops.
func (r *Recorder) Close() {
	r.catchUp(context.Background())
	r.stop()
	<-r.stopped
}
