package telemetry

import (
	"context"
	"strconv"
	"strings"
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
	storing   Role = "store"      // a step waits for its state to be written
)

// Step describes a piece of work. No field may hold a secret, a position, criteria or a user's text.
type Step struct {
	// Procedure is in the name of the span and labels metrics, so it comes from a fixed set, such as mc.Classify's.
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
	links  [2]place
	start  time.Time
	first  bool // of its trace on this node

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
		s.links[0] = link
	}
	return &s.scope, s
}

// LinkTo gives a span from StartLinked a second link, unless it has one to that trace. Call it before the span is shared.
func (s *Span) LinkTo(ctx context.Context) {
	if p := placeOf(ctx); p.trace != s.links[0].trace {
		s.links[1] = p
	}
}

// Stored adds a span for a write to the store that the step in ctx has waited for. kind names what was written.
func (t *Telemetry) Stored(ctx context.Context, kind string, begun time.Time, took time.Duration, err error) {
	if parent := placeOf(ctx); parent.recorded && parent.local && !parent.skipped {
		s := t.begin(ctx, parent, Step{Procedure: "store " + kind, Role: storing})
		var o outcome
		if s.start = begun; err != nil {
			o.rule, o.cause = "not stored", err.Error()
		}
		t.exporter.add(s, o, took)
	}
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
		s.first = !parent.local && (t.recent.enter(here.trace) || !parent.recorded)
		here.span, here.recorded, here.local = newSpanID(), true, true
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
	s.set(func(b []byte) []byte { return appendIntAttribute(b, "mc."+name, n) })
}

// SetRevision adds the revision of the group's criteria, unless it is 0.
func (s *Span) SetRevision(revision uint64) {
	if revision != 0 {
		s.SetCount("revision", int(revision))
	}
}

// mostNamed is how many users an attribute names.
const mostNamed = 10

// SetUsers names some users, if there are any, in the attribute mc.NAME. Beyond a few it only counts them.
func (s *Span) SetUsers(name string, users []string) {
	if len(users) == 0 {
		return
	}
	s.set(func(b []byte) []byte {
		named := make([]string, min(len(users), mostNamed))
		for i := range named {
			named[i] = clean(users[i])
		}
		text := strings.Join(named, ", ")
		if more := len(users) - len(named); more > 0 {
			text += " and " + strconv.Itoa(more) + " more"
		}
		return appendCleanAttribute(b, "mc."+name, text)
	})
}

// Recorded reports whether the span goes to a collector.
func (s *Span) Recorded() bool { return s != nil && !s.scope.place.skipped }

func (s *Span) set(appendAttribute func([]byte) []byte) {
	if !s.Recorded() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ended {
		s.extra = appendAttribute(s.extra)
	}
}

// End finishes the step with a SIP status and a warning number. Either may be 0, for none.
// Only the first call counts.
func (s *Span) End(status, warning int) { s.end(outcome{status: status, warning: warning}) }

// EndRefused finishes a step that this node has refused, by the named rule.
func (s *Span) EndRefused(status, warning int, rule, cause string) {
	o := outcome{status: status, warning: warning}
	if s.Recorded() {
		o.rule, o.cause = rule, withoutPrivate(cause)
	}
	s.end(o)
}

// EndWith finishes the step with a final response, and ignores a provisional one.
func (s *Span) EndWith(res *sip.Message) {
	if res.Status < 200 {
		return
	}
	o := outcome{status: res.Status}
	var warnings []mc.Warning
	if res.Headers.Has("Warning") {
		if warnings = mc.Warnings(res); len(warnings) > 0 {
			o.warning = warnings[0].Wire
		}
	}
	if s.Recorded() && o.failed() {
		o.explain(res, warnings, s.t.domain)
	}
	s.end(o)
}

// outcome is how a step ended.
type outcome struct {
	status, warning int
	rule, cause     string // of a failure
}

// failed leaves out challenges, which are a normal part of a request.
func (o outcome) failed() bool {
	return o.rule != "" || o.status >= 400 && o.status != 401 && o.status != 407
}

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
