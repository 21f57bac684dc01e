package cluster

import (
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/sip"
)

// pauses notices that the process has stood still for long enough to have been replaced: it was
// stopped, or its machine was. Times are since born.
type pauses struct {
	born  time.Time
	awake atomic.Int64 // when the process was last seen to run
	woke  atomic.Int64 // when its last pause ended, or 0
	count atomic.Uint64
}

// settling is how long a pause must be to count, and how long its backlog is given to drain.
func (c *Cluster) settling() time.Duration { return c.timeout / 2 }

// NotePause records that the process has just woken from a pause.
func (c *Cluster) NotePause() {
	p := &c.pauses
	now := int64(time.Since(p.born))
	p.woke.Store(now)
	p.count.Add(1)
	p.awake.Store(now) // last, so that whoever finds it recent also finds the pause
}

// lookForPause returns the time at which it looked. Whatever acts calls it, since after a pause
// that may run before watchForPauses does.
func (c *Cluster) lookForPause() time.Duration {
	now := time.Since(c.pauses.born)
	if now-time.Duration(c.pauses.awake.Load()) > c.settling() {
		c.NotePause()
	}
	return now
}

func (c *Cluster) watchForPauses() {
	ticker := time.NewTicker(c.timeout / 8)
	defer ticker.Stop()
	for {
		select {
		case <-c.life.Done():
			return
		case <-ticker.C:
			c.pauses.awake.Store(int64(c.lookForPause()))
		}
	}
}

// Pauses returns a number that grows whenever the process has stood still for long enough to have been replaced.
func (c *Cluster) Pauses() uint64 {
	if c.Alone() {
		return 0
	}
	c.lookForPause()
	return c.pauses.count.Load()
}

// Outdated reports whether a request that this node took on at the given time may have waited out a
// pause, in a queue or, if it was read just after one, in a socket. Its sender has turned to another
// node meanwhile, so passed on now it could undo what has been done since.
func (c *Cluster) Outdated(req *sip.Message, takenOn time.Time) bool {
	return c.Pauses() > 0 && harmsIfLate(req) && takenOn.Sub(c.pauses.born) < time.Duration(c.pauses.woke.Load())+c.settling()
}

// harmsIfLate is false for the requests that only complete or end their own dialog, or change nothing.
func harmsIfLate(req *sip.Message) bool {
	return req.Method != "ACK" && req.Method != "BYE" && req.Method != "OPTIONS"
}

// Returns gives a number that grows whenever a process that was taken for dead, or was cut off, turns
// out to have lived on. What it was in the middle of sending may then have arrived late.
func (c *Cluster) Returns() uint64 { return c.returns.Load() }

// noteAbsence needs c.mu.
func (c *Cluster) noteAbsence(p *peer, absent bool, now time.Time) {
	if absent {
		p.lastAbsent = now
	} else if p.absent {
		c.returns.Add(1)
	}
	p.absent = absent
}

// fromReplaced reports whether a request may have been on its way out of a node when that was paused or
// cut off. A BYE that the node made itself counts too: it may end a dialog that another node now serves.
func (c *Cluster) fromReplaced(f *frame) bool {
	harms := harmsIfLate(f.Message) || f.Message.Method == "BYE" && f.Message.Source.IsZero()
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.peers[f.From]
	return harms && p != nil && p.run == f.Run && (p.absent || time.Since(p.lastAbsent) < c.settling())
}
