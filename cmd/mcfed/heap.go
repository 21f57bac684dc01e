package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// headroom is about the least that the heap may grow between two collections.
const headroom = 32 << 20

// keepHeadroom has a small heap collected less often. A border holds a few megabytes and allocates
// that much in a fraction of a second, so by default a quarter of its time would go on collecting.
// A large heap is mostly state that stays, and gets a little less than Go's default. An operator's
// GOGC is left alone.
func keepHeadroom(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	ticker := time.NewTicker(250 * time.Millisecond)
	defer ticker.Stop()
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for percent := 100; ; {
		metrics.Read(live)
		if next := gcPercent(live[0].Value.Uint64()); next != percent {
			percent = next
			debug.SetGCPercent(percent)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// gcPercent moves in whole hundreds, since each change stops the world for a moment.
func gcPercent(live uint64) int { return max(100*int(headroom/max(live, 4<<20)), 75) }
