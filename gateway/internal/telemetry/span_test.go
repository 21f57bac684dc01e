package telemetry

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func newTraced(t *testing.T, settings config.Telemetry, collector http.HandlerFunc) *Telemetry {
	server := httptest.NewServer(collector)
	t.Cleanup(server.Close)
	settings.OTLPEndpoint = server.URL
	tel, err := New(Options{Domain: "north.example", Settings: settings})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { tel.Close(context.Background()) })
	return tel
}

// sendAll is Close, which would give up after a second that a busy machine may need.
func sendAll(tel *Telemetry) {
	tel.exporter.stopOnce.Do(func() { close(tel.exporter.stopping) })
	<-tel.exporter.stopped
}

// exported runs work, and returns its spans as the generated OTLP code reads them.
func exported(t *testing.T, settings config.Telemetry, work func(*Telemetry)) []*tracepb.Span {
	var mu sync.Mutex
	var spans []*tracepb.Span
	tel := newTraced(t, settings, func(_ http.ResponseWriter, r *http.Request) {
		var request collectorpb.ExportTraceServiceRequest
		data, _ := io.ReadAll(r.Body)
		if err := proto.Unmarshal(data, &request); err != nil {
			t.Error(err)
			return
		}
		mu.Lock()
		defer mu.Unlock()
		spans = append(spans, request.ResourceSpans[0].ScopeSpans[0].Spans...)
	})
	work(tel)
	sendAll(tel)
	mu.Lock()
	defer mu.Unlock()
	return spans
}

func attributesOf(s *tracepb.Span) map[string]string {
	attributes := map[string]string{}
	for _, a := range s.Attributes {
		if attributes[a.Key] = a.Value.GetStringValue(); attributes[a.Key] == "" {
			attributes[a.Key] = strconv.Itoa(int(a.Value.GetIntValue()))
		}
	}
	return attributes
}

func scrape(tel *Telemetry) string {
	w := httptest.NewRecorder()
	tel.Metrics().ServeHTTP(w, httptest.NewRequest("GET", "/metrics", nil))
	return w.Body.String()
}

func TestSpansReachTheCollectorAsOTLP(t *testing.T) {
	spans := exported(t, config.Telemetry{Sample: 1}, func(tel *Telemetry) {
		ctx, root := tel.Start(t.Context(), Step{Procedure: "alert", Role: Ingress})
		_, child := tel.Start(ctx, Step{Procedure: "get userlist", Role: BorderOut, Group: "sip:g\xff@north.example", Partner: "south.example"})
		child.SetCount("users", 300)
		res := sip.NewResponse(sip.NewRequest("MESSAGE", "sip:a@b", "sip:a@b", "sip:a@b"), 403)
		mc.AddWarning(res, "south.example", mc.PTT, mc.WarnNotAllowed, "circle:46.52 8.61 2km")
		child.EndWith(res)
		child.End(200, 0)
		root.End(200, 0)
		_, later := tel.StartLinked(Traceparent(ctx), Step{Procedure: "user moved", Role: Partner})
		later.End(0, 0)
	})
	if len(spans) != 3 {
		t.Fatalf("got %v", spans)
	}
	child, root, later := spans[0], spans[1], spans[2]
	want := map[string]string{
		"mc.role": "border-out", "mc.group": "sip:g\ufffd@north.example", "mc.partner": "south.example", "sip.status": "403", "mc.warning": "100", "mc.users": "300",
		"mc.procedure": "get userlist", "mc.rule": mc.PTT.WarningText(mc.WarnNotAllowed), "mc.cause": "refused by south.example",
	}
	if !reflect.DeepEqual(attributesOf(child), want) || child.Status.GetCode() != tracepb.Status_STATUS_CODE_ERROR || strings.Contains(child.String(), "46.52") {
		t.Errorf("the refused span is %v", child)
	}
	if !bytes.Equal(child.TraceId, root.TraceId) || !bytes.Equal(child.ParentSpanId, root.SpanId) || root.ParentSpanId != nil || root.Status != nil {
		t.Errorf("%v is not under %v", child, root)
	}
	if bytes.Equal(later.TraceId, root.TraceId) || len(later.Links) != 1 || !bytes.Equal(later.Links[0].SpanId, root.SpanId) {
		t.Errorf("%v is not a new trace linked to %v", later, root)
	}
}

func TestSamplingKeepsWholeTracesAndLeavesOutRoutine(t *testing.T) {
	spans := exported(t, config.Telemetry{Sample: 0.5}, func(tel *Telemetry) {
		for range 400 {
			ctx, root := tel.Start(t.Context(), Step{Procedure: "alert"})
			_, child := tel.Start(WithTraceparent(t.Context(), Traceparent(ctx)), Step{Procedure: "get userlist"})
			_, routine := tel.Start(t.Context(), Step{Procedure: mc.NameLocationReport})
			for _, s := range []*Span{child, root, routine} {
				s.End(200, 0)
			}
		}
	})
	traces := map[string]int{}
	for _, s := range spans {
		traces[string(s.TraceId)]++
	}
	if len(traces) < 100 || len(traces) > 300 || len(spans) != 2*len(traces) {
		t.Errorf("%d spans in %d traces, of 400 with two each", len(spans), len(traces))
	}
}

