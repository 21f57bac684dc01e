package telemetry

import (
	"context"
	"sync"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"go.opentelemetry.io/otel/trace"
)

// Role is the part of a node that takes a step.
type Role string

// The roles.
const (
	Ingress   Role = "ingress"    // the built-in server takes a request from one of its clients
	Delivery  Role = "delivery"   // the built-in server sends a request to one of its clients
	Primary   Role = "primary"    // the controlling function works on a group
	Partner   Role = "partner"    // the participating function works for another system's group
	BorderIn  Role = "border-in"  // a partner's request crosses inward
	BorderOut Role = "border-out" // a request crosses to a partner
	Admin     Role = "admin"      // the API acts for a user
)

// Step describes a piece of work. No field may hold a secret, a position, criteria or a user's text.
type Step struct {
	// Procedure names the span and labels metrics, so it comes from a fixed set, such as mc.Classify's.
	Procedure string
	Role      Role
	Group     string // the group ID, if known
	// Partner is the domain of a configured partner. It labels metrics.
	Partner string
	// From and To are each a system's domain or a user's ID. With both and a group, the step is an
	// arrow on the group's ladder: set them once for each message that enters or leaves the system.
	From, To string
}

// Span is a step in progress. Its methods may be called from any goroutine, and on nil.
type Span struct {
	scope  scope
	t      *Telemetry
	parent trace.SpanID
	link   place
	start  time.Time

	mu    sync.Mutex
	step  Step
	extra []byte // encoded attributes
	ended bool
}

// scope is the context of a span. It lies inside the span, so that a step costs one allocation.
type scope struct {
	context.Context
	place place
}

func (s *scope) Value(key any) any {
	if key == (placeKey{}) {
		return &s.place
	}
	return s.Context.Value(key)
}

// Start begins a step under the one in ctx, or as a new trace. Metrics, ladders and trace IDs for
// logs work whether or not the span is recorded.
func (t *Telemetry) Start(ctx context.Context, step Step) (context.Context, *Span) {
	s := t.begin(ctx, placeOf(ctx), step)
	return &s.scope, s
}

// StartLinked begins a new trace for work that starts later, such as a user's move or a timer, and
// links it to the group's trace: a [Traceparent] kept from when the group was set up.
func (t *Telemetry) StartLinked(traceparent string, step Step) (context.Context, *Span) {
	s := t.begin(context.Background(), place{}, step)
	if link, ok := parseTraceparent(traceparent); ok {
		s.link = link
	}
	return &s.scope, s
}

func (t *Telemetry) begin(ctx context.Context, parent place, step Step) *Span {
	if ctx == nil {
		ctx = context.Background()
	}
	here := parent
	if !parent.trace.IsValid() {
		here = place{trace: newTraceID(), span: newSpanID()}
	}
	s := &Span{t: t, step: step, start: time.Now()}
	// A span that is not recorded keeps its parent's place, so that no later span lacks its parent.
	if here.skipped = !t.sampler.records(here.trace, step.Procedure, parent); !here.skipped {
		here.span, here.recorded = newSpanID(), true
		if parent.recorded {
			s.parent = parent.span
		}
	}
	s.scope = scope{ctx, here}
	return s
}

// SetGroup names the group, for a step that began before its ID was known.
func (s *Span) SetGroup(id string) {
	if s == nil || id == "" {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ended {
		s.step.Group = id
	}
}

// SetCount adds a number to the span, as the attribute mc.NAME.
func (s *Span) SetCount(name string, n int) {
	if s == nil || s.scope.place.skipped {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ended {
		s.extra = appendIntAttribute(s.extra, "mc."+name, n)
	}
}

// End finishes the step with a SIP status and a warning number. Either may be 0, for none.
// Only the first call counts.
func (s *Span) End(status, warning int) { s.end(outcome{status: status, warning: warning}) }

// EndWith finishes the step with a final response, and ignores a provisional one. It takes the
// warning's number but never its text, which may quote criteria.
func (s *Span) EndWith(res *sip.Message) {
	if res.Status < 200 {
		return
	}
	o := outcome{status: res.Status, unanswered: res.Local != ""}
	if res.Headers.Has("Warning") {
		if warnings := mc.Warnings(res); len(warnings) > 0 {
			o.warning = warnings[0].Wire
		}
	}
	s.end(o)
}

// outcome is how a step ended.
type outcome struct {
	status, warning int
	unanswered      bool // the status was made here, since no peer gave one
}

// failed leaves out challenges, which are a normal part of a request.
func (o outcome) failed() bool { return o.status >= 400 && o.status != 401 && o.status != 407 }

func (s *Span) end(o outcome) {
	if s == nil {
		return
	}
	s.mu.Lock()
	again := s.ended
	s.ended = true
	s.mu.Unlock()
	if again {
		return
	}
	took := time.Since(s.start)
	s.t.metrics.count(&s.step, o.status, took)
	s.log(o, took)
	if !s.scope.place.skipped {
		s.t.exporter.add(s, o, took)
	}
	if s.step.Group != "" && s.step.From != "" && s.step.To != "" {
		s.t.ladders.add(s, o, took)
		s.t.Changed(TopicLadder, s.step.Group)
	}
}
