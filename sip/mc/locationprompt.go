package mc

import (
	"strconv"
	"time"
)

// LocationPrompt is a location body by which a server makes a client report: a configuration, a
// request for one report, or both (TS 24.379 13.2.2, 13.2.3).
type LocationPrompt struct {
	Configuration *LocationConfiguration
	// RequestID asks for one report, which repeats it as its ReportID.
	RequestID string
}

// LocationConfiguration says when a client is to report its coordinates (TS 24.379 F.3).
// A zero field sets no trigger. Times are sent in whole seconds.
type LocationConfiguration struct {
	// Period is the longest time between two reports.
	Period time.Duration
	// Distance is how many metres the client may travel before it reports.
	Distance int
	// OnReceipt asks for a report as soon as the configuration arrives.
	OnReceipt bool
	// MinInterval is the shortest time between two reports outside an emergency. It is a second at least.
	MinInterval time.Duration
}

// LocationPrompt returns the configuration or request in a parsed body, or nil. Its part is
// also in Other, so that it is passed on whole.
func (b *Body) LocationPrompt() *LocationPrompt { return b.location.prompt }

// Part returns p encoded, for the Other of a Body.
func (p LocationPrompt) Part(s Service) Part {
	w := newLocationWriter(s)
	if p.Configuration != nil {
		w.locationConfiguration(p.Configuration, s)
	}
	if p.RequestID != "" {
		w.put("<Request")
		w.attr("RequestId", p.RequestID)
		w.put("/>")
	}
	w.put("</location-info>")
	return Part{Type: vendorPrefix + s.name() + locationSuffix, Data: w}
}

func (w *writer) locationConfiguration(c *LocationConfiguration, s Service) {
	seconds := func(d time.Duration) string { return strconv.Itoa(max(int(d/time.Second), 1)) }
	w.put(`<Configuration ConfigScope="Full">`,
		`<NonEmergencyLocationInformation><GeographicalCoordinate/><minimumIntervalLength>`, seconds(c.MinInterval),
		`</minimumIntervalLength></NonEmergencyLocationInformation>`,
		`<EmergencyLocationInformation><GeographicalCoordinate/><minimumIntervalLength>1`,
		`</minimumIntervalLength></EmergencyLocationInformation><TriggeringCriteria>`)
	if c.Period > 0 {
		w.put(`<PeriodicReport TriggerId="period">`, seconds(c.Period), `</PeriodicReport>`)
	}
	if c.Distance > 0 {
		w.put(`<TravelledDistance TriggerId="distance">`, strconv.Itoa(c.Distance), `</TravelledDistance>`)
	}
	if c.OnReceipt {
		event := "M" + s.name()[1:] + "SignallingEvent"
		w.put("<", event, `><LocationConfigurationReceived TriggerId="configured"/></`, event, ">")
	}
	// The schema requires this element even if it is empty.
	w.put(`<GeographicalAreaChange/></TriggeringCriteria></Configuration>`)
}

func (r locationReader) request() {
	r.prompted().RequestID = r.attr("RequestId")
	r.skip()
}

func (r locationReader) configuration() {
	c := &LocationConfiguration{}
	r.prompted().Configuration = c
	for r.child() {
		switch r.name {
		case "NonEmergencyLocationInformation":
			r.each("minimumIntervalLength", func() { c.MinInterval = time.Duration(r.amount()) * time.Second })
		case "TriggeringCriteria":
			r.triggers(c)
		default:
			r.skip()
		}
	}
}

func (r locationReader) triggers(c *LocationConfiguration) {
	for r.child() {
		switch r.name {
		case "PeriodicReport":
			c.Period = time.Duration(r.amount()) * time.Second
		case "TravelledDistance":
			c.Distance = r.amount()
		default:
			r.each("LocationConfigurationReceived", func() {
				c.OnReceipt = true
				r.skip()
			})
		}
	}
}

// amount reads a number of seconds or metres. Anything else counts as none, since a server
// that only passes a configuration on must not refuse it.
func (r locationReader) amount() int {
	n, _ := strconv.ParseUint(r.value(), 10, 31)
	return int(n)
}

func (r locationReader) prompted() *LocationPrompt {
	if r.prompt == nil {
		r.prompt = &LocationPrompt{}
	}
	return r.prompt
}
