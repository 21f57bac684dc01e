package sip

import (
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// After burstLength writes, each within burstGap of the last, writes are batched. Starting the
	// goroutine for that costs as much as several writes, so short bursts go without.
	burstLength = 32
	burstGap    = 100 * time.Microsecond
	// flushChunk is how much the peer must take within one write timeout.
	flushChunk = 128 << 10
	// farewell is how long a closing socket may take to write what is queued.
	farewell = time.Second
)

// socket is a TCP connection whose Write never waits. A lone message goes straight to the system
// from the caller's goroutine. A burst, or what the system will not take yet, is queued and written
// in batches by a goroutine that lives only as long as the queue. TLS runs on top of it.
type socket struct {
	net.Conn
	raw     syscall.RawConn
	timeout time.Duration

	flusher sync.WaitGroup
	backlog atomic.Int64 // bytes queued or being flushed
	closing atomic.Bool
	stalled atomic.Bool // the peer stopped reading

	mu        sync.Mutex
	queue     []byte
	flushing  bool
	burst     int
	lastWrite time.Time
	deadline  *time.Timer // of the farewell
	quiet     *time.Timer // runs while unacknowledged data is limited
}

func newSocket(tcp *net.TCPConn, timeout time.Duration) (*socket, error) {
	raw, err := tcp.SyscallConn()
	if err != nil {
		_ = tcp.Close()
		return nil, err
	}
	_ = tcp.SetKeepAliveConfig(keepAlive) // without it, a dead peer is only found out later
	return &socket{Conn: tcp, raw: raw, timeout: timeout}, nil
}

func (s *socket) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing.Load() {
		return 0, errLost
	}
	s.limitWhileWriting()
	rest := p
	if !s.flushing {
		if s.burst++; time.Since(s.lastWrite) > burstGap {
			s.burst = 0
		}
		if s.burst < burstLength {
			rest = p[writeNow(s.raw, p):]
			if s.lastWrite = time.Now(); len(rest) == 0 {
				return len(p), nil
			}
		}
		s.flushing = true
		s.flusher.Go(s.flush)
	}
	s.queue = append(s.queue, rest...)
	s.backlog.Add(int64(len(rest)))
	return len(p), nil
}

// keepAlive holds the NAT binding of a quiet connection open, and ends the connection after four probes in a row are lost.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 15 * time.Second, Interval: 5 * time.Second, Count: 4}

// limitWhileWriting limits how long data may stay unacknowledged, until the connection is quiet again. The system
// applies that limit to keep-alive probes too, and would end a quiet connection over a single one that is lost. It needs s.mu.
func (s *socket) limitWhileWriting() {
	if s.quiet == nil {
		limitUnacknowledged(s.raw, s.timeout)
		s.quiet = time.AfterFunc(s.timeout, s.liftLimit)
	}
}

func (s *socket) liftLimit() {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closing.Load():
	case s.flushing || awaitsAcknowledgement(s.raw):
		s.quiet.Reset(s.timeout)
	default:
		limitUnacknowledged(s.raw, 0)
		s.quiet = nil
	}
}

// SetWriteDeadline does nothing: Write does not wait, and flush keeps its own deadline.
func (s *socket) SetWriteDeadline(time.Time) error { return nil }

func (s *socket) flush() {
	var batch []byte
	for {
		if batch = s.nextBatch(batch[:0]); batch == nil {
			return
		}
		for rest := batch; len(rest) > 0; {
			_ = s.Conn.SetWriteDeadline(time.Now().Add(s.timeout))
			n, err := s.Conn.Write(rest[:min(len(rest), flushChunk)])
			if err != nil {
				s.stalled.Store(isTimeout(err))
				_ = s.Close()
				return
			}
			rest = rest[n:]
			s.backlog.Add(-int64(n))
		}
	}
}

// nextBatch takes the queue and leaves spare in its place. It returns nil when flushing is over.
func (s *socket) nextBatch(spare []byte) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if batch := s.queue; len(batch) > 0 {
		s.queue = spare
		return batch
	}
	s.queue, s.flushing, s.lastWrite = nil, false, time.Now()
	_ = s.Conn.SetWriteDeadline(time.Time{})
	if s.closing.Load() {
		s.closeWrite()
	}
	return nil
}

// shutDown writes what is queued and then ends the stream. The socket stays open for reading until
// the peer closes too or the farewell is over, since closing on unread data would reset the
// connection and lose the last response.
func (s *socket) shutDown() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing.Swap(true) {
		return
	}
	s.deadline = time.AfterFunc(farewell, func() { _ = s.Close() })
	if !s.flushing {
		s.closeWrite()
	}
}

func (s *socket) closeWrite() { _ = s.Conn.(*net.TCPConn).CloseWrite() }

// Close drops what is queued and closes at once.
func (s *socket) Close() error {
	s.mu.Lock()
	s.closing.Store(true)
	if s.queue = nil; s.deadline != nil {
		s.deadline.Stop()
	}
	if s.quiet != nil {
		s.quiet.Stop()
	}
	s.mu.Unlock()
	return s.Conn.Close()
}

// release closes the socket when reading is over. A peer that has only stopped sending still gets
// what is queued, within the farewell.
func (s *socket) release() {
	s.shutDown()
	s.flusher.Wait()
	_ = s.Close()
}

func (s *socket) ended() bool { return s.closing.Load() }
