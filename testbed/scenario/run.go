package scenario

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

// Run plays a scenario from start to end and tells w the outcome. With stay it then
// keeps running until ctx ends.
func Run(ctx context.Context, s *Scenario, o Options, w io.Writer, stay bool) (err error) {
	began := time.Now()
	o.Console = o.Console || stay
	t, err := Start(ctx, s, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, t.Close()) }()
	if err := t.Play(ctx); err != nil {
		return err
	}
	checks := "checks"
	if t.checks == 1 {
		checks = "check"
	}
	fmt.Fprintf(w, "\nPassed: %s, %d %s in %.1f s.\n", s.path, t.checks, checks, time.Since(began).Seconds())
	if stay {
		return t.Stay(ctx, w)
	}
	return nil
}
