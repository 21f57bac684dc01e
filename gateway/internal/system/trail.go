package system

import (
	"context"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

// aftermath is how long after an event a timer still counts as caused by it. It covers
// the first retries, but no renewal.
const aftermath = 3 * time.Second

// Trail ties the later work of a group or a watch to its traces.
type Trail struct {
	// Origin is the place in the trace that made the group or watch.
	Origin string `json:"origin,omitempty"`

	last context.Context
	at   time.Time
}

// Follow notes the trace of the latest event.
func (t *Trail) Follow(ctx context.Context) {
	if t.last, t.at = ctx, time.Now(); t.Origin == "" {
		t.Origin = telemetry.Traceparent(ctx)
	}
}

// Linked starts a new trace that is linked to the origin.
func (t *Trail) Linked(tel *telemetry.Telemetry, step telemetry.Step) (context.Context, *telemetry.Span) {
	ctx, span := tel.StartLinked(t.Origin, step)
	t.Follow(ctx)
	return ctx, span
}

// Timed returns the trace for the work of a timer: that of the event which set it
// going if that was just now, and otherwise a new, linked one.
func (t *Trail) Timed(tel *telemetry.Telemetry, step telemetry.Step) (context.Context, *telemetry.Span) {
	if t.last != nil && time.Since(t.at) < aftermath {
		return t.last, nil
	}
	return tel.StartLinked(t.Origin, step)
}

// Gathered starts a new trace for what several events have led to, such as a participants list. It is linked to
// the origin and to the latest event, whose trace it would otherwise stretch by the time of gathering.
func (t *Trail) Gathered(tel *telemetry.Telemetry, step telemetry.Step) (context.Context, *telemetry.Span) {
	ctx, span := tel.StartLinked(t.Origin, step)
	span.LinkTo(t.last)
	return ctx, span
}

// Alarm is a timer that is set to a deadline. The zero value is stopped.
type Alarm struct {
	timer *time.Timer
	due   time.Time
}

// Set has ring called at due, in place of any earlier setting. Zero stops the alarm.
func (a *Alarm) Set(due time.Time, ring func()) {
	if due.Equal(a.due) {
		return
	}
	if a.due = due; a.timer != nil {
		a.timer.Stop()
	}
	if !due.IsZero() {
		a.timer = time.AfterFunc(time.Until(due), ring)
	}
}

// Stop stops the alarm. After it has rung, it lets the same deadline be set again.
func (a *Alarm) Stop() { a.Set(time.Time{}, nil) }
