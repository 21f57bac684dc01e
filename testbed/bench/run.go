package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// rounds is how often each figure is measured after its warm-up.
const rounds = 3

// scale shrinks every case. Rows keep the names of the full size.
var scale = 1.0

const leastScale = 0.01

// scaled returns a count or a duration at the scale of this run, and never zero.
func scaled[T ~int | ~int64](full T) T { return max(T(math.Round(float64(full)*scale)), 1) }

// run is one case, or one part of it, in progress. It stands in for a test, so that it can use a lab.
type run struct {
	name     string
	profiles string
	rows     []row

	failed   atomic.Bool
	mu       sync.Mutex
	cleanups []func()
}

// do calls f on a goroutine of its own, which Fatalf ends, and then cleans up.
func (r *run) do(f func(r *run)) {
	var running sync.WaitGroup
	running.Go(func() { f(r) })
	running.Wait()
	for _, cleanup := range slices.Backward(r.cleanups) {
		cleanup()
	}
}

// part runs f with a lab that is gone when it returns, so that the next part has the machine to itself.
func (r *run) part(f func(r *run, l *lab.Lab)) {
	part := &run{name: r.name, profiles: r.profiles}
	part.do(func(part *run) { f(part, lab.New(part)) })
	if r.rows = append(r.rows, part.rows...); part.Failed() {
		r.Fatalf("stopped")
	}
}

func (r *run) Helper()      {}
func (r *run) Failed() bool { return r.failed.Load() }

func (r *run) Logf(format string, args ...any) { fmt.Printf("  "+format+"\n", args...) }

func (r *run) Errorf(format string, args ...any) {
	r.failed.Store(true)
	r.Logf("FAILED: "+format, args...)
}

func (r *run) Fatalf(format string, args ...any) {
	r.Errorf(format, args...)
	runtime.Goexit()
}

func (r *run) Cleanup(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cleanups = append(r.cleanups, f)
}

func (r *run) TempDir() string {
	dir, err := os.MkdirTemp("", "mcfed-bench-")
	r.must(err)
	r.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func (r *run) must(err error) {
	if err != nil {
		r.Fatalf("%v", err)
	}
}

// Context bounds one whole case.
func (r *run) Context() context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Minute)
	r.Cleanup(cancel)
	return ctx
}

// pace calls f for each of n turns, spread evenly over d, and returns at the end of d. It fails if it falls behind.
func (r *run) pace(n int, d time.Duration, f func(turn int)) {
	start := time.Now()
	for turn := range n {
		f(turn)
		time.Sleep(time.Until(start.Add(d * time.Duration(turn+1) / time.Duration(n))))
	}
	if took := time.Since(start); took > d+2*time.Second {
		r.Fatalf("%s of load took %s", d, took)
	}
}

// profile saves a CPU profile of the next seconds of s and then one of its heap, if profiles were asked for.
func (r *run) profile(s *lab.System, name string, d time.Duration) {
	var saving sync.WaitGroup
	r.Cleanup(saving.Wait)
	saving.Go(func() {
		r.save(s, name, fmt.Sprintf("/debug/pprof/profile?seconds=%.0f", max(scaled(d).Seconds(), 1)))
		r.save(s, name+"-heap", "/debug/pprof/heap")
	})
}

func (r *run) save(s *lab.System, name, path string) {
	if r.profiles == "" {
		return
	}
	data, err := s.Get(path)
	if err == nil {
		err = os.WriteFile(filepath.Join(r.profiles, name+".pprof"), []byte(data), 0o600)
	}
	if err != nil {
		r.Errorf("profile: %v", err)
	}
}
