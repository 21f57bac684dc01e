package e2e

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	collectorpb "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/testbed/radio"
	"github.com/mcfed/mcfed/testbed/scenario"
)

// span is a span with its service and its attributes as text.
type span struct {
	*tracepb.Span
	service string
	tags    map[string]string
}

// String names a span as the tests do: "SYSTEM ROLE PROCEDURE".
func (s *span) String() string {
	return strings.TrimSuffix(s.service, ".example") + " " + s.tags["mc.role"] + " " + s.tags["mc.procedure"]
}

// tracedBed is the usual cast, with an OTLP collector.
type tracedBed struct {
	*bed
	log      transcript
	toClient atomic.Int64 // messages to clients that carried a trace context

	received sync.Mutex
	spans    []*span
	raw      []byte
	news     chan struct{}
}

// startTraced uses collector if it is given, and otherwise gathers the spans.
func startTraced(t *testing.T, collector http.Handler) *tracedBed {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	b := &tracedBed{bed: &bed{t: t, ctx: ctx}, news: make(chan struct{}, 1)}
	if collector == nil {
		collector = b
	}
	server := httptest.NewServer(collector)
	t.Cleanup(server.Close)
	cast, err := os.ReadFile("testdata/systems.yaml")
	b.ok(err)
	s, err := scenario.Parse(t.Name(), cast)
	b.ok(err)
	b.Testbed, err = scenario.Start(ctx, s, scenario.Options{
		OTLPEndpoint: server.URL, Logger: slog.New(slog.NewTextHandler(&b.log, nil)),
		Tap: func(_ string, interconnect, sent bool, m *sip.Message) {
			if sent && !interconnect && m.Headers.Has("traceparent") {
				b.toClient.Add(1)
			}
		},
	})
	b.ok(err)
	t.Cleanup(func() { b.ok(b.Close()) })
	return b
}

func (b *tracedBed) ServeHTTP(_ http.ResponseWriter, r *http.Request) {
	data, err := io.ReadAll(r.Body)
	if err != nil {
		return // a gateway that is closing has given up
	}
	var request collectorpb.ExportTraceServiceRequest
	if err := proto.Unmarshal(data, &request); err != nil {
		b.t.Error(err)
	}
	b.received.Lock()
	defer b.received.Unlock()
	b.raw = append(b.raw, data...)
	for _, resource := range request.ResourceSpans {
		for _, s := range resource.ScopeSpans[0].Spans {
			tags := map[string]string{}
			for _, a := range slices.Concat(resource.Resource.Attributes, s.Attributes) {
				if tags[a.Key] = a.Value.GetStringValue(); tags[a.Key] == "" {
					tags[a.Key] = strconv.FormatInt(a.Value.GetIntValue(), 10)
				}
			}
			b.spans = append(b.spans, &span{s, tags["service.name"], tags})
		}
	}
	select {
	case b.news <- struct{}{}:
	default:
	}
}

// path waits for a span with the given name and tag whose ancestors have all arrived, and
// returns them from the root down.
func (b *tracedBed) path(name, tag, value string) []*span {
	b.t.Helper()
	for {
		b.received.Lock()
		all := slices.Clone(b.spans)
		b.received.Unlock()
		for _, s := range all {
			if s.String() == name && s.tags[tag] == value {
				if path := ancestry(all, s); path != nil {
					return path
				}
			}
		}
		select {
		case <-b.news:
		case <-b.ctx.Done():
			b.t.Fatalf("no whole trace has %q with %s=%s; the spans are %q", name, tag, value, all)
		}
	}
}

func ancestry(all []*span, s *span) []*span {
	if len(s.ParentSpanId) == 0 {
		return []*span{s}
	}
	for _, parent := range all {
		if bytes.Equal(parent.SpanId, s.ParentSpanId) && bytes.Equal(parent.TraceId, s.TraceId) {
			if path := ancestry(all, parent); path != nil {
				return append(path, s)
			}
		}
	}
	return nil
}

// passes checks that a path begins with the first of the names, and has the others in order.
func (b *tracedBed) passes(path []*span, names ...string) {
	b.t.Helper()
	rest := names
	for _, s := range path {
		if len(rest) > 0 && s.String() == rest[0] {
			rest = rest[1:]
		}
	}
	if len(rest) > 0 || path[0].String() != names[0] {
		b.t.Errorf("the trace runs\n%q\nand not through\n%q", path, names)
	}
}

