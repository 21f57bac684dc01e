package sip

import "sync"

// gate holds requests, in order, while a name is looked up or a connection is dialled. It starts
// shut, and counts as open only when all that it held have passed, so none can be overtaken.
type gate struct {
	mu      sync.Mutex
	opened  bool
	waiting []func()
	bytes   int
}

// pass runs f now, or when the gate opens. It reports false if size more bytes do not fit in room.
// f is told whether it had to wait.
func (g *gate) pass(size, room int, f func(waited bool)) bool {
	g.mu.Lock()
	if g.opened {
		g.mu.Unlock()
		f(false)
		return true
	}
	defer g.mu.Unlock()
	if g.bytes > 0 && g.bytes+size > room {
		return false
	}
	g.bytes += size
	g.waiting = append(g.waiting, func() { f(true) })
	return true
}

func (g *gate) open() {
	for {
		g.mu.Lock()
		waiting := g.waiting
		g.waiting, g.bytes, g.opened = nil, 0, len(waiting) == 0
		g.mu.Unlock()
		if len(waiting) == 0 {
			return
		}
		for _, f := range waiting {
			f()
		}
	}
}

// serial runs functions one after another on a goroutine that exists only while there are some.
type serial struct {
	mu      sync.Mutex
	waiting []func()
	running bool
}

func (s *serial) post(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waiting = append(s.waiting, f)
	if !s.running {
		s.running = true
		go s.run()
	}
}

func (s *serial) run() {
	for {
		s.mu.Lock()
		waiting := s.waiting
		if s.waiting = nil; len(waiting) == 0 {
			s.running = false
			s.mu.Unlock()
			return
		}
		s.mu.Unlock()
		for _, f := range waiting {
			f()
		}
	}
}

// wait returns when what has been posted so far has run.
func (s *serial) wait() {
	done := make(chan struct{})
	s.post(func() { close(done) })
	<-done
}
