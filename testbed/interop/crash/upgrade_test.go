//go:build interop

package crash

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// Each system is the primary of alerts, and north of a call, so each role is upgraded before the other and after it.
func TestAnIncidentGoesOnThroughAnUpgradeFromTheRelease(t *testing.T) {
	t.Run("SIGTERM", func(t *testing.T) {
		upgradeBoth(t, func(s *lab.System) { must(t, s.Stop()) })
	})
	t.Run("kill -9", func(t *testing.T) {
		random := rand.New(rand.NewPCG(*seed, 0))
		upgradeBoth(t, func(s *lab.System) {
			s.Kill()
			for range 3 { // and again, at random points of the start that migrates
				s.Launch()
				time.Sleep(time.Duration(random.Int64N(int64(60 * time.Millisecond))))
				s.Kill()
			}
		})
	})
}

func upgradeBoth(t *testing.T, stop func(*lab.System)) {
	l, north, south := systems(t)
	l.Link(north, south)
	for _, s := range []*lab.System{north, south} {
		s.Program = lab.Released(t)
		s.Start()
	}
	d := drill.New(t, l, *seed, []*lab.System{north}, []*lab.System{south})
	d.StartCall()
	// The drill cancels its own alerts at random. This one lasts from before the upgrades until after them.
	control, far := d.Systems[0].Dispatcher, d.Systems[1].Dispatcher
	lasting, err := control.RaiseAlert(patient(t), radio.Request{Criteria: "role:dispatcher"})
	must(t, err)
	goesOn := func() {
		t.Helper()
		d.Settle()
		d.Talk()
		for range 3 {
			for _, s := range d.Systems {
				d.Act(s)
			}
		}
		d.ModifyCall()
		d.Settle()
		d.Talk()
		_, err := far.WaitAlert(patient(t), lasting.Group)
		must(t, err)
	}
	goesOn()
	for _, s := range []*lab.System{north, south} {
		s.Program = ""
		d.Work(func() {
			stop(s)
			s.Start()
		})
		goesOn()
	}
	_, err = control.CancelAlert(patient(t), radio.Request{Group: lasting.Group})
	must(t, err)
	must(t, far.WaitNoAlert(patient(t), lasting.Group))

	must(t, north.Stop())
	north.Program = lab.Released(t)
	refusesToStart(t, north, "has format 2")
}
