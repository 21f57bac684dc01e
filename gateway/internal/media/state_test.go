package media

import (
	"encoding/json"
	"os"
	"testing"
)

// The files were written by the first release. Their legs are read, and not joined: the addresses in
// them are no longer theirs.
func TestReleasedStateOpensWhole(t *testing.T) {
	for file, data := range map[string]bool{"released-call.json": false, "released-data.json": true} {
		r := newRig(t)
		stored, err := os.ReadFile("testdata/" + file)
		r.ok(err)
		var s state
		r.ok(json.Unmarshal(stored, &s))
		c, err := r.open(Spec{Data: data}, &r.config.Load().Media, s.Format)
		r.ok(err)
		n, err := c.openLane(place{Bind: loopback})
		r.ok(err)
		for _, terms := range s.Legs {
			c.restoreLeg(n, terms)
		}
		var before, after struct{ Legs json.RawMessage }
		r.ok(json.Unmarshal(stored, &before))
		if r.ok(json.Unmarshal(c.State(), &after)); string(before.Legs) != string(after.Legs) {
			t.Errorf("the legs\n%s became\n%s", before.Legs, after.Legs)
		}
	}
}
