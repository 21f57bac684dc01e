package owner

import (
	"strconv"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
)

// hold keeps the key's next write, of one ADD, from finishing until the result is called.
func (n *node) hold(key string) (release func()) {
	n.records.gate.Lock()
	puts := n.records.puts.Load()
	n.send(key, "ADD", false)
	storetest.Until(n.t, "the write begins", func() bool { return n.records.puts.Load() > puts })
	return n.records.gate.Unlock
}

func TestQueuedTurnsRunInOrderAndShareAWrite(t *testing.T) {
	n := alone(t)
	release := n.hold("a")
	var results []chan string
	for range 100 {
		results = append(results, n.send("a", "ADD", false))
	}
	n.expect("other", "READ", "0") // a slow entity holds up no other
	if len(results[0]) > 0 {
		t.Error("a request was answered before it was stored")
	}
	release()
	for i, result := range results {
		if got := n.await(result); got != strconv.Itoa(i+2) {
			t.Fatalf("request %d got %s", i, got)
		}
	}
	if puts, gets := n.records.puts.Load(), n.records.gets.Load(); puts != 2 || gets != 0 || n.stored("a") != "101" {
		t.Errorf("%d writes and %d reads stored %s", puts, gets, n.stored("a"))
	}
}

func TestEntitiesResumeAfterARestartUnlessDone(t *testing.T) {
	n := alone(t)
	n.expect("kept", "ADD", "1")
	n.expect("ended", "ADD", "1")
	n.expect("ended", "END", "0")
	n.Close()
	n.expect("kept", "ADD", "status 503")
	if stops := n.stops.Load(); stops != 2 {
		t.Errorf("%d entities were stopped", stops)
	}
	n = start(t, n.records.Store, config.Cluster{})
	var keys []string
	n.counters.Each(func(key string, c *counter) { keys = append(keys, key+" "+strconv.FormatBool(c.moved)) })
	if strings.Join(keys, ",") != "kept false" {
		t.Errorf("resumed %q", keys)
	}
	n.expect("kept", "ADD", "2")
	n.expect("ended", "ADD", "1")
}

func TestAFailedWriteUndoesRequestsAndKeepsFacts(t *testing.T) {
	n := alone(t)
	n.expect("a", "ADD", "1")
	release := n.hold("a")
	n.records.down.Store(true)
	effects := make(chan string, 4)
	fact := func(t *Turn, c *counter) {
		c.n += 10
		t.After(func() { effects <- "after" })
		t.Then(func(stored bool) { effects <- strconv.FormatBool(stored) })
	}
	n.counters.Post("a", fact)
	add, end := n.send("a", "ADD", false), n.send("a", "END", false)
	n.counters.Post("a", fact)
	release()
	got := []string{n.await(add), n.await(end), n.await(effects), n.await(effects), n.await(effects), n.await(effects)}
	if strings.Join(got, ",") != "status 503,status 503,after,false,after,false" {
		t.Errorf("got %q", got)
	}
	n.expect("a", "READ", "21")
	n.expect("new", "ADD", "status 503")
	n.counters.Inspect("a", func(c *counter) {
		if c.undone != 3 {
			t.Errorf("%d turns were told of their undoing", c.undone)
		}
	})
	n.records.down.Store(false)
	storetest.Until(t, "the facts are stored", func() bool { return n.stored("a") == "21" && !n.has("new") })
}

func TestANodeIsReadyOnlyOnceItHasStoredWhatAnOutageHeldBack(t *testing.T) {
	n := alone(t)
	n.expect("a", "ADD", "1")
	n.records.away.Store(true)
	effects := make(chan string, 1)
	n.counters.Post("a", func(t *Turn, c *counter) {
		c.n += 10
		t.After(func() { effects <- "after" })
	})
	n.await(effects)
	n.records.gate.Lock()
	n.records.away.Store(false)
	if n.Ready() == nil {
		t.Error("the node is ready, and a crash would lose a fact")
	}
	n.records.gate.Unlock()
	storetest.Until(t, "the node is ready", func() bool { return n.Ready() == nil })
	if got := n.stored("a"); got != "11" {
		t.Errorf("the store has %s", got)
	}
}

func TestAWriteWhoseAnswerIsLostIsTakenBack(t *testing.T) {
	n := alone(t)
	n.expect("a", "ADD", "1")
	for key, want := range map[string]string{"a": "1", "new": "none"} {
		n.records.mute.Store(true)
		n.expect(key, "ADD", "status 503")
		storetest.Until(t, key+" is as before", func() bool { return n.stored(key) == want })
		n.expect(key, "READ", strings.Replace(want, "none", "0", 1)) // its turn follows the end of that write
	}
	n.expect("a", "ADD", "2")
	n.expect("new", "ADD", "1")
}

func TestAWriteThatAwaitsItsQuorumIsNoTakeover(t *testing.T) {
	n := alone(t)
	n.expect("a", "ADD", "1")
	n.records.down.Store(true)
	n.expect("a", "ADD", "status 503")
	n.records.blocked.Store(true)
	n.records.down.Store(false)
	n.expect("a", "ADD", "status 503")
	n.records.blocked.Store(false)
	if n.expect("a", "ADD", "2"); n.stops.Load() > 0 {
		t.Error("the entity was stopped")
	}
}

