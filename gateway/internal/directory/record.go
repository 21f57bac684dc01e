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
	Aliases []string `json:"aliases,omitzero"`
}

// live returns a copy of the record without what has expired.
func (rec record) live() record {
	now := time.Now().UnixMilli()
	rec.Devices = slices.DeleteFunc(slices.Clone(rec.Devices), func(d Device) bool { return d.Expires <= now })
	if len(rec.Devices) == 0 {
		return record{}
	}
	return rec
}

func firstToExpire(devices []Device) Device {
	return slices.MinFunc(devices, func(a, b Device) int { return cmp.Compare(a.Expires, b.Expires) })
}

// Bind stores the devices of a user, each in place of any with its ID; one that has
// expired is thereby removed. With replace, all others are removed too. Past the
// limit, those that expire first make room. It returns the user's devices.
func (r *Registry) Bind(ctx context.Context, id string, devices []Device, replace bool, limit int) ([]Device, error) {
	rec, err := r.write(ctx, id, func(rec *record) error {
		if replace {
			rec.Devices = nil
		}
		for _, d := range devices {
			rec.Devices = slices.DeleteFunc(rec.Devices, func(old Device) bool { return old.ID == d.ID })
			for d.Expires > time.Now().UnixMilli() && len(rec.Devices) >= limit {
				i := slices.Index(rec.Devices, firstToExpire(rec.Devices))
				rec.Devices = slices.Delete(rec.Devices, i, i+1)
			}
			rec.Devices = append(rec.Devices, d)
		}
		return nil
	})
	return rec.Devices, err
}

// SetAliases stores which of their functional aliases a registered user wants active.
func (r *Registry) SetAliases(ctx context.Context, id string, wanted []string) error {
	_, err := r.write(ctx, id, func(rec *record) error {
		if len(rec.Devices) == 0 {
			return ErrNotRegistered
		}
		rec.Aliases = append([]string{}, wanted...)
		return nil
	})
	return err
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
			var stored store.Record
			if stored, err = r.Store.Get(ctx, registrationKind, id); err == nil {
				r.take(stored)
				continue
			}
		}
		return record{}, fmt.Errorf("storing the registration of %s: %w", id, err)
	}
}

func (r *Registry) recordOf(id string) (record, uint64) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if u := r.users[id]; u != nil {
		return u.record.live(), u.revision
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
	r.apply(stored.Key, rec, stored.Revision)
}

func (r *Registry) apply(id string, rec record, revision uint64) {
	r.update(id, func(u *user) []federation.Poke {
		if revision <= u.revision {
			return nil
		}
		u.revision = revision
		return r.adopt(u, rec.live())
	})
}

func (r *Registry) update(id string, change func(*user) []federation.Poke) {
	var pokes []federation.Poke
	r.mu.Lock()
	if u := r.users[id]; u != nil {
		pokes = change(u)
	}
	r.mu.Unlock()
	r.Poke(changeRegistration, pokes)
	r.OnAliases(id)
	r.Telemetry.Changed(telemetry.TopicUser, id)
}

// adopt brings the directory in line with a user's new record. It needs r.mu.
func (r *Registry) adopt(u *user, rec record) []federation.Poke {
	old, id := u.record, u.ID
	u.record = rec
	if len(rec.Devices) == 0 {
		return r.Directory.Deregister(id)
	}
	r.expireBy(&r.shards[shardOf(id)], firstToExpire(rec.Devices).Expires)
	var pokes []federation.Poke
	switch {
	case old.lacks(rec.Devices, func(a, b Device) bool { return a.Boot == b.Boot }):
		pokes = r.Directory.Restart(id)
	case old.lacks(rec.Devices, func(a, b Device) bool { return a.ID == b.ID && a.Flow == b.Flow }):
		pokes = r.Directory.Register(id) // it may have missed something (R5)
	}
	switch {
	case rec.Aliases != nil:
		pokes = append(pokes, r.Directory.SetAliases(id, rec.Aliases)...)
	case old.Aliases != nil:
		pokes = append(pokes, r.Directory.SetAliases(id, u.Aliases)...)
	}
	return pokes
}

// lacks reports whether one of the devices is the same as none in the record.
func (rec record) lacks(devices []Device, same func(a, b Device) bool) bool {
	return slices.ContainsFunc(devices, func(d Device) bool {
		return !slices.ContainsFunc(rec.Devices, func(known Device) bool { return same(d, known) })
	})
}
