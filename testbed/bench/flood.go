package main

import (
	"bufio"
	"bytes"
	"fmt"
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

// flood writes ready-made requests and counts their responses, at far less cost than relaying them.
type flood struct {
	conn            net.Conn
	udp             bool
	ordinary, alert []byte
	sent            int64 // requests, not counting retransmissions
	alerts, repeats int
	carried         atomic.Int64
	refused         atomic.Int64

	mu         sync.Mutex
	unanswered map[int64]*pendingAlert // by serial number
	delays     []float64               // of those that were answered 200
}

type pendingAlert struct {
	due      time.Time // when it should first have been sent
	repeatAt time.Time
	interval time.Duration
}

// The timers of a request that is not an INVITE (RFC 3261 17.1.2.2).
const (
	firstInterval   = 500 * time.Millisecond
	longestInterval = 4 * time.Second
	giveUp          = 64 * firstInterval
)

// number marks the places in a ready-made request for its serial number.
const number = "############"

func newFlood(conn net.Conn) *flood {
	_, udp := conn.(*net.UDPConn)
	ready := func(kind string, body *mc.Body) []byte {
		req := newPartnerRequest("MESSAGE", body)
		req.Headers.Set("Call-ID", kind+number)
		if udp {
			return bytes.Replace(withVia(req, number+";rport"), []byte("SIP/2.0/TCP"), []byte("SIP/2.0/UDP"), 1)
		}
		return withVia(req, number)
	}
	const group = "sip:adhoc-7@north.example"
	f := &flood{
		conn: conn, udp: udp, unanswered: map[int64]*pendingAlert{},
		ordinary: ready("o", &mc.Body{Info: &mc.Info{Service: mc.PTT, Type: mc.GetUserlist, RequestURI: group, Criteria: "circle:46.52 8.61 2km, role:medic"}}),
		alert: ready("a", &mc.Body{Location: &mc.Location{Lat: 46.52, Lon: 8.61, Emergency: true}, Info: &mc.Info{
			Service: mc.PTT, Alert: mc.True, RequestURI: "sip:ben@south.example", CallingUser: "sip:ana@north.example", CallingGroup: group,
		}}),
	}
	go f.read()
	return f
}

// newPartnerRequest returns a request from north's controlling function to south's participating function.
func newPartnerRequest(method string, body *mc.Body) *sip.Message {
	req := sip.NewRequest(method, "sip:mcptt-pf@south.example", "sip:mcptt-cf@north.example", "sip:mcptt-pf@south.example")
	req.Headers.Add("P-Asserted-Identity", "<sip:mcptt-cf@north.example>")
	mc.AssertService(req, mc.PTT)
	body.Attach(req)
	return req
}

// withVia returns the wire form of a request.
func withVia(req *sip.Message, branch string) []byte {
	return bytes.Replace([]byte(req.String()), []byte("\r\n"), []byte("\r\nVia: SIP/2.0/TCP bench.invalid;branch=z9hG4bK"+branch+"\r\n"), 1)
}

func (f *flood) append(batch, request []byte) []byte {
	f.sent++
	return appendNumbered(batch, request, f.sent)
}

func appendNumbered(batch, request []byte, n int64) []byte {
	batch = append(batch, request...)
	added, serial := batch[len(batch)-len(request):], fmt.Appendf(nil, "%0*d", len(number), n)
	for range 2 {
		copy(added[bytes.IndexByte(added, '#'):], serial)
	}
	return batch
}

func (f *flood) read() {
	responses := bufio.NewReaderSize(f.conn, 1<<16)
	var class byte // the first digit of the status, or zero in a request
	for {
		line, err := responses.ReadSlice('\n')
		if err != nil {
			return
		}
		if status, ok := bytes.CutPrefix(line, []byte("SIP/2.0 ")); ok {
			if class = status[0]; class == '2' {
				f.carried.Add(1)
			} else if class > '2' {
				f.refused.Add(1)
			}
		} else if bytes.HasSuffix(line, []byte(" SIP/2.0\r\n")) {
			class = 0
		} else if id, ok := bytes.CutPrefix(line, []byte("Call-ID: a")); ok && class >= '2' {
			serial, _ := strconv.ParseInt(string(id[:len(number)]), 10, 64)
			f.answered(serial, class == '2')
		}
	}
}

// answered notes the first final response to an alert.
func (f *flood) answered(serial int64, succeeded bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if alert := f.unanswered[serial]; alert != nil && succeeded {
		f.delays = append(f.delays, milliseconds(time.Since(alert.due)))
	}
	delete(f.unanswered, serial)
}

// appendRepeats adds the alerts that are due to be sent again over UDP, and gives up on those that
// have waited too long. It also returns how many still wait.
func (f *flood) appendRepeats(batch []byte) (_ []byte, waiting int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Now()
	for serial, alert := range f.unanswered {
		if now.Sub(alert.due) > giveUp {
			delete(f.unanswered, serial)
		} else if f.udp && now.After(alert.repeatAt) {
			alert.interval = min(2*alert.interval, longestInterval)
			alert.repeatAt = now.Add(alert.interval)
			batch = appendNumbered(batch, f.alert, serial)
			f.repeats++
		}
	}
	return batch, len(f.unanswered)
}

// write sends a batch of requests: at once over TCP, and one to a datagram over UDP.
func (f *flood) write(r *run, batch []byte) {
	_ = f.conn.SetWriteDeadline(time.Now().Add(lab.Patience))
	for len(batch) > 0 {
		n := len(batch)
		if f.udp {
			if next := bytes.Index(batch[1:], []byte("MESSAGE sip:")); next >= 0 {
				n = 1 + next
			}
		}
		_, err := f.conn.Write(batch[:n])
		r.must(err)
		batch = batch[n:]
	}
}

// capacity returns the requests relayed each second with a full window: the median of the rounds.
func (f *flood) capacity(r *run) float64 {
	var rates []float64
	var batch []byte
	window := int64(inFlight)
	if f.udp {
		window = datagramsInFlight
	}
	for range 1 + rounds {
		start, carried := time.Now(), f.carried.Load()
		for ; time.Since(start) < scaled(2*time.Second); time.Sleep(time.Millisecond) {
			for batch = batch[:0]; f.outstanding() < window; {
				batch = f.append(batch, f.ordinary)
			}
			f.write(r, batch)
		}
		rates = append(rates, float64(f.carried.Load()-carried)/time.Since(start).Seconds())
	}
	// Each request that is lost narrows the window for good, which would understate the capacity.
	for end := time.Now().Add(giveUp); f.outstanding() > window/2; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			r.Fatalf("%d requests were lost while the capacity was measured; is net.core.rmem_max below 4 MiB?", f.outstanding())
		}
	}
	return median(rates[1:])
}

func (f *flood) outstanding() int64 { return f.sent - f.carried.Load() - f.refused.Load() }

// offer writes at a rate for one round, as far as TCP lets it, and returns the rate that it reached.
// An alert's delay counts from when it was due, so it includes any wait to be written.
func (f *flood) offer(r *run, rate float64) float64 {
	start, before, nextAlert := time.Now(), f.sent, time.Now()
	var batch []byte
	for time.Since(start) < scaled(overloadRound) {
		for batch, _ = f.appendRepeats(batch[:0]); time.Since(nextAlert) >= 0; nextAlert = nextAlert.Add(alertInterval) {
			batch = f.append(batch, f.alert)
			f.alerts++
			f.mu.Lock()
			f.unanswered[f.sent] = &pendingAlert{nextAlert, time.Now().Add(firstInterval), firstInterval}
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

// settle waits until each alert is answered or given up, and returns how many got no 200.
func (f *flood) settle(r *run) (lost int, delays []float64) {
	for batch, waiting := f.appendRepeats(nil); waiting > 0; batch, waiting = f.appendRepeats(nil) {
		f.write(r, batch)
		time.Sleep(10 * time.Millisecond)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.alerts - len(f.delays), slices.Clone(f.delays)
}
