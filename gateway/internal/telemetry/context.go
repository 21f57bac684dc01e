package telemetry

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"strings"

	"github.com/mcfed/mcfed/sip"
	"go.opentelemetry.io/otel/trace"
)

const traceparentHeader = "traceparent"

// place is a position in a trace.
type place struct {
	trace trace.TraceID
	span  trace.SpanID
	// recorded says that the span goes to a collector, so that it can be named as a parent.
	recorded bool
	// skipped says that this node has decided against recording the trace.
	skipped bool
	// local says that the span is one of this node's, and has not come in a traceparent.
	local bool
}

type placeKey struct{}

func placeOf(ctx context.Context) place {
	if ctx != nil {
		if p, ok := ctx.Value(placeKey{}).(*place); ok {
			return *p
		}
	}
	return place{}
}

func newTraceID() (id trace.TraceID) {
	binary.BigEndian.PutUint64(id[:8], rand.Uint64()|1)
	binary.BigEndian.PutUint64(id[8:], rand.Uint64())
	return id
}

func newSpanID() (id trace.SpanID) {
	binary.BigEndian.PutUint64(id[:], rand.Uint64()|1)
	return id
}

// TraceID returns the ID of the context's trace in hex, or "".
func TraceID(ctx context.Context) string {
	if p := placeOf(ctx); p.trace.IsValid() {
		return p.trace.String()
	}
	return ""
}

// Traceparent returns the context's place in its trace as text (W3C Trace Context 3.2), or "".
// It is the form to keep in stored state and to send to another node.
func Traceparent(ctx context.Context) string {
	p := placeOf(ctx)
	if !p.trace.IsValid() {
		return ""
	}
	b := append(make([]byte, 0, 55), "00-"...)
	b = append(hex.AppendEncode(b, p.trace[:]), '-')
	b = append(hex.AppendEncode(b, p.span[:]), "-00"...)
	if p.recorded {
		b[len(b)-1] = '1'
	}
	return string(b)
}

// WithTraceparent returns a context that continues the given trace, or ctx if the text is not a traceparent.
func WithTraceparent(ctx context.Context, traceparent string) context.Context {
	p, ok := parseTraceparent(traceparent)
	if !ok {
		return ctx
	}
	return context.WithValue(ctx, placeKey{}, &p)
}

// Extract returns a context that continues the trace in m's traceparent header, if it has a valid one.
// Use it only on messages from servers that are trusted to name a trace.
func Extract(ctx context.Context, m *sip.Message) context.Context {
	return WithTraceparent(ctx, m.Headers.Get(traceparentHeader))
}

// Inject sets m's traceparent header from ctx, or removes it if ctx has no trace.
// Never use it on a message to a client.
func Inject(ctx context.Context, m *sip.Message) {
	if text := Traceparent(ctx); text != "" {
		m.Headers.Set(traceparentHeader, text)
	} else {
		m.Headers.Del(traceparentHeader)
	}
}

// parseTraceparent reads version 00, and the same fields of later versions (W3C Trace Context 3.2.4).
func parseTraceparent(text string) (p place, ok bool) {
	text = strings.TrimSpace(text)
	if len(text) < 55 || text[2] != '-' || text[35] != '-' || text[52] != '-' {
		return p, false
	}
	var version, flags [1]byte
	ok = unhex(version[:], text[:2]) && unhex(p.trace[:], text[3:35]) && unhex(p.span[:], text[36:52]) && unhex(flags[:], text[53:55])
	p.recorded = flags[0]&1 != 0
	ends := len(text) == 55 || version[0] > 0 && text[55] == '-'
	return p, ok && ends && version[0] != 0xff && p.trace.IsValid() && p.span.IsValid()
}

func unhex(to []byte, text string) bool {
	_, err := hex.Decode(to, []byte(text))
	return err == nil
}
