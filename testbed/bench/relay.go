package main

import (
	"embed"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"sync/atomic"
	"text/template"
	"time"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

//go:embed testdata
var files embed.FS

// load is what SIPp sends through a relay.
type load struct {
	scenario string // testdata/NAME-send.xml and NAME-answer.xml
	what     string
	rate     int // a second
	// The run is a warm-up and then the rounds. It lasts over 40 s in all, to
	// include the peak of memory that transactions of 32 s cause.
	warmUp, round time.Duration
}

var (
	alerts = load{"alert", "alert MESSAGE", 2000, 12 * time.Second, 10 * time.Second}
	calls  = load{"call", "INVITE, ACK, BYE", 1000, 12 * time.Second, 10 * time.Second}
)

// atScale returns the load of this run.
func (l load) atScale() load {
	l.rate, l.warmUp, l.round = scaled(l.rate), max(scaled(l.warmUp), time.Second), scaled(l.round)
	return l
}

// relay is a load from the operator's server through a border to a partner, both played by SIPp.
type relay struct {
	transport string
	load
	factor float64
}

// cost is what a relay used.
type cost struct {
	cpu    float64 // µs for each request or call, the median of the rounds
	memory float64 // MB at the peak
}

// starter starts a relay from sender to receiver, and returns it with the address to send to.
type starter func(r *run, l *lab.Lab, sender, receiver netip.AddrPort) (*lab.Process, netip.AddrPort)

func (c relay) run(r *run) {
	baseline := c.measure(r, "Kamailio", startKamailio)
	product := c.measure(r, "mcfed", c.border(nil))
	what := c.what + ", " + strings.ToUpper(c.transport)
	r.compare("Border CPU: "+what, "µs", product.cpu, baseline.cpu, c.factor)
	r.compare("Peak memory: "+what, "MB", product.memory, baseline.memory, 1)
}

func startKamailio(r *run, l *lab.Lab, _, receiver netip.AddrPort) (*lab.Process, netip.AddrPort) {
	listen := l.Port(l.IP())
	return kamailioWith(r, l, map[string]any{"Listen": listen, "NextHop": receiver}), listen
}

// kamailioWith starts Kamailio with the values for its template.
func kamailioWith(r *run, l *lab.Lab, values map[string]any) *lab.Process {
	var config strings.Builder
	r.must(template.Must(template.ParseFS(files, "testdata/kamailio.cfg")).Execute(&config, values))
	return l.Kamailio("kamailio", config.String(), "-m", "2048", "-M", "16", "-x", "fm")
}

// border starts mcfed with default settings, but for media anchoring, which the baseline lacks.
func (c relay) border(configure func(*lab.System)) starter {
	return func(r *run, l *lab.Lab, sender, receiver netip.AddrPort) (*lab.Process, netip.AddrPort) {
		node := l.System("north.example").Front(c.transport+"://"+sender.String()).Set("media.anchor", false)
		node.Trust("south.example", c.transport+"://"+receiver.String())
		if configure != nil {
			configure(node)
		}
		r.profile(node.Start(), r.name, c.warmUp+c.round)
		return node.Process, node.Local
	}
}

func (c relay) measure(r *run, name string, start starter) (result cost) {
	c.load = c.atScale()
	r.part(func(r *run, l *lab.Lab) {
		sender, receiver := l.Port(l.IP()), l.Port(l.IP())
		sipp := func(side string, s lab.SIPp) *lab.SIPpRun {
			scenario, err := files.ReadFile("testdata/" + c.scenario + "-" + side + ".xml")
			r.must(err)
			s.Scenario, s.Transport, s.Quiet, s.Args = string(scenario), c.transport, true, append(s.Args, "-buff_size", "4194304")
			return l.SIPp(side, s)
		}
		sipp("answer", lab.SIPp{Addr: receiver, Calls: -1})
		process, addr := start(r, l, sender, receiver)
		length, began := c.warmUp+rounds*c.round+time.Second, time.Now()
		sending := sipp("send", lab.SIPp{
			Addr: sender, Remote: addr, Calls: int(float64(c.rate) * length.Seconds()),
			Args: []string{"-r", strconv.Itoa(c.rate), "-l", "10000", "-recv_timeout", "20000"},
		})
		time.Sleep(c.warmUp / 2) // By now Kamailio has all of its children.
		u := usageOf(process)
		result.memory = u.peakMemory(c.warmUp / 2)
		var samples []float64
		for range rounds {
			cpu, from := u.cpu(), time.Now()
			result.memory = max(result.memory, u.peakMemory(c.round))
			samples = append(samples, microseconds(u.cpu()-cpu)/(time.Since(from).Seconds()*float64(c.rate)))
		}
		// The CPU time is divided by the rate, so every call must have succeeded, and on time.
		if sending.Succeeds(); time.Since(began) > length+2*time.Second {
			r.Fatalf("%s did not keep up: %s of load took %s", name, length, time.Since(began))
		}
		result.cpu = median(samples)
		r.Logf("%s: %.1f µs, %.0f MB", name, samples, result.memory)
	})
	return result
}

// tracing compares the TCP relay with itself, sending every span to a collector that drops it.
func tracing(r *run) {
	c := relay{transport: "tcp", load: alerts}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	r.must(err)
	var exported atomic.Int64
	collector := &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(_ http.ResponseWriter, req *http.Request) {
		n, _ := io.Copy(io.Discard, req.Body)
		exported.Add(n)
	})}
	go func() { _ = collector.Serve(listener) }()
	r.Cleanup(func() { _ = collector.Close() })

	off := c.measure(r, "tracing off", c.border(nil))
	on := c.measure(r, "tracing on", c.border(func(s *lab.System) {
		s.Set("telemetry.otlp_endpoint", fmt.Sprint("http://", listener.Addr()))
	}))
	// A span has 24 random bytes of identifiers, whatever else it holds.
	sent := c.atScale()
	perRequest := float64(exported.Load()) / (float64(sent.rate) * (sent.warmUp + rounds*sent.round).Seconds())
	if r.Logf("%.0f bytes exported for each request", perRequest); perRequest < 24 {
		r.Fatalf("not every request was traced")
	}
	r.compare("Border CPU with every request traced", "µs", on.cpu, off.cpu, 1.25)
}
