package directory

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
)

func pair(t *testing.T, users ...config.User) (a, b *node) {
	server := storetest.Server(t)
	return startNode(t, options(t, server, "a"), users...), startNode(t, options(t, server, "b"), users...)
}

// hasSeen waits until n has the record that another node has.
func (n *node) hasSeen(other *node, user string) {
	_, revision := other.recordOf(user)
	storetest.Until(n.t, "the record arrives", func() bool { _, known := n.recordOf(user); return known == revision })
}

func (n *node) storedShard(user string) string {
	stored, _ := n.Store.Get(n.t.Context(), positionsKind, strconv.Itoa(shardOf(user)))
	return string(stored.Value)
}

func TestANodeThatReloadsLateCatchesUp(t *testing.T) {
	neighbour := config.User{ID: ana}
	for i := 0; shardOf(neighbour.ID) != shardOf(ben); i++ {
		neighbour.ID = fmt.Sprintf("sip:u%d@north.example", i)
	}
	a, b := pair(t, neighbour)
	newer := settings(neighbour, config.User{ID: ben, Aliases: []string{"chief", "deputy"}})
	a.Reload(newer)
	since := a.bind(ben, a.device("van", 1))
	a.publishAliases(ben, "deputy")
	a.report(ben, "van", 1, time.Time{})
	a.report(ben, "handheld", 2, time.Time{})
	b.hasSeen(a, ben)
	storetest.Until(t, "ben's fixes are stored", func() bool { return strings.Contains(b.storedShard(ben), "handheld") })

	b.report(neighbour.ID, "", 3, time.Time{})
	storetest.Until(t, "b stores the shard", func() bool { return strings.Contains(b.storedShard(ben), neighbour.ID) })
	if shard := b.storedShard(ben); !strings.Contains(shard, "van") || !strings.Contains(shard, "handheld") {
		t.Errorf("a node that does not know ben erased his position: %s", shard)
	}

	b.Reload(newer)
	if got, want := b.state(ben), "true [deputy] [handheld@2 van@1]"; got != want {
		t.Errorf("after its reload b has %s, not %s", got, want)
	}
	if got := b.bind(ben, b.device("van", 1)); got != since {
		t.Errorf("a refresh at the other node counted as a restart")
	}
}

func TestAUserWhoIsMissingFromOneReloadIsNotLost(t *testing.T) {
	a, b := pair(t, config.User{ID: ben})
	a.bind(ben, a.device("van", 1))
	a.report(ben, "van", 1, time.Time{})
	b.comesTo(ben, "true [] [van@1]")
	b.Reload(settings())
	if got := b.state(ben); got != "false [] []" {
		t.Errorf("a removed user is still %s", got)
	}
	a.report(ben, "handheld", 2, time.Time{})
	b.Reload(settings(config.User{ID: ben}))
	b.comesTo(ben, "true [] [handheld@2 van@1]")
}

func TestActiveAliasesDoNotDependOnTheOrderOfReloads(t *testing.T) {
	a, b := pair(t, config.User{ID: ben, Aliases: []string{"chief"}})
	newer := settings(config.User{ID: ben, Aliases: []string{"chief", "deputy", "driver"}})
	a.Reload(newer)
	a.bind(ben, a.device("van", 1))
	a.publishAliases(ben, "driver")
	b.hasSeen(a, ben)
	b.Reload(newer)
	if want := "true [driver] []"; a.state(ben) != want || b.state(ben) != want {
		t.Errorf("a has %s and b %s", a.state(ben), b.state(ben))
	}
}

func TestSinceChangesOnlyWhenADeviceMayHaveForgotten(t *testing.T) {
	o := options(t, "", "")
	n := startNode(t, o, config.User{ID: ben})
	van := n.device("van", 1)
	first := n.bind(ben, van)
	van.Contact = "sip:van@127.0.0.2"
	n.Close()
	n = startNode(t, o, config.User{ID: ben})
	if n.bind(ben, van) != first {
		t.Error("it changed with the node's restart and a new address")
	}
	van.Boot = 2
	rebooted := n.bind(ben, van)
	gone := van
	gone.Expires = 0
	n.bind(ben, gone)
	if again := n.bind(ben, van); rebooted == first || again == rebooted || again == first {
		t.Errorf("it was %d, %d after a restart, and %d after a removal", first, rebooted, again)
	}
}

func TestWhatTheFirstReleaseStoredOpens(t *testing.T) {
	o := options(t, "", "")
	for _, r := range [][3]string{
		{registrationKind, ben, `{"devices":[{"id":"van","contact":"sip:van@127.0.0.1","flow":{"transport":"udp","local":"127.0.0.1:1","remote":"127.0.0.1:2"},` +
			`"node":"single","boot":77,"expires":99999999999999}],"aliases":["sip:deputy@north.example"]}`},
		{positionsKind, strconv.Itoa(shardOf(ben)), `{"` + ben + `":{"lat":46.5,"lon":8.6,"at":1700000000000000}}`},
	} {
		if _, err := o.Store.Put(t.Context(), r[0], r[1], []byte(r[2]), 0); err != nil {
			t.Fatal(err)
		}
	}
	n := startNode(t, o, config.User{ID: ben, Aliases: []string{"chief", "deputy"}})
	if got := n.state(ben); got != "true [deputy] [@46.5]" {
		t.Errorf("ben is %s", got)
	}
	storetest.Until(t, "the device is configured, and asked", func() bool { return len(n.times(true)) > 0 && len(n.times(false)) > 0 })
	if since := n.bind(ben, n.device("van", 77)); since != 77 {
		t.Errorf("a refresh made Since %d", since)
	}
}

func TestWhichFixIsTaken(t *testing.T) {
	n := newNode(t, options(t, "", ""), config.User{ID: ben})
	second := time.Now().Add(-time.Minute).Truncate(time.Second)
	for i, step := range []struct {
		why   string
		at    time.Time
		taken bool
	}{
		{"the first", second.Add(300 * time.Millisecond), true},
		{"earlier in that second", second.Add(200 * time.Millisecond), false},
		{"that whole second", second, true},
		{"that whole second again", second, true},
		{"the second before", second.Add(-time.Second), false},
		{"tomorrow", second.Add(24 * time.Hour), true},
		{"untimed", time.Time{}, true},
	} {
		before := n.state(ben)
		if taken := n.report(ben, "van", float64(i), step.at); taken != step.taken || (n.state(ben) != before) != taken {
			t.Errorf("%s: taken is %v, and ben went from %s to %s", step.why, taken, before, n.state(ben))
		}
	}
	if at := n.Directory.Fixes(ben)[0].Time; time.Until(at) > time.Second {
		t.Errorf("a fix is kept with the future time %v", at)
	}
}

func TestACheckpointDoesNotUndoALaterFixOfTheSameSecond(t *testing.T) {
	n := startNode(t, options(t, "", ""), config.User{ID: ben})
	second := time.Now().Add(-time.Minute).Truncate(time.Second)
	n.report(ben, "van", 2, second)
	storetest.Until(t, "the fix is stored", func() bool { return n.storedShard(ben) != "" })
	checkpoint := n.storedShard(ben)
	n.report(ben, "van", 1, second)
	n.merge([]byte(checkpoint))
	if got := n.state(ben); got != "false [] [van@1]" {
		t.Errorf("ben is %s", got)
	}
}
