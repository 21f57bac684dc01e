package federation

import "time"

// Watch is a partner's standing search for another system's group. Store it with encoding/json.
type Watch struct{ id string }

// NewWatch returns a blank watch.
func NewWatch(group string) *Watch { return &Watch{id: group} }

// Step applies one event: Asked, Stopped, Responded, Poke, Tick, Resume or Refresh.
func (w *Watch) Step(env *Env, e Event) []Output { return nil }

// Deadline returns when a Tick is due, or zero.
func (w *Watch) Deadline() time.Time { return time.Time{} }

// Done reports whether nothing is left to store.
func (w *Watch) Done() bool { return true }

// Key returns the watch's name in the Directory.
func (w *Watch) Key() Key { return Key{Group: w.id, Watch: true} }

// Summary describes the watch.
func (w *Watch) Summary() WatchSummary { return WatchSummary{} }
