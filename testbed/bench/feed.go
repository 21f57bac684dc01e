package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

const (
	// positionsInRequest is the size of a bulk update.
	positionsInRequest = 1000
	// checkpointTime is the longest that a node waits before it stores the positions that have changed.
	checkpointTime = 10 * time.Second
)

func positionOf(user string, p criteria.Point) api.Position {
	return api.Position{User: user, Lat: &p.Lat, Lon: &p.Lon}
}

// feed sets positions in one request.
func feed(r *run, node *lab.System, positions []api.Position) {
	_, err := drill.API(node).Move(r.Context(), api.Positions{Positions: positions})
	r.must(err)
}

// positionByAPI makes the same moves in a core and, through the API, in a node with the same users and alerts.
func positionByAPI(r *run) {
	g := newRegion(r, scaled(population))
	users := make([]lab.User, len(g.users))
	for i, s := range g.users {
		users[i] = lab.User{ID: fmt.Sprintf("user-%06d", i), Roles: "medic", Permissions: "alert", Lat: s.Position.Lat, Lon: s.Position.Lon}
	}
	alerted := g.notices
	var core []float64
	var requests [1 + rounds][][]api.Position
	for round := range requests {
		moves := g.nextMoves(len(users))
		cost, _ := timeMoves(moves, g.move)
		core = append(core, cost)
		positions := make([]api.Position, len(moves))
		for i, s := range moves {
			positions[i] = positionOf(s.ID, s.Position)
		}
		requests[round] = slices.Collect(slices.Chunk(positions, positionsInRequest))
	}
	caused := int64(g.notices - alerted)

	r.part(func(r *run, l *lab.Lab) {
		node := l.System("north.example", users...).Start()
		t := registerIdle(r, node, users)
		for i, area := range g.areas {
			_, err := drill.API(node).Start(r.Context(), api.Start{User: users[i].ID, Kind: federation.Alert, Criteria: area})
			r.must(err)
		}
		t.awaitTotal(node, int64(alerted)*999/1000) // The users file rounds positions, which may put somebody outside.
		before, round := t.total.Load(), 0
		feedRound := func() int {
			r.pace(len(requests[round]), scaled(checkpointTime), func(turn int) { feed(r, node, requests[round][turn]) })
			round++
			return len(users)
		}
		feedRound()
		r.profile(node, r.name, 2*checkpointTime)
		costs := usageOf(node.Process).cpuForEach(feedRound)
		// A node may send fewer than the core, because it takes only a user's last position in a request.
		t.awaitTotal(node, before+caused*3/4)
		r.Logf("the node %.2f µs, with %d alerts and cancels; the core %.2f µs, with %d", costs, t.total.Load()-before, core[1:], caused)
		// A checkpoint may fall just outside its round, and a median could then leave it out.
		r.compare("Process CPU for a position by the API, 100,000 users and 1,000 areas", "µs", mean(costs), mean(core[1:]), 5)
	})
}

// awaitTotal waits until n requests have reached the clients.
func (t *tally) awaitTotal(node *lab.System, n int64) {
	node.Until("the alerts and cancels arrive", func() error {
		if got := t.total.Load(); got < n {
			return fmt.Errorf("%d of %d have", got, n)
		}
		return nil
	})
}
