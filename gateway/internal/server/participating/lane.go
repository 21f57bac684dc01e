package participating

import (
	"sync"

	"github.com/mcfed/mcfed/gateway/internal/server/registry"
	"github.com/mcfed/mcfed/sip"
)

const maxLane = 64

// lanes send messages to a UDP device one at a time. A group sends a cancel once any
// of the user's devices has acknowledged the alert, and it must not overtake the
// retransmissions to another.
type lanes struct {
	mu      sync.Mutex
	waiting map[laneKey][]func()
}

type laneKey struct{ user, device string }

func (l *lanes) join(f *Function, user string, d registry.Device, x *sip.Exchange) {
	key := laneKey{user, d.ID}
	send := func() {
		f.send(d, x.Relay(x.Context, x.Request, func(res *sip.Message) {
			if x.Respond(res); res.Status >= 200 {
				l.advance(key)
			}
		}))
	}
	l.mu.Lock()
	queue, busy := l.waiting[key]
	full := len(queue) >= maxLane
	if busy && !full {
		queue = append(queue, send)
	}
	if l.waiting == nil {
		l.waiting = map[laneKey][]func(){}
	}
	l.waiting[key] = queue
	l.mu.Unlock()
	if full {
		x.Respond(sip.NewLocalResponse(x.Request, 503, "the device does not answer"))
	} else if !busy {
		send()
	}
}

func (l *lanes) advance(key laneKey) {
	l.mu.Lock()
	queue := l.waiting[key]
	if delete(l.waiting, key); len(queue) > 0 {
		l.waiting[key] = queue[1:]
	}
	l.mu.Unlock()
	if len(queue) > 0 {
		queue[0]()
	}
}
