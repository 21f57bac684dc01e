package federation

import "slices"

// idSet is a set of identities. It is kept sorted, so that it is stored and walked in a fixed order.
type idSet []string

func newIDSet(ids []string) idSet { return slices.Compact(slices.Sorted(slices.Values(ids))) }

func (s idSet) has(id string) bool {
	_, found := slices.BinarySearch(s, id)
	return found
}

func (s *idSet) add(id string) {
	if i, found := slices.BinarySearch(*s, id); !found {
		*s = slices.Insert(*s, i, id)
	}
}

func (s *idSet) remove(id string) {
	if i, found := slices.BinarySearch(*s, id); found {
		*s = slices.Delete(*s, i, i+1)
	}
}
