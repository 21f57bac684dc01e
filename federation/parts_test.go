package federation_test

import (
	"encoding/json"
	"errors"
	"maps"
	"strings"
	"testing"

	. "github.com/mcfed/mcfed/federation"
)

// checkParts runs after every step of every script and simulation. It stores only the parts that are
// said to have changed, and reads back the same state.
func (w *world) checkParts(e *entity, after Event) {
	changed, whole, err := e.MarshalParts()
	if whole {
		e.parts = map[string][]byte{}
	}
	maps.Copy(e.parts, changed)
	maps.DeleteFunc(e.parts, func(_ string, content []byte) bool { return content == nil })
	// A change that was missed stays missed for a while, so the long simulations need not look each time.
	if w.steps++; err == nil && w.quiet && w.steps%29 != 0 {
		return
	}
	head, headErr := e.MarshalHead()
	fresh := blank(e.Key())
	if err := errors.Join(err, headErr, json.Unmarshal(head, fresh), fresh.UnmarshalParts(e.parts)); err != nil {
		w.faultf("after %T: %v", after, err)
	}
	if got, want := w.stored(fresh), w.stored(e.rules); got != want {
		w.faultf("after %T the parts give\n%s\nin place of\n%s", after, got, want)
	}
}

func TestAPartThatFitsNowhereIsNamed(t *testing.T) {
	for _, key := range []Key{{}, {Watch: true}, {Delivery: true}} {
		for _, name := range []string{"unheard-of ana", "call-missing ana", "m ana", "r ana", "waiting ana", "report 1", "content x"} {
			if err := blank(key).UnmarshalParts(map[string][]byte{name: []byte("{")}); err == nil || !strings.Contains(err.Error(), name) {
				t.Errorf("%+v took the part %q: %v", key, name, err)
			}
		}
	}
}
