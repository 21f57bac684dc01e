package owner

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
	"github.com/mcfed/mcfed/sip"
)

// club is an entity with a part for each member. A request's method names one who joins, or after a
// minus one who leaves. The reason phrase of its response lists the members.
type club struct {
	members map[string][]byte
}

func (c *club) Serve(t *Turn, x *sip.Exchange) {
	if name, leaves := strings.CutPrefix(x.Request.Method, "-"); leaves {
		delete(c.members, name)
	} else {
		c.members[name] = []byte(name)
	}
	res := sip.NewResponse(x.Request, 200)
	res.Reason = strings.Join(slices.Sorted(maps.Keys(c.members)), " ")
	t.After(func() { x.Respond(res) })
}

func (c *club) SnapshotParts(p *Parts) error {
	p.SetAll("member", maps.All(c.members))
	return nil
}

func (c *club) RestoreParts(sections map[string]map[string][]byte) error {
	maps.Copy(c.members, sections["member"])
	return nil
}

func (c *club) Restore([]byte) error      { c.members = map[string][]byte{}; return nil }
func (c *club) Snapshot() ([]byte, error) { return nil, nil }
func (c *club) Resume(*Turn, bool)        {}
func (c *club) Done() bool                { return len(c.members) == 0 }
func (c *club) Stop()                     {}

func (n *node) tellClub(method, want string) {
	n.t.Helper()
	if got := n.await(send(n.clubs, "club", method, false)); got != want {
		n.t.Fatalf("%s: got %q, want %q", method, got, want)
	}
}

func TestOnlyChangedPartsAreWrittenAndAFailedWriteIsTakenBack(t *testing.T) {
	n := alone(t)
	n.tellClub("ana", "ana")
	n.tellClub("ben", "ana ben")
	if changed := *n.records.changed.Load(); !slices.Equal(changed, []string{"member ben"}) {
		t.Errorf("the write had the parts %q", changed)
	}
	for _, method := range []string{"carl", "-ana"} {
		n.records.mute.Store(true)
		n.tellClub(method, "status 503")
		storetest.Until(t, "the parts are as before", func() bool {
			r, err := n.records.GetWhole(t.Context(), "club", "club")
			return err == nil && slices.Equal(slices.Sorted(maps.Keys(r.Parts)), []string{"member ana", "member ben"})
		})
		n.tellClub("ana", "ana ben") // its turn follows the end of that write
	}
	n.tellClub("-ben", "ana")
	n.Close()
	n = start(t, n.records.Store, config.Cluster{})
	if changed := *n.records.changed.Load(); len(changed) > 0 {
		t.Errorf("resuming wrote the parts %q again", changed)
	}
	n.tellClub("dora", "ana dora")
}
