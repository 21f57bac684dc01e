package owner

import (
	"sync/atomic"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
)

// sleeper returns the only node of a cluster, with the entity "a" at 1.
func sleeper(t *testing.T) member {
	t.Parallel()
	m := enter(t, storetest.Server(t), "a")
	addEverywhere(t, []string{"a"}, 1, m)
	return m
}

// takeOver writes the record of "a" as an heir would. That is not alive, so the entity comes back at 7.
func (m member) takeOver() {
	stored, err := m.records.Store.Get(m.t.Context(), "counter", "a")
	if err == nil {
		_, err = m.records.Put(m.t.Context(), "counter", "a", []byte("heir elsewhere\n7"), stored.Revision)
	}
	if err != nil {
		m.t.Error(err)
	}
}

func TestAfterAPauseNoTurnRunsBeforeTheRecordIsRead(t *testing.T) {
	m := sleeper(t)
	m.takeOver()
	m.records.blind.Store(true)
	gets := m.records.gets.Load()
	m.cluster.NotePause()
	m.counters.Post("a", func(turn *Turn, c *counter) {
		if turn.Unchanged(); c.n == 1 {
			t.Error("a turn ran on the state from before the pause")
		}
	})
	storetest.Until(t, "it has tried to read", func() bool { return m.records.gets.Load() > gets+2 })
	m.records.blind.Store(false)
	settle(t, []string{"a"}, 7, m)
}

func TestEffectsThatAPauseOvertookDoNotRun(t *testing.T) {
	for name, arrange := range map[string]func(m member, turn *Turn, pause func()){
		"the write is made":   func(m member, _ *Turn, pause func()) { m.records.afterWrite.Store(&pause) },
		"the write times out": func(m member, _ *Turn, pause func()) { m.records.afterWrite.Store(&pause); m.records.mute.Store(true) },
		"there is no write":   func(_ member, turn *Turn, pause func()) { turn.Soon(); pause() },
	} {
		t.Run(name, func(t *testing.T) {
			m := sleeper(t)
			m.counters.Post("a", func(turn *Turn, c *counter) {
				c.n++
				turn.After(func() { t.Error("the former owner sent its invitation") })
				arrange(m, turn, func() { m.takeOver(); m.cluster.NotePause() })
			})
			settle(t, []string{"a"}, 7, m)
		})
	}
}

func TestEffectsRunAfterAPauseInWhichNobodyTookOver(t *testing.T) {
	m := sleeper(t)
	var ran atomic.Bool
	m.records.afterWrite.Store(new(m.cluster.NotePause))
	m.counters.Post("a", func(turn *Turn, c *counter) {
		c.n++
		turn.After(func() { ran.Store(true) })
	})
	storetest.Until(t, "the effect runs", ran.Load)
}

// Another node may have served the same request meanwhile, and the alert may have been cancelled.
func TestWhatWasBeingCreatedAtAPauseIsTakenBack(t *testing.T) {
	m := sleeper(t)
	m.records.afterWrite.Store(new(m.cluster.NotePause))
	storetest.Until(t, "the write is made", func() bool {
		m.expect("new", "ADD", "status 503")
		return m.records.afterWrite.Load() == nil
	})
	storetest.Until(t, "it is gone", func() bool { return m.stored("new") == "none" && !m.has("new") })
}

func TestRequestsThatWaitedOutAPauseAreRefused(t *testing.T) {
	m := sleeper(t)
	held, release := make(chan struct{}), make(chan struct{})
	m.counters.Post("a", func(turn *Turn, _ *counter) { turn.After(func() { close(held); <-release }) })
	<-held
	queued, hangUp := m.send("a", "ADD", true), m.send("a", "BYE", false)
	m.cluster.NotePause()
	addEverywhere(t, []string{"other"}, 1, m) // so the node serves new requests again
	close(release)
	if got := m.await(queued); got != "status 503" {
		t.Errorf("a request from before the pause got %s", got)
	}
	if got := m.await(hangUp); got != "1" {
		t.Errorf("a BYE got %s", got)
	}
}

func TestEntitiesAreRecheckedWhenANodeReturns(t *testing.T) {
	t.Parallel()
	server := storetest.Server(t)
	a := enter(t, server, "a")
	addEverywhere(t, []string{"x"}, 1, a)
	b := enter(t, server, "b")
	settle(t, []string{"x"}, 1, a, b)
	b.link.Cut()
	settle(t, []string{"x"}, 1, a)
	before := a.rechecks.Load()
	b.link.Heal()
	storetest.Until(t, "the entity is rechecked", func() bool { return a.rechecks.Load() > before })
}
