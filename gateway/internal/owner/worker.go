package owner

import "sync/atomic"

// maxIdle bounds the goroutines that wait for a cell to run.
const maxIdle = 64

// workers are goroutines that have run a cell and wait for another. A new one would spend as long on
// growing its stack as on a short turn.
type workers struct {
	next chan *cell
	idle atomic.Int32
}

// activate has a goroutine run c. It never waits for one to become free.
func (rt *Runtime) activate(c *cell) {
	select {
	case rt.workers.next <- c:
	default:
		rt.running.Go(func() {
			for c := c; c != nil; c = rt.awaitCell() {
				c.run()
			}
		})
	}
}

// awaitCell returns nil if the goroutine is not needed any more.
func (rt *Runtime) awaitCell() *cell {
	defer rt.workers.idle.Add(-1)
	if rt.workers.idle.Add(1) > maxIdle {
		return nil
	}
	select {
	case c := <-rt.workers.next:
		return c
	case <-rt.life.Done():
		return nil
	}
}
