package participating

import (
	"cmp"
	"context"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// shortestReportInterval bounds the reports of a client that travels fast.
const shortestReportInterval = 5 * time.Second

// locate records the position in a request that has been accepted with res. A position without a
// time is from when the request arrived, which for an INVITE may be long before its answer.
func (r *submission) locate(res *sip.Message) {
	if cause := r.body.LocationIgnored(); cause != "" {
		r.warn(res, "part of the location is ignored: %s", cause)
	}
	p := r.body.Position()
	if p == nil {
		return
	}
	fix := federation.Fix{Device: deviceOf(r.x), Point: criteria.Point{Lat: p.Lat, Lon: p.Lon}, Time: p.Time, Uncertainty: p.Uncertainty}
	answeredAtOnce := r.procedure.Name == mc.NameLocationReport && r.x.Request.Method == "MESSAGE"
	if !answeredAtOnce && (fix.Time.IsZero() || fix.Time.After(r.arrived)) {
		fix.Time = r.arrived
	}
	switch outdated, err := r.Registry.Locate(map[string]federation.Fix{r.user: fix}); {
	case err != nil:
		r.warn(res, "the position is ignored: %v", err)
	case len(outdated) > 0 && !p.Time.IsZero():
		r.warn(res, "the position of %s is ignored: a newer one is known", p.Time.Format(time.RFC3339))
	}
}

// Prompt sends a device its location configuration, or a request for a report (TS 24.379 13.2.2,
// 13.2.3). done is told whether the device accepted it.
func (f *Function) Prompt(p directory.Prompt, done func(delivered bool)) {
	var prompt mc.LocationPrompt
	if settings := f.System.Settings().Local.Location; p.Configuration {
		prompt.Configuration = &mc.LocationConfiguration{
			Period: settings.Interval, Distance: settings.Distance, OnReceipt: true, MinInterval: min(shortestReportInterval, settings.Interval),
		}
	} else {
		prompt.RequestID = sip.Token()[:16]
	}
	service := cmp.Or(p.Device.Service, mc.PTT)
	req := system.Request("MESSAGE", p.User, f.System.Participating(service), &mc.Body{
		Info: &mc.Info{Service: service, RequestURI: p.User}, Other: []mc.Part{prompt.Part(service)},
	})
	req.URI = p.Device.Contact
	f.send(p.Device, sip.NewExchange(context.Background(), req, func(res *sip.Message) {
		if res.Status >= 200 {
			done(res.IsSuccess())
		}
	}))
}
