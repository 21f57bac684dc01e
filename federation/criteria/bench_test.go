package criteria_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/federation/criteria"
)

// country has 100 users to each group, and 2.5 users to the square kilometre whatever its size.
type country struct {
	users  []criteria.Subject
	groups []*criteria.Criteria
}

func newCountry(t testing.TB, users int) country {
	random, side := rand.New(rand.NewPCG(1, 1)), math.Sqrt(float64(users)/2.5)*1000
	place := func() criteria.Point {
		return tunnel.Offset(0, random.Float64()*side).Offset(90, random.Float64()*side)
	}
	var c country
	for i := range users {
		c.users = append(c.users, criteria.Subject{
			ID: fmt.Sprintf("sip:user%d@north.example", i), Domain: "north.example", Org: orgs[i%len(orgs)],
			Roles: []string{roles[i%2]}, Aliases: []string{fmt.Sprint("radio-", i)}, Position: place(), Located: true,
		})
	}
	for range users / 100 {
		c.groups = append(c.groups, parse(t, fmt.Sprintf("circle:%v 2km, role:medic|role:driver, !org:Police", place()), nil))
	}
	return c
}

func (c country) index() *criteria.Index {
	index := new(criteria.Index)
	for _, s := range c.users {
		index.Put(s)
	}
	return index
}

func heapInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func BenchmarkPositionUpdate(b *testing.B) {
	for _, users := range []int{10_000, 100_000} {
		c := newCountry(b, users)
		var standing criteria.Standing[int]
		for i, group := range c.groups {
			standing.Put(i, group, criteria.DefaultMargin)
		}
		// Users report in no order, each moving 50 m there and then back.
		var reports []criteria.Subject
		for i := range 2 * users {
			s := c.users[i*7919%users]
			reports = append(reports, criteria.Subject{ID: strings.Clone(s.ID), Position: s.Position.Offset(float64(i), float64(50-i/users*50))})
		}
		var index criteria.Index
		entries := map[string]*criteria.Entry{}
		for _, s := range c.users {
			entries[s.ID] = index.Put(s)
		}
		b.Run(fmt.Sprint("indexed/users=", users), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				report := &reports[i%len(reports)]
				standing.Move(&index, entries[report.ID], report.Position)
			}
		})
		// With the same few users on the move at either size, what is left of the growth is not the cache's doing.
		b.Run(fmt.Sprint("cached/users=", users), func(b *testing.B) {
			const moving = 2000
			for i := 0; b.Loop(); i++ {
				report := &reports[i%moving+i/moving%2*users]
				standing.Move(&index, entries[report.ID], report.Position)
			}
		})
		b.Run(fmt.Sprint("each/users=", users), func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				for _, group := range c.groups {
					group.Matches(c.users[i%users])
				}
			}
		})
	}
}

func BenchmarkMatch(b *testing.B) {
	c := newCountry(b, 100_000)
	before := heapInUse()
	index := c.index()
	perUser := (heapInUse() - before) / float64(index.Len())
	for i := 0; b.Loop(); i++ {
		index.Match(c.groups[i%len(c.groups)])
	}
	b.ReportMetric(perUser, "B/user")
	runtime.KeepAlive(c)
}
