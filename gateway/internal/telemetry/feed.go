package telemetry

import (
	"slices"
	"sync"
	"sync/atomic"
)

// Topic is a kind of thing that changes.
type Topic string

// The topics, each with what its IDs are.
const (
	TopicGroup    Topic = "group"    // a group ID: the group began, changed or ended
	TopicIncident Topic = "incident" // a group ID: its record grew
	TopicLadder   Topic = "ladder"   // a group ID: its ladder grew. Spans report this themselves.
	TopicUser     Topic = "user"     // a user ID: registration, aliases or position
	TopicPartner  Topic = "partner"  // a domain: the health of its link
	TopicNode     Topic = "node"     // a node name: it joined or left
)

// mostChanges is how many IDs of one topic a subscription holds. Beyond that it holds only "all".
const mostChanges = 256

// Change says that things of a topic have changed. Without IDs, any of them may have.
type Change struct {
	Topic Topic    `json:"topic"`
	IDs   []string `json:"ids,omitempty"`
}

type feed struct {
	mu            sync.Mutex
	subscriptions atomic.Pointer[[]*Subscription] // replaced, never changed
}

// Changed tells subscribers that a thing has changed; an empty ID stands for all of the topic.
// It costs next to nothing when there is no subscriber, and never waits for one.
func (t *Telemetry) Changed(topic Topic, id string) {
	if all := t.feed.subscriptions.Load(); all != nil {
		for _, s := range *all {
			s.Add(topic, id)
		}
	}
}

// Subscription gathers changes until they are taken. Repeats are merged, so a slow reader misses
// nothing and holds up nobody.
type Subscription struct {
	feed  *feed
	ready chan struct{}

	mu      sync.Mutex
	pending map[Topic]map[string]bool
}

// Subscribe starts gathering changes.
func (t *Telemetry) Subscribe() *Subscription {
	s := &Subscription{feed: &t.feed, ready: make(chan struct{}, 1), pending: map[Topic]map[string]bool{}}
	t.feed.update(func(all []*Subscription) []*Subscription { return append(all, s) })
	return s
}

func (f *feed) update(change func([]*Subscription) []*Subscription) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var all []*Subscription
	if old := f.subscriptions.Load(); old != nil {
		all = slices.Clone(*old)
	}
	all = change(all)
	f.subscriptions.Store(&all)
}

// Add gives a change to this subscription alone.
func (s *Subscription) Add(topic Topic, id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	ids := s.pending[topic]
	switch {
	case ids[""] || ids[id]:
		return
	case id == "" || len(ids) == mostChanges:
		s.pending[topic] = map[string]bool{"": true}
	case ids == nil:
		s.pending[topic] = map[string]bool{id: true}
	default:
		ids[id] = true
	}
	select {
	case s.ready <- struct{}{}:
	default:
	}
}

// Ready receives when there may be something to take.
func (s *Subscription) Ready() <-chan struct{} { return s.ready }

// Take returns what has changed since the last call.
func (s *Subscription) Take() []Change {
	s.mu.Lock()
	pending := s.pending
	s.pending = map[Topic]map[string]bool{}
	s.mu.Unlock()
	var changes []Change
	for topic, ids := range pending {
		change := Change{Topic: topic}
		for id := range ids {
			if id != "" {
				change.IDs = append(change.IDs, id)
			}
		}
		slices.Sort(change.IDs)
		changes = append(changes, change)
	}
	return changes
}

// Close ends the subscription.
func (s *Subscription) Close() {
	s.feed.update(func(all []*Subscription) []*Subscription {
		return slices.DeleteFunc(all, func(other *Subscription) bool { return other == s })
	})
}
