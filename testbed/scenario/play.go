package scenario

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/testbed/radio"
)

// denied is the value of `refused` for a floor request.
const denied = "denied"

// Play performs the steps in order. It stops at the first that goes wrong, with an
// error that names its line.
func (t *Testbed) Play(ctx context.Context) error { return t.play(ctx, t.scenario.Steps) }

func (t *Testbed) play(ctx context.Context, steps []*step) error {
	defer t.ladder.Flush()
	for _, s := range steps {
		if err := t.perform(ctx, s); err != nil {
			return fmt.Errorf("%s:%d: %w", t.scenario.path, s.line, err)
		}
	}
	return nil
}

func (t *Testbed) perform(ctx context.Context, s *step) error {
	limit := t.scenario.Timeout + s.For + s.Over
	ctx, cancel := context.WithTimeoutCause(ctx, limit, fmt.Errorf("timed out after %v", limit))
	defer cancel()
	err := s.verb.do(t, ctx, s)
	switch got := refusalOf(err); {
	case s.Refused == "":
		return err
	case err == nil:
		return fmt.Errorf("%s's request was accepted, but should be refused with %s", s.subject, s.Refused)
	case !strings.HasPrefix(got, s.Refused):
		return fmt.Errorf("expected the refusal %s, but: %w", s.Refused, err)
	}
	t.passed("%s is refused: %s", s.subject, s.Refused)
	return nil
}

func refusalOf(err error) string {
	if r, ok := errors.AsType[*radio.Refusal](err); ok {
		return strconv.Itoa(r.Status) + " " + strconv.Itoa(r.Warning)
	}
	if errors.Is(err, radio.ErrDenied) {
		return denied
	}
	return ""
}

func (t *Testbed) passed(format string, args ...any) {
	t.checks++
	t.ladder.Note("✓ " + fmt.Sprintf(format, args...))
}

func (t *Testbed) say(_ context.Context, s *step) error {
	t.ladder.Heading(s.subject)
	return nil
}

func (t *Testbed) wait(ctx context.Context, s *step) error { return pause(ctx, s.For) }

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
