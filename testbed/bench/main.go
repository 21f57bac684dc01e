// Command bench measures real mcfed processes, each case beside its baseline, on loopback.
// It needs Linux, SIPp and Kamailio. docs/performance.md describes the cases.
//
//	go run ./testbed/bench [-list] [-cases relay-tcp,fan-out] [-profile DIR] [-scale 0.05]
package main

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"
)

// benchmark is one case that can be run alone.
type benchmark struct {
	name, about string
	run         func(r *run)
}

var benchmarks = []benchmark{
	{"relay-tcp", "border CPU and memory, alert MESSAGE over TCP, beside Kamailio", relay{"tcp", alerts, 0.5}.run},
	{"relay-udp", "the same over UDP", relay{"udp", alerts, 1.5}.run},
	{"call-tcp", "border CPU and memory, INVITE, ACK and BYE over TCP, beside Kamailio", relay{"tcp", calls, 1}.run},
	{"call-udp", "the same over UDP", relay{"udp", calls, 1}.run},
	{"tracing", "border CPU with every request traced, beside tracing off", tracing},
	{"overload", "emergency alerts at twice the load that a border carries", overload},
	{"fan-out", "an alert and a call to, and a criteria change among, 1,000 of 100,000 users, beside a bare sender", fanOut},
	{"position", "one position update in the core, beside testing every group", position},
	{"users", "memory for each registered, located user", userMemory},
	{"voice", "CPU to forward one speaker to 500 listeners, beside a bare send loop", voice},
	{"transcode", "the delay and CPU that transcoding adds to a call", transcode},
	{"floor", "floor request to grant across two systems", floorAccess},
}

func main() {
	list := flag.Bool("list", false, "list the cases")
	cases := flag.String("cases", "", "the cases to run, separated by commas (default all)")
	profiles := flag.String("profile", "", "a folder for CPU and heap profiles of mcfed; profiling adds to the figures")
	flag.Float64Var(&scale, "scale", 1, "shrinks sizes and durations by this factor, to try a case out; the figures then mean nothing")
	flag.Parse()
	if *list {
		for _, b := range benchmarks {
			fmt.Printf("%-10s %s\n", b.name, b.about)
		}
		return
	}
	chosen, err := choose(*cases)
	if !(scale >= leastScale && scale <= 1) {
		err = fmt.Errorf("-scale: %g is outside %g..1", scale, leastScale)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	fmt.Printf("%d cores, %s, %s\n", runtime.NumCPU(), processorName(), runtime.Version())
	var rows []row
	failed := false
	for _, b := range chosen {
		fmt.Printf("\n%s: %s\n", b.name, b.about)
		r, start := &run{name: b.name, profiles: *profiles}, time.Now()
		r.do(b.run)
		r.Logf("took %s", time.Since(start).Round(time.Second))
		rows, failed = append(rows, r.rows...), failed || r.Failed()
	}
	printRows(os.Stdout, rows)
	if scale < 1 {
		fmt.Printf("\nThese are NOT the figures that the rows name: sizes and durations were scaled by %g.\n", scale)
	}
	if failed {
		fmt.Fprintln(os.Stderr, "\nA case could not be measured; see above.")
		os.Exit(1)
	}
}

func choose(names string) ([]benchmark, error) {
	if names == "" {
		return benchmarks, nil
	}
	var chosen []benchmark
	for name := range strings.SplitSeq(names, ",") {
		i := slices.IndexFunc(benchmarks, func(b benchmark) bool { return b.name == name })
		if i < 0 {
			return nil, fmt.Errorf("-cases: there is no case %q; -list shows them", name)
		}
		chosen = append(chosen, benchmarks[i])
	}
	return chosen, nil
}
