package media

import (
	"encoding/json"
	"maps"
	"testing"
)

// State returns the conference as it comes back from the store.
func (c *Conference) State() json.RawMessage { return JoinParts(maps.Collect(c.Parts)) }

func TestChangedPartsKeepTheStoredConferenceWhole(t *testing.T) {
	r := newRig(t)
	ana := r.talker("ana", pcmu)
	c := r.start(Spec{Offer: ana.local.Bytes()})
	var stored map[string][]byte
	for _, step := range []struct {
		name    string
		do      func()
		changes int // besides the format; -1 if only Parts can tell
	}{
		{"the first leg", func() { ana.calls(c) }, -1},
		{"nothing", func() {}, 0},
		{"two more", func() { r.talker("ben", pcmu).answers(c); r.talker("cy", pcmu).answers(c) }, 2},
		{"one leaves", func() { c.Remove("ben") }, 1},
		{"one leaves and returns", func() { c.Remove("cy"); r.talker("cy", pcmu).answers(c) }, 1},
		{"the ports close", func() { c.Remove("ana"); c.Remove("cy") }, -1},
	} {
		step.do()
		changed := c.ChangedParts()
		if len(changed)-1 != step.changes {
			t.Errorf("%s: the changes are %q", step.name, changed)
		}
		if changed == nil {
			stored = maps.Collect(c.Parts)
		}
		maps.Copy(stored, changed)
		maps.DeleteFunc(stored, func(_ string, content []byte) bool { return content == nil })
		if got, want := JoinParts(stored), c.State(); string(got) != string(want) {
			t.Errorf("%s: stored %s, want %s", step.name, got, want)
		}
	}
}
