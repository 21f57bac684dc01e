package directory

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

// Locate records fixes by user ID (R12). A time that is zero or in the future counts as now.
// It returns the users whose fix is not taken because a newer one is known. After an error,
// none is recorded.
func (r *Registry) Locate(fixes map[string]federation.Fix) (outdated []string, err error) {
	now, taken := time.Now(), map[string]federation.Fix{}
	var pokes []federation.Poke
	var known []federation.Fix
	r.mu.Lock()
	for id, fix := range fixes {
		if err = fix.Point.Check(); r.users[id] == nil {
			err = errors.New("is not in the users file")
		}
		if err != nil {
			r.mu.Unlock()
			return nil, fmt.Errorf("%s: %w", id, err)
		}
	}
	for id, fix := range fixes {
		known = r.Directory.AppendFixes(known[:0], id)
		fix.Time = orderedTime(fix.Time, now, known)
		more, ok := r.place(r.users[id], fix, now)
		if !ok {
			outdated = append(outdated, id)
			continue
		}
		pokes, r.shards[shardOf(id)].dirty = append(pokes, more...), true
		if !r.Cluster.Alone() {
			taken[id] = fix
		}
	}
	r.mu.Unlock()
	r.Poke(changeMove, pokes)
	r.askCheckpoint()
	r.broadcast(taken)
	return outdated, nil
}

// orderedTime returns the time under which a fix that arrives now is kept. Where its own time does
// not tell whether it is newer than a known fix, it is, and gets a time that says so to every node.
// That is so for equal times, and for a time in whole seconds beside any other in that second.
// The known fixes are oldest first.
func orderedTime(t, now time.Time, known []federation.Fix) time.Time {
	doubt := time.Microsecond
	switch {
	case t.IsZero() || t.After(now):
		t, doubt = now, time.Hour // Another node's clock may be ahead of this one.
	case t.Nanosecond() == 0:
		doubt = time.Second
	}
	t = t.Truncate(time.Microsecond)
	for _, fix := range known {
		if !fix.Time.Before(t) && fix.Time.Sub(t) < doubt {
			t = fix.Time.Add(time.Microsecond)
		}
	}
	return t
}

// place hands a fix to the directory. It needs r.mu.
func (r *Registry) place(u *user, fix federation.Fix, now time.Time) (pokes []federation.Poke, taken bool) {
	if pokes, taken = r.Directory.Locate(u.ID, fix); !taken {
		return nil, false
	}
	if now.Sub(fix.Time) > r.location.MaxAge && !fix.Time.Before(r.oldBefore) {
		pokes = append(pokes, r.tellAge(time.Second)...)
	}
	r.planRequests(u, fix, now.UnixMilli())
	r.Telemetry.Changed(telemetry.TopicUser, u.ID)
	return pokes, true
}

// learn takes a fix that some node has recorded, unless this one knows it or a better one. It needs r.mu.
func (r *Registry) learn(id string, fix federation.Fix) []federation.Poke {
	outranks := func(known federation.Fix) bool { return known.Device == fix.Device && compareFixes(known, fix) >= 0 }
	u := r.users[id]
	if u == nil {
		if kept := r.unknownUser(id); !slices.ContainsFunc(kept.fixes, outranks) {
			kept.keep(fix)
		}
		return nil
	}
	if slices.ContainsFunc(r.Directory.Fixes(id), outranks) {
		return nil
	}
	pokes, _ := r.place(u, fix, time.Now())
	return pokes
}

// compareFixes orders fixes by time. Two nodes may record different ones with the same time, so
// the place decides then, which it does alike on every node.
func compareFixes(a, b federation.Fix) int {
	return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Point.Lat, b.Point.Lat), cmp.Compare(a.Point.Lon, b.Point.Lon))
}

// An unknown user's fixes are kept for a day, which is ample for a reload. After that it is a
// user who was removed, and whose position should leave the store.
const (
	keepUnknownFor   = 24 * time.Hour
	mostUnknownFixes = 101 // the largest max_devices, and one from the API
)

func (u *unknownUser) keep(fix federation.Fix) {
	u.fixes = append(slices.DeleteFunc(u.fixes, func(known federation.Fix) bool { return known.Device == fix.Device }), fix)
	slices.SortFunc(u.fixes, compareFixes)
	u.fixes = u.fixes[max(0, len(u.fixes)-mostUnknownFixes):]
}

// recentFixes returns the fixes, unless even the newest is too old to keep.
func (u *unknownUser) recentFixes() []federation.Fix {
	if len(u.fixes) == 0 || time.Since(u.fixes[len(u.fixes)-1].Time) > keepUnknownFor {
		return nil
	}
	return u.fixes
}

// age tells the directory which fixes have grown old, unless it was told within the pause.
func (r *Registry) age(pause time.Duration) {
	r.mu.Lock()
	pokes := r.tellAge(pause)
	r.mu.Unlock()
	r.Poke(changeAge, pokes)
}

// tellAge has the directory look at every user, which is why it takes a pause. It needs r.mu.
func (r *Registry) tellAge(pause time.Duration) []federation.Poke {
	before := time.Now().Add(-r.location.MaxAge)
	if before.Sub(r.oldBefore) < pause {
		return nil
	}
	r.oldBefore = before
	return r.Directory.Age(before)
}
