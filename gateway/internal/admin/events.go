package admin

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

const (
	mostStreams = 128
	// heartbeat lets a reader tell a quiet system from a lost feed.
	heartbeat = 3 * time.Second
	// mergeTime is the pause after a batch of changes, in which the next ones merge.
	mergeTime    = 200 * time.Millisecond
	changesTopic = "admin.changes"
)

// streams holds the subscription of each open event stream.
type streams struct {
	mu   sync.Mutex
	open map[*telemetry.Subscription]bool
}

func (ss *streams) add(sub *telemetry.Subscription) bool {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if ss.open == nil {
		ss.open = map[*telemetry.Subscription]bool{}
	}
	if len(ss.open) == mostStreams {
		return false
	}
	ss.open[sub] = true
	return true
}

func (ss *streams) remove(sub *telemetry.Subscription) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	delete(ss.open, sub)
}

// tell passes on another node's changes. They bypass this node's feed, which would send them back.
func (ss *streams) tell(data []byte) {
	var changes []telemetry.Change
	if json.Unmarshal(data, &changes) != nil {
		return
	}
	ss.mu.Lock()
	defer ss.mu.Unlock()
	for sub := range ss.open {
		for _, change := range changes {
			if len(change.IDs) == 0 {
				sub.Add(change.Topic, "")
			}
			for _, id := range change.IDs {
				sub.Add(change.Topic, id)
			}
		}
	}
}

// shareChanges lets a stream on any node follow the whole system.
func (s *Server) shareChanges() {
	cluster := s.options.Cluster
	if cluster.Alone() {
		return
	}
	cluster.Subscribe(changesTopic, s.streams.tell)
	sub := s.options.Telemetry.Subscribe()
	s.running.Go(func() {
		defer sub.Close()
		for pause(s.ctx) {
			select {
			case <-sub.Ready():
				if data, err := json.Marshal(sub.Take()); err == nil {
					cluster.Broadcast(changesTopic, data)
				}
			case <-s.ctx.Done():
			}
		}
	})
}

// pause waits for mergeTime, and reports whether to go on.
func pause(ctx context.Context) bool {
	select {
	case <-time.After(mergeTime):
		return true
	case <-ctx.Done():
		return false
	}
}

// events serves server-sent events until the reader goes, its session ends or a reload withdraws its token.
func (s *Server) events(w http.ResponseWriter, r *http.Request) {
	sub := s.options.Telemetry.Subscribe()
	defer sub.Close()
	if !s.streams.add(sub) {
		fail(w, refuse(http.StatusServiceUnavailable, "%d event streams are open, which is the most; close one", mostStreams))
		return
	}
	defer s.streams.remove(sub)
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no")
	control := http.NewResponseController(w)
	if control.SetReadDeadline(time.Time{}) != nil {
		return
	}
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	alive := []telemetry.Change{{Topic: "alive"}}
	for changes := alive; s.identify(r).role != "" && send(w, control, changes) == nil && pause(r.Context()); {
		select {
		case <-sub.Ready():
			changes = sub.Take()
		case <-ticker.C:
			changes = alive
		case <-r.Context().Done():
			return
		}
	}
}

func send(w http.ResponseWriter, control *http.ResponseController, changes []telemetry.Change) error {
	if err := control.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	for _, change := range changes {
		data, err := json.Marshal(api.Event{Topic: string(change.Topic), IDs: change.IDs})
		if err == nil {
			_, err = fmt.Fprintf(w, "data: %s\n\n", data)
		}
		if err != nil {
			return err
		}
	}
	return control.Flush()
}