func TestSoonRunsEffectsFirst(t *testing.T) {
	n := alone(t)
	n.expect("a", "ADD", "1")
	seen := make(chan string, 1)
	for _, step := range []struct {
		n             int
		before, after string
	}{{5, "1", "5"}, {0, "5", "none"}} {
		n.counters.Post("a", func(t *Turn, c *counter) {
			c.n = step.n
			t.Soon()
			t.After(func() { seen <- n.stored("a") })
		})
		if got := n.await(seen); got != step.before {
			t.Errorf("the effect saw %s in the store", got)
		}
		storetest.Until(t, "it is stored", func() bool { return n.stored("a") == step.after })
	}
}

func TestAFullQueueKeepsRoomForEmergencies(t *testing.T) {
	n := alone(t)
	release := n.hold("a")
	for range maxWaitingPerCell {
		n.send("a", "READ", false)
	}
	refused, urgent := n.ask("a", "ADD"), n.send("a", "ADD", true)
	release()
	if got := n.await(urgent); refused != "status 503" || got != "2" {
		t.Errorf("routine got %s, urgent %s", refused, got)
	}
}

func TestAPanicCostsOneRequest(t *testing.T) {
	n := alone(t)
	n.expect("a", "ADD", "1")
	n.expect("a", "PANIC", "status 500")
	n.expect("a", "ADD", "2")
}

func TestAnOldOwnerIsFenced(t *testing.T) {
	old := alone(t)
	old.expect("a", "ADD", "1")
	heir := start(t, old.records.Store, config.Cluster{Name: "heir"})
	heir.expect("a", "ADD", "2")
	old.counters.Post("a", func(turn *Turn, c *counter) {
		c.n = 99
		turn.After(func() { t.Error("the old owner's effect ran") })
	})
	storetest.Until(t, "the old owner stops", func() bool { return old.stops.Load() == 1 })
	heir.expect("a", "ADD", "3")
}

type member struct {
	*node
	link *storetest.Link
}

func enter(t *testing.T, server, name string) member {
	s, link := storetest.Open(t, server)
	return member{start(t, s, config.Cluster{Name: name, Listen: "127.0.0.1:0"}), link}
}

// settle waits until the members agree, and each key lives on exactly one of them with the given count.
func settle(t *testing.T, keys []string, count int, members ...member) {
	t.Helper()
	storetest.Until(t, "the members agree", func() bool {
		for _, m := range members {
			serving := 0
			for _, n := range m.cluster.Nodes() {
				if n.State == cluster.Serving {
					serving++
				}
			}
			if serving != len(members) {
				return false
			}
		}
		return true
	})
	for _, key := range keys {
		storetest.Until(t, key+" has one owner", func() bool {
			var counts []int
			for _, m := range members {
				m.counters.Inspect(key, func(c *counter) { counts = append(counts, c.n) })
			}
			return len(counts) == 1 && counts[0] == count
		})
	}
}

// addEverywhere raises each key to count, through members in turn.
func addEverywhere(t *testing.T, keys []string, count int, members ...member) {
	t.Helper()
	for i, key := range keys {
		m, want := members[i%len(members)], strconv.Itoa(count)
		storetest.Until(t, key+" reaches "+want, func() bool {
			return m.ask(key, "READ") == want || m.ask(key, "ADD") == want // a busy machine may cause a 503
		})
	}
}

func TestEntitiesOutliveTheirNodes(t *testing.T) {
	t.Parallel()
	server := storetest.Server(t)
	var keys []string
	for i := range 30 {
		keys = append(keys, "group-"+strconv.Itoa(i))
	}
	a, b := enter(t, server, "a"), enter(t, server, "b")
	settle(t, nil, 0, a, b)
	addEverywhere(t, keys, 1, a, b)

	t.Log("a new node finds what the others own")
	c := enter(t, server, "c")
	addEverywhere(t, keys, 2, c)
	settle(t, keys, 2, a, b, c)

	t.Log("a node that loses the store gives way, and is not trusted when it is back")
	b.link.Cut()
	settle(t, keys, 2, a, c)
	storetest.Until(t, "b has stopped", func() bool { return b.Ready() != nil && b.counters.kind.resident.Load() == 0 })
	addEverywhere(t, keys, 3, a, c)
	b.link.Heal()
	settle(t, keys, 3, a, b, c)
	addEverywhere(t, keys, 4, b)

	t.Log("a draining node hands over, and still passes requests on")
	if err := a.Drain(t.Context()); err != nil || a.Ready() == nil {
		t.Fatal(err)
	}
	settle(t, keys, 4, b, c)
	addEverywhere(t, keys, 5, a)

	t.Log("a node that goes without handing over is replaced")
	c.Close()
	c.cluster.Close()
	settle(t, keys, 5, b)
	b.counters.Each(func(key string, c *counter) {
		if !c.moved {
			t.Errorf("%s was not told that it moved", key)
		}
	})
}

func TestATakeoverIsRememberedUntilTheNewOwnerHasWritten(t *testing.T) {
	t.Parallel()
	server := storetest.Server(t)
	first := enter(t, server, "first")
	addEverywhere(t, []string{"a"}, 1, first)
	for range 2 { // the second start is that of an heir that crashed before it moved the media
		first.Close()
		first.cluster.Close()
		first = enter(t, server, "heir")
		settle(t, []string{"a"}, 1, first)
		first.counters.Inspect("a", func(c *counter) {
			if !c.moved {
				t.Error("the entity was not told that it moved")
			}
		})
	}
}
