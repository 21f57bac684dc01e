//go:build interop

package crash

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

var (
	kills = flag.Int("kills", 50, "how many times TestKill kills a node; TestKillWithNATS does a quarter of that")
	quiet = flag.Int("quiet", 0, "how many quiet spells, of over four minutes each, are spread among the kills")
	seed  = flag.Uint64("seed", 1, "the seed of the workload, and of the victims and times of the kills")
)

func systems(t *testing.T) (l *lab.Lab, north, south *lab.System) {
	l = lab.New(t)
	return l, l.System("north.example", drill.Users()...), l.System("south.example", drill.Users()...)
}

// quietSpell outlasts every timer by which a store forgets a deletion: the two minutes in which nodes
// tidy a bucket, and then the two after which NATS compacts its files and writes their index.
const quietSpell = 250 * time.Second

// victim is a process that a test kills and starts again.
type victim struct {
	kill, launch func()
	system       *lab.System
}

// ownNATS gives a system a NATS server of its own. That has one replica, the least forgiving number.
func ownNATS(t *testing.T, l *lab.Lab, s *lab.System) victim {
	address, folder := l.Port(l.IP()), filepath.Join(s.Dir, "nats")
	var server *lab.Process
	launch := func() {
		server = l.Start("nats", lab.Build(t, "github.com/nats-io/nats-server/v2"),
			"--jetstream", "--store_dir", folder, "--addr", address.Addr().String(), "--port", fmt.Sprint(address.Port()))
	}
	launch()
	s.Set("store", lab.Settings{"url": "nats://" + address.String(), "replicas": 1})
	return victim{func() { server.Kill() }, launch, s}
}

func TestKill(t *testing.T)         { killAtRandom(t, *kills, false) }
func TestKillWithNATS(t *testing.T) { killAtRandom(t, *kills/4, true) }

func killAtRandom(t *testing.T, kills int, withNATS bool) {
	l, north, south := systems(t)
	l.Link(north, south)
	var victims []victim
	for _, s := range []*lab.System{north, south} {
		if withNATS {
			victims = append(victims, ownNATS(t, l, s))
		}
		s.Set("groups.retry_min", "50ms").Set("groups.retry_max", "500ms").Start() // only to shorten the test
		victims = append(victims, victim{func() { s.Kill() }, func() { s.Launch() }, s})
	}
	d := drill.New(t, l, *seed, []*lab.System{north}, []*lab.System{south})
	d.StartCall()
	d.Settle()

	random, done, spells := rand.New(rand.NewPCG(*seed, 0)), 0, 0
	defer func() {
		t.Logf("seed %d: %d kills, %d quiet spells, %d actions acknowledged, %d of unknown outcome, %d alerts ended",
			*seed, done, spells, d.Acknowledged.Load(), d.Unknown.Load(), d.Ended())
	}()
	killSoon := func(v victim) {
		time.Sleep(time.Duration(random.Int64N(int64(250 * time.Millisecond)))) // the random point
		v.kill()
		done++
	}
	for done < kills && !t.Failed() {
		v := victims[random.IntN(len(victims))]
		d.Work(func() {
			killSoon(v)
			if done < kills && random.IntN(5) == 0 { // again, while it starts or recovers
				v.launch()
				killSoon(v)
			}
			v.launch()
		})
		v.system.Until("it is ready", v.system.Ready)
		d.Settle()
		d.Talk()
		for ; spells < done**quiet/kills; spells++ {
			killAfterAQuietSpell(t, victims, north, south)
			d.Settle()
			d.Talk()
		}
	}
	d.Finish()
	d.Talk()
	if d.Acknowledged.Load() < int64(kills) {
		t.Error("the workload hardly ran")
	}
}

// killAfterAQuietSpell kills everything once nothing has changed for long. No more may come back than was there.
func killAfterAQuietSpell(t *testing.T, victims []victim, systems ...*lab.System) {
	time.Sleep(quietSpell)
	before := map[*lab.System]map[string]float64{}
	for _, s := range systems {
		before[s] = entities(t, s)
	}
	for _, v := range victims {
		v.kill()
	}
	for _, v := range victims {
		v.launch()
	}
	for _, s := range systems {
		s.Until("it is ready", s.Ready)
		for kind, count := range entities(t, s) {
			if count > before[s][kind] {
				t.Errorf("%s has %v of %s after the crash, and had %v", s.Domain, count, kind, before[s][kind])
			}
		}
	}
}

// entities returns how many groups, watches and dialogs a node has.
func entities(t *testing.T, s *lab.System) map[string]float64 {
	metrics, err := s.Get("/metrics")
	must(t, err)
	counts := map[string]float64{}
	for _, match := range regexp.MustCompile(`(?m)^mcfed_entities\{(kind="\w+").* (\S+)$`).FindAllStringSubmatch(metrics, -1) {
		counts[match[1]], err = strconv.ParseFloat(match[2], 64)
		must(t, err)
	}
	if len(counts) == 0 {
		t.Fatal("the metrics count no entities")
	}
	return counts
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
