//go:build interop

package cluster

import (
	"context"
	"errors"
	"flag"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

var takeovers = flag.Int("takeovers", 3, "how many takeovers TestTakeoverTime measures")

func TestNodeLoss(t *testing.T) {
	b := newBed(t)
	first, _ := b.Owner(b.call)
	b.during(first.Kill)
	b.exercise()
	second := b.nodes[(slices.Index(b.nodes, first)+1)%3]
	b.during(second.Kill)
	b.exercise()
	first.Launch()
	second.Launch()
	b.whole()
	b.exercise()
}

func TestTakeoverTime(t *testing.T) {
	b := newBed(t)
	dispatcher := b.Systems[0].Dispatcher
	alert, err := dispatcher.RaiseAlert(t.Context(), radio.Request{Criteria: "role:medic"})
	if err != nil {
		t.Fatal(err)
	}
	var times []time.Duration
	for i := range *takeovers {
		owner, _ := b.Owner(alert.Group)
		killed := time.Now()
		owner.Kill()
		b.Must("modifying the alert", func(ctx context.Context) error {
			_, err := dispatcher.ModifyAlert(ctx, radio.Request{Group: alert.Group, Criteria: []string{"role:driver", "role:medic"}[i%2]})
			return err
		})
		times = append(times, time.Since(killed).Round(10*time.Millisecond))
		owner.Launch()
		b.whole()
	}
	slices.Sort(times)
	t.Logf("from kill -9 to the next successful modification: median %v, all %v", times[len(times)/2], times)
	b.exercise()
}

// ownsNoGroup waits until a node's own metrics say so.
func (b *bed) ownsNoGroup(n *lab.System) {
	b.t.Helper()
	n.Until("it gives up its groups", func() error {
		metrics, err := n.Get("/metrics")
		for line := range strings.Lines(metrics) {
			if strings.HasPrefix(line, `mcfed_entities{kind="group"`) && strings.HasSuffix(line, " 0\n") {
				return nil
			}
		}
		return errors.Join(errors.New("it has some"), err)
	})
}

func TestPausedOwner(t *testing.T) {
	b := newBed(t)
	old, other := b.Owner(b.call)
	b.during(func() { old.Signal(syscall.SIGSTOP) })
	b.WaitTakeover(b.call, old, other)
	// The radios of the paused node are stuck on it, so the change comes through the API.
	alert, err := drill.API(other).Start(t.Context(), api.Start{User: "control", Kind: "alert", Criteria: "role:medic"})
	if err != nil {
		t.Fatal(err)
	}
	old.Signal(syscall.SIGCONT)
	old.WaitOutput("another node has taken over")
	b.whole()
	b.exercise()
	if owner, _ := b.Owner(b.call); owner == old {
		t.Error("the old owner has the call again")
	}
	if _, err := drill.API(old).End(t.Context(), alert.Group, api.End{User: "control"}); err != nil {
		t.Errorf("the old owner does not know what happened while it slept: %v", err)
	}
}

// A node may be paused in the very act of writing an INVITE, which then replaces a good leg at the radio.
func TestLegsAreCheckedWhenAPausedNodeReturns(t *testing.T) {
	b := newBed(t)
	owner, other := b.Owner(b.call)
	near := b.Systems[0].Dispatcher
	if near.Flow().Remote == other.Local {
		other = b.nodes[(slices.Index(b.nodes, other)+1)%3]
	}
	other.Signal(syscall.SIGSTOP)
	owner.WaitOutput(`"node lost" node=` + drill.NodeName(other))
	leg := near.Session(mc.PTT, b.call)
	before := leg.State().Updates
	other.Signal(syscall.SIGCONT)
	b.lab.Until("the leg is refreshed", func() error {
		if leg.State().Updates == before {
			return errors.New("no request has come")
		}
		return nil
	})
	b.whole()
	b.exercise()
}

func TestStoreLeaderLoss(t *testing.T) {
	b := newBed(t)
	leader := b.storeLeader()
	b.during(leader.Kill)
	b.ModifyCall()
	b.whole()
	b.exercise()

	t.Log("with no quorum, changes are refused and the call goes on")
	second := b.servers[(slices.Index(b.servers, leader)+1)%3]
	second.Kill()
	for _, n := range b.nodes {
		b.notReady(n)
	}
	_, err := b.Systems[0].Dispatcher.RaiseAlert(t.Context(), radio.Request{Criteria: "role:medic"})
	if refusal, ok := errors.AsType[*radio.Refusal](err); !ok || refusal.Status != 503 {
		t.Errorf("an alert with no quorum: %v", err)
	}
	b.Talk()
	leader.Start()
	second.Start()
	b.storeLeader()
	b.whole()
	b.exercise()
}

func TestPartition(t *testing.T) {
	b := newBed(t)
	t.Log("a cut in the gossip alone moves nothing")
	old, other := b.Owner(b.call)
	b.during(b.gossip[old].Cut)
	b.exercise()

	t.Log("a node that is cut off from the store as well gives way")
	b.during(b.cables[old].Cut)
	b.notReady(old)
	b.WaitTakeover(b.call, old, other)
	b.ownsNoGroup(old)
	b.exercise(old)

	b.cables[old].Heal()
	b.gossip[old].Heal()
	b.whole()
	b.exercise()
}

func TestRollingRestart(t *testing.T) {
	b := newBed(t)
	for _, n := range b.nodes {
		b.during(func() {
			if err := n.Stop(); err != nil {
				t.Errorf("%s did not stop cleanly: %v", drill.NodeName(n), err)
			}
		})
		b.exercise()
		b.during(func() { n.Start() })
		b.whole()
	}
	b.exercise()
}

func TestUpgradeFromTheRelease(t *testing.T) {
	b := newBedOf(t, lab.Released(t))
	refuses := func(n *lab.System, want string) {
		t.Helper()
		if err := n.Launch().Wait(); err == nil || !strings.Contains(n.Output(), want) {
			t.Fatalf("it ended with %v, and did not say %q:\n%s", err, want, n.Output())
		}
	}
	first := b.nodes[0]
	if err := first.Stop(); err != nil {
		t.Fatal(err)
	}
	first.Program = ""
	refuses(first, "a node of an earlier version is using the bucket")
	b.exercise()

	b.nodes[1].Kill()
	b.nodes[2].Kill()
	b.nodes[1].Program = ""
	first.Launch()
	b.nodes[1].Start()
	refuses(b.nodes[2], "has format 2")
	b.nodes[2].Program = ""
	b.nodes[2].Launch()
	b.whole()
	b.exercise()
}

func TestAWrongPasswordIsNamed(t *testing.T) {
	b := &bed{t: t, lab: lab.New(t)}
	n := b.lab.System("north.example", drill.Users()...)
	url := "tls://" + b.lab.StartStore(n)[0].Clients.String()
	for want, settings := range map[string]lab.Settings{
		"store.password": {"url": url, "user": "mcfed", "password": "mistyped", "ca": n.CA},
		"store.ca":       {"url": url, "user": "mcfed", "password": lab.StorePassword},
	} {
		if err := n.Set("store", settings).Launch().Wait(); err == nil || !strings.Contains(n.Output(), want) {
			t.Errorf("it ended with %v, and did not name %s:\n%s", err, want, n.Output())
		}
	}
}
