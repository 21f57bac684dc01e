package main

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// failover kills one of three nodes again and again, while a drill runs. The drill fails the case if
// the systems or the radios end up without something that was acknowledged.
func failover(r *run) {
	r.part(func(r *run, l *lab.Lab) {
		nodes, south := startCluster(r, l)
		d := drill.New(r, l, 1, nodes, []*lab.System{south})
		call, ana := d.StartCall(), d.Systems[0].Dispatcher
		alert, err := ana.RaiseAlert(r.Context(), radio.Request{Criteria: "role:medic"})
		r.must(err)
		var alerts, calls []float64
		for i := range scaled(7) {
			change := radio.Request{Group: alert.Group, Criteria: []string{"role:driver", "role:medic"}[i%2]}
			alerts = append(alerts, killOwner(r, d, alert.Group, func(_, _ *lab.System) {
				d.Must("modifying the alert", func(ctx context.Context) error {
					_, err := ana.ModifyAlert(ctx, change)
					return err
				})
			}))
			calls = append(calls, killOwner(r, d, call, func(old, other *lab.System) { d.WaitTakeover(call, old, other) }))
		}
		d.Finish()
		r.Logf("alerts %.2f s, calls %.2f s", alerts, calls)
		r.limit("Takeover under load: kill -9 to the next change of an alert, median", "s", median(alerts), 1)
		r.limit("Takeover under load: kill -9 to a call's new owner, median", "s", median(calls), 1)
		r.state("Takeover under load, slowest", "s", slices.Max(slices.Concat(alerts, calls)))
		if !r.Failed() {
			r.state(fmt.Sprintf("Changes acknowledged around %d kills, none of them lost", 2*len(alerts)), "", float64(d.Acknowledged.Load()))
			r.state("Changes that got a 503 or no answer", "", float64(d.Unknown.Load()))
		}
	})
}

// startCluster starts north, of three nodes, and its partner.
func startCluster(r *run, l *lab.Lab) (nodes []*lab.System, south *lab.System) {
	first, south := l.System("north.example", drill.Users()...), l.System("south.example", drill.Users()...)
	nodes = []*lab.System{first, first.Node(), first.Node()}
	l.Link(append(slices.Clone(nodes), south)...)
	var store []netip.AddrPort
	for _, server := range l.StartStore(first) {
		store = append(store, server.Clients)
	}
	for i, n := range nodes {
		n.UseStore(store).Set("cluster", lab.Settings{"name": fmt.Sprint("north-", i), "listen": l.Port(n.Local.Addr()).String()}).Launch()
	}
	drill.WaitWhole(r, nodes)
	return nodes, south.Start()
}

// killOwner kills the owner of a group under load, and returns the seconds until awaitTakeover returns.
// It checks the two nodes that remain against what was acknowledged, and then starts the third again.
func killOwner(r *run, d *drill.Drill, group string, awaitTakeover func(old, other *lab.System)) (seconds float64) {
	owner, other := d.Owner(group)
	d.Work(func() {
		time.Sleep(max(scaled(2*time.Second), 200*time.Millisecond))
		killed := time.Now()
		owner.Kill()
		awaitTakeover(owner, other)
		seconds = time.Since(killed).Seconds()
		time.Sleep(scaled(time.Second))
	})
	d.Settle()
	d.ModifyCall()
	d.Settle()
	d.Talk()
	owner.Launch()
	drill.WaitWhole(r, d.Systems[0].Nodes)
	return seconds
}
