package softphone

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sds"
)

const (
	// linkPatience is how long a session may lack a connection. It covers the server's restart.
	linkPatience = 2 * time.Minute
	ioTimeout    = 10 * time.Second
	maxOutbox    = 256
)

// link keeps one data session's MSRP connection up. Its methods may be called from any goroutine.
type link struct {
	adapter  *Adapter
	screen   *screen
	outbox   chan *sds.Message
	accepted chan *endpoint.Conn
	inUse    chan struct{} // closed once the link has a channel
	lost     func()
	life     context.Context
	close    context.CancelFunc

	mu       sync.Mutex
	channel  channel
	listener *ports.TCP
	hangUp   context.CancelFunc // ends the present attempt; nil before the first
}

func (u *account) newLink(id, group string) *link {
	l := &link{adapter: u.adapter, outbox: make(chan *sds.Message, maxOutbox), lost: func() { u.lost(id) }}
	l.accepted, l.inUse = make(chan *endpoint.Conn), make(chan struct{})
	l.life, l.close = context.WithCancel(u.adapter.life)
	l.screen = &screen{adapter: u.adapter, user: u.user, tag: tag(group), notify: l.send}
	return l
}

func (l *link) onClose(f func()) {
	l.adapter.spawn(func() {
		<-l.life.Done()
		f()
	})
}

// finish closes the link, and tells the user the text, if any, after what has arrived.
func (l *link) finish(text string) {
	l.close()
	for len(l.outbox) > 0 {
		select {
		case m := <-l.outbox:
			l.screen.unsent(m, "the session has ended")
		default:
		}
	}
	if text != "" {
		l.screen.say(text)
	}
}

// send queues a message, also while there is no connection, and reports whether there was room.
func (l *link) send(m *sds.Message) bool {
	select {
	case l.outbox <- m:
		return true
	default:
		return false
	}
}

// listen returns the port at which the other end can connect.
func (l *link) listen() (int, error) { return l.listenAt(0) }

// listenAgain opens the port that a restored channel names.
func (l *link) listenAgain(c channel) error {
	uri, err := msrp.ParseURI(c.Local)
	if err == nil {
		_, err = l.listenAt(uri.Port)
	}
	return err
}

func (l *link) listenAt(want int) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.listener == nil {
		ip := l.adapter.mediaIP()
		if !ip.IsValid() {
			ip = netip.IPv4Unspecified()
		}
		listener, err := l.adapter.ports.TCP(ip, want)
		if err != nil {
			return 0, err
		}
		l.listener = listener
		l.onClose(func() { _ = listener.Close() })
		l.adapter.spawn(func() { endpoint.Accept(listener, l.options(), func() int { return 1 }, l.admit) })
	}
	return l.listener.Port(), nil
}

// use starts connecting as c says, and drops a connection that was made otherwise.
func (l *link) use(c channel) {
	l.mu.Lock()
	defer l.mu.Unlock()
	old := l.channel
	l.channel = c
	switch {
	case l.hangUp == nil:
		l.hangUp = func() {}
		close(l.inUse)
		l.adapter.spawn(l.run)
	case old.Local != c.Local || old.Remote != c.Remote || old.Passive != c.Passive || old.security() != c.security():
		l.hangUp()
	}
}

// run makes one connection after another, until the link is closed or has had none for too long.
func (l *link) run() {
	for since := time.Now(); l.life.Err() == nil; time.Sleep(endpoint.RetryInterval) {
		ctx, cancel := context.WithCancel(l.life)
		l.mu.Lock()
		c := l.channel
		l.hangUp = cancel
		l.mu.Unlock()
		conn, err := l.connect(ctx, c)
		if err == nil {
			if err = l.serve(ctx, conn, !c.Passive); c.Passive || conn.Worked() {
				since = time.Now()
			}
		}
		if cancel(); time.Since(since) > linkPatience && l.life.Err() == nil {
			l.adapter.log.Warn("a softphone user's data session has no connection", "user", l.screen.user, "error", err)
			l.lost()
			return
		}
	}
}

func (l *link) connect(ctx context.Context, c channel) (conn *endpoint.Conn, err error) {
	local, localErr := msrp.ParsePath(c.Local)
	remote, remoteErr := msrp.ParsePath(c.Remote)
	if err = errors.Join(localErr, remoteErr); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, ioTimeout)
	defer cancel()
	if c.Passive {
		select {
		case conn = <-l.accepted:
		case <-ctx.Done():
			return nil, errors.New("the server has not connected")
		}
	} else {
		// Behind NAT the server names an address that may not lead back to this machine.
		ip, to := l.adapter.mediaIP(), remote[0]
		if ip.IsValid() && to.Host == l.adapter.config.Load().Local.Advertise.String() {
			to.Host = ip.String()
		}
		if conn, err = endpoint.Dial(ctx, ip, to.Address(), c.security(), l.options()); err != nil {
			return nil, err
		}
	}
	conn.Local, conn.Remote = local, remote
	return conn, nil
}

func (l *link) options() endpoint.Options {
	return endpoint.Options{MaxSize: maxMessage, Timeout: ioTimeout, Refused: func(endpoint.Fault) { l.adapter.malformed() }}
}

// admit hands a connection that names the session to the attempt that waits for one.
func (l *link) admit(ctx context.Context, conn *endpoint.Conn, first *msrp.Frame) bool {
	select {
	case <-l.inUse:
	case <-ctx.Done():
	}
	l.mu.Lock()
	c := l.channel
	l.mu.Unlock()
	own, err := msrp.ParseURI(c.Local)
	if err != nil || first.To.Endpoint().Session != own.Session || !conn.Meets(c.security()) {
		return false
	}
	select {
	case l.accepted <- conn:
		return true
	case <-ctx.Done():
		return false
	}
}
