package main

import (
	"bufio"
	"bytes"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

const (
	overloadRound = 5 * time.Second
	alertInterval = 10 * time.Millisecond
	// inFlight is the window with which the load that a border carries is found.
	inFlight = 2000
	// agreedRate is the default of a partner's rate, in requests a second.
	agreedRate = 10_000
)

// overload offers a border twice what it carries, with emergency alerts among the ordinary requests,
// all on one connection. First the default agreement's rate is the limit, and then the processor.
func overload(r *run) {
	r.part(func(r *run, l *lab.Lab) {
		f, node := startFlood(r, l, nil)
		f.offer(r, 2*agreedRate) // This spends the agreement's burst.
		f.overload(r, usageOf(node.Process), "Twice the agreed rate", agreedRate)
	})
	r.part(func(r *run, l *lab.Lab) {
		f, node := startFlood(r, l, lab.Settings{"rate": 0})
		r.profile(node, r.name, 8*time.Second)
		capacity := f.capacity(r)
		r.state("Ordinary requests carried with no rate limit", "/s", capacity)
		f.overload(r, usageOf(node.Process), "Twice that", capacity)
	})
}

// startFlood starts a border between a flood and a partner that accepts everything.
func startFlood(r *run, l *lab.Lab, agreement lab.Settings) (*flood, *lab.System) {
	server, partner := l.Port(l.IP()), l.Port(l.IP())
	answering, err := sip.Listen(sip.Options{Listen: []string{"tcp://" + partner.String()}}, sip.HandlerFunc(func(x *sip.Exchange) { x.Reply(200) }))
	r.must(err)
	r.Cleanup(func() { _ = answering.Close() })
	node := l.System("north.example").Front("tcp://" + server.String())
	maps.Copy(node.Trust("south.example", "tcp://"+partner.String()), agreement)
	conn, err := (&net.Dialer{LocalAddr: &net.TCPAddr{IP: server.Addr().AsSlice()}}).Dial("tcp", node.Start().Local.String())
	r.must(err)
	r.Cleanup(func() { _ = conn.Close() })
	return newFlood(conn), node
}

func (f *flood) overload(r *run, u usage, what string, capacity float64) {
	var offered, peaks []float64
	for range rounds {
		peak := make(chan float64, 1)
		go func() { peak <- u.peakMemory(scaled(overloadRound)) }()
		offered, peaks = append(offered, f.offer(r, 2*capacity)), append(peaks, <-peak)
	}
	lost, delays := f.settle()
	r.Logf("%s: took in %.0f/s in %.0f MB; %d refused with 503", what, offered, peaks, f.refused.Load())
	if len(delays) == 0 {
		r.Fatalf("no alert was relayed")
	}
	r.state(what+": requests taken in", "/s", median(offered))
	r.limit(fmt.Sprintf("%s: emergency alerts lost, of %d", what, lost+len(delays)), "", float64(lost), 0)
	r.state(what+": alert to its 200, p99", "ms", percentile(delays, 99))
	r.compare(what+": peak memory, last round beside first", "MB", peaks[rounds-1], peaks[0], 1.25)
}

// flood writes ready-made requests and counts their responses, at far less cost than relaying them.
type flood struct {
	conn            net.Conn
	ordinary, alert []byte
	sent            int64
	carried         atomic.Int64
	refused         atomic.Int64

	mu     sync.Mutex
	due    map[int64]time.Time // when each alert should have been sent
	delays []float64           // of those that were answered 200
}

// number marks the places in a ready-made request for its serial number.
const number = "############"

func newFlood(conn net.Conn) *flood {
	ready := func(kind string, body *mc.Body) []byte {
		req := sip.NewRequest("MESSAGE", "sip:mcptt-pf@south.example", "sip:mcptt-cf@north.example", "sip:mcptt-pf@south.example")
		req.Headers.Set("Call-ID", kind+number)
		req.Headers.Add("P-Asserted-Identity", "<sip:mcptt-cf@north.example>")
		mc.AssertService(req, mc.PTT)
		body.Attach(req)
		return withVia(req, number)
	}
	const group = "sip:adhoc-7@north.example"
	f := &flood{
		conn: conn, due: map[int64]time.Time{},
		ordinary: ready("o", &mc.Body{Info: &mc.Info{Service: mc.PTT, Type: mc.GetUserlist, RequestURI: group, Criteria: "circle:46.52 8.61 2km, role:medic"}}),
		alert: ready("a", &mc.Body{Location: &mc.Location{Lat: 46.52, Lon: 8.61, Emergency: true}, Info: &mc.Info{
			Service: mc.PTT, Alert: mc.True, RequestURI: "sip:ben@south.example", CallingUser: "sip:ana@north.example", CallingGroup: group,
		}}),
	}
	go f.read()
	return f
}

// withVia returns the wire form of a request.
func withVia(req *sip.Message, branch string) []byte {
	return bytes.Replace([]byte(req.String()), []byte("\r\n"), []byte("\r\nVia: SIP/2.0/TCP bench.invalid;branch=z9hG4bK"+branch+"\r\n"), 1)
}

func (f *flood) append(batch, request []byte) []byte {
	f.sent++
	batch = append(batch, request...)
	added, serial := batch[len(batch)-len(request):], fmt.Appendf(nil, "%0*d", len(number), f.sent)
	for range 2 {
		copy(added[bytes.IndexByte(added, '#'):], serial)
	}
	return batch
}

func (f *flood) read() {
	responses := bufio.NewReaderSize(f.conn, 1<<16)
	for succeeded := false; ; {
		line, err := responses.ReadSlice('\n')
		if err != nil {
			return
		}
		if status, ok := bytes.CutPrefix(line, []byte("SIP/2.0 ")); ok {
			if succeeded = status[0] == '2'; succeeded {
				f.carried.Add(1)
			} else {
				f.refused.Add(1)
			}
		} else if id, ok := bytes.CutPrefix(line, []byte("Call-ID: a")); ok && succeeded {
			serial, _ := strconv.ParseInt(string(id[:len(number)]), 10, 64)
			f.mu.Lock()
			f.delays = append(f.delays, milliseconds(time.Since(f.due[serial])))
			f.mu.Unlock()
		}
	}
}

func (f *flood) write(r *run, batch []byte) {
	_ = f.conn.SetWriteDeadline(time.Now().Add(lab.Patience))
	_, err := f.conn.Write(batch)
	r.must(err)
}

// capacity returns the requests relayed each second with a full window: the median of the rounds.
func (f *flood) capacity(r *run) float64 {
	var rates []float64
	var batch []byte
	for range 1 + rounds {
		start, carried := time.Now(), f.carried.Load()
		for ; time.Since(start) < scaled(2*time.Second); time.Sleep(time.Millisecond) {
			for batch = batch[:0]; f.sent-f.carried.Load()-f.refused.Load() < inFlight; {
				batch = f.append(batch, f.ordinary)
			}
			f.write(r, batch)
		}
		rates = append(rates, float64(f.carried.Load()-carried)/time.Since(start).Seconds())
	}
	return median(rates[1:])
}

// offer writes at a rate for one round, as far as TCP lets it, and returns the rate that it reached.
// An alert's delay counts from when it was due, so it includes any wait to be written.
func (f *flood) offer(r *run, rate float64) float64 {
	start, before, nextAlert := time.Now(), f.sent, time.Now()
	var batch []byte
	for time.Since(start) < scaled(overloadRound) {
		for batch = batch[:0]; time.Since(nextAlert) >= 0; nextAlert = nextAlert.Add(alertInterval) {
			batch = f.append(batch, f.alert)
			f.mu.Lock()
			f.due[f.sent] = nextAlert
			f.mu.Unlock()
		}
		behind := int64(rate*time.Since(start).Seconds()) - (f.sent - before)
		for range min(behind, 500) {
			batch = f.append(batch, f.ordinary)
		}
		if f.write(r, batch); behind < 500 {
			time.Sleep(time.Millisecond)
		}
	}
	return float64(f.sent-before) / time.Since(start).Seconds()
}

// settle waits for the last responses, and returns how many alerts got no 200.
func (f *flood) settle() (lost int, delays []float64) {
	for end := time.Now().Add(40 * time.Second); f.carried.Load()+f.refused.Load() < f.sent && time.Until(end) > 0; {
		time.Sleep(10 * time.Millisecond)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.due) - len(f.delays), slices.Clone(f.delays)
}
