package store

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

const probeInterval = 500 * time.Millisecond

// condition is whether a store is open, and whether it works. It lets requests fail at once while
// the store is away, where each would wait for its timeout.
type condition struct {
	log *slog.Logger

	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup

	mu         sync.Mutex
	fault      error
	onlyWrites bool          // reads work in spite of the fault
	suspicion  chan struct{} // a request has failed
}

func newCondition(log *slog.Logger) *condition {
	c := &condition{log: log, suspicion: make(chan struct{}, 1)}
	c.life, c.end = context.WithCancel(context.Background())
	return c
}

// Healthy returns why writes are failing, or nil.
func (c *condition) Healthy() error {
	if c.life.Err() != nil {
		return errClosed
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.fault
}

func (c *condition) readable() error {
	if c.life.Err() != nil {
		return errClosed
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.onlyWrites {
		return nil
	}
	return c.fault
}

// failed has the store probed after a request's error, unless its caller just gave up.
func (c *condition) failed(ctx context.Context, err error) error {
	if ctx.Err() == nil {
		signal(c.suspicion)
	}
	return fmt.Errorf("store: %w", err)
}

func (c *condition) report(fault error, onlyWrites bool) {
	c.mu.Lock()
	was := c.fault
	c.fault, c.onlyWrites = fault, onlyWrites
	c.mu.Unlock()
	switch {
	case c.life.Err() != nil:
	case fault != nil && was == nil:
		c.log.Error("the store takes no writes: requests that change something get 503, and calls in progress go on", "cause", fault)
	case fault == nil && was != nil:
		c.log.Info("the store takes writes again")
	}
}

// monitor calls probe at intervals, and at once when a request has failed, until the store closes.
func (c *condition) monitor(probe func(afterFailure bool)) {
	c.spawn(func() {
		ticker := time.NewTicker(probeInterval)
		defer ticker.Stop()
		for {
			select {
			case <-c.life.Done():
				return
			case <-c.suspicion:
				probe(true)
			case <-ticker.C:
				probe(false)
			}
		}
	})
}

// spawn runs f in a goroutine for which Close waits.
func (c *condition) spawn(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.life.Err() == nil {
		c.running.Go(f)
	}
}

// stop tells every goroutine to end, and lets spawn start no other.
func (c *condition) stop() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.end()
}

// signal wakes the goroutine that reads a channel with room for one.
func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// pause waits for d, and reports false if ctx ended first.
func pause(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}
