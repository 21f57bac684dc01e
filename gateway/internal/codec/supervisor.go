package codec

import (
	"errors"
	"fmt"
	"time"
)

var (
	// ErrCrashed is wrapped by the error for the request on which the program ended or hung.
	ErrCrashed = errors.New("the codec program failed")
	// ErrUnavailable is wrapped by the error for a start that failed, or that found a library missing.
	ErrUnavailable = errors.New("the codec program is unavailable")
	// errPaused is for requests that come too soon after either.
	errPaused = errors.New("the codec program is waiting to start again")
)

// The least time from one start to the next: after a crash, and after a start that was of no use.
const (
	pauseAfterCrash   = 100 * time.Millisecond
	pauseAfterNoStart = time.Second
)

// Supervisor runs the codec program for one call: from when it is first needed, and again whenever it
// has failed. Coders then start afresh. It and its coders belong to one goroutine.
type Supervisor struct {
	program   *Program
	running   *process
	notBefore time.Time // of the next start
	lastCoder uint32
}

// Supervise returns a supervisor that has started nothing yet.
func (p *Program) Supervise() *Supervisor { return &Supervisor{program: p} }

// Prepare starts the program unless it runs, and checks that it has the library for a kind.
func (s *Supervisor) Prepare(kind Kind) (err error) {
	if s.running == nil {
		if time.Now().Before(s.notBefore) {
			return errPaused
		}
		s.running, err = s.program.start()
		s.notBefore = time.Now().Add(pauseAfterCrash)
	}
	if err == nil && s.running.missing[kind] != "" {
		err = errors.New(s.running.missing[kind])
	}
	if err != nil {
		s.Close()
		s.notBefore = time.Now().Add(pauseAfterNoStart)
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return nil
}

// Close ends the program, if it runs.
func (s *Supervisor) Close() {
	if s.running != nil {
		_ = s.running.stop()
		s.running = nil
	}
}

func (s *Supervisor) newCoder() uint32 {
	s.lastCoder++
	return s.lastCoder
}

// ask returns the body of the reply to a request.
func (s *Supervisor) ask(request message) ([]byte, error) {
	if err := s.Prepare(request.kind); err != nil {
		return nil, err
	}
	reply, err := s.running.ask(request)
	switch {
	case err != nil:
		err = fmt.Errorf("%w in %v: %w (%w)", ErrCrashed, request.kind, err, s.running.stop())
		s.running = nil
		return nil, err
	case reply.op == opFailed:
		return nil, fmt.Errorf("%w: %s", ErrMalformed, reply.body)
	}
	return reply.body, nil
}

func (s *Supervisor) free(coder uint32) {
	if s.running != nil {
		_, _ = s.ask(message{op: opFree, coder: coder}) // a failure frees it too
	}
}
