package radio

import (
	"context"
	"math"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// locator is a server that accepts everything, and hands the test each location report.
type locator struct {
	*sip.Endpoint
	t       *testing.T
	radio   *Radio
	reports chan *mc.Location
}

func newLocator(t *testing.T) *locator {
	l := &locator{t: t, reports: make(chan *mc.Location, 100)}
	var err error
	l.Endpoint, err = sip.Listen(sip.Options{Listen: []string{"tcp://127.0.0.1:0"}}, sip.HandlerFunc(func(x *sip.Exchange) {
		if body, err := mc.Parse(x.Request); err == nil && body.Location != nil {
			l.reports <- body.Location
		}
		x.Reply(200)
	}))
	l.ok(err)
	t.Cleanup(func() { l.Close() })
	l.radio, err = Start(patient(t), Options{ID: "sip:ana@a.example", Servers: []string{l.Addrs()[0].String()}})
	l.ok(err)
	t.Cleanup(l.radio.Close)
	l.radio.update(func() { l.radio.reporting.expectedBy = time.Now() })
	return l
}

func (l *locator) ok(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

func (l *locator) prompt(p mc.LocationPrompt) {
	req := sip.NewRequest("MESSAGE", l.radio.ID(), "sip:mcptt-pf@a.example", l.radio.ID())
	(&mc.Body{Other: []mc.Part{p.Part(mc.PTT)}}).Attach(req)
	l.radio.handle(sip.NewExchange(context.Background(), req, nil))
}

func (l *locator) move(lat float64) { l.ok(l.radio.Move(patient(l.t), lat, 2)) }

func (l *locator) expect(lat float64, id string) {
	l.t.Helper()
	select {
	case got := <-l.reports:
		if math.Abs(got.Lat-lat) > 2e-5 || got.ReportID != id || got.Time.IsZero() {
			l.t.Fatalf("want a report %q from %v, got %+v", id, lat, got)
		}
	case <-patient(l.t).Done():
		l.t.Fatalf("no report came from %v", lat)
	}
}

func TestReportsOnlyAsConfiguredOrAsked(t *testing.T) {
	l := newLocator(t)
	l.move(1)
	l.move(2)
	l.prompt(mc.LocationPrompt{RequestID: "r1"})
	l.expect(2, "r1")

	l.move(3)
	l.prompt(mc.LocationPrompt{Configuration: &mc.LocationConfiguration{Distance: 100, OnReceipt: true}})
	l.expect(3, "")
	l.move(3.0005) // 56 m
	l.move(3.001)
	l.expect(3.001, "")

	l.prompt(mc.LocationPrompt{Configuration: &mc.LocationConfiguration{}})
	l.move(4)
	l.move(5)
	l.prompt(mc.LocationPrompt{Configuration: &mc.LocationConfiguration{Period: time.Second}})
	l.expect(5, "")
	l.expect(5, "")
}

func TestAMoveWithoutCoverageIsReportedOnReturn(t *testing.T) {
	l := newLocator(t)
	l.prompt(mc.LocationPrompt{Configuration: &mc.LocationConfiguration{Distance: 100}})
	l.radio.Disconnect()
	if l.radio.Move(patient(t), 1, 2) == nil {
		t.Error("a report without a link succeeded")
	}
	l.ok(l.radio.Reconnect(patient(t)))
	l.expect(1, "")
}
