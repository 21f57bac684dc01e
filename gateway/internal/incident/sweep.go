package incident

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

const (
	// incidentShare says that one incident may have an eighth of the record.
	incidentShare = 8
	// An open incident is looked into after a quiet time. For one that only crosses the border, the store
	// holds nothing that tells whether its alert is over, so that time is long.
	quietTime         = time.Minute
	quietTimeAtBorder = 24 * time.Hour
)

func (r *Recorder) sizeBound() int { return r.settings().SizeMB << 20 }

// forgetQuiet frees the memory of the incidents that get no more notes. One that has just ended still gets the
// answers to its cancels.
func (r *Recorder) forgetQuiet(now time.Time) {
	const afterEnd = time.Second
	maps.DeleteFunc(r.open, func(_ string, rec *record) bool {
		quiet := now.Sub(rec.Written)
		return quiet > quietTime || !rec.Ended.IsZero() && quiet > afterEnd
	})
}

// sweep deletes old incidents, and ends those whose group is gone. Every node sweeps: of two that
// do the same, one meets a conflict.
func (r *Recorder) sweep(ctx context.Context, now time.Time) {
	r.forgetQuiet(now)
	if r.options.Store.Healthy() != nil {
		return
	}
	r.expire(ctx, now)
	r.reconcile(ctx, func(h *head) bool {
		return now.Sub(h.Written) > quietTime && (h.Part != api.AsBorder || now.Sub(h.Written) > quietTimeAtBorder)
	})
}

// expire deletes the incidents whose time is up, and beyond the size bound those that ended first.
func (r *Recorder) expire(ctx context.Context, now time.Time) {
	ended := slices.DeleteFunc(r.index.all(), func(h *head) bool { return h.Ended.IsZero() })
	slices.SortFunc(ended, func(a, b *head) int { return a.Ended.Compare(b.Ended) })
	size, _ := r.index.sizes()
	target := r.sizeBound()
	if size > target {
		target -= target / 20 // so that the next write need not do this again
	}
	var doomed []*head
	early := 0
	for _, h := range ended {
		due := h.Unlisted && now.Sub(h.Written) > sweepTime || now.Sub(h.Ended) > time.Duration(r.settings().Days)*24*time.Hour
		if !due && size <= target {
			continue
		}
		if doomed, size = append(doomed, h), size-h.bytes; !due {
			early++
		}
	}
	inParallel(doomed, func(h *head) {
		err := r.options.Store.Delete(ctx, storeKind, h.key(), h.revision)
		if errors.Is(err, store.ErrConflict) {
			_, err = r.options.Store.Get(ctx, storeKind, h.key())
		} else if err == nil {
			err = store.ErrNotFound
		}
		if errors.Is(err, store.ErrNotFound) {
			r.take(store.Record{Key: h.key(), Revision: h.revision})
		}
	})
	if len(doomed) > 0 {
		r.options.Telemetry.Changed(telemetry.TopicIncident, "")
	}
	if early > 0 {
		r.evicted.Add(uint64(early))
		r.log.Warn("the oldest incidents were deleted before their time; raise record.size_mb to keep them longer", "incidents", early)
	}
}
