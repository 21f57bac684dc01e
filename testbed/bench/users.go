package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// heapForUser is the target, in bytes.
const heapForUser = 2000

// footprint is the memory of a node, or that for each of its users, in bytes.
type footprint struct {
	// live and resident are those with the positions of the users file.
	live, resident float64
	// liveAfterMoves is the live heap once everyone has a newer position.
	liveAfterMoves float64
}

// forEach returns what each of n users adds to a node with one.
func (f footprint) forEach(n int, base footprint) footprint {
	users := float64(n)
	return footprint{(f.live - base.live) / users, (f.resident - base.resident) / users, (f.liveAfterMoves - base.liveAfterMoves) / users}
}

func (f footprint) report(r *run, n int) {
	r.limit(fmt.Sprintf("Live heap for each of %d users", n), "B", f.live, heapForUser)
	r.limit(fmt.Sprintf("Live heap for each of %d users, after each has moved", n), "B", f.liveAfterMoves, heapForUser)
	r.state(fmt.Sprintf("Resident memory for each of %d users", n), "B", f.resident)
}

// userMemory compares the live heap of a node with many users with that of one with a single user.
// The users share eight connections, so sockets do not count.
func userMemory(r *run) {
	base := memoryWith(r, 1)
	var each [2]footprint
	for i, n := range []int{population / 10, population} {
		each[i] = memoryWith(r, scaled(n)).forEach(scaled(n), base)
		each[i].report(r, n)
	}
	r.compare("Live heap for each user, at ten times the users", "B", each[1].live, each[0].live, 1.25)
}

func memoryWith(r *run, n int) (f footprint) {
	r.part(func(r *run, l *lab.Lab) {
		node := l.System("north.example", townsfolk(n)...).Start()
		f = registerAndWeigh(r, node, node.Users)
	})
	return f
}

// townsfolk returns n users, of whom the first hundredth are near the incident.
func townsfolk(n int) []lab.User {
	random, users := rand.New(rand.NewPCG(1, 1)), make([]lab.User, n)
	for i := range users {
		from, to := 2100.0, 20_000.0
		if i < n/100 {
			from, to = 0, 1900
		}
		users[i] = scatter(random, i, "medic|driver", from, to)
	}
	return users
}

// registerAndWeigh registers the users, and then moves each of them by 50 m.
func registerAndWeigh(r *run, node *lab.System, users []lab.User) (f footprint) {
	weigh := func() float64 {
		var samples []float64
		for range rounds {
			samples = append(samples, liveHeap(r, node))
		}
		return median(samples)
	}
	registerIdle(r, node, users)
	f.live, f.resident = weigh(), usageOf(node.Process).memory()*1e6
	r.save(node, fmt.Sprint("users-", len(users)), "/debug/pprof/heap")
	for some := range slices.Chunk(users, positionsInRequest) {
		moveFromHome(r, node, some, 50)
	}
	if len(users) > 1 {
		time.Sleep(scaled(checkpointTime) + time.Second)
	}
	f.liveAfterMoves = weigh()
	r.Logf("%d users: live heap %.1f MB, resident %.1f MB; after the moves, live heap %.1f MB", len(users), f.live/1e6, f.resident/1e6, f.liveAfterMoves/1e6)
	return f
}

// moveFromHome puts users some metres north of their position in the users file.
func moveFromHome(r *run, node *lab.System, users []lab.User, metres float64) {
	var positions []api.Position
	for _, u := range users {
		positions = append(positions, positionOf(u.ID, criteria.Point{Lat: u.Lat, Lon: u.Lon}.Offset(0, metres)))
	}
	feed(r, node, positions)
}
