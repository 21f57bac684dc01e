package main

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

const (
	population = 100_000
	// Of those near the incident, 900 are in every group, and two lots of 100 take turns.
	steady, swapped = 900, 100
	near            = "circle:46.52 8.61 2km"
	firstLot        = near + ", role:medic|role:driver"
	secondLot       = near + ", role:medic|role:guard"
	// quiet is the pause after each sample.
	quiet = 60 * time.Millisecond
	// callPause is the pause after a whole call has been set up or released.
	callPause = time.Second
)

func groupSize() int { return scaled(steady) + scaled(swapped) }

var (
	incident   = criteria.Point{Lat: 46.52, Lon: 8.61}
	dispatcher = lab.User{ID: "ana", Org: "Rail", Permissions: "alert|call|modify|share-location", Lat: incident.Lat, Lon: incident.Lon}
)

// scatter returns a user at a random place between two distances from the incident.
func scatter(random *rand.Rand, n int, role string, from, to float64) lab.User {
	p := incident.Offset(360*random.Float64(), math.Sqrt(from*from+random.Float64()*(to*to-from*from)))
	return lab.User{ID: fmt.Sprintf("user-%06d", n), Org: "Rail", Roles: role, Lat: p.Lat, Lon: p.Lon}
}

// threeSystems returns three partners that have not been started. The dispatcher is in the first.
func threeSystems(l *lab.Lab) []*lab.System {
	systems := []*lab.System{l.System("north.example", dispatcher), l.System("south.example"), l.System("west.example")}
	l.Link(systems...)
	return systems
}

// crowd is how many users there are, and how many of them are near the incident.
type crowd struct{ all, steady, swapped int }

// register starts the systems, and spreads the crowd over them. Those near the incident have a connection each.
func (c crowd) register(r *run, systems []*lab.System, t *tally) {
	random := rand.New(rand.NewPCG(1, 1))
	nearby, idle := make([][]lab.User, len(systems)), make([][]lab.User, len(systems))
	for n := range c.all {
		switch i := n % len(systems); {
		case n < c.steady:
			nearby[i] = append(nearby[i], scatter(random, n, "medic", 0, 1900))
		case n < c.steady+c.swapped:
			nearby[i] = append(nearby[i], scatter(random, n, "driver", 0, 1900))
		case n < c.steady+2*c.swapped:
			nearby[i] = append(nearby[i], scatter(random, n, "guard", 0, 1900))
		default:
			idle[i] = append(idle[i], scatter(random, n, "medic", 2100, 20_000))
		}
	}
	start, media := time.Now(), mediaSink(r)
	for i, s := range systems {
		s.Users = append(append(s.Users, nearby[i]...), idle[i]...)
		registerIdle(r, s.Start(), idle[i])
		registerAll(r, s, nearby[i], func(int) *client { return newClient(r, t, media) })
	}
	r.Logf("started three systems and registered %d users in %s", c.all, time.Since(start).Round(time.Second))
}

func startRadio(r *run, s *lab.System, name string, media bool, changes ...func(*radio.Options)) *radio.Radio {
	o := radio.Options{
		ID: "sip:" + name + "@" + s.Domain, Password: lab.Password, Servers: []string{"tcp://" + s.Local.String()}, Media: media,
	}
	for _, change := range changes {
		change(&o)
	}
	device, err := radio.Start(r.Context(), o)
	r.must(err)
	r.Cleanup(device.Close)
	return device
}

func fanOut(r *run) {
	r.part(func(r *run, l *lab.Lab) {
		t := &tally{}
		systems := threeSystems(l)
		crowd{scaled(population), scaled(steady), scaled(swapped)}.register(r, systems, t)
		ana, bare := startRadio(r, systems[0], dispatcher.ID, false), newBareSender(r)
		r.profile(systems[0], "alert-primary", 10*time.Second)
		r.profile(systems[1], "alert-partner", 10*time.Second)
		logCPU(r, systems, "the alerts and their cancels", func() { alertAll(r, t, ana, bare) })
		checkRecorded(r, systems[0])
		r.profile(systems[0], "set-up-primary", 10*time.Second)
		r.profile(systems[1], "set-up-partner", 10*time.Second)
		logCPU(r, systems, "the calls and their releases", func() { setUpCalls(r, t, ana, bare) })
		r.profile(systems[0], "swap-primary", 10*time.Second)
		r.profile(systems[1], "swap-partner", 10*time.Second)
		logCPU(r, systems, "the call and its changes", func() { swapMembers(r, t, ana, bare) })
	})
}

// logCPU tells what each system spent on f, which varies less than a delay on a busy machine.
func logCPU(r *run, systems []*lab.System, what string, f func()) {
	spent := make([]float64, len(systems))
	for i, s := range systems {
		spent[i] = -usageOf(s.Process).cpu().Seconds()
	}
	f()
	for i, s := range systems {
		spent[i] += usageOf(s.Process).cpu().Seconds()
	}
	r.Logf("%s took %.2f s of CPU in the three systems", what, spent)
}

