package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
)

// region is a core with one open alert for every hundred users, on a circle of 2 km. It has 2.5
// users to the square kilometre at any size.
type region struct {
	env     *federation.Env
	groups  map[string]*federation.Group
	circles []s2.Cap // of the groups
	areas   []string // their criteria; each alert is raised by the user with the same index
	notices int      // the alerts and cancels so far
	users   []criteria.Subject
	random  *rand.Rand
}

func newRegion(r *run, n int) *region {
	const domain = "north.example"
	policy := federation.DefaultPolicy()
	g := &region{
		env:    &federation.Env{Now: time.Now(), Policy: &policy, Directory: federation.NewDirectory(domain), Vocabulary: &criteria.Vocabulary{}},
		groups: map[string]*federation.Group{}, random: rand.New(rand.NewPCG(1, 1)),
	}
	radius := 1000 * math.Sqrt(float64(n)/2.5/math.Pi)
	place := func() criteria.Point {
		return incident.Offset(360*g.random.Float64(), radius*math.Sqrt(g.random.Float64()))
	}
	profiles := make([]federation.User, n)
	for i := range profiles {
		id, p := fmt.Sprintf("sip:user-%06d@%s", i, domain), place()
		profiles[i] = federation.User{ID: id, Roles: []string{"medic"}, Permissions: federation.MayAlert, Position: &p}
		g.users = append(g.users, criteria.Subject{ID: id, Domain: domain, Roles: profiles[i].Roles, Position: p, Located: true})
	}
	g.env.Directory.SetUsers(profiles)
	for _, u := range profiles {
		g.env.Directory.Register(u.ID)
	}
	for i := range max(n/100, 1) {
		centre, id := place(), fmt.Sprintf("sip:adhoc-%d@%s", i, domain)
		text := fmt.Sprintf("circle:%f %f 2km, role:medic", centre.Lat, centre.Lon)
		g.circles = append(g.circles, s2.CapFromCenterAngle(onSphere(centre), s1.Angle(2000/earthRadius)))
		g.areas, g.groups[id] = append(g.areas, text), federation.NewGroup(id)
		g.step(g.groups[id], federation.Raise{Request: "raise", By: federation.Actor{ID: profiles[i].ID}, Service: federation.MCPTT, Criteria: text})
		if !g.groups[id].Exists() {
			r.Fatalf("the alert on %s was refused", text)
		}
	}
	return g
}

// step applies an event, and acknowledges the alerts and cancels that it causes.
func (g *region) step(group *federation.Group, e federation.Event) {
	for _, output := range group.Step(g.env, e) {
		if notice, ok := output.(federation.Notice); ok {
			g.notices++
			g.step(group, federation.Delivered{User: notice.To, Attempt: notice.Attempt, Status: 200})
		}
	}
}

// nextMoves returns n moves, each of a random user by 50 m.
func (g *region) nextMoves(n int) []criteria.Subject {
	moves := make([]criteria.Subject, n)
	for i := range moves {
		user := &g.users[g.random.IntN(len(g.users))]
		user.Position = user.Position.Offset(360*g.random.Float64(), 50)
		moves[i] = *user
		moves[i].ID = string([]byte(user.ID)) // It comes fresh from a message.
	}
	return moves
}

// timeMoves returns the µs for each update, and the sum of its results.
func timeMoves(moves []criteria.Subject, update func(s *criteria.Subject) int) (cost float64, results int) {
	runtime.GC()
	start := time.Now()
	for i := range moves {
		results += update(&moves[i])
	}
	return microseconds(time.Since(start)) / float64(len(moves)), results
}

// move is the whole of an update in the core: the directory, and a step of each group that it concerns.
func (g *region) move(s *criteria.Subject) int {
	pokes := g.env.Directory.Move(s.ID, s.Position)
	for _, poke := range pokes {
		g.step(g.groups[poke.Key.Group], poke)
	}
	return len(pokes)
}

const earthRadius = 6_371_000.0 // metres

func onSphere(p criteria.Point) s2.Point {
	return s2.PointFromLatLng(s2.LatLngFromDegrees(p.Lat, p.Lon))
}

// testEveryGroup is the best that can be done without an index: it converts the position once, and
// compares it with each circle in turn.
func (g *region) testEveryGroup(s *criteria.Subject) (matches int) {
	at := onSphere(s.Position)
	for i := range g.circles {
		if g.circles[i].ContainsPoint(at) && slices.Contains(s.Roles, "medic") {
			matches++
		}
	}
	return matches
}

func position(r *run) {
	moves := scaled(300_000)
	large, small := newRegion(r, scaled(population)), newRegion(r, scaled(population/10))
	var atLarge, atSmall, baseline []float64
	for range 1 + rounds {
		cost, changes := timeMoves(large.nextMoves(moves), large.move)
		smallCost, _ := timeMoves(small.nextMoves(moves), small.move)
		scan, matches := timeMoves(large.nextMoves(moves/10), large.testEveryGroup)
		if changes == 0 || matches == 0 {
			r.Fatalf("the moves concerned no group")
		}
		atLarge, atSmall, baseline = append(atLarge, cost), append(atSmall, smallCost), append(baseline, scan)
	}
	r.Logf("100,000 users %.2f µs, 10,000 users %.2f µs, every group in turn %.1f µs", atLarge[1:], atSmall[1:], baseline[1:])
	cost, scan := median(atLarge[1:]), median(baseline[1:])
	r.rows = append(r.rows, row{
		"Position update, 100,000 users and 1,000 groups", figure(cost, "µs"), figure(scan, "µs"),
		fmt.Sprintf("%.1f× faster", scan/cost), "at least 50×", scan >= 50*cost,
	})
	r.compare("Position update, beside a tenth of both", "µs", cost, median(atSmall[1:]), 1.5)
}
