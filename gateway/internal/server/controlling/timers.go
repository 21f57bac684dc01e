package controlling

import (
	"context"
	"time"
)

// timers holds a group's timers by name: the tag of a dialog, or the name of a feed.
type timers struct {
	running map[string]*time.Timer
	post    func(context.Context, func(*turn))
}

// later has f run after a pause, in place of whatever was to run under the same name.
func (s *timers) later(name string, pause time.Duration, f func(*turn)) {
	s.forget(name)
	var timer *time.Timer
	timer = time.AfterFunc(pause, func() {
		s.post(context.Background(), func(t *turn) {
			if s.running[name] == timer {
				delete(s.running, name)
				f(t)
			}
		})
	})
	s.running[name] = timer
}

func (s *timers) forget(name string) {
	if timer := s.running[name]; timer != nil {
		timer.Stop()
		delete(s.running, name)
	}
}