func alertAll(r *run, t *tally, ana *radio.Radio, bare *bareSender) {
	const warmUp = 3
	ctx, samples, members := r.Context(), scaled(100), groupSize()
	r.must(ana.Move(ctx, incident.Lat, incident.Lon))
	var product, baseline []float64
	for range warmUp + samples {
		var answer radio.Answer
		var err error
		took, deliveries := t.time(r, members, quiet, func() {
			answer, err = ana.RaiseAlert(ctx, radio.Request{Criteria: firstLot})
			r.must(err)
		})
		cancelAlert(r, t, ana, answer.Group, members, quiet)
		product, baseline = append(product, took), append(baseline, bare.repeat(r, t, deliveries))
	}
	product, baseline = product[warmUp:], baseline[warmUp:]
	r.compare("Alert to 1,000 of 100,000 users, median", "ms", median(product), median(baseline), 2)
	r.compare("Alert to 1,000 of 100,000 users, p99", "ms", percentile(product, 99), percentile(baseline, 99), 2)
}

// cancelAlert waits until all the members have heard of the cancel.
func cancelAlert(r *run, t *tally, ana *radio.Radio, group string, members int, pause time.Duration) {
	t.time(r, members, pause, func() {
		_, err := ana.CancelAlert(r.Context(), radio.Request{Group: group})
		r.must(err)
	})
}

// checkRecorded fails unless the alerts were measured with the record of incidents on.
func checkRecorded(r *run, primary *lab.System) {
	record, err := drill.API(primary).Incidents(r.Context(), api.IncidentQuery{})
	r.must(err)
	if !slices.ContainsFunc(record.Incidents, func(i api.Incident) bool { return i.Reached >= groupSize() }) {
		r.Fatalf("the record has no incident that reached %d people", groupSize())
	}
}

// startCall calls the first lot, and returns the time to the last INVITE, with all of them.
func startCall(r *run, t *tally, ana *radio.Radio) (call *radio.Session, took float64, invites []delivery) {
	took, invites = t.time(r, groupSize(), callPause, func() {
		var err error
		call, err = ana.Call(r.Context(), radio.Request{Criteria: firstLot})
		r.must(err)
	})
	return call, took, invites
}

func setUpCalls(r *run, t *tally, ana *radio.Radio, bare *bareSender) {
	const warmUp = 1
	var product, baseline []float64
	for range warmUp + scaled(9) {
		call, took, invites := startCall(r, t, ana)
		t.time(r, groupSize(), callPause, func() { r.must(call.Release(r.Context())) })
		product, baseline = append(product, took), append(baseline, bare.repeat(r, t, invites))
	}
	r.compare("Setting up a call of 1,000, median", "ms", median(product[warmUp:]), median(baseline[warmUp:]), 5)
}

func swapMembers(r *run, t *tally, ana *radio.Radio, bare *bareSender) {
	const warmUp = 4
	ctx, samples := r.Context(), scaled(30)
	call, _, _ := startCall(r, t, ana)
	var product, baseline []float64
	for i := range warmUp + samples {
		took, deliveries := t.time(r, 2*scaled(swapped), 2*quiet, func() {
			_, err := call.Modify(ctx, radio.Request{Criteria: []string{secondLot, firstLot}[i%2]})
			r.must(err)
		})
		product, baseline = append(product, took), append(baseline, bare.repeat(r, t, deliveries))
	}
	r.compare("Criteria change that swaps 100 of 1,000, median", "ms", median(product[warmUp:]), median(baseline[warmUp:]), 5)
}

// bareSender is the floor for any server: it writes ready-made messages to open connections, one
// after another, and throws the responses away.
type bareSender struct {
	listener net.Listener
	conns    map[*client]net.Conn
}

func newBareSender(r *run) *bareSender {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	r.must(err)
	r.Cleanup(func() { _ = listener.Close() })
	return &bareSender{listener, map[*client]net.Conn{}}
}

// connection has the client connect the first time, by sending a request that needs no answer.
func (b *bareSender) connection(r *run, c *client) net.Conn {
	if b.conns[c] == nil {
		hello := sip.NewRequest("ACK", "sip:bench.invalid", "sip:client.invalid", "sip:bench.invalid")
		c.send(hello, b.listener.Addr().(*net.TCPAddr).AddrPort(), nil)
		conn, err := b.listener.Accept()
		r.must(err)
		r.Cleanup(func() { _ = conn.Close() })
		go func() { _, _ = io.Copy(io.Discard, conn) }()
		b.conns[c] = conn
	}
	return b.conns[c]
}

// repeat sends each client what the product sent it, and returns the time to the last delivery.
func (b *bareSender) repeat(r *run, t *tally, deliveries []delivery) float64 {
	type write struct {
		conn net.Conn
		data []byte
	}
	var requests, acks []write
	for _, d := range deliveries {
		conn := b.connection(r, d.to)
		requests = append(requests, write{conn, withVia(d.request, sip.Token())})
		if d.request.Method == "INVITE" {
			res := sip.NewResponse(d.request, 200)
			res.SetToTag(answerTag)
			dialog := sip.NewCallerDialog(d.request, res)
			acks = append(acks, write{conn, withVia(dialog.Ack(dialog.LocalCSeq), sip.Token())})
		}
	}
	send := func(writes []write) {
		for _, w := range writes {
			_, err := w.conn.Write(w.data)
			r.must(err)
		}
	}
	took, _ := t.time(r, len(requests), quiet/2, func() { send(requests) })
	send(acks)
	time.Sleep(quiet / 2)
	return took
}
