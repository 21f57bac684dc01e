package directory

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

const registrationKind = "registration"

// maxConflicts bounds the retries of a write that other nodes keep getting ahead of.
const maxConflicts = 8

// ErrNotRegistered is the error for a user who has no device.
var ErrNotRegistered = errors.New("the user is not registered")

// record is what is stored of a user. One whose devices have expired is left in place.
type record struct {
	Devices []Device `json:"devices,omitempty"`
	// Aliases are those that the user has asked for. Nil means all that they may hold.
	Aliases      []string      `json:"aliases,omitzero"`
	Publications []Publication `json:"publications,omitempty"`
	// Refused has the services for which the user's latest token was refused. It outlasts their devices.
	Refused services `json:"refused,omitempty"`
}

// live returns a copy of the record without what has expired.
func (rec record) live() record {
	now := time.Now().UnixMilli()
	rec.Devices = slices.DeleteFunc(slices.Clone(rec.Devices), func(d Device) bool { return d.Expires <= now })
	if len(rec.Devices) == 0 {
		return record{Refused: rec.Refused}
	}
	if slices.ContainsFunc(rec.Publications, func(p Publication) bool { return p.Kind == KindAliases && p.Expires <= now }) {
		rec.Aliases = []string{}
	}
	rec.Publications = slices.DeleteFunc(slices.Clone(rec.Publications), func(p Publication) bool {
		return p.Expires <= now || p.Kind == KindSettings && p.Device != "" && IndexOf(rec.Devices, p.Device) < 0
	})
	return rec
}

// nextExpiry returns when a record with devices next changes by itself, in Unix milliseconds.
func (rec record) nextExpiry() int64 {
	due := firstToExpire(rec.Devices).Expires
	for _, p := range rec.Publications {
		due = min(due, p.Expires)
	}
	return due
}

// write changes a user's record. It takes effect only once it is stored.
func (r *Registry) write(ctx context.Context, id string, change func(*record) error) (record, error) {
	writer := &r.writers[shardOf(id)]
	writer.Lock()
	defer writer.Unlock()
	for conflicts := 0; ; conflicts++ {
		rec, revision := r.recordOf(id)
		if err := change(&rec); err != nil {
			return record{}, err
		}
		rec = rec.live()
		data, err := json.Marshal(rec)
		if err == nil {
			revision, err = r.Store.Put(ctx, registrationKind, id, data, revision)
		}
		if err == nil {
			r.apply(id, rec, revision)
			return rec, nil
		}
		if errors.Is(err, store.ErrConflict) && conflicts < maxConflicts {
			if err = r.reread(ctx, id); err == nil {
				continue
			}
		}
		return record{}, fmt.Errorf("storing the registration of %s: %w", id, err)
	}
}

// reread takes a user's record from the store, where another node may have just changed it.
func (r *Registry) reread(ctx context.Context, id string) error {
	stored, err := r.Store.Get(ctx, registrationKind, id)
	if err == nil {
		r.take(stored)
	}
	return err
}

func (r *Registry) recordOf(id string) (record, uint64) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if u := r.users[id]; u != nil {
		return u.record.live(), u.revision
	}
	if kept := r.shards[shardOf(id)].unknown[id]; kept != nil {
		return kept.record.live(), kept.revision
	}
	return record{}, 0
}

// take applies a record from the store.
func (r *Registry) take(stored store.Record) {
	if _, known := r.recordOf(stored.Key); stored.Revision <= known {
		return
	}
	var rec record
	if stored.Value != nil {
		if err := json.Unmarshal(stored.Value, &rec); err != nil {
			r.Telemetry.Logger().Error("a stored registration cannot be read; the user must register again", "user", stored.Key, "error", err)
			rec = record{}
		}
	}
	for i := range rec.Devices {
		// Earlier versions stored no Since.
		d := &rec.Devices[i]
		d.Since = cmp.Or(d.Since, int64(d.Boot))
	}
	r.apply(stored.Key, rec, stored.Revision)
}

func (r *Registry) apply(id string, rec record, revision uint64) {
	r.update(id, func(u *user) []federation.Poke {
		if u == nil {
			if kept := r.unknownUser(id); revision > kept.revision {
				kept.record, kept.revision = rec.live(), revision
			}
			return nil
		}
		if revision <= u.revision {
			return nil
		}
		u.revision = revision
		return r.adopt(u, rec.live())
	})
}

// update runs a change under r.mu and tells those who must hear of it. The user is nil if unknown.
func (r *Registry) update(id string, change func(*user) []federation.Poke) {
	r.mu.Lock()
	pokes := change(r.users[id])
	r.mu.Unlock()
	r.Poke(changeRegistration, pokes)
	r.OnAliases(id)
	r.Telemetry.Changed(telemetry.TopicUser, id)
}

// adopt brings the directory in line with a user's new record, which nobody else may hold. It needs r.mu.
func (r *Registry) adopt(u *user, rec record) (pokes []federation.Poke) {
	old, id := u.record, u.ID
	rec = r.withServerDevice(rec)
	r.judgeTokens(u, rec)
	r.countConnections(u, old.Devices, rec.Devices)
	r.planPrompts(u, old.Devices, rec.Devices)
	u.record = rec
	if before, after := loggedOn(old.Devices), loggedOn(rec.Devices); !onlyRefreshed(before, after) {
		devices := make([]federation.Device, len(after))
		for i, d := range after {
			devices[i] = federation.Device{ID: d.ID, Since: d.Since}
		}
		pokes = r.Directory.SetDevices(id, devices)
	}
	if len(rec.Devices) == 0 {
		u.presence = nil
		return pokes
	}
	r.expireBy(&r.shards[shardOf(id)], rec.nextExpiry())
	switch {
	case rec.Aliases != nil:
		pokes = append(pokes, r.Directory.SetAliases(id, rec.Aliases)...)
	case old.Aliases != nil:
		pokes = append(pokes, r.Directory.SetAliases(id, u.Aliases)...)
	}
	return pokes
}
