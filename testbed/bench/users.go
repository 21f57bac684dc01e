package main

import (
	"fmt"
	"math/rand/v2"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// userMemory compares the live heap of a node with many users with that of one with a single user.
// The users share eight connections, so sockets do not count.
func userMemory(r *run) {
	base, baseResident := memoryWith(r, 1)
	var heap [2]float64
	for i, n := range []int{population / 10, population} {
		users := scaled(n)
		live, resident := memoryWith(r, users)
		heap[i] = (live - base) / float64(users)
		r.limit(fmt.Sprintf("Live heap for each of %d users", n), "B", heap[i], 2000)
		r.state(fmt.Sprintf("Resident memory for each of %d users", n), "B", (resident-baseResident)/float64(users))
	}
	r.compare("Live heap for each user, at ten times the users", "B", heap[1], heap[0], 1.25)
}

func memoryWith(r *run, n int) (live, resident float64) {
	r.part(func(r *run, l *lab.Lab) {
		random := rand.New(rand.NewPCG(1, 1))
		node := l.System("north.example")
		for i := range n {
			node.Users = append(node.Users, scatter(random, i, "medic|driver", 0, 20_000))
		}
		registerIdle(r, node.Start(), node.Users)
		var samples []float64
		for range rounds {
			report, err := node.Get("/debug/pprof/heap?gc=1&debug=1")
			r.must(err)
			samples = append(samples, numberAfter("# HeapAlloc =", report))
		}
		r.save(node, fmt.Sprint("users-", n), "/debug/pprof/heap")
		live, resident = median(samples), usageOf(node.Process).memory()*1e6
		r.Logf("%d users: live heap %.1f MB, resident %.1f MB", n, live/1e6, resident/1e6)
	})
	return live, resident
}
