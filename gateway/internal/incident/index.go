package incident

import (
	"maps"
	"slices"
	"sync"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/store"
)

// index has the head of every stored incident, whichever node wrote it. A head in it never changes.
type index struct {
	mu      sync.Mutex
	heads   map[string]*head // by key
	numbers map[string][]int // by group, in order
	// visiting has, by group, the open incidents of other systems in which the built-in server takes part.
	visiting map[string]*head
	// size is that of all incidents, and openSize that of those which have not ended.
	size, openSize int
}

// put takes a record, or its deletion, unless a later one is known.
func (x *index) put(stored store.Record) error {
	if known := x.get(stored.Key); known != nil && stored.Value != nil && known.revision >= stored.Revision {
		return nil
	}
	var h *head
	if stored.Value != nil {
		h = new(head)
		if err := decodeHead(stored, h); err != nil {
			return err
		}
	}
	x.set(stored, h)
	return nil
}

// set is put for a record whose head is at hand. That is nil for a deletion.
func (x *index) set(stored store.Record, h *head) {
	if h != nil {
		h.revision, h.bytes = stored.Revision, h.Size+len(stored.Value)+overhead
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if old := x.heads[stored.Key]; old != nil {
		if old.revision > stored.Revision {
			return
		}
		x.remove(old)
	}
	if h != nil {
		x.add(h)
	}
}

func (x *index) add(h *head) {
	if x.heads == nil {
		x.heads, x.numbers, x.visiting = map[string]*head{}, map[string][]int{}, map[string]*head{}
	}
	at, _ := slices.BinarySearch(x.numbers[h.ID], h.Number)
	x.heads[h.key()], x.numbers[h.ID] = h, slices.Insert(x.numbers[h.ID], at, h.Number)
	if h.Ended.IsZero() && h.Part == api.AsPartner {
		x.visiting[h.ID] = h
	}
	x.count(h, +1)
}

func (x *index) remove(h *head) {
	delete(x.heads, h.key())
	if x.visiting[h.ID] == h {
		delete(x.visiting, h.ID)
	}
	if at, found := slices.BinarySearch(x.numbers[h.ID], h.Number); found {
		x.numbers[h.ID] = slices.Delete(x.numbers[h.ID], at, at+1)
	}
	if len(x.numbers[h.ID]) == 0 {
		delete(x.numbers, h.ID)
	}
	x.count(h, -1)
}

func (x *index) count(h *head, sign int) {
	x.size += sign * h.bytes
	if h.Ended.IsZero() {
		x.openSize += sign * h.bytes
	}
}

func (x *index) get(key string) *head {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.heads[key]
}

func (x *index) all() []*head {
	x.mu.Lock()
	defer x.mu.Unlock()
	return slices.Collect(maps.Values(x.heads))
}

func (x *index) visits() map[string]*head {
	x.mu.Lock()
	defer x.mu.Unlock()
	return maps.Clone(x.visiting)
}

func (x *index) visit(group string) *head {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.visiting[group]
}

// lastNumber returns that of a group's latest incident, or 0.
func (x *index) lastNumber(group string) int {
	x.mu.Lock()
	defer x.mu.Unlock()
	if numbers := x.numbers[group]; len(numbers) > 0 {
		return numbers[len(numbers)-1]
	}
	return 0
}

func (x *index) sizes() (all, open int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.size, x.openSize
}
