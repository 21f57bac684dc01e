// Package telemetry shows what a node does: traces, metrics, logs with trace IDs, each group's
// message ladder, and a feed of changes. One [Span] feeds all of them. It knows no procedure's
// rules, and nothing in it blocks its caller or waits for a collector.
package telemetry

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/mcfed/mcfed/config"
)

// Options configures a [Telemetry].
type Options struct {
	Domain   string // the service name of the spans
	Node     string // the service instance
	Version  string
	Settings config.Telemetry
	Logger   *slog.Logger // nil logs nothing
}

// Telemetry belongs to one node. Its methods may be called from any goroutine.
type Telemetry struct {
	domain   string
	log      *slog.Logger
	recent   recentTraces
	sampler  sampler
	exporter *exporter // nil when tracing is off
	metrics  *metrics
	ladders  ladders
	feed     feed
}

// New returns a node's telemetry. It does not contact the collector.
func New(o Options) (*Telemetry, error) {
	t := &Telemetry{domain: o.Domain, log: slog.New(traceHandler{cmp.Or(o.Logger, slog.New(slog.DiscardHandler)).Handler()})}
	var err error
	if t.metrics, err = newMetrics(); err != nil {
		return nil, fmt.Errorf("metrics: %w", err)
	}
	t.Gauge("build_info", "Always 1. The labels name the system, the node and the version.", func(report Report) {
		report(1, "domain", o.Domain, "node", o.Node, "version", o.Version)
	})
	if o.Settings.OTLPEndpoint == "" {
		return t, nil
	}
	t.sampler = sampler{share: o.Settings.Sample, routine: o.Settings.Routine}
	if t.exporter, err = startExporter(o, t.log); err != nil {
		return nil, fmt.Errorf("telemetry.otlp_endpoint: %w", err)
	}
	t.Total("spans", "Spans that the collector took, and spans lost because it was absent or slow.", func(report Report) {
		report(float64(t.exporter.sent.Load()), "outcome", "sent")
		report(float64(t.exporter.dropped.Load()), "outcome", "dropped")
	})
	return t, nil
}

// Discard returns telemetry that logs and exports nothing, and needs no Close. It is for tests.
func Discard() *Telemetry {
	t, err := New(Options{})
	if err != nil {
		panic(err) // only an endpoint can be wrong
	}
	return t
}

// Logger returns the node's logger. Its ...Context methods add the trace ID.
func (t *Telemetry) Logger() *slog.Logger { return t.log }

// Close sends the spans that are waiting, for at most a second or until ctx ends.
func (t *Telemetry) Close(ctx context.Context) {
	if t.exporter != nil {
		t.exporter.stop(ctx)
	}
}
