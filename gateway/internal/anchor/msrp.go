package anchor

import (
	"bufio"
	"context"
	"errors"
	"net"
	"net/netip"
	"time"
)

const (
	// bindTimeout is how long a connection has to name its session, and the far end to accept one.
	bindTimeout = 10 * time.Second
	// maxUnbound is how many connections to one port may be waiting to name their session.
	maxUnbound = 16
)

// accept relays an MSRP session. The ends settle between them who connects (RFC 6135): when
// one has, the anchor connects to the other. It holds no message, so responses and reports are the
// far end's own, and a slow reader is seen as such by the sender.
func (s *stream) accept(side Side) {
	var unbound []context.CancelFunc
	for {
		conn, err := s.faces[side].listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // out of file descriptors
			pause(s.ctx)
			continue
		}
		// The oldest makes room, so that silent connections cannot keep the peer out.
		if len(unbound) == maxUnbound {
			unbound[0]()
			unbound = unbound[1:]
		}
		waiting, evict := context.WithTimeout(s.ctx, bindTimeout)
		unbound = append(unbound, evict)
		s.faces[side].running.Go(func() {
			defer evict()
			s.serve(waiting, side, conn)
		})
	}
}

// serve relays a connection whose first request, which must come before waiting ends, names the
// session. Its ID is known only to those who saw the SDP (RFC 4975 14.1).
func (s *stream) serve(waiting context.Context, side Side, near net.Conn) {
	defer near.Close()
	keep := context.AfterFunc(waiting, func() { near.Close() })
	reader := bufio.NewReaderSize(near, maxLine)
	first, err := readHead(reader)
	if !keep() || err != nil {
		s.options.Counters.Dropped.Add(1)
		return
	}
	ctx, hangUp := context.WithCancel(s.ctx)
	defer hangUp()
	peers, ok := s.bind(side, first, hangUp)
	if !ok {
		s.options.Counters.Dropped.Add(1)
		_ = near.SetWriteDeadline(time.Now().Add(time.Second))
		_, _ = near.Write(first.refusal())
		return
	}
	context.AfterFunc(ctx, func() { near.Close() })
	far, err := s.dial(ctx, side.other(), peers[side.other()])
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { far.Close() })
	s.faces[side].running.Go(func() {
		defer hangUp()
		s.relay(nil, bufio.NewReaderSize(far, maxLine), near, peers[side])
	})
	s.relay(first, reader, far, peers[side.other()])
}

// bind makes a connection the session's, in place of any earlier one, which may have died unnoticed.
func (s *stream) bind(side Side, first *head, hangUp context.CancelFunc) ([2]peer, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !first.isFor(s.peers[side].alias) {
		return s.peers, false
	}
	s.hangUp()
	s.hangUp = hangUp
	return s.peers, true
}

func (s *stream) dial(ctx context.Context, side Side, to peer) (net.Conn, error) {
	if !to.media.IsValid() {
		return nil, errors.New("the peer gave no address that may be used")
	}
	var dialer net.Dialer
	if bind := s.options.Interfaces[side].Bind; !bind.IsUnspecified() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(bind, 0))
	}
	// The sender has been accepted here, and cannot tell a peer that is restarting from one that refuses it.
	ctx, cancel := context.WithTimeout(ctx, bindTimeout)
	defer cancel()
	for {
		conn, err := dialer.DialContext(ctx, "tcp", to.media.String())
		if err == nil || !pause(ctx) {
			return conn, err
		}
	}
}

// pause waits before another attempt, and reports whether that is still wanted.
func pause(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(200 * time.Millisecond):
		return true
	}
}

// relay copies frames to a peer until either connection fails. The head of the first may have been read.
func (s *stream) relay(h *head, from *bufio.Reader, conn net.Conn, to peer) {
	w := bufio.NewWriter(conn)
	for {
		var err error
		if h == nil {
			if h, err = readHead(from); err != nil {
				return
			}
		}
		h.write(w, to.path, to.alias)
		if err = h.copyBody(w, from); err != nil || w.Flush() != nil {
			return
		}
		s.options.Counters.Relayed.Add(1)
		h = nil
	}
}
