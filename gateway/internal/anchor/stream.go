package anchor

import (
	"context"
	"net/netip"
	"slices"
	"sync"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/ports"
)

// face is the ports of one stream on one side. The forks of an INVITE share those that face the callees.
type face struct {
	datagrams []*endpoint.Port // media, then any RTCP
	listener  *ports.TCP
	streams   int // how many use it
	started   bool
	running   sync.WaitGroup
}

// openFace takes the port want, or any if that is 0.
func openFace(pool *ports.Pool, bind netip.Addr, k kind, want int) (f *face, err error) {
	if f = new(face); k == messages {
		f.listener, err = pool.TCP(bind, want)
	} else {
		f.datagrams, err = endpoint.Open(pool, bind, want, k == rtp)
	}
	return f, err
}

func (f *face) port() int {
	if f.listener != nil {
		return f.listener.Port()
	}
	return f.datagrams[0].Port()
}

// release closes the ports when their last stream has gone.
func (f *face) release() {
	if f.streams--; f.streams > 0 {
		return
	}
	if f.listener != nil {
		f.listener.Close()
	}
	for _, port := range f.datagrams {
		port.Close()
	}
	f.running.Wait()
}

// stream relays one media description between the two sides.
type stream struct {
	options *Options
	faces   [2]*face            // by side
	routes  [2][]*route         // by side, one for each of the face's UDP ports
	stored  [2][]endpoint.Place // where each route starts after a restart; nil if that is only its SDP
	ctx     context.Context
	stop    context.CancelFunc

	mu      sync.Mutex
	peers   [2]peer
	changed chan struct{}      // closed when peers is next set
	hangUp  context.CancelFunc // ends the current pair of MSRP connections
}

func newStream(o *Options) *stream {
	s := &stream{options: o, hangUp: func() {}, changed: make(chan struct{})}
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s
}

func (s *stream) join(side Side, f *face) {
	s.faces[side] = f
	f.streams++
}

func (s *stream) port(side Side) int { return s.faces[side].port() }

// connect starts relaying between two peers, or goes on with their new addresses. It follows route.
func (s *stream) connect(peers [2]peer) {
	s.mu.Lock()
	for side, old := range s.peers {
		if now := peers[side]; !slices.Equal(old.path, now.path) || old.security.Peer != now.security.Peer || old.alias.Secure != now.alias.Secure {
			s.hangUp()
		}
	}
	s.peers = peers
	close(s.changed)
	s.changed = make(chan struct{})
	s.mu.Unlock()
	for _, side := range sides {
		f := s.faces[side]
		if f.started {
			continue
		}
		f.started = true
		if f.listener != nil {
			f.running.Go(func() { s.accept(side) })
		}
		for _, port := range f.datagrams {
			f.running.Go(func() { relayDatagrams(port, s.options.Counters) })
		}
	}
}

func (s *stream) close() {
	for _, side := range sides {
		s.closeSide(side)
	}
}

// closeSide ends the relaying, and frees the ports of one side. It must not be called twice for a side.
func (s *stream) closeSide(side Side) {
	s.stop()
	for _, r := range s.routes[side] {
		r.from.Remove()
	}
	if f := s.faces[side]; f != nil {
		f.release()
	}
}
