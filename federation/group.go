package federation

import "time"

// Group is an ad hoc group at its primary system. Store it with encoding/json.
type Group struct{ id string }

// NewGroup returns a blank group.
func NewGroup(id string) *Group { return &Group{id: id} }

// Step applies one event.
func (g *Group) Step(env *Env, e Event) []Output { return nil }

// Deadline returns when a Tick is due, or zero.
func (g *Group) Deadline() time.Time { return time.Time{} }

// Exists reports whether the group has an alert or a communication (A8).
func (g *Group) Exists() bool { return false }

// Done reports whether nothing is left to store. A group that has ceased to exist may still owe cancels.
func (g *Group) Done() bool { return true }

// Key returns the group's name in the Directory.
func (g *Group) Key() Key { return Key{Group: g.id} }

// Summary describes the group.
func (g *Group) Summary() Summary { return Summary{} }

// Participants lists the users of the alert or a communication, sorted by ID.
func (g *Group) Participants(k Kind) []Participant { return nil }

// Communication returns the running call or data session, or nil.
func (g *Group) Communication(k Kind) *Communication { return nil }

// MaySubscribe checks that a user may have the participant information of a communication (C7, D11).
func (g *Group) MaySubscribe(env *Env, k Kind, by Actor) *Refusal { return nil }
