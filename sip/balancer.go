package sip

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"time"

	proxyproto "github.com/pires/go-proxyproto"
)

// longestProxyLine is the most bytes in a PROXY header of version 1.
const longestProxyLine = 107

// balancedStream is what follows the PROXY header on a load balancer's connection.
type balancedStream struct {
	net.Conn
	source net.Addr
	// unread came in with the header.
	unread []byte
}

func (s *balancedStream) RemoteAddr() net.Addr { return s.source }

func (s *balancedStream) Read(p []byte) (int, error) {
	if len(s.unread) == 0 {
		s.unread = nil
		return s.Conn.Read(p)
	}
	n := copy(p, s.unread)
	s.unread = s.unread[n:]
	return n, nil
}

// serveBalanced serves a load balancer's connection as one from the source that its PROXY header
// gives. Until the header has come, only the limit on all connections applies.
func (e *Endpoint) serveBalanced(c *connection) {
	balancer, limits := c.flow.Remote.Addr(), e.options.Limits
	limits.ConnectionsPerSource = limits.Connections
	if !e.count(c, &limits) {
		return
	}
	e.running.Go(func() {
		err := c.readProxyHeader()
		e.connections.leave(balancer)
		switch {
		case err == nil:
			e.admitAndServe(c)
			return
		case isTimeout(err):
			e.fault(FaultSlowSender, c.flow, "the load balancer's PROXY header took too long")
		case !errors.Is(err, errSilent) && !e.closed():
			e.fault(FaultMalformed, c.flow, "the load balancer's PROXY header is faulty: "+err.Error())
		}
		_ = c.socket.Close()
	})
}

// errSilent is for a connection that ended before its first byte, as a balancer's health check does.
var errSilent = errors.New("nothing was sent")

// readProxyHeader sets the connection's source. That stays the balancer if it speaks for itself, or sends no header.
func (c *connection) readProxyHeader() error {
	e := c.endpoint
	defer context.AfterFunc(e.ctx, func() { _ = c.socket.Close() })()
	_ = c.socket.SetReadDeadline(time.Now().Add(e.options.Limits.ReadTimeout))
	r := bufio.NewReaderSize(c.socket, 256)
	if _, err := r.Peek(1); isTimeout(err) {
		return err
	} else if err != nil {
		return errSilent
	}
	if err := awaitProxyLine(r); err != nil {
		return err
	}
	stream := &balancedStream{Conn: c.socket, source: c.socket.RemoteAddr()}
	switch header, err := proxyproto.Read(r); {
	case errors.Is(err, proxyproto.ErrNoProxyProtocol):
		e.headerMissing.Do(func() {
			e.options.Logger.Warn("a load balancer sent no PROXY header; turn it on there, or its clients can claim any address", "peer", c.flow)
		})
	case err != nil:
		return err
	case header.Command.IsProxy():
		if source, _, ok := header.TCPAddrs(); ok {
			stream.source = source
		}
	}
	stream.unread, _ = io.ReadAll(io.LimitReader(r, int64(r.Buffered())))
	c.stream, c.flow.Remote = stream, addrPortOf(stream.source)
	return c.socket.SetReadDeadline(time.Time{})
}

// awaitProxyLine waits for the whole of a version 1 header, since the parser refuses one that comes in pieces.
func awaitProxyLine(r *bufio.Reader) error {
	for n := 1; n <= longestProxyLine; n++ {
		start, err := r.Peek(n)
		if err != nil || start[n-1] == '\n' || !bytes.HasPrefix(proxyproto.SIGV1, start[:min(n, len(proxyproto.SIGV1))]) {
			return err
		}
	}
	return nil
}
