package radio

import (
	"context"
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// configurationWait is how long after its first authorisation a radio that has a position to report
// waits for its location configuration. After that it takes the server for one that sends none.
const configurationWait = 5 * time.Second

// reporting is how a radio has been told to report its position (TS 24.379 13.3).
type reporting struct {
	configuration *mc.LocationConfiguration
	// authorised says that the service authorisation has been answered, and active that a
	// configuration has come since. One that comes earlier is kept, but triggers no report.
	authorised, active bool
	expectedBy         time.Time

	told     *mc.Location // the position in the last report, or nil if that failed
	lastTime time.Time    // in the last report
	pending  int          // reports that have no answer yet
	timer    *time.Timer  // for the periodic report
}

func (p *reporting) stopTimer() {
	if p.timer != nil {
		p.timer.Stop()
	}
}

// Move puts the radio in a new position. If it is then as far from its last report as its location
// configuration says, it reports at once, however recent that was. If the report fails, the radio
// is there all the same, and reports when it next has a new link.
func (r *Radio) Move(ctx context.Context, lat, lon float64) error {
	r.update(func() { r.position = &mc.Location{Lat: lat, Lon: lon} })
	return r.reportIfMoved(ctx, sip.Flow{})
}

// Position returns where the radio is, if it knows.
func (r *Radio) Position() (p mc.Location, known bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.position == nil {
		return p, false
	}
	return *r.position, true
}

// prompted takes a location configuration, or a request for a report.
func (r *Radio) prompted(x *sip.Exchange, prompt *mc.LocationPrompt) {
	var report *outgoing
	r.update(func() {
		p, triggered := &r.reporting, prompt.RequestID != ""
		if c := prompt.Configuration; c != nil {
			p.configuration, p.active = c, p.authorised || r.opts.RegisterOnly
			triggered = triggered || p.active && c.OnReceipt
			r.schedulePeriodicReport()
		}
		if triggered {
			report = r.newReport(prompt.RequestID, x.Request.Source)
		}
	})
	x.Reply(200)
	if report != nil {
		r.start(*report)
	}
}

// reportIfMoved returns once the server knows all that it has asked to know of the radio's position.
func (r *Radio) reportIfMoved(ctx context.Context, flow sip.Flow) error {
	r.awaitConfiguration(ctx)
	// A report that is on its way may fail, which makes another due.
	if err := r.await(ctx, "the answer to a location report", r.lockedCheck(func() bool { return r.reporting.pending == 0 })); err != nil {
		return err
	}
	var report *outgoing
	r.update(func() {
		if r.hasMoved() {
			report = r.newReport("", flow)
		}
	})
	if report == nil {
		return nil
	}
	_, err := r.do(ctx, *report)
	return err
}

func (r *Radio) awaitConfiguration(ctx context.Context) {
	r.mu.Lock()
	deadline := r.reporting.expectedBy
	r.mu.Unlock()
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	// Without a configuration the radio just does not report.
	_ = r.Wait(ctx, r.lockedCheck(func() bool { return r.reporting.active || r.position == nil || r.opts.Unprompted }))
}

// lockedCheck returns a condition for Wait that reads the radio's fields.
func (r *Radio) lockedCheck(condition func() bool) func() bool {
	return func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return condition()
	}
}

// hasMoved reports whether the travelled distance triggers a report. It needs r.mu.
func (r *Radio) hasMoved() bool {
	c, from, to := r.reporting.configuration, r.reporting.told, r.position
	switch {
	case to == nil || r.opts.Unprompted:
		return to != nil && to != from
	case c == nil || c.Distance == 0:
		return false
	case from == nil:
		return true
	}
	return criteria.Point{Lat: from.Lat, Lon: from.Lon}.Distance(criteria.Point{Lat: to.Lat, Lon: to.Lon}) >= float64(c.Distance)
}

// newReport returns a report of the present position, which must then be sent, or nil if the radio has
// none. Its time lets the server put reports in order that overtake each other. It needs r.mu.
func (r *Radio) newReport(id string, flow sip.Flow) *outgoing {
	if r.position == nil {
		return nil
	}
	p, fix := &r.reporting, *r.position
	fix.Time, fix.ReportID = time.Now().Truncate(time.Microsecond), id
	if !fix.Time.After(p.lastTime) {
		fix.Time = p.lastTime.Add(time.Microsecond)
	}
	p.told, p.lastTime, p.pending = r.position, fix.Time, p.pending+1
	r.schedulePeriodicReport()
	return &outgoing{req: r.NewRequest("MESSAGE", mc.PTT, &mc.Body{Location: &fix}), flow: flow, onResponse: func(_, res *sip.Message) {
		if res.Status < 200 {
			return
		}
		r.update(func() {
			p.pending--
			if !res.IsSuccess() {
				p.told = nil
			}
		})
	}}
}

// schedulePeriodicReport starts the period anew. It needs r.mu.
func (r *Radio) schedulePeriodicReport() {
	p := &r.reporting
	p.stopTimer()
	if p.configuration == nil || p.configuration.Period == 0 || r.life.Err() != nil {
		return
	}
	p.timer = time.AfterFunc(p.configuration.Period, func() {
		var report *outgoing
		r.update(func() {
			r.schedulePeriodicReport()
			if !r.link.flow.IsZero() {
				report = r.newReport("", r.link.flow)
			}
		})
		if report != nil {
			r.start(*report)
		}
	})
}
