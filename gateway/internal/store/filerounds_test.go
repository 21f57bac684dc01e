package store

import (
	"testing"
	"time"
)

// writeSteadily plays n writes that come at fixed intervals, whatever becomes of the earlier ones.
// It returns how many commits they took, and the longest that one waited.
func writeSteadily(r *rounds, start time.Time, n int, interval time.Duration) (commits int, longest time.Duration) {
	for done := 0; done < n; commits++ {
		first := start.Add(time.Duration(done) * interval)
		pause := r.pause(first)
		gathered := min(1+int(pause/interval), n-done)
		r.writes += gathered
		done, longest = done+gathered, max(longest, pause)
	}
	return commits, longest
}

func TestSteadyWritesShareCommits(t *testing.T) {
	commits, longest := writeSteadily(new(rounds), time.Now(), 10_000, commitRound/10)
	if commits > 1200 || longest > commitRound {
		t.Errorf("%d commits, and a wait of %s", commits, longest)
	}
}

func TestFewWritesNeverWait(t *testing.T) {
	for name, load := range map[string]struct {
		n        int
		interval time.Duration
	}{"a trickle": {1000, commitRound}, "a short burst": {2 * fewestToJudge, time.Microsecond}} {
		if _, longest := writeSteadily(new(rounds), time.Now(), load.n, load.interval); longest > 0 {
			t.Errorf("%s waited %s", name, longest)
		}
	}
}

func TestAWriteAfterAQuietTimeDoesNotWait(t *testing.T) {
	r, start := new(rounds), time.Now()
	if _, longest := writeSteadily(r, start, 1000, commitRound/10); longest == 0 {
		t.Fatal("the load was not enough")
	}
	if pause := r.pause(start.Add(time.Minute)); pause > 0 {
		t.Errorf("it waited %s", pause)
	}
}

func TestOneWhoAwaitsEachWriteSeldomWaits(t *testing.T) {
	const n = 3200
	r, now, waits := new(rounds), time.Now(), 0
	for range n {
		pause := r.pause(now)
		if pause > 0 {
			waits++
		}
		r.writes++
		now = now.Add(pause + 20*time.Microsecond)
	}
	if waits > n/fewestToJudge {
		t.Errorf("%d of %d waited", waits, n)
	}
}
