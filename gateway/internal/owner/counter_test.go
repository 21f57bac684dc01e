package owner

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/sip"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// counter is an entity that lives while it is above zero. A request's method says what to do, and
// the reason phrase of its response gives the count.
type counter struct {
	n, undone int
	moved     bool
	node      *node
}

func (c *counter) Serve(t *Turn, x *sip.Exchange) {
	switch x.Request.Method {
	case "ADD":
		c.n++
	case "READ":
		t.Unchanged()
	case "END":
		c.n = 0
	case "PANIC":
		c.n = -1
		panic("a bug")
	}
	res := sip.NewResponse(x.Request, 200)
	res.Reason = strconv.Itoa(c.n)
	t.After(func() { x.Respond(res) })
	t.OnRollback(func() { c.undone++ })
}

func (c *counter) Resume(t *Turn, moved bool) { c.moved = moved; t.Unchanged() }
func (c *counter) Recheck(t *Turn)            { c.node.rechecks.Add(1); t.Unchanged() }
func (c *counter) Snapshot() ([]byte, error)  { return []byte(strconv.Itoa(c.n)), nil }
func (c *counter) Done() bool                 { return c.n == 0 }
func (c *counter) Stop()                      { c.node.stops.Add(1) }

func (c *counter) Restore(data []byte) (err error) {
	c.n, err = strconv.Atoi(cmp.Or(string(data), "0"))
	return err
}

// faulty is a store whose reads can fail, and whose writes can be held up or fail before or after they are made.
type faulty struct {
	away atomic.Bool // the store is known to be down
	*store.Store
	down, mute, blind, blocked atomic.Bool
	puts, gets                 atomic.Int64
	gate                       sync.RWMutex
	changed                    atomic.Pointer[[]string] // by the last write
	afterWrite                 atomic.Pointer[func()]   // runs once, before the answer is given
}

var errFault = errors.New("a fault")

func (f *faulty) Get(ctx context.Context, kind, key string) (store.Record, error) {
	if f.gets.Add(1); f.blind.Load() {
		return store.Record{}, errFault
	}
	return f.Store.Get(ctx, kind, key)
}

func (f *faulty) Update(ctx context.Context, kind string, r *store.Record, changed []string) error {
	f.puts.Add(1)
	f.changed.Store(&changed)
	f.gate.RLock()
	defer f.gate.RUnlock()
	if f.down.Load() {
		return errFault
	}
	if f.blocked.Load() {
		return store.ErrConflict
	}
	next := *r
	err := f.Store.Update(ctx, kind, &next, changed)
	if once := f.afterWrite.Swap(nil); once != nil {
		(*once)()
	}
	if err == nil && f.mute.CompareAndSwap(true, false) {
		return errFault
	}
	*r = next
	return err
}

func (f *faulty) Healthy() error {
	if f.away.Load() {
		return errFault
	}
	return f.Store.Healthy()
}

func (f *faulty) Delete(ctx context.Context, kind, key string, revision uint64) error {
	if f.down.Load() {
		return errFault
	}
	return f.Store.Delete(ctx, kind, key, revision)
}

type node struct {
	*Runtime
	t               *testing.T
	records         *faulty
	counters        *Kind[*counter]
	clubs           *Kind[*club]
	stops, rechecks atomic.Int64
}

func start(t *testing.T, s *store.Store, settings config.Cluster) *node {
	t.Helper()
	c, err := cluster.Join(t.Context(), cluster.Options{Settings: settings, Store: s})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	n := &node{t: t, records: &faulty{Store: s}}
	n.Runtime = New(Options{Store: n.records, Cluster: c})
	t.Cleanup(n.Close)
	n.counters = Register(n.Runtime, "counter", func(string) *counter { return &counter{node: n} })
	n.clubs = Register(n.Runtime, "club", func(string) *club { return &club{members: map[string][]byte{}} })
	if err := n.Start(t.Context()); err != nil {
		t.Fatal(err)
	}
	return n
}

func alone(t *testing.T) *node {
	t.Helper()
	t.Parallel()
	s, err := store.Open(t.Context(), store.Options{DataDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return start(t, s, config.Cluster{})
}

// send returns a channel that gets the count, or the status of a refusal.
func (n *node) send(key, method string, urgent bool) chan string {
	return send(n.counters, key, method, urgent)
}

func send[E Entity](k *Kind[E], key, method string, urgent bool) chan string {
	result := make(chan string, 1)
	req := sip.NewRequest(method, "sip:a@north.example", "<sip:a@north.example>", "<sip:a@north.example>")
	x := sip.NewExchange(context.Background(), req, func(res *sip.Message) {
		if res.IsSuccess() {
			result <- res.Reason
		} else {
			result <- "status " + strconv.Itoa(res.Status)
		}
	})
	x.Urgent = urgent
	k.Dispatch(key, x)
	return result
}

func (n *node) await(result chan string) string {
	n.t.Helper()
	select {
	case got := <-result:
		return got
	case <-time.After(time.Minute):
		n.t.Fatal("no answer came")
		return ""
	}
}

func (n *node) ask(key, method string) string { return n.await(n.send(key, method, false)) }

func (n *node) expect(key, method, want string) {
	n.t.Helper()
	if got := n.ask(key, method); got != want {
		n.t.Fatalf("%s %s: got %s, want %s", method, key, got, want)
	}
}

// stored returns the count in the store, or "none".
func (n *node) stored(key string) string {
	stored, err := n.records.Store.Get(n.t.Context(), "counter", key)
	if errors.Is(err, store.ErrNotFound) {
		return "none"
	}
	r, _ := decode("counter", stored)
	return string(r.state)
}

func (n *node) has(key string) bool { return n.counters.Inspect(key, func(*counter) {}) }
