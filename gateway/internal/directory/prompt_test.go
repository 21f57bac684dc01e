package directory

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/criteria"
)

// simulate runs a node under a simulated clock, with one device registered for each user. It does
// without the store, which keeps real time.
func simulate(t *testing.T, users []config.User, test func(t *testing.T, n *node)) {
	o := options(t, "", "")
	synctest.Test(t, func(t *testing.T) {
		n := newNode(t, o, users...)
		for _, u := range users {
			n.apply(u.ID, record{Devices: []Device{n.device("van", 1)}}, 1)
		}
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go n.sweep(ctx)
		test(t, n)
	})
}

// times returns the seconds of the simulated clock at which configurations, or else requests, were sent.
func (n *node) times(configurations bool) (seconds []int) {
	n.noting.Lock()
	defer n.noting.Unlock()
	for _, p := range n.prompted {
		if p.Configuration == configurations {
			seconds = append(seconds, int(p.at.Sub(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC))/time.Second))
		}
	}
	return seconds
}

func (n *node) wantTimes(configurations bool, want ...int) {
	n.t.Helper()
	if got := n.times(configurations); !slices.Equal(got, want) {
		n.t.Fatalf("sent at %v, not at %v", got, want)
	}
}

func (n *node) setUnreachable(unreachable bool) {
	n.noting.Lock()
	defer n.noting.Unlock()
	n.unreachable = unreachable
}

var placed = []config.User{{ID: ben, Position: &criteria.Point{Lat: 1}}}

func TestAConfigurationIsRepeatedUntilItIsDelivered(t *testing.T) {
	simulate(t, placed, func(_ *testing.T, n *node) {
		n.setUnreachable(true)
		n.Configure(ben, "van")
		time.Sleep(30 * time.Second)
		n.setUnreachable(false)
		time.Sleep(70 * time.Second)
		n.wantTimes(true, 0, 3, 9, 21, 45)

		refreshed := n.device("van", 1)
		refreshed.Contact = "sip:van@127.0.0.2"
		n.apply(ben, record{Devices: []Device{refreshed}}, 2)
		n.Configure(ben, "van")
		n.Reload(settings(placed...))
		time.Sleep(900 * time.Second)
		n.wantTimes(true, 0, 3, 9, 21, 45)

		changed := settings(placed...)
		changed.Local.Location.Distance++
		n.Reload(changed)
		time.Sleep(time.Hour)
		n.wantTimes(true, 0, 3, 9, 21, 45, 1000)
		n.wantTimes(false) // A position in the users file has no age.
	})
}

func TestADeviceIsAskedWhenItsFixGrowsOld(t *testing.T) {
	simulate(t, placed, func(_ *testing.T, n *node) {
		n.report(ben, "van", 1, time.Time{})
		time.Sleep(500 * time.Second)
		n.report(ben, "van", 1, time.Time{})
		time.Sleep(300 * time.Second)
		n.report(ben, "handheld", 1, time.Time{})
		time.Sleep(315 * time.Second)
		n.wantTimes(false, 1100, 1103, 1109)
		n.report(ben, "van", 1, time.Time{})
		time.Sleep(602 * time.Second)
		n.wantTimes(false, 1100, 1103, 1109, 1715)
	})
}

func TestAnOldReportCountsAtOnceButCannotCauseAFlood(t *testing.T) {
	simulate(t, placed, func(_ *testing.T, n *node) {
		time.Sleep(100 * time.Second)
		for range 300 {
			n.report(ben, "van", 1, time.Now().Add(-6*time.Hour))
			time.Sleep(100 * time.Millisecond)
		}
		n.wantTimes(false, 100, 103, 109, 121)
	})
}

func TestManyDevicesAreAskedAtABoundedRateAndSoftphonesNever(t *testing.T) {
	users := []config.User{{ID: ana, Softphone: true}}
	for i := range 2000 {
		users = append(users, config.User{ID: fmt.Sprintf("sip:u%d@north.example", i)})
	}
	simulate(t, users, func(t *testing.T, n *node) {
		n.Configure(ana, "van")
		time.Sleep(30 * time.Second)
		synctest.Wait()
		perSecond, asked := map[int64]int{}, map[string]bool{}
		for _, p := range n.prompted {
			perSecond[p.at.Unix()]++
			asked[p.User] = asked[p.User] || !p.Configuration
		}
		for second, count := range perSecond {
			if count > 500 {
				t.Errorf("%d prompts in second %d", count, second)
			}
		}
		if _, prompted := asked[ana]; prompted {
			t.Error("a softphone was prompted")
		}
		if i := slices.IndexFunc(users[1:], func(u config.User) bool { return !asked[u.ID] }); i >= 0 {
			t.Errorf("%s has no position and was never asked", users[1+i].ID)
		}
	})
}
