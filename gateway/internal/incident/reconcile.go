package incident

import (
	"context"
	"errors"
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/system"
)

// A crash loses the last notes, and a primary that vanishes sends no end. So that an incident does not
// stay open for ever, it is compared with the state that the other parts have stored.

const (
	whyGone      = "found to be gone"
	beganEarlier = "the group began before its record did"
	endNotSeen   = "an end was not seen, so its time and cause are unknown"
)

// reconcile ends, in each chosen open incident, whatever the store no longer has.
func (r *Recorder) reconcile(ctx context.Context, chosen func(*head) bool) {
	open := slices.DeleteFunc(r.index.all(), func(h *head) bool { return !h.Ended.IsZero() || !chosen(h) })
	inParallel(open, func(h *head) {
		if correct := r.correction(ctx, h); correct != nil {
			r.post(h.ID, &note{apply: func(rec *record) {
				// What has happened since may have made the store's answers old.
				if rec.Number == h.Number && rec.Written.Equal(h.Written) && !rec.crossed && rec.Ended.IsZero() {
					correct(rec)
				}
			}})
		}
	})
}

// correction returns what an incident needs to agree with the store, or nil.
func (r *Recorder) correction(ctx context.Context, h *head) func(*record) {
	absent := func(kind, key string) bool {
		_, err := r.options.Store.Get(ctx, kind, key)
		return errors.Is(err, store.ErrNotFound)
	}
	if h.Part == api.AsPrimary {
		if absent(system.GroupRecord, system.NameOf(h.ID)) {
			return (*record).abandon
		}
		return nil
	}
	stored, err := r.load(ctx, h.key())
	if err != nil {
		return nil
	}
	watchGone, alertGone := len(h.Watches) > 0 && absent(system.WatchRecord, h.ID), absent(system.DeliveryRecord, h.ID)
	gone := map[seat]bool{}
	for s, p := range stored.people {
		switch {
		case p.State == api.Matched && watchGone, isActive(p.State) && p.Kind == federation.Alert && alertGone,
			isActive(p.State) && p.Dialog != "" && absent(system.DialogRecord, p.Dialog):
			gone[s] = true
		}
	}
	if !watchGone && len(gone) == 0 {
		return nil
	}
	return func(rec *record) {
		rec.lose(0, endNotSeen)
		if watchGone {
			rec.Watches = nil
		}
		rec.vacate(func(p *person) bool { return gone[seat{p.ID, p.Kind}] }, whyGone)
		rec.settleKinds()
	}
}

// abandon ends an incident whose group is gone although no note has said so.
func (rec *record) abandon() {
	rec.lose(0, endNotSeen)
	rec.Watches = nil
	for _, kind := range kinds {
		rec.end(kind, whyGone)
	}
	rec.vacate(func(*person) bool { return true }, whyGone)
}

// DeliveryResumed says, after a restart or a takeover, for which local users another system's alert holds.
func (r *Recorder) DeliveryResumed(group string, holders []federation.Holder) {
	if !r.follows(api.AsPartner, group) {
		return
	}
	n := &note{weight: len(holders), part: api.AsPartner}
	n.begins = func(latest *head) bool { return latest == nil && len(holders) > 0 }
	n.apply = func(rec *record) {
		const why = "found so after the restart"
		if rec.stored.Revision == 0 && len(rec.people) == 0 {
			rec.lose(0, beganEarlier)
		}
		holds := map[string]bool{}
		for _, holder := range holders {
			holds[holder.ID] = true
			if holder.Shown {
				rec.move(federation.Alert, federation.Participant{ID: holder.ID, State: federation.Alerted}, why)
			} else if !isActive(rec.stateOf(holder.ID, federation.Alert)) {
				rec.move(federation.Alert, federation.Participant{ID: holder.ID, State: federation.Unacknowledged}, why)
			}
		}
		rec.vacate(func(p *person) bool { return p.Kind == federation.Alert && isActive(p.State) && !holds[p.ID] }, why)
		rec.settleKinds()
	}
	r.post(group, n)
}
