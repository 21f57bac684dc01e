package media

import (
	"context"
	"crypto/tls"
	"errors"
	"os"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/msrp"
)

// link is a leg's MSRP connection.
type link struct {
	*endpoint.Conn
	work chan struct{} // wakes the writer
}

func (k *link) wake() {
	select {
	case k.work <- struct{}{}:
	default:
	}
}

func (k *link) hangUp() {
	k.Close()
	k.wake()
}

// leadsTo reports whether two paths end at the same session. The hosts are not compared, since
// relays and NATs change them.
func leadsTo(remote msrp.Path, path string) bool {
	p, _ := msrp.ParsePath(path)
	return p.Endpoint().Session == remote.Endpoint().Session
}

func (c *Conference) connectionOptions() endpoint.Options {
	refused := func(f endpoint.Fault) { c.engine.drop(protocolMSRP, string(f)) }
	own := func() *tls.Certificate { return c.certificate }
	return endpoint.Options{MaxSize: c.settings.MSRP.MessageSize, Timeout: c.settings.MSRP.Timeout, Refused: refused, Certificate: own}
}

func (c *Conference) security(t *terms) endpoint.Security {
	return endpoint.NewSecurity(t.TLS, c.certificate, t.Fingerprints)
}

func (c *Conference) acceptData(n *lane) {
	sessions := func() int {
		c.mu.Lock()
		defer c.mu.Unlock()
		return n.size
	}
	endpoint.Accept(n.listener, c.connectionOptions(), sessions, func(ctx context.Context, conn *endpoint.Conn, first *msrp.Frame) bool {
		return c.bind(ctx, n, conn, first)
	})
}

// bind gives a connection to the leg whose session it names, once that leg has joined. The offer
// shows the session's ID to every device that is invited, so the connection must also come from the
// path in the answer. It may overtake that answer, and until ctx ends it waits, unread.
func (c *Conference) bind(ctx context.Context, n *lane, conn *endpoint.Conn, first *msrp.Frame) bool {
	defer context.AfterFunc(ctx, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.legChanged.Broadcast()
	})()
	c.mu.Lock()
	defer c.mu.Unlock()
	for ; ctx.Err() == nil && !n.closed; c.legChanged.Wait() {
		l := n.sessions[first.To.Endpoint().Session]
		if l == nil {
			break
		}
		if l.joined && leadsTo(first.From, l.Path) && conn.Meets(c.security(&l.terms)) {
			c.attach(l, conn, first.From, false)
			return true
		}
	}
	return false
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
	m := &l.data
	c.mu.Lock()
	defer c.mu.Unlock()
	for m.timer != nil && l.Dial.IsValid() {
		bind, to, security := l.lane.Bind, l.Dial, c.security(&l.terms)
		ctx, cancel := context.WithTimeout(c.engine.ctx, c.settings.MSRP.Timeout)
		m.cancelDial = cancel
		c.mu.Unlock()
		conn, err := endpoint.Dial(ctx, bind, to.String(), security, c.connectionOptions())
		cancel()
		c.mu.Lock()
		switch {
		case err != nil:
			c.engine.log.Debug("MSRP connection failed", "group", c.spec.Group, "error", err)
		case m.timer == nil || l.Dial != to || c.security(&l.terms) != security:
			conn.Close()
		default:
			path, _ := msrp.ParsePath(l.Path)
			c.attach(l, conn, path, true)
		}
	}
	m.dialing = false
}

// attach makes conn the leg's connection. It replaces an older one, which may be dead without anybody
// having noticed.
func (c *Conference) attach(l *leg, conn *endpoint.Conn, remote msrp.Path, dialled bool) {
	m, k := &l.data, &link{conn, make(chan struct{}, 1)}
	if m.link != nil {
		m.link.hangUp()
	}
	m.stopTimer()
	l.Connected, l.encoded = true, nil
	m.link, k.Remote, k.Local = k, remote, msrp.Path{l.uri(l.lane)}
	c.engine.running.Go(func() { c.readMessages(l, k) })
	c.engine.running.Go(func() {
		if dialled {
			k.Send(msrp.Message{}, endpoint.Outcome{})
		}
		c.writeLetters(l, k)
	})
}

// readMessages serves a connection until it ends. One that had worked is opened again if that is this
// side's role: a relay on the way may have restarted.
func (c *Conference) readMessages(l *leg, k *link) {
	defer context.AfterFunc(c.engine.ctx, k.hangUp)()
	err := k.Receive(func(m *msrp.Message) int { return c.relay(l, m) })
	c.mu.Lock()
	defer c.mu.Unlock()
	switch k.wake(); {
	case l.data.link != k:
	case errors.Is(err, os.ErrDeadlineExceeded) && !l.data.ended:
		c.lose(l, "slow")
	case l.data.ended:
		l.data.link = nil
		c.dropLetters(l, msrp.StatusNoSession)
	default:
		l.data.link = nil
		if c.await(l); k.Worked() {
			c.connect(l, endpoint.RetryInterval)
		}
	}
}
