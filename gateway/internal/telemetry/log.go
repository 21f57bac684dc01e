package telemetry

import (
	"context"
	"log/slog"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
)

// log writes a line for a step that has ended. Only what a user decides about a whole group is
// worth one by default, since the steps that follow may number thousands.
func (s *Span) log(o outcome, took time.Duration) {
	level := slog.LevelDebug
	if s.step.Role == Ingress && steersGroup(s.step.Procedure) {
		level = slog.LevelInfo
	}
	if !s.t.log.Enabled(&s.scope, level) {
		return
	}
	attrs := []slog.Attr{slog.String("role", string(s.step.Role))}
	for _, pair := range [][2]string{{"group", s.step.Group}, {"from", s.step.From}, {"to", s.step.To}} {
		if pair[1] != "" {
			attrs = append(attrs, slog.String(pair[0], clean(pair[1])))
		}
	}
	if o.status != 0 {
		attrs = append(attrs, slog.Int("status", o.status))
	}
	if o.warning != 0 {
		attrs = append(attrs, slog.Int("warning", o.warning))
	}
	s.t.log.LogAttrs(&s.scope, level, s.step.Procedure, append(attrs, slog.Duration("took", took.Round(time.Microsecond)))...)
}

func steersGroup(procedure string) bool {
	switch procedure {
	case mc.NameAlert, mc.NameAlertModify, mc.NameAlertCancel, mc.NameCallRequest, mc.NameDataRequest, mc.NameModifyCriteria, mc.NameModifyParticipants:
		return true
	}
	return false
}

// traceHandler adds the context's trace ID to each record.
type traceHandler struct{ slog.Handler }

func (h traceHandler) Handle(ctx context.Context, r slog.Record) error {
	if id := TraceID(ctx); id != "" {
		r = r.Clone()
		r.AddAttrs(slog.String("trace_id", id))
	}
	return h.Handler.Handle(ctx, r)
}

func (h traceHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return traceHandler{h.Handler.WithAttrs(attrs)}
}

func (h traceHandler) WithGroup(name string) slog.Handler {
	return traceHandler{h.Handler.WithGroup(name)}
}
