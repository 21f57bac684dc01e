// Command bench measures real mcfed processes, each case beside its baseline, on loopback.
// It needs Linux, SIPp, Kamailio and rtpengine, and CAP_NET_RAW for one case.
// docs/performance.md describes the cases.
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

// benchmarks are the cases of the default run.
var benchmarks = []benchmark{
	{"relay-tcp", "border CPU and memory, alert MESSAGE over TCP, beside Kamailio", relay{"tcp", alerts, 0.5}.run},
	{"relay-udp", "the same over UDP", relay{"udp", alerts, 1.5}.run},
	{"call-tcp", "border CPU and memory, INVITE, ACK and BYE over TCP, beside Kamailio", relay{"tcp", calls, 1}.run},
	{"call-udp", "the same over UDP", relay{"udp", calls, 1}.run},
	{"deployed", "border CPU for a call and a voice packet, with TLS and anchoring, beside Kamailio and rtpengine", deployed},
	{"tracing", "border CPU with every request traced, beside tracing off", tracing},
	{"overload", "emergency alerts at twice the load that a border carries", overload("tcp")},
	{"fan-out", "an alert and a call to, and a criteria change among, 1,000 of 100,000 users, beside a bare sender", fanOut},
	{"position", "one position update in the core, beside testing every group", position},
	{"position-api", "process CPU for a position by the API, beside the core's for the same moves", positionByAPI},
	{"users", "memory for each registered, located user", userMemory},
	{"voice", "CPU to forward one speaker to 500 listeners, beside a bare send loop", voice},
	{"link", "bytes between two borders for 500 listeners at the partner, beside one", linkBytes},
	{"transcode", "the delay and CPU that transcoding adds to a call", transcode},
	{"floor", "floor request to grant across two systems", floorAccess},
}

// onRequest are the cases that run only when they are named.
var onRequest = []benchmark{
	{"million", "one node with 1,000,000 users: memory, an alert to 10,000, and start-up after kill -9", million},
	{"failover", "three nodes under alerts, calls and moves while one is killed", failover},
	{"soak", "twenty minutes of mixed load, in which nothing may keep growing", soak},
	{"overload-udp", "emergency alerts at twice the load over UDP, with retransmissions", overload("udp")},
}

func main() {
	list := flag.Bool("list", false, "list the cases")
	cases := flag.String("cases", "", "the cases to run, separated by commas (default all but those on request)")
	profiles := flag.String("profile", "", "a folder for CPU and heap profiles of mcfed; profiling adds to the figures")
	flag.Float64Var(&scale, "scale", 1, "shrinks sizes and durations by this factor, to try a case out; the figures then mean nothing")
	flag.Parse()
	if *list {
		printCases(benchmarks)
		fmt.Println("\nOn request:")
		printCases(onRequest)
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

func printCases(cases []benchmark) {
	for _, b := range cases {
		fmt.Printf("%-13s %s\n", b.name, b.about)
	}
}

func choose(names string) ([]benchmark, error) {
	if names == "" {
		return benchmarks, nil
	}
	var chosen []benchmark
	all := slices.Concat(benchmarks, onRequest)
	for name := range strings.SplitSeq(names, ",") {
		i := slices.IndexFunc(all, func(b benchmark) bool { return b.name == name })
		if i < 0 {
			return nil, fmt.Errorf("-cases: there is no case %q; -list shows them", name)
		}
		chosen = append(chosen, all[i])
	}
	return chosen, nil
}
