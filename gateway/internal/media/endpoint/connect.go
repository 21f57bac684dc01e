package endpoint

import (
	"context"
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
func Dial(ctx context.Context, bind netip.Addr, to string, o Options) (*Conn, error) {
	var dialer net.Dialer
	if bind.IsValid() && !bind.IsUnspecified() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(bind, 0))
	}
	for {
		socket, err := dialer.DialContext(ctx, "tcp", to)
		if err == nil {
			return newConn(socket.(*net.TCPConn), o), nil
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(RetryInterval):
		}
	}
}

// Accept takes connections until the listener is closed. Each one's first request goes to bind,
// which reports whether it has taken the connection for a session; it may wait until ctx ends. The
// session's ID is known only to those who saw the SDP, and so is their proof (RFC 4975 14.1).
// sessions returns how many use the listener.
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
