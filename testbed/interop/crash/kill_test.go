//go:build interop

package crash

import (
	"flag"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

var (
	kills = flag.Int("kills", 50, "how many times TestKill kills a node")
	seed  = flag.Uint64("seed", 1, "the seed of the workload, and of the victims and times of the kills")
)

func systems(t *testing.T) (l *lab.Lab, north, south *lab.System) {
	l = lab.New(t)
	return l, l.System("north.example", drill.Users()...), l.System("south.example", drill.Users()...)
}

func TestKill(t *testing.T) {
	l, north, south := systems(t)
	l.Link(north, south)
	for _, s := range []*lab.System{north, south} {
		s.Set("groups.retry_min", "50ms").Set("groups.retry_max", "500ms").Start() // only to shorten the test
	}
	d := drill.New(t, l, *seed, []*lab.System{north}, []*lab.System{south})
	d.StartCall()
	d.Settle()

	random, done := rand.New(rand.NewPCG(*seed, 0)), 0
	defer func() {
		t.Logf("seed %d: %d kills, %d actions acknowledged, %d of unknown outcome", *seed, done, d.Acknowledged.Load(), d.Unknown.Load())
	}()
	killSoon := func(victim *lab.System) {
		time.Sleep(time.Duration(random.Int64N(int64(250 * time.Millisecond)))) // the random point
		victim.Kill()
		done++
	}
	for done < *kills && !t.Failed() {
		victim := []*lab.System{north, south}[random.IntN(2)]
		d.Work(func() {
			killSoon(victim)
			if done < *kills && random.IntN(5) == 0 { // again, while it starts or recovers
				killSoon(victim.Launch())
			}
			victim.Launch()
		})
		victim.Until("it is ready", victim.Ready)
		d.Settle()
		d.Talk()
	}
	d.Finish()
	d.Talk()
	if d.Acknowledged.Load() < int64(*kills) {
		t.Error("the workload hardly ran")
	}
}

func TestCutBetweenOperators(t *testing.T) {
	l, north, south := systems(t)
	l.Link(north, south)
	cable := drill.NewCable(t)
	for from, to := range map[*lab.System]*lab.System{north: south, south: north} {
		relay := cable.Relay(l.Port(to.Interconnect.Addr()), to.Interconnect)
		from.Partner(to.Domain)["addresses"] = []string{"tls://" + relay.String()}
		from.Set("groups.partner_timeout", "1s").Set("groups.result_wait", "200ms").Set("groups.retry_max", "1s")
	}
	d := drill.New(t, l, *seed, []*lab.System{north.Start()}, []*lab.System{south.Start()})
	for range 3 {
		for _, s := range d.Systems {
			d.Act(s)
		}
		d.Settle()
		cable.Cut()
		for range 3 {
			for _, s := range d.Systems {
				d.Act(s)
			}
		}
		d.SettleApart()
		cable.Heal()
		d.Settle()
	}
}
