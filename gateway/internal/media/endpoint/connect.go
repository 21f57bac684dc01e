package endpoint

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/sip/msrp"
)

// RetryInterval is the pause between attempts to connect.
const RetryInterval = 200 * time.Millisecond

// SpareConnections is how many more connections than it has sessions a port lets wait for theirs.
const SpareConnections = 16

// Dial connects from the address bind, and tries again until ctx ends: the peer may be restarting.
func Dial(ctx context.Context, bind netip.Addr, to string, s Security, o Options) (*Conn, error) {
	var dialer net.Dialer
	if bind.IsValid() && !bind.IsUnspecified() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(bind, 0))
	}
	for {
		socket, err := dialer.DialContext(ctx, "tcp", to)
		if err == nil {
			c := newConn(socket.(*net.TCPConn), o)
			if err = c.startClient(ctx, s); err == nil {
				return c, nil
			}
			c.Close()
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(RetryInterval):
		}
	}
}

func (c *Conn) startClient(ctx context.Context, s Security) error {
	if s.Own == nil {
		c.use(c.tcp)
		return nil
	}
	secured := tls.Client(c.tcp, s.clientConfig())
	c.use(secured)
	return secured.HandshakeContext(ctx)
}

// startServer waits for the first octet, which tells TLS from plain MSRP, so that sessions of both
// kinds can share a port. Any handshake is part of reading the first frame.
func (c *Conn) startServer() {
	const handshakeRecord = 22
	socket := peekedConn{c.tcp, bufio.NewReaderSize(c.tcp, 16)}
	if first, err := socket.peeked.Peek(1); err != nil || first[0] != handshakeRecord {
		c.use(socket)
		return
	}
	var own *tls.Certificate
	if c.options.Certificate != nil {
		own = c.options.Certificate()
	}
	c.use(tls.Server(socket, serverConfig(own)))
}

// peekedConn is a connection whose first octets have been looked at.
type peekedConn struct {
	net.Conn
	peeked *bufio.Reader
}

func (c peekedConn) Read(p []byte) (int, error) { return c.peeked.Read(p) }

// Accept takes connections until the listener is closed. Each one's first request goes to bind,
// which reports whether it has taken the connection for a session; it may wait until ctx ends. The
// session's ID is known only to those who saw the SDP, and so is their proof (RFC 4975 14.1).
// bind must also see that the connection Meets the session's Security. sessions returns how many use the listener.
func Accept(listener *ports.TCP, o Options, sessions func() int, bind func(ctx context.Context, c *Conn, first *msrp.Frame) bool) {
	var running sync.WaitGroup
	defer running.Wait()
	listening, stop := context.WithCancel(context.Background())
	defer stop()
	for newest := []context.CancelFunc{}; ; {
		socket, err := listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of file descriptors, for now
			time.Sleep(RetryInterval)
			continue
		}
		// The oldest makes room, so that silent connections cannot keep a peer out.
		for len(newest) >= sessions()+SpareConnections {
			newest[0]()
			newest = newest[1:]
		}
		ctx, evict := context.WithTimeout(listening, o.Timeout)
		newest = append(newest, evict)
		running.Go(func() {
			defer evict()
			newConn(socket, o).admit(ctx, bind)
		})
	}
}

func (c *Conn) admit(ctx context.Context, bind func(context.Context, *Conn, *msrp.Frame) bool) {
	keep := context.AfterFunc(ctx, c.Close)
	c.startServer()
	first, err := c.next()
	if c.head = first; keep() && err == nil {
		if first.Method != "" && bind(ctx, c, first) {
			return
		}
		c.options.Refused(Stranger)
		c.reply(first.Response(msrp.StatusNoSession))
		// Closing with the body unread would reset the connection, and could lose the response.
		c.Drain()
		_ = c.reader.ReadBody(first)
	}
	c.Close()
}
