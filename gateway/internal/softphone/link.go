package softphone

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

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
	adapter *Adapter
	screen  *screen
	outbox  chan *sds.Message
	lost    func()
	life    context.Context
	close   context.CancelFunc

	mu       sync.Mutex
	channel  channel
	listener *ports.TCP
	hangUp   context.CancelFunc // ends the present attempt; nil before the first
}

func (u *account) newLink(id, group string) *link {
	l := &link{adapter: u.adapter, outbox: make(chan *sds.Message, maxOutbox), lost: func() { u.lost(id) }}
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
		l.adapter.spawn(l.run)
	case old.Local != c.Local || old.Remote != c.Remote || old.Passive != c.Passive:
		l.hangUp()
	}
}

func (l *link) run() {
	for since, pause := time.Now(), time.Duration(0); ; pause = min(2*pause+50*time.Millisecond, 2*time.Second) {
		ctx, cancel := context.WithCancel(l.life)
		l.mu.Lock()
		c, listener := l.channel, l.listener
		l.hangUp = cancel
		l.mu.Unlock()
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
		bound, err := l.attempt(ctx, c, listener)
		cancel()
		switch {
		case l.life.Err() != nil:
			return
		case bound:
			since, pause = time.Now(), 0
		case time.Since(since) > linkPatience:
			l.adapter.log.Warn("a softphone user's data session has no connection", "user", l.screen.user, "error", err)
			l.lost()
			return
		}
	}
}

// attempt makes one connection and serves it to its end. bound says that it became the session's.
func (l *link) attempt(ctx context.Context, c channel, listener *ports.TCP) (bound bool, err error) {
	local, localErr := msrp.ParsePath(c.Local)
	remote, remoteErr := msrp.ParsePath(c.Remote)
	if err = errors.Join(localErr, remoteErr); err != nil {
		return false, err
	}
	var conn net.Conn
	if c.Passive {
		conn, err = accept(ctx, listener)
	} else {
		conn, err = l.adapter.connect(ctx, remote[0])
	}
	if err != nil {
		return false, err
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	s := &stream{link: l, conn: conn, local: local, remote: remote}
	err = s.serve(!c.Passive)
	return s.bound, err
}

func accept(ctx context.Context, listener *ports.TCP) (net.Conn, error) {
	if err := listener.SetDeadline(time.Now().Add(ioTimeout)); err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = listener.SetDeadline(time.Now()) })()
	return listener.Accept()
}

func (a *Adapter) connect(ctx context.Context, to msrp.URI) (net.Conn, error) {
	dialer := net.Dialer{Timeout: ioTimeout}
	if ip := a.mediaIP(); ip.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, 0))
		// Behind NAT the server names an address that may not lead back to this machine.
		if to.Host == a.config.Load().Local.Advertise.String() {
			to.Host = ip.String()
		}
	}
	return dialer.DialContext(ctx, "tcp", to.Address())
}