func TestAStuckCollectorCostsSpansAndNothingElse(t *testing.T) {
	release := make(chan struct{})
	defer close(release)
	tel := newTraced(t, config.Telemetry{Sample: 1}, func(http.ResponseWriter, *http.Request) { <-release })
	long := strings.Repeat("g", longestText)
	for range 2 * queuedBatches * batchBytes / (3 * longestText) {
		_, s := tel.Start(t.Context(), Step{Procedure: "alert", From: long, To: long, Partner: long})
		s.End(200, 0)
	}
	if tel.exporter.dropped.Load() == 0 || !strings.Contains(scrape(tel), `mcfed_spans_total{outcome="dropped"}`) {
		t.Error("spans beyond the queue's bound were not counted as dropped")
	}
}

func TestWithoutACollectorThereAreStillMetricsAndTraceIDs(t *testing.T) {
	var log bytes.Buffer
	tel, err := New(Options{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	if err != nil {
		t.Fatal(err)
	}
	ctx, s := tel.Start(t.Context(), Step{Procedure: "alert", Role: BorderIn, Partner: "south.example"})
	tel.Logger().With("node", "a").InfoContext(ctx, "relayed")
	s.End(499, 0)
	if id := TraceID(ctx); len(id) != 32 || !strings.Contains(log.String(), "trace_id="+id) {
		t.Errorf("the trace is %q and the log %s", id, &log)
	}
	if want := `mcfed_procedures_total{partner="south.example",procedure="alert",role="border-in",status="400"} 1`; !strings.Contains(scrape(tel), want) {
		t.Errorf("no %s in\n%s", want, scrape(tel))
	}
}

func TestOnlyAValidTraceparentIsFollowed(t *testing.T) {
	const id, span = "4bf92f3577b34da6a3ce929d0e0e4736", "00f067aa0ba902b7"
	for text, valid := range map[string]bool{
		"00-" + id + "-" + span + "-01":                      true,
		"01-" + id + "-" + span + "-00-more":                 true,
		"00-" + id + "-" + span + "-01-more":                 false,
		"ff-" + id + "-" + span + "-01":                      false,
		"00-" + strings.Repeat("0", 32) + "-" + span + "-01": false,
		"00-" + id + "-" + span + "-zz":                      false,
		"00-" + id:                                           false,
	} {
		if got := TraceID(WithTraceparent(t.Context(), text)); (got == id) != valid || !valid && got != "" {
			t.Errorf("%s gives the trace %q", text, got)
		}
	}
}

func TestOnlyTheFirstSpanOfASystemHasThePlainName(t *testing.T) {
	const partner, arrived = "south.example", "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"
	spans := exported(t, config.Telemetry{Sample: 1}, func(tel *Telemetry) {
		ctx := WithTraceparent(t.Context(), arrived)
		for _, role := range []Role{BorderIn, Primary, Partner, BorderOut, Delivery} {
			var s *Span
			ctx, s = tel.Start(ctx, Step{Procedure: mc.NameModifyCriteria, Role: role, Partner: partner})
			s.End(200, 0)
		}
		tel.Stored(ctx, "group", time.Now(), time.Millisecond, errors.New("the disk is full"))
		_, again := tel.Start(WithTraceparent(t.Context(), arrived), Step{Procedure: mc.NameAddUser, Role: BorderIn, Partner: partner})
		again.End(200, 0)
	})
	var names []string
	for _, s := range spans {
		names = append(names, s.Name)
	}
	want := []string{
		"modify criteria request", "update group for south.example", "match users for south.example", "modify criteria to south.example",
		"modify criteria to user", "store group", "add user from south.example",
	}
	if !slices.Equal(names, want) {
		t.Fatalf("the spans are %q", names)
	}
	if s := spans[5]; s.EndTimeUnixNano-s.StartTimeUnixNano != 1e6 || s.Status.GetMessage() != "not stored: the disk is full" {
		t.Errorf("the write is %v", s)
	}
}

func TestASpanNamesAFewUsersAndACauseWithoutCriteria(t *testing.T) {
	spans := exported(t, config.Telemetry{Sample: 1}, func(tel *Telemetry) {
		_, s := tel.Start(t.Context(), Step{Procedure: "alert"})
		s.SetUsers("added", strings.Fields("a b c d e f g h i j k l"))
		res := sip.NewResponse(sip.NewRequest("MESSAGE", "sip:a@b", "sip:a@b", "sip:a@b"), 403)
		mc.AddWarning(res, "north.example", mc.PTT, mc.WarnUnknownGroup, `"secret \" place" is unknown; latitude 146.52 of circle:46 8 2km, is too far`)
		s.EndWith(res)
	})
	got := attributesOf(spans[0])
	if got["mc.added"] != "a, b, c, d, e, f, g, h, i, j and 2 more" || got["mc.cause"] != "… is unknown; latitude … of …, is too far" ||
		spans[0].Status.GetMessage() != mc.PTT.WarningText(mc.WarnUnknownGroup)+": "+got["mc.cause"] {
		t.Errorf("the span is %v", spans[0])
	}
}

func TestSpansGoAsJSONWhereTheVariablesSaySo(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_HEADERS", "X-Key=a%20b")
	received := make(chan string, 1)
	variables := config.OTelVariables{JSON: true, Resource: "service.name=rail"}
	tel := newTraced(t, config.Telemetry{Sample: 1, Variables: variables}, func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		received <- r.Header.Get("Content-Type") + r.Header.Get("X-Key") + string(body)
	})
	ctx, s := tel.Start(t.Context(), Step{Procedure: "alert cancel"})
	s.End(200, 0)
	sendAll(tel)
	got := <-received
	for _, want := range []string{"application/jsona b", `"alert cancel"`, `"rail"`, strings.ToLower(TraceID(ctx))} {
		if !strings.Contains(strings.ToLower(got), want) {
			t.Errorf("no %s in %s", want, got)
		}
	}
}
