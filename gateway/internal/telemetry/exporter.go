package telemetry

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	neturl "net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	commonpb "go.opentelemetry.io/proto/otlp/common/v1"
	resourcepb "go.opentelemetry.io/proto/otlp/resource/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"
)

const (
	batchBytes    = 512 << 10 // a batch is sent at this size, or after batchInterval
	batchInterval = 500 * time.Millisecond
	queuedBatches = 32 // about 80,000 spans; beyond that the newest are dropped
	uploadTimeout = 5 * time.Second
	closeTimeout  = time.Second
)

// batch is the encoded spans field of a ScopeSpans message.
type batch struct {
	encoded []byte
	spans   uint64
}

// exporter sends spans to the collector from one goroutine of its own.
type exporter struct {
	client   otlptrace.Client
	resource *resourcepb.Resource
	log      *slog.Logger
	json     bool
	failing  bool

	mu      sync.Mutex
	current batch
	full    chan batch

	sent, dropped atomic.Uint64

	stopping chan struct{}
	stopOnce sync.Once
	abort    context.CancelFunc
	stopped  chan struct{}
}

func startExporter(o Options, log *slog.Logger) (*exporter, error) {
	variables, encoding := o.Settings.Variables, otlptracehttp.EncodingProtobuf
	if variables.JSON {
		encoding = otlptracehttp.EncodingJSON
	}
	url := cmp.Or(variables.TracesURL, strings.TrimSuffix(strings.TrimRight(o.Settings.OTLPEndpoint, "/"), "/v1/traces")+"/v1/traces")
	e := &exporter{
		client: otlptracehttp.NewClient(
			otlptracehttp.WithEndpointURL(url), otlptracehttp.WithTimeout(cmp.Or(variables.Timeout, uploadTimeout)), otlptracehttp.WithEncoding(encoding),
			otlptracehttp.WithRetry(otlptracehttp.RetryConfig{Enabled: false})),
		resource: newResource(o), json: variables.JSON,
		log:  log.With("collector", url),
		full: make(chan batch, queuedBatches), stopping: make(chan struct{}), stopped: make(chan struct{}),
	}
	if err := e.client.Start(context.Background()); err != nil {
		return nil, err
	}
	var ctx context.Context
	ctx, e.abort = context.WithCancel(context.Background())
	go e.run(ctx)
	return e, nil
}

// newResource describes the node. The OTEL_* variables may add attributes, or replace these.
func newResource(o Options) *resourcepb.Resource {
	attributes := map[string]string{"service.name": o.Domain, "service.instance.id": o.Node, "service.version": o.Version}
	given, _ := neturl.ParseQuery(o.Settings.Variables.Resource) // the configuration has encoded it
	for key := range given {
		attributes[clean(key)] = given.Get(key)
	}
	r := new(resourcepb.Resource)
	for _, key := range slices.Sorted(maps.Keys(attributes)) {
		if attributes[key] != "" {
			value := &commonpb.AnyValue{Value: &commonpb.AnyValue_StringValue{StringValue: clean(attributes[key])}}
			r.Attributes = append(r.Attributes, &commonpb.KeyValue{Key: key, Value: value})
		}
	}
	return r
}

func (e *exporter) add(s *Span, o outcome, took time.Duration) {
	var room [512]byte
	span := appendSpan(room[:0], s, o, took)

	e.mu.Lock()
	defer e.mu.Unlock()
	e.current.encoded = appendBytes(e.current.encoded, scopeSpansField, span)
	e.current.spans++
	if len(e.current.encoded) < batchBytes {
		return
	}
	select {
	case e.full <- e.current:
		e.current = batch{encoded: make([]byte, 0, batchBytes+4*len(room))}
	default:
		e.dropped.Add(e.current.spans)
		e.current = batch{encoded: e.current.encoded[:0]}
	}
}

// take returns the spans that have not filled a batch, and leaves spare in their place.
func (e *exporter) take(spare []byte) batch {
	e.mu.Lock()
	defer e.mu.Unlock()
	b := e.current
	e.current = batch{encoded: spare[:0]}
	return b
}

func (e *exporter) run(ctx context.Context) {
	defer close(e.stopped)
	ticker := time.NewTicker(batchInterval)
	defer ticker.Stop()
	var spare []byte
	for {
		select {
		case b := <-e.full:
			e.upload(ctx, b)
		case <-ticker.C:
			b := e.take(spare)
			e.upload(ctx, b)
			spare = b.encoded
		case <-e.stopping:
			for len(e.full) > 0 {
				e.upload(ctx, <-e.full)
			}
			e.upload(ctx, e.take(nil))
			return
		}
	}
}

func (e *exporter) upload(ctx context.Context, b batch) {
	if b.spans == 0 {
		return
	}
	spans, err := new(tracepb.ScopeSpans), error(nil)
	if e.json {
		err = proto.Unmarshal(b.encoded, spans)
	} else {
		// Protobuf writes a message's unknown fields as they are, which lets encoded spans pass through.
		spans.ProtoReflect().SetUnknown(b.encoded)
	}
	if err == nil {
		spans.Scope = &commonpb.InstrumentationScope{Name: "mcfed"}
		err = e.client.UploadTraces(ctx, []*tracepb.ResourceSpans{{Resource: e.resource, ScopeSpans: []*tracepb.ScopeSpans{spans}}})
	}
	if err != nil {
		e.dropped.Add(b.spans)
	} else {
		e.sent.Add(b.spans)
	}
	switch {
	case err != nil && !e.failing:
		e.log.Warn("traces are being dropped until the collector answers", "error", err)
	case err == nil && e.failing:
		e.log.Info("the collector takes traces again")
	}
	e.failing = err != nil
}

func (e *exporter) stop(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, closeTimeout)
	defer cancel()
	e.stopOnce.Do(func() { close(e.stopping) })
	select {
	case <-e.stopped:
	case <-ctx.Done():
	}
	e.abort()
	<-e.stopped
	_ = e.client.Stop(ctx) // it only reports that ctx has ended
}
