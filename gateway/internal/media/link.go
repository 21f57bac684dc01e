package media

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/sip/msrp"
)

// link is an MSRP connection. Each Write on it is a whole number of frames.
type link struct {
	conn *net.TCPConn
	work chan struct{} // wakes the writer

	// These are set once, when the connection is bound to a session.
	leg      *leg
	to, from msrp.Path

	worked atomic.Bool // the far end has accepted a frame
}

func newLink(conn *net.TCPConn) *link { return &link{conn: conn, work: make(chan struct{}, 1)} }

func (k *link) wake() {
	select {
	case k.work <- struct{}{}:
	default:
	}
}

func (k *link) hangUp() {
	_ = k.conn.Close()
	k.wake()
}

func (k *link) leadsTo(path string) bool {
	p, _ := msrp.ParsePath(path)
	return p.Endpoint().Session == k.to.Endpoint().Session
}

const retryInterval = 200 * time.Millisecond

func (c *Conference) acceptData(n *lane) {
	// Room for every leg to connect at once. Beyond it the oldest silent connection goes.
	const spare = 16
	for {
		conn, err := n.listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of descriptors, for now
			time.Sleep(retryInterval)
			continue
		}
		_ = conn.SetDeadline(time.Now().Add(c.settings.MSRP.Timeout))
		c.mu.Lock()
		if n.unbound = append(n.unbound, conn); n.closed {
			_ = conn.Close()
		} else if len(n.unbound) > n.size+spare {
			_ = n.unbound[0].Close()
			n.unbound = slices.Delete(n.unbound, 0, 1)
		}
		c.mu.Unlock()
		c.engine.running.Go(func() { c.serve(n, newLink(conn)) })
	}
}

// connect sees to it that a leg that has joined gets a connection, in whichever role was agreed.
func (c *Conference) connect(l *leg, pause time.Duration) {
	c.await(l)
	if m := &l.data; m.timer != nil && l.Dial.IsValid() && !m.dialing {
		m.dialing = true
		c.engine.running.Go(func() {
			time.Sleep(pause)
			c.dial(l)
		})
	}
}

// dial tries until the leg's time to connect is over.
func (c *Conference) dial(l *leg) {
	m, ctx := &l.data, c.engine.ctx
	c.mu.Lock()
	for m.timer != nil && l.Dial.IsValid() {
		n, to := l.lane, l.Dial
		c.mu.Unlock()
		dialer := net.Dialer{Timeout: c.settings.MSRP.Timeout}
		conn, err := dialer.DialTCP(ctx, "tcp", netip.AddrPortFrom(n.Bind, 0), to)
		if err != nil {
			c.engine.log.Debug("MSRP connection failed", "group", c.spec.Group, "error", err)
			time.Sleep(retryInterval)
		}
		c.mu.Lock()
		if err != nil {
			continue
		}
		if m.timer == nil || l.Dial != to {
			_ = conn.Close()
			continue
		}
		// The first bytes on a new connection never wait.
		path, _ := msrp.ParsePath(l.Path)
		_, _ = conn.Write(msrp.Bind(path, msrp.Path{l.uri(l.lane)}).Marshal())
		k := newLink(conn)
		c.attach(l, k, path)
		c.engine.running.Go(func() { c.serve(n, k) })
	}
	m.dialing = false
	c.mu.Unlock()
}

// serve reads a connection until it ends.
func (c *Conference) serve(n *lane, k *link) {
	defer c.detach(n, k)
	defer context.AfterFunc(c.engine.ctx, k.hangUp)()
	limit := c.settings.MSRP.MessageSize
	reader, assembler := msrp.NewReader(k.conn, limit), msrp.NewAssembler(limit)
	for {
		f, err := reader.Read()
		if f == nil {
			var network net.Error
			if !errors.Is(err, io.EOF) && !errors.As(err, &network) {
				c.engine.drop(protocolMSRP, malformed)
			}
			return
		}
		if !c.receiveFrame(n, k, assembler, f, err) {
			return
		}
	}
}

// bind finds the leg whose session a frame names. The ID cannot be guessed, so it is the proof of
// who has connected (RFC 4975 14.1). The host is not compared, since relays and NATs change it.
func (c *Conference) bind(n *lane, k *link, f *msrp.Frame) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	session := f.To.Endpoint().Session
	if k.leg != nil {
		return session == k.leg.Session
	}
	l := n.sessions[session]
	if l == nil || n.closed || len(f.From) == 0 {
		return false
	}
	n.unbound = slices.DeleteFunc(n.unbound, func(conn net.Conn) bool { return conn == k.conn })
	_ = k.conn.SetDeadline(time.Time{})
	c.attach(l, k, f.From)
	return true
}

func (c *Conference) detach(n *lane, k *link) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n.unbound = slices.DeleteFunc(n.unbound, func(conn net.Conn) bool { return conn == k.conn })
	if l := k.leg; l != nil && l.data.link == k {
		c.unlink(l)
	}
	k.hangUp()
}

// unlink follows the end of a leg's connection. One that had worked is opened again if that is this
// side's role: a relay on the way may have restarted.
func (c *Conference) unlink(l *leg) {
	worked := l.data.link.worked.Load()
	l.data.link = nil
	if c.await(l); worked {
		c.connect(l, retryInterval)
	}
}

// write reports whether the bytes were taken before the connection's deadline.
func (c *Conference) write(k *link, frames []byte) bool {
	_, err := k.conn.Write(frames)
	if err == nil {
		return true
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if l := k.leg; l != nil && l.data.link == k {
		if errors.Is(err, os.ErrDeadlineExceeded) && !l.data.ended {
			c.lose(l, "slow")
		} else {
			c.unlink(l)
		}
	}
	k.hangUp()
	return false
}

// reply writes a response or a report, if one is wanted. Only the sender's own connection waits for it.
func (c *Conference) reply(k *link, f *msrp.Frame) bool {
	if f == nil {
		return true
	}
	c.mu.Lock()
	ended := k.leg != nil && k.leg.data.ended
	if !ended {
		_ = k.conn.SetWriteDeadline(time.Now().Add(c.settings.MSRP.Timeout))
	}
	c.mu.Unlock()
	return ended || c.write(k, f.Marshal())
}
