package main

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// million runs one node with ten times the usual population.
func million(r *run) {
	const full = 10 * population
	n, base := scaled(full), memoryWith(r, 1)
	tenth := memoryWith(r, n/10).forEach(n/10, base)
	r.part(func(r *run, l *lab.Lab) {
		users := townsfolk(n)
		node := l.System("north.example", append(users, dispatcher)...).Set("groups.max_participants", full/100)
		r.state("First start with 1,000,000 users", "s", timeStart(r, node))
		whole := registerAndWeigh(r, node, users)
		each := whole.forEach(n, base)
		each.report(r, full)
		r.compare("Live heap for each user, 1,000,000 beside 100,000", "B", each.live, tenth.live, 1.25)
		r.state("Resident memory with 1,000,000 users", "MB", whole.resident/1e6)

		group := alertNearby(r, node, users[:n/100])
		time.Sleep(checkpointTime) // A crash may lose the moves since the last checkpoint.
		node.Kill()
		r.state("Start-up after kill -9, with 1,000,000 users", "s", timeStart(r, node))
		r.state("Resident memory after that start-up", "MB", usageOf(node.Process).memory())
		checkSurvived(r, node, users, group)
	})
}

// timeStart returns the seconds until a node is ready, which may be more than a lab waits for.
func timeStart(r *run, node *lab.System) float64 {
	node.Launch()
	start := time.Now()
	for err := node.Ready(); err != nil; err = node.Ready() {
		if node.Exited() || time.Since(start) > 10*time.Minute {
			r.Fatalf("the node did not start: %v", err)
		}
		time.Sleep(20 * time.Millisecond)
	}
	return time.Since(start).Seconds()
}

// alertNearby gives each user a connection of their own, and times alerts to them. It leaves the
// last alert open, and returns its group.
func alertNearby(r *run, node *lab.System, nearby []lab.User) (group string) {
	const warmUp = 1
	t, ctx, pause := &tally{}, r.Context(), max(scaled(time.Second), quiet)
	registerAll(r, node, nearby, func(int) *client { return newClient(r, t, netip.AddrPort{}) })
	ana := startRadio(r, node, dispatcher.ID, false)
	r.profile(node, "million-alert", 15*time.Second)
	var delays []float64
	for range warmUp + scaled(9) {
		if group != "" {
			cancelAlert(r, t, ana, group, len(nearby), pause)
		}
		took, _ := t.time(r, len(nearby), pause, func() {
			answer, err := ana.RaiseAlert(ctx, radio.Request{Criteria: near})
			r.must(err)
			group = answer.Group
		})
		delays = append(delays, took)
	}
	r.state("Alert to 10,000 of 1,000,000 users, median", "ms", median(delays[warmUp:]))
	r.state("Alert to 10,000 of 1,000,000 users, slowest", "ms", slices.Max(delays[warmUp:]))
	return group
}

// checkSurvived fails unless a node that was killed still has the registrations, the open alert and the last of the moves.
func checkSurvived(r *run, node *lab.System, users []lab.User, group string) {
	ctx, admin := r.Context(), drill.API(node)
	system, err := admin.System(ctx)
	r.must(err)
	if system.Registered < len(users) {
		r.Fatalf("%d of %d users are still registered", system.Registered, len(users))
	}
	alert, err := admin.Group(ctx, group)
	r.must(err)
	if len(alert.Participants) < len(users)/100 {
		r.Fatalf("the alert has %d of its %d participants", len(alert.Participants), len(users)/100)
	}
	last := users[len(users)-1]
	found, err := admin.Users(ctx, last.ID)
	r.must(err)
	if len(found) != 1 || found[0].Position == nil || found[0].Position.Distance(criteria.Point{Lat: last.Lat, Lon: last.Lon}) < 40 {
		r.Fatalf("the move of %s is lost: %+v", last.ID, found)
	}
}
