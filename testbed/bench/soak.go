package main

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

const (
	soakTime = 20 * time.Minute
	// An incident starts this often, or as soon as the one before has ended.
	incidentInterval = 2 * time.Second
	// In each incident this many users of each system, far from it, move and register again.
	bystanders = 500
)

// gauge is something that must level off, summed over the systems.
type gauge struct {
	what, unit string
	read       func(r *run, s *lab.System) float64
}

var gauges = []gauge{
	{"live heap", "MB", func(r *run, s *lab.System) float64 { return liveHeap(r, s) / 1e6 }},
	{"resident memory", "MB", func(_ *run, s *lab.System) float64 { return usageOf(s.Process).memory() }},
	{"goroutines", "", metric("go_goroutines")},
	{"media ports", "", metric("mcfed_media_sockets")},
	{"open files", "", metric("process_open_fds")},
	{"the store's size", "MB", func(r *run, s *lab.System) float64 {
		file, err := os.Stat(filepath.Join(s.Dir, "data", "store", "records.db"))
		r.must(err)
		return float64(file.Size()) / 1e6
	}},
}

// metric reads one that has no labels.
func metric(name string) func(r *run, s *lab.System) float64 {
	return func(r *run, s *lab.System) float64 {
		metrics, err := s.Get("/metrics")
		r.must(err)
		if !strings.Contains(metrics, "\n"+name+" ") {
			r.Fatalf("%s has no metric %s", s.Domain, name)
		}
		return numberAfter("\n"+name+" ", metrics)
	}
}

// soak plays one incident after another in three systems, and compares the last quarter of the time
// with the second. The first is left for caches and the record of incidents to fill.
func soak(r *run) {
	r.part(func(r *run, l *lab.Lab) {
		s := &shift{systems: threeSystems(l), tally: &tally{}, crowd: crowd{scaled(30_000), scaled(180), scaled(20)}}
		for _, system := range s.systems {
			system.Set("record.size_mb", 8) // It grows to its bound, which the default puts beyond the end of the run.
		}
		s.register(r, s.systems, s.tally)
		s.ana, s.shared = startRadio(r, s.systems[0], dispatcher.ID, true), newClient(r, &tally{}, netip.AddrPort{})
		samples := make([][]float64, len(gauges))
		sample := func() {
			for i, g := range gauges {
				var sum float64
				for _, system := range s.systems {
					sum += g.read(r, system)
				}
				samples[i] = append(samples[i], sum)
			}
		}
		const leastSamples = 4
		incidents, every := 0, scaled(5)
		for start := time.Now(); time.Since(start) < scaled(soakTime) || len(samples[0]) < leastSamples; incidents++ {
			next := time.Now().Add(incidentInterval)
			atHeight := func() {}
			if incidents%every == 0 {
				atHeight = sample
			}
			s.playIncident(r, incidents, atHeight)
			time.Sleep(time.Until(next))
		}
		r.state("Mixed load: incidents, with every request delivered", "", float64(incidents))
		for i, g := range gauges {
			var quarters [4]float64
			for q := range quarters {
				quarters[q] = median(samples[i][q*len(samples[i])/4 : (q+1)*len(samples[i])/4])
			}
			r.Logf("%s in each quarter: %.1f %s", g.what, quarters, g.unit)
			r.compare("Mixed load: "+g.what+", last quarter beside second", g.unit, quarters[3], quarters[1], 1.1)
		}
		for _, system := range s.systems {
			r.save(system, "soak-"+system.Domain+"-heap", "/debug/pprof/heap")
		}
	})
}

// shift is a dispatcher at work among a crowd.
type shift struct {
	crowd
	systems []*lab.System
	tally   *tally
	ana     *radio.Radio
	shared  *client // on which the bystanders register again
}

// playIncident raises an alert, which the drivers leave and enter again, and holds a call with talk and a
// change of criteria. It calls atHeight while both are open, and fails if any request is not delivered.
func (s *shift) playIncident(r *run, n int, atHeight func()) {
	ctx, members := r.Context(), s.steady+s.swapped
	var alert radio.Answer
	var call *radio.Session
	var err error
	step := func(deliveries int, act func()) {
		s.tally.time(r, deliveries, quiet, func() {
			act()
			r.must(err)
		})
	}
	step(members, func() { alert, err = s.ana.RaiseAlert(ctx, radio.Request{Criteria: firstLot}) })
	step(s.swapped, func() { s.moveDrivers(r, 10_000) })
	step(s.swapped, func() { s.moveDrivers(r, 0) })
	step(members, func() { call, err = s.ana.Call(ctx, radio.Request{Criteria: firstLot}) })
	r.must(call.Talk(ctx, 20))
	atHeight()
	step(2*s.swapped, func() { _, err = call.Modify(ctx, radio.Request{Criteria: secondLot}) })
	s.stirBystanders(r, n)
	step(members, func() { err = call.Release(ctx) })
	cancelAlert(r, s.tally, s.ana, alert.Group, members, quiet)
}

func (s *shift) moveDrivers(r *run, metres float64) {
	for _, system := range s.systems {
		drivers := slices.DeleteFunc(slices.Clone(system.Users), func(u lab.User) bool { return u.Roles != "driver" })
		if len(drivers) > 0 {
			moveFromHome(r, system, drivers, metres)
		}
	}
}

// stirBystanders moves the nth lot of the users who are far from the incident, and has them register again.
func (s *shift) stirBystanders(r *run, n int) {
	for _, system := range s.systems {
		lots := slices.Collect(slices.Chunk(system.Users[1+s.steady+2*s.swapped:], scaled(bystanders)))
		lot := lots[n%len(lots)]
		moveFromHome(r, system, lot, float64(n%50))
		registerAll(r, system, lot, func(int) *client { return s.shared })
	}
}