func TestOneTraceFollowsAModificationAcrossSystems(t *testing.T) {
	b := startTraced(t, nil)
	call := b.call("ana", radio.Request{Criteria: "tunnel, role:medic", WithLocation: true})
	carl := b.leg("carl", call)
	setUp := b.path("south delivery call request", "mc.to", b.id("carl"))
	b.passes(setUp, "north ingress call request", "north primary call request", "north border-out get userlist",
		"south border-in get userlist", "south partner get userlist", "north border-out call request", "south border-in call request")

	_, err := call.Modify(b.ctx, radio.Request{Criteria: "circle:46.52 8.61 2km, role:driver"})
	b.ok(err)
	b.leg("dora", call)
	b.ok(carl.WaitEnded(b.ctx))
	path := b.path("south delivery call request", "mc.to", b.id("dora"))
	b.passes(path, "north ingress modify criteria request", "north primary modify criteria request",
		"north border-out modify criteria request", "south border-in modify criteria request", "south partner modify criteria request",
		"south border-out add user", "north border-in add user", "north border-out call request", "south border-in call request")
	for _, s := range path {
		partner := map[string]string{"north.example": "south.example", "south.example": "north.example"}[s.service]
		if s.tags["mc.group"] != call.Group() || s.tags["sip.status"] != "200" || strings.HasPrefix(s.tags["mc.role"], "border") && s.tags["mc.partner"] != partner {
			t.Errorf("%s has %v", s, s.tags)
		}
	}
	if id := hex.EncodeToString(setUp[0].TraceId); !strings.Contains(b.log.String(), "trace_id="+id) {
		t.Errorf("no log line has the trace ID %s:\n%s", id, &b.log)
	}
	if n := b.toClient.Load(); n > 0 {
		t.Errorf("%d messages to clients had a trace context", n)
	}
}

func TestAMoveIsANewTraceLinkedToTheGroupsAndHasNoPosition(t *testing.T) {
	b := startTraced(t, nil)
	answer, err := b.Radio("ana").RaiseAlert(b.ctx, radio.Request{Criteria: "circle:46.52 8.61 2km, role:medic", AdditionalInfo: "private words"})
	b.ok(err)
	origin := b.path("south delivery alert", "mc.to", b.id("carl"))[0]
	b.ok(b.Radio("emil").Move(b.ctx, 46.5234, 8.6123))
	path := b.path("south delivery alert", "mc.to", b.id("emil"))
	b.passes(path, "south partner user moved", "south border-out add user", "north border-in add user", "north border-out alert")
	if root := path[0]; bytes.Equal(root.TraceId, origin.TraceId) || len(root.Links) != 1 ||
		!bytes.Equal(root.Links[0].TraceId, origin.TraceId) || root.tags["mc.group"] != answer.Group {
		t.Errorf("%v is not a new trace linked to %x", root.Span, origin.TraceId)
	}

	b.received.Lock()
	defer b.received.Unlock()
	for _, private := range []string{"46.5", "8.61", "circle", "private words", b.RadioOptions("ana").Password, "Digest"} {
		if bytes.Contains(b.raw, []byte(private)) {
			t.Errorf("%q went to the collector", private)
		}
	}
}

func TestARefusalShowsInItsSpan(t *testing.T) {
	b := startTraced(t, nil)
	_, err := b.Radio("ben").Call(b.ctx, radio.Request{Criteria: "tunnel"})
	refusal, ok := errors.AsType[*radio.Refusal](err)
	if !ok || refusal.Warning == 0 {
		t.Fatalf("ben, who may not call, got %v", err)
	}
	s := b.path("north ingress call request", "mc.from", b.id("ben"))[0]
	if s.tags["sip.status"] != "403" || s.tags["mc.warning"] != strconv.Itoa(refusal.Warning) || s.tags["mc.rule"] == "" || s.tags["mc.cause"] == "" ||
		s.Status.GetCode() != tracepb.Status_STATUS_CODE_ERROR {
		t.Errorf("the span is %v", s.Span)
	}
}

func TestAnIncidentDoesNotWaitForTheCollector(t *testing.T) {
	reached, release := make(chan struct{}), make(chan struct{})
	defer close(release)
	once := sync.OnceFunc(func() { close(reached) })
	b := startTraced(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		once()
		<-release
	}))
	call := b.call("ana", radio.Request{Criteria: "tunnel, role:medic"})
	select {
	case <-reached:
	case <-b.ctx.Done():
		t.Fatal("no span was sent")
	}
	_, err := call.Modify(b.ctx, radio.Request{Criteria: "tunnel, role:driver"})
	b.ok(err)
	b.leg("dora", call)
}

func TestSpansSayWhoWasAddedAndTheListHasATraceOfItsOwn(t *testing.T) {
	b := startTraced(t, nil)
	answer, err := b.Radio("ana").RaiseAlert(b.ctx, radio.Request{Criteria: "tunnel, role:medic"})
	b.ok(err)
	origin := b.path("south delivery alert", "mc.to", b.id("carl"))[0]
	if write := b.path("north store store group", "mc.role", "store"); write[len(write)-2].tags["mc.role"] != "primary" {
		t.Errorf("a write is under %q", write)
	}
	list := b.path("north delivery participants list", "mc.to", b.id("ana"))
	if root := list[0]; root.Name != "participants list" || len(root.Links) == 0 || !bytes.Equal(root.Links[0].TraceId, origin.TraceId) {
		t.Errorf("the list is sent under %v", root.Span)
	}

	_, err = b.Radio("ana").ModifyAlert(b.ctx, radio.Request{Group: answer.Group, Criteria: "tunnel, role:driver"})
	b.ok(err)
	for _, path := range [][]*span{
		b.path("south border-out add user", "mc.added", b.id("dora")), b.path("north border-in remove user", "mc.removed", b.id("carl")),
		b.path("north primary alert modify request", "mc.added", b.id("bea")),
	} {
		if s := path[len(path)-1]; s.tags["mc.revision"] != "2" {
			t.Errorf("%s has %v", s, s.tags)
		}
	}
}
