package telemetry

import (
	"context"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel/attribute"
	otelprometheus "go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/metric"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
)

const metricPrefix = "mcfed_"

// latencyBuckets reach from a relayed message to a call that rings out, in seconds.
var latencyBuckets = []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .3, 1, 3, 10, 32}

type metrics struct {
	registry   *prometheus.Registry
	meter      metric.Meter
	procedures *prometheus.CounterVec
	latency    *prometheus.HistogramVec

	mu     sync.RWMutex
	series map[seriesKey]series
}

type seriesKey struct {
	procedure, partner string
	role               Role
	status             int
}

// series saves looking up the labels at the end of every span.
type series struct {
	count   prometheus.Counter
	latency prometheus.Observer
}

func newMetrics() (*metrics, error) {
	m := &metrics{registry: prometheus.NewRegistry(), series: map[seriesKey]series{}}
	m.procedures = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: metricPrefix + "procedures_total", Help: "Steps of procedures, by their final SIP status.",
	}, []string{"procedure", "role", "partner", "status"})
	m.latency = prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: metricPrefix + "procedure_duration_seconds", Help: "Time from a request to its final response.", Buckets: latencyBuckets,
	}, []string{"procedure", "role", "partner"})
	m.registry.MustRegister(m.procedures, m.latency,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	reader, err := otelprometheus.New(otelprometheus.WithRegisterer(m.registry),
		otelprometheus.WithoutScopeInfo(), otelprometheus.WithoutTargetInfo())
	if err != nil {
		return nil, err
	}
	m.meter = sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)).Meter("mcfed")
	return m, nil
}

func (m *metrics) count(step *Step, status int, took time.Duration) {
	key := seriesKey{step.Procedure, step.Partner, step.Role, labelledStatus(status)}
	m.mu.RLock()
	s, ok := m.series[key]
	m.mu.RUnlock()
	if !ok {
		labels := []string{clean(key.procedure), string(key.role), clean(key.partner), strconv.Itoa(key.status)}
		s = series{m.procedures.WithLabelValues(labels...), m.latency.WithLabelValues(labels[:3]...)}
		m.mu.Lock()
		m.series[key] = s
		m.mu.Unlock()
	}
	s.count.Inc()
	s.latency.Observe(took.Seconds())
}

// labelledStatus rounds a rare status down to its class, since peers choose statuses and each
// label makes a series. A step that has no status counts as a success.
func labelledStatus(status int) int {
	switch status {
	case 0:
		return 200
	case 401, 403, 404, 407, 408, 413, 415, 429, 480, 481, 486, 487, 488, 491, 503, 504, 603:
		return status
	}
	return status / 100 * 100
}

// Report gives one value of a metric. Labels are pairs of name and value.
type Report func(value float64, labels ...string)

// Gauge adds the metric mcfed_NAME. observe runs at each scrape and reports the current values.
func (t *Telemetry) Gauge(name, help string, observe func(Report)) {
	_, err := t.metrics.meter.Float64ObservableGauge(metricPrefix+name, metric.WithDescription(help), callback(observe))
	t.checkMetric(name, err)
}

// Total adds the metric mcfed_NAME_total, for counts that the caller keeps and that only grow.
// observe runs at each scrape.
func (t *Telemetry) Total(name, help string, observe func(Report)) {
	_, err := t.metrics.meter.Float64ObservableCounter(metricPrefix+name, metric.WithDescription(help), callback(observe))
	t.checkMetric(name, err)
}

// Counter adds the metric mcfed_NAME_total, and returns the function that adds one to it.
// Labels are pairs of name and value, and their values come from small sets.
func (t *Telemetry) Counter(name, help string) func(labels ...string) {
	counter, err := t.metrics.meter.Int64Counter(metricPrefix+name, metric.WithDescription(help))
	t.checkMetric(name, err)
	return func(labels ...string) { counter.Add(context.Background(), 1, attributes(labels)) }
}

// Latency adds the histogram mcfed_NAME_seconds, and returns the function that records a time in it.
func (t *Telemetry) Latency(name, help string) func(took time.Duration, labels ...string) {
	histogram, err := t.metrics.meter.Float64Histogram(metricPrefix+name+"_seconds",
		metric.WithDescription(help), metric.WithExplicitBucketBoundaries(latencyBuckets...))
	t.checkMetric(name, err)
	return func(took time.Duration, labels ...string) {
		histogram.Record(context.Background(), took.Seconds(), attributes(labels))
	}
}

// Metrics returns the handler that Prometheus scrapes.
func (t *Telemetry) Metrics() http.Handler {
	return promhttp.HandlerFor(t.metrics.registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, MaxRequestsInFlight: 8})
}

func (t *Telemetry) checkMetric(name string, err error) {
	if err != nil {
		t.log.Error("a metric is not valid", "name", name, "error", err)
	}
}

func callback(observe func(Report)) metric.Float64ObservableOption {
	return metric.WithFloat64Callback(func(_ context.Context, o metric.Float64Observer) error {
		observe(func(value float64, labels ...string) { o.Observe(value, attributes(labels)) })
		return nil
	})
}

func attributes(labels []string) metric.MeasurementOption {
	all := make([]attribute.KeyValue, 0, len(labels)/2)
	for ; len(labels) >= 2; labels = labels[2:] {
		all = append(all, attribute.String(labels[0], clean(labels[1])))
	}
	return metric.WithAttributeSet(attribute.NewSet(all...))
}
