package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// usage reads from /proc what a process and its children use.
type usage []string // their folders there

func usageOf(p *lab.Process) usage {
	var folders usage
	all, _ := filepath.Glob("/proc/[0-9]*")
	for _, folder := range all {
		// After the name come the state, the parent and the process group.
		stat := readText(folder + "/stat")
		if fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:]); len(fields) > 2 && fields[2] == strconv.Itoa(p.PID()) {
			folders = append(folders, folder)
		}
	}
	return folders
}

// cpu returns the user and system time of every thread so far.
func (u usage) cpu() (total time.Duration) {
	for _, folder := range u {
		threads, _ := filepath.Glob(folder + "/task/*")
		for _, thread := range threads {
			total += threadCPU(thread)
		}
	}
	return total
}

// cpuForEach runs the rounds. Each returns how many things it did, and gets the µs of CPU for one of them.
func (u usage) cpuForEach(round func() int) (costs []float64) {
	for range rounds {
		before := u.cpu()
		n := round()
		costs = append(costs, microseconds(u.cpu()-before)/float64(n))
	}
	return costs
}

func threadCPU(folder string) (ran time.Duration) {
	_, _ = fmt.Sscan(readText(folder+"/schedstat"), &ran)
	return ran
}

// memory returns the proportional set size in MB, which counts shared pages once.
func (u usage) memory() (total float64) {
	for _, folder := range u {
		total += numberAfter("\nPss:", readText(folder+"/smaps_rollup")) * 1024 / 1e6
	}
	return total
}

// peakMemory waits for d and returns the most memory seen, looking twice a second.
func (u usage) peakMemory(d time.Duration) (peak float64) {
	for end := time.Now().Add(d); time.Until(end) > 0; time.Sleep(min(500*time.Millisecond, time.Until(end))) {
		peak = max(peak, u.memory())
	}
	return peak
}

// liveHeap returns the bytes that a node's heap holds after a collection.
func liveHeap(r *run, node *lab.System) float64 {
	report, err := node.Get("/debug/pprof/heap?gc=1&debug=1")
	r.must(err)
	return numberAfter("# HeapAlloc =", report)
}

func numberAfter(label, text string) (n float64) {
	_, rest, _ := strings.Cut(text, label)
	_, _ = fmt.Sscan(rest, &n)
	return n
}

func processorName() string {
	if match := regexp.MustCompile(`model name\s*: (.*)`).FindStringSubmatch(readText("/proc/cpuinfo")); match != nil {
		return match[1]
	}
	return "unknown processor"
}

// readText returns "" for a process that has gone.
func readText(path string) string {
	text, _ := os.ReadFile(path)
	return string(text)
}
